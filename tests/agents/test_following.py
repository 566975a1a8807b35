"""What `agents follow` makes of what it hears, and when it leaves a grid's loop alone."""

import asyncio
import json
from types import SimpleNamespace

import pytest

from agc_service import AsyncClient
from agc_service.agents.following import Follower, Heard
from tests.agents.conftest import TEN_UNITS


def setpoint(unit, p_mw):
    return json.dumps({"id": unit, "at": "2026-01-05T09:00:00Z", "p_mw": p_mw}).encode()


class OneTurn:
    """Stands in for NATS: it delivers one setpoint, and closes after the first total."""

    is_connected, is_closed = True, False

    async def subscribe(self, subject, cb):
        if "setpoints" in subject:
            await cb(SimpleNamespace(subject=subject[:-1] + "gen:0", data=setpoint("gen:0", 201.0)))

    async def publish(self, subject, payload):
        self.sent, self.is_closed = (subject, json.loads(payload)), True


def test_a_silent_agent_is_not_measured_and_none_speaks_for_another():
    heard = Heard()
    heard.units = {"a", "b"}
    grid = SimpleNamespace(units=[SimpleNamespace(id=unit, mode="auto") for unit in "ab"])
    for now_s in (0.0, 4.0):
        heard.hear_setpoint("a", setpoint("a", 5.0), now_s)
    for unit, payload in (("b", setpoint("a", 9.0)), ("b", b"{"), ("c", setpoint("c", 9.0))):
        heard.hear_setpoint(unit, payload, 4.0)

    assert heard.measured_p_mw(grid, 15.0) == {"a": 5.0}
    assert heard.measured_p_mw(grid, 17.0) == {"a": None}


@pytest.mark.parametrize(
    ("control", "signal_mw", "state", "is_measured"),
    [
        (None, None, "monitor", True),
        ({"state": "off", "mode": "signal"}, None, "off", False),
        ({"state": "on", "mode": "signal"}, 7.0, "on", False),
    ],
)
def test_it_measures_only_where_that_disturbs_nothing(control, signal_mw, state, is_measured):
    async def scenario():
        async with AsyncClient.embedded() as client:
            await client.put_grid("g", TEN_UNITS)
            await client.post_event("g", p_mis_mw=30, control=control)
            if signal_mw:
                await client.post_telemetry("g", signal_mw=signal_mw)
            follower, nats = Follower(client, "g", "fleet", 0.01), OneTurn()
            await follower.start()
            await follower.run(nats)
            return nats.sent, await client.get_control("g"), await client.list_cycles("g")

    sent, in_force, cycles = asyncio.run(scenario())
    assert sent == ("agc.fleet.total", {"total_mis_mw": 30 + (signal_mw or 0)})
    assert in_force.state == state
    assert any(cycle.sample.measured_p_mw == {"gen:0": 201} for cycle in cycles) == is_measured


def test_it_makes_up_no_signal_for_a_loop_that_has_lost_its_own():
    async def follow():
        async with AsyncClient.embedded() as client:
            await client.put_grid("g", sample="ten_units")
            await client.post_event("g", control={"state": "on", "mode": "signal"})
            await client.post_telemetry("g", signal_mw=7.0)
            await client.post_telemetry("g", signal_mw=None)
            follower = Follower(client, "g", "fleet", every_s=0.01)
            await follower.start()
            await follower.run(OneTurn())
            return (await client.list_cycles("g"))[-1]

    cycle = asyncio.run(follow())
    assert cycle.sample.measured_p_mw == {"gen:0": 201.0}
    assert (cycle.sample.signal_mw, cycle.total_mis_mw) == (None, 7.0)
