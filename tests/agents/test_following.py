"""What `agents follow` makes of what it hears, and when it leaves a grid's loop alone."""

import asyncio
import json
from contextlib import AsyncExitStack
from itertools import count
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


@pytest.fixture(scope="module")
def service():
    """Runs a scenario with a client and a grid of its own, all in one service."""
    stack, names = AsyncExitStack(), map("g{}".format, count())
    with asyncio.Runner() as runner:
        client = runner.run(stack.enter_async_context(AsyncClient.embedded()))
        yield lambda scenario: runner.run(scenario(client, next(names)))
        runner.run(stack.aclose())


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
def test_it_measures_only_where_that_disturbs_nothing(
    service, control, signal_mw, state, is_measured
):
    async def scenario(client, grid):
        await client.put_grid(grid, TEN_UNITS)
        await client.post_event(grid, p_mis_mw=30, control=control)
        if signal_mw:
            await client.post_telemetry(grid, signal_mw=signal_mw)
        follower, nats = Follower(client, grid, "fleet", 0.01), OneTurn()
        await follower.start()
        await follower.run(nats)
        return nats.sent, await client.get_control(grid), await client.list_cycles(grid)

    sent, in_force, cycles = service(scenario)
    assert sent == ("agc.fleet.total", {"total_mis_mw": 30 + (signal_mw or 0)})
    assert in_force.state == state
    assert any(cycle.sample.measured_p_mw == {"gen:0": 201} for cycle in cycles) == is_measured


def test_it_makes_up_no_signal_for_a_loop_that_has_lost_its_own(service):
    async def follow(client, grid):
        await client.put_grid(grid, sample="ten_units")
        await client.post_event(grid, control={"state": "on", "mode": "signal"})
        await client.post_telemetry(grid, signal_mw=7.0)
        await client.post_telemetry(grid, signal_mw=None)
        follower = Follower(client, grid, "fleet", every_s=0.01)
        await follower.start()
        await follower.run(OneTurn())
        return (await client.list_cycles(grid))[-1]

    cycle = service(follow)
    assert cycle.sample.measured_p_mw == {"gen:0": 201.0}
    assert (cycle.sample.signal_mw, cycle.total_mis_mw) == (None, 7.0)
