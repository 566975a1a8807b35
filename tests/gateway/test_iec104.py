"""Against c104, as the controlled station and as another controlling one."""

import asyncio
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from hat import aio
from hat.drivers import iec104

from agc_service.gateway.field import Field
from agc_service.gateway.outstations.iec104 import Iec104Outstation
from agc_service.gateway.points import Point
from tests.gateway.conftest import latest
from tests.gateway.peers import HOST, wait_until
from tests.servers import free_port

c104 = pytest.importorskip("c104")
Type, Quality = c104.Type, c104.Quality


class Station:
    def __init__(self):
        self.server = c104.Server(ip=HOST, port=free_port())
        self.station = self.server.add_station(common_address=7)
        self.link = {"protocol": "iec104", "port": self.server.port, "common_address": 7}
        self.commands, self.refuses = [], set()

    def add(self, address, kind, value=None):
        point = self.station.add_point(io_address=address, type=kind)
        if value is None:
            point.on_receive(self._take)
        else:
            point.value = value
        return point

    def _take(
        self, point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
    ) -> c104.ResponseState:
        if point.io_address in self.refuses:
            return c104.ResponseState.FAILURE
        self.commands.append((point.io_address, float(point.value)))
        return c104.ResponseState.SUCCESS


@pytest.fixture
def peer():
    station = Station()
    station.server.start()
    yield station
    station.server.stop()


def test_the_interrogation_gives_every_type_and_commands_are_confirmed(agc, gateway, peer):
    peer.add(1, Type.M_ME_NC_1, -12.75)
    peer.add(2, Type.M_ME_NB_1, c104.Int16(-20_012))
    peer.add(3, Type.M_ME_NA_1, c104.NormalizedFloat(0.5))
    peer.add(70_000, Type.M_ME_TF_1, 201.5)
    for address, kind in enumerate(
        [Type.C_SE_NC_1, Type.C_SE_NB_1, Type.C_SE_NA_1, Type.C_SE_NB_1]
    ):
        peer.add(10 + address, kind)
    rows = [
        "a,1,ace_mw",
        "a,2,measured_p_mw,G1,int16,-0.01",
        "a,3,measured_p_mw,G2,normalized,400",
        "a,70000,measured_p_mw,G3,float32",
        "a,10,setpoint_mw,G1,float32,-1",
        "a,11,setpoint_mw,G2,int16,-0.01",
        "a,12,setpoint_mw,G3,normalized,400",
        "a,13,watchdog,,uint16",
    ]
    assert gateway(rows, a=peer.link).round() == "on"
    cycle = latest(agc)
    assert cycle.sample.ace_mw == -12.75
    assert list(cycle.sample.measured_p_mw.values()) == pytest.approx(
        [200.12, 200, 201.5], abs=0.01
    )
    first, second, third, *_ = cycle.p_mw.values()
    assert peer.commands == [
        (10, pytest.approx(-first)),
        (11, round(-100 * second)),
        (12, pytest.approx(third / 400, abs=2**-15)),
        (13, 1),
    ]


def test_check_gives_each_quality_and_each_switch(agc, write_files, peer, run):
    flags = ["Invalid", "NonTopical", "Substituted", "Blocked", "Overflow"]
    for address, flag in enumerate(flags, 1):
        peer.add(address, Type.M_ME_NC_1, 60.0).quality = getattr(Quality, flag)
    peer.add(11, Type.M_SP_NA_1, True)
    peer.add(12, Type.M_DP_NA_1, c104.Double.OFF)
    peer.add(13, Type.M_DP_NA_1, c104.Double.INTERMEDIATE)
    peer.add(14, Type.M_SP_NA_1, True)
    rows = [f"a,{address},frequency_hz" for address in (1, 2, 3, 4, 5, 6, 14)]
    rows += [f"a,1{k},running,G{k},bit" for k in (1, 2, 3)]
    code, out, _ = run("gateway", "check", write_files(rows, agc.url, a=peer.link))
    assert code == 1
    assert [" ".join(line.split()[4:]) for line in out.splitlines()[1:]] == [
        *("invalid", "not topical", "substituted", "blocked", "overflow"),
        *("not in the interrogation", "a switch, not a measured value"),
        *("G1 1 good", "G2 0 good", "G3 indeterminate"),
    ]


def test_spontaneous_values_count_between_interrogations_until_a_restart(agc, gateway, peer):
    ace = peer.add(1, Type.M_ME_NC_1, -1.0)
    running = gateway(["a,1,ace_mw"], a=peer.link | {"interrogate_every_s": 600})

    def reads(ace_mw):
        return running.round() == "on" and latest(agc).sample.ace_mw == ace_mw

    assert reads(-1)
    ace.value = -2.0
    assert reads(-1)
    ace.transmit(c104.Cot.SPONTANEOUS)
    wait_until(lambda: reads(-2))
    ace.value = -3.0
    peer.station.signal_initialized(c104.Coi.LOCAL_POWER_ON)
    wait_until(lambda: reads(-3))


@pytest.mark.parametrize("clock_ahead_s", [-3600, 0, 3600])
def test_an_old_event_never_replaces_the_interrogations_value(agc, gateway, stack, clock_ahead_s):
    class Replaying(Iec104Outstation):
        def _answers(self, message):
            answers = super()._answers(message)
            if isinstance(message, iec104.InterrogationMsg):
                at = datetime.now(UTC) + timedelta(seconds=clock_ahead_s - 3600)
                (event,) = self._data(iec104.DataResCause.SPONTANEOUS)
                data = event.data._replace(value=iec104.FloatingValue(-99.0))
                answers.insert(-1, event._replace(data=data, time=iec104.time_from_datetime(at)))
            return answers

    station = stack.enter_context(Replaying([Point("a", 0, "ace_mw", "", "float32")], 0))
    link = {"protocol": "iec104", "port": station.settings.port, "interrogate_every_s": 600}
    running = gateway(["a,1,ace_mw"], a=link)
    for ace_mw in (-1, -2):
        station.publish({"ace_mw": ace_mw})
        running.round()
        assert latest(agc).sample.ace_mw == ace_mw


def test_a_time_tagged_event_brings_its_value_between_interrogations(agc, gateway, peer):
    ace = peer.add(1, Type.M_ME_TF_1, -1.0)
    running = gateway(["a,1,ace_mw"], a=peer.link | {"interrogate_every_s": 600})
    running.round()
    ace.value = -2.0
    ace.transmit(c104.Cot.SPONTANEOUS)
    wait_until(lambda: running.round() and latest(agc).sample.ace_mw == -2)


def test_a_watchdog_of_one_bit_is_a_single_command_that_toggles(gateway, peer):
    peer.add(1, Type.M_ME_NC_1, 0.0)
    peer.add(10, Type.C_SC_NA_1)
    running = gateway(["a,1,ace_mw", "a,10,watchdog,,bit"], a=peer.link)
    for _ in range(3):
        running.round()
    assert peer.commands == [(10, 1), (10, 0), (10, 1)]


def test_a_refused_command_is_reported_and_the_others_go_on(gateway, peer, caplog):
    peer.add(1, Type.M_ME_NC_1, 0.0)
    peer.add(10, Type.C_SE_NC_1)
    peer.add(11, Type.C_SE_NC_1)
    peer.refuses.add(10)
    rows = ["a,1,ace_mw", *(f"a,1{k},setpoint_mw,G{k + 1}" for k in range(3))]
    running = gateway(rows, a=peer.link)
    running.round()
    assert peer.commands == [(11, 200)]
    logged = {r.fields["address"]: r.message for r in caplog.records if "Bad point" in r.message}
    assert logged == {10: "Bad point: refused", 12: "Bad point: refused"}
    peer.refuses.clear()
    running.round()
    assert (running.metric("link_up", "a"), running.metric("bad_points", "a")) == (1, 1)


def test_commands_can_carry_their_time(gateway, peer):
    peer.add(1, Type.M_ME_NC_1, 0.0)
    setpoint = peer.add(10, Type.C_SE_TC_1)
    gateway(["a,1,ace_mw", "a,10,setpoint_mw,G1"], a=peer.link | {"time_tagged": True}).round()
    assert peer.commands == [(10, 200)]
    assert abs(setpoint.recorded_at.timestamp() - time.time()) < 30


def test_a_station_that_ignores_test_commands_gets_its_setpoints(gateway, stack):
    class Plain(Iec104Outstation):
        def _answers(self, message):
            return [] if type(message).__name__ == "TestMsg" else super()._answers(message)

    points = [Point("a", 0, "ace_mw", "", "float32"), Point("a", 0, "setpoint_mw", "G1", "float32")]
    station = stack.enter_context(Plain(points, 0))
    station.publish({"ace_mw": 0.0})
    link = {"protocol": "iec104", "port": station.settings.port}
    gateway(["a,1,ace_mw", "a,2,setpoint_mw,G1"], a=link).round()
    assert station.take_setpoints() == {"G1": 200}


def test_a_station_that_answers_just_at_the_deadline_is_only_late(write_files, peer, monkeypatch):
    async def answer_when_cancelled():
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(60)

    async def connect(*_, sock, **__):  # the library's own waits like this for the start of data
        with sock:
            await aio.wait_for(answer_when_cancelled(), 60)

    async def read():
        await field.read(asyncio.get_running_loop().time() + 0.3)

    monkeypatch.setattr("hat.drivers.iec104.connect", connect)
    field = Field(write_files(["a,1,ace_mw"], a=peer.link))
    asyncio.run(read())
    assert field.links["a"].fault == "no answer in time"


def test_a_wrong_common_address_is_named(agc, write_files, peer, run):
    path = write_files(["a,1,ace_mw"], agc.url, a=peer.link | {"common_address": 8})
    assert "Check common_address" in run("gateway", "check", path).err


def test_c104_interrogates_and_commands_the_simulated_outstation(stack, monkeypatch):
    monkeypatch.setattr("agc_service.gateway.outstations.iec104._REPORT_EVERY_S", 0.1)
    quantities = ("measured_p_mw", "energy_mwh", "setpoint_mw")
    station = stack.enter_context(
        Iec104Outstation([Point("a", 0, quantity, "G1", "float32") for quantity in quantities], 0)
    )
    # c104 misses an answer that comes before it has begun to wait.
    answers = station._answers
    monkeypatch.setattr(station, "_answers", lambda message: time.sleep(0.05) or answers(message))
    station.publish({"measured_p_mw": {"G1": -4.25}})
    client = c104.Client()
    connection = client.add_connection(HOST, station.settings.port, c104.Init.MUTED)
    image = connection.add_station(common_address=1)
    output, energy = (image.add_point(address, Type.M_ME_NC_1) for address in (1, 2))
    setpoint, unknown = (image.add_point(address, Type.C_SE_NC_1) for address in (3, 4))
    client.start()
    stack.callback(client.stop)

    wait_until(lambda: connection.is_connected)
    connection.unmute()
    wait_until(lambda: connection.state == c104.ConnectionState.OPEN)
    assert connection.interrogation(1)
    wait_until(lambda: output.value == -4.25 and energy.quality == Quality.Invalid)
    station.publish({"measured_p_mw": {"G1": 6.5}})
    wait_until(lambda: output.value == 6.5)
    setpoint.value = unknown.value = -7.5
    assert setpoint.transmit(c104.Cot.ACTIVATION)
    assert not unknown.transmit(c104.Cot.ACTIVATION)
    assert station.take_setpoints() == {"G1": -7.5}
