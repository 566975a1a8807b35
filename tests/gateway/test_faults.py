"""No stale setpoint reaches the plant, the watchdog stops, and control resumes with no bump.

The clock skips the cycles and deadlines that a test waits for. What is still slept is the time
that a stray write has to arrive.
"""

import time
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from pymodbus.constants import ExcCodes

from agc_service.gateway.outstations.iec104 import Iec104Outstation
from agc_service.gateway.outstations.modbus import ModbusOutstation
from agc_service.gateway.points import TYPES, Point
from tests.gateway.clock import Clock
from tests.gateway.conftest import POINTS, latest
from tests.gateway.peers import HOST, Line
from tests.servers import free_port

CYCLE_S = 1.0
RAMP_MW = 1.0  # in a cycle


class Rig:
    """A plant with a deficit that never goes, so that each cycle has a higher setpoint."""

    def __init__(self, clock, agc, gateway, stack, kind):
        self.clock, self.agc, self._gateway, self._kind = clock, agc, gateway, kind
        agc.post_event("g", control={"cycle_s": CYCLE_S})
        self.start_station(0)
        stack.callback(lambda: self.station.__exit__())
        self.field = stack.enter_context(
            closing(Line(self.station.settings.port, clock.skip_link_wait))
        )
        self.service = stack.enter_context(closing(Line(urlsplit(agc.url).port)))
        self.gateway = self.start_gateway()
        self.p_mw = 200.0
        self.controls()

    def start_station(self, port):
        self.station = self._kind(POINTS, port).__enter__()
        self.station.publish({"ace_mw": -500.0})

    def start_gateway(self):
        rows = [f"a,{p.address},{p.quantity},{p.of},{p.type}" for p in self.station.points]
        link = {"protocol": self.station.settings.protocol, "port": self.field.port}
        return self._gateway(rows, f"http://{HOST}:{self.service.port}", a=link)

    def controls(self, gateway=None):
        """Rounds until one writes. It must be the latest cycle's, one ramp from the last."""
        counted = self.station.watchdog or 0
        self.clock.skip_until(
            lambda: (
                (gateway or self.gateway).round() and self.station.watchdog not in (None, counted)
            )
        )
        (p_mw,) = self.station.take_setpoints().values()
        assert p_mw == pytest.approx(latest(self.agc).p_mw["gen:0"])
        assert abs(p_mw - self.p_mw) <= RAMP_MW * 1.001
        assert self.station.watchdog > counted
        self.p_mw = p_mw

    def catches_up(self):
        """Rounds, none of which moves the plant by more than its ramp, to a setpoint at rest."""
        top_mw = self.agc.setpoints("g").units[0].p_mw + 2 * RAMP_MW
        self.agc.post_event("g", units={"G1": {"max_p_mw": top_mw}}, with_schedule=False)
        for _ in range(40):
            self.clock.skip_until(self._steers_within_a_ramp)
            if self.p_mw == pytest.approx(latest(self.agc).p_mw["gen:0"]):
                return
        pytest.fail("The plant never got to its setpoint.")

    def _steers_within_a_ramp(self):
        is_on, taken_mw = self.gateway.round() == "on", self.station.take_setpoints()
        if is_on or taken_mw:
            assert abs(taken_mw["G1"] - self.p_mw) <= RAMP_MW * 1.001
            self.p_mw = taken_mw["G1"]
        return is_on

    def nothing_arrives_through(self, fault):
        counted = self.station.watchdog
        fault()
        outcomes = {self.gateway.round(), self.gateway.round()}
        self.field.mend()
        self.service.mend()
        time.sleep(0.05 + 0.3 * ("no_service" in outcomes))  # for whatever was held up
        assert "on" not in outcomes
        assert (self.station.take_setpoints(), self.station.watchdog) == ({}, counted)


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture(params=[ModbusOutstation, Iec104Outstation], ids=["modbus", "iec104"])
def rig(request, clock, agc, gateway, stack):
    return Rig(clock, agc, gateway, stack, request.param)


def test_a_link_that_is_cut(rig):
    rig.nothing_arrives_through(rig.field.cut)
    assert rig.gateway.metric("link_up", "a") == 0
    rig.controls()
    assert rig.gateway.metric("link_up", "a") == 1


def test_a_link_that_is_half_open(rig):
    rig.nothing_arrives_through(rig.field.flowing.clear)
    rig.controls()


def test_a_link_that_is_slow(rig):
    rig.nothing_arrives_through(lambda: setattr(rig.field, "delay_s", 0.3 * CYCLE_S))
    rig.controls()


def test_a_link_that_is_in_time_for_a_read_but_not_a_write_keeps_the_loop_paused(rig):
    rig.field.delay_s = 0.18 * CYCLE_S
    rig.gateway.round()
    time.sleep(0.2 * CYCLE_S)
    rig.p_mw = rig.station.take_setpoints().get("G1", rig.p_mw)
    assert [rig.gateway.round() for _ in range(3)] == ["paused"] * 3
    assert rig.station.take_setpoints() == {}
    rig.field.mend()
    rig.catches_up()


def test_a_link_that_stalls_after_its_read_is_not_written_to(rig, monkeypatch):
    async def post_then_stall(*arguments, **fields):
        cycle = await post(*arguments, **fields)
        rig.field.flowing.clear()
        return cycle

    post, counted = rig.gateway.client.post_telemetry, rig.station.watchdog
    with monkeypatch.context() as patch:
        patch.setattr(rig.gateway.client, "post_telemetry", post_then_stall)
        rig.gateway.round()
    rig.gateway.round()
    rig.field.mend()
    time.sleep(0.2)
    assert (rig.station.take_setpoints(), rig.station.watchdog) == ({}, counted)
    rig.catches_up()


def test_a_write_that_a_relay_holds_is_the_setpoint_in_force_with_no_watchdog(rig, monkeypatch):
    async def ping_then_stall(deadline_s):
        await ping(deadline_s)
        rig.field.flowing.clear()

    link = rig.gateway.gateway.field.links["a"]
    ping, counted = link.ping, rig.station.watchdog
    with monkeypatch.context() as patch:
        patch.setattr(link, "ping", ping_then_stall)
        rig.gateway.round()
    assert rig.gateway.round() == "paused"
    rig.field.mend()
    time.sleep(0.2)
    (late_mw,) = rig.station.take_setpoints().values()
    assert late_mw == pytest.approx(latest(rig.agc).p_mw["gen:0"])
    assert abs(late_mw - rig.p_mw) <= RAMP_MW * 1.001
    assert rig.station.watchdog == counted
    rig.catches_up()


def test_a_plant_that_refuses_for_a_while_is_led_to_its_setpoint(rig, monkeypatch):
    counted, take = rig.station.watchdog, rig.station.command
    with monkeypatch.context() as patch:
        patch.setattr(
            rig.station, "command", lambda point, p_mw: not point.of and take(point, p_mw)
        )
        rig.gateway.round()
        rig.agc.post_event("g", p_mis_mw=300, with_schedule=False)
        for _ in range(4):
            rig.clock.skip(CYCLE_S)
            rig.gateway.round()
    assert rig.station.watchdog == counted
    assert latest(rig.agc).p_mw["gen:0"] - rig.p_mw > 2.5 * RAMP_MW
    assert rig.gateway.round() == "paused"
    rig.p_mw += RAMP_MW
    assert rig.station.take_setpoints() == {"G1": pytest.approx(rig.p_mw)}
    rig.catches_up()


@pytest.mark.parametrize("fault", ["refuses", "is slow"])
@pytest.mark.parametrize("kind", [ModbusOutstation, Iec104Outstation], ids=["modbus", "iec104"])
def test_nothing_moves_while_a_required_link_is_read_but_takes_no_setpoint(
    clock, agc, gateway, stack, monkeypatch, kind, fault
):
    async def slow_ping(deadline_s):
        await ping(deadline_s)
        clock.skip(CYCLE_S)

    def rounds(count):
        return [clock.skip(CYCLE_S) or running.round() for _ in range(count)]

    agc.post_event("g", control={"cycle_s": CYCLE_S})
    near, far = (stack.enter_context(each(POINTS, 0)) for each in (ModbusOutstation, kind))
    near.publish({"ace_mw": -500.0})
    rows = ["a,0,ace_mw,,float32", "a,2,setpoint_mw,G2,float32", "b,2,setpoint_mw,G1,float32"]
    a, b = ({"protocol": s.settings.protocol, "port": s.settings.port} for s in (near, far))
    running = gateway(rows, a=a | {"required": False}, b=b)
    clock.skip_until(lambda: running.round() == "on")
    link = running.gateway.field.links["b"]
    held_mw, ping = far.take_setpoints()["G1"], link.ping
    with monkeypatch.context() as patch:
        if fault == "refuses":
            patch.setattr(far, "command", lambda point, p_mw: False)
        else:
            patch.setattr(link, "ping", slow_ping)
        assert rounds(1) == ["on"]
        missed_mw = latest(agc).p_mw
        assert rounds(1) == ["paused"]
        near.take_setpoints()
        assert rounds(2) == ["paused"] * 2
    assert rounds(1) == ["paused"]
    assert latest(agc).p_mw == pytest.approx(missed_mw)
    held_mw += RAMP_MW
    assert (near.take_setpoints(), far.take_setpoints()) == ({}, {"G1": pytest.approx(held_mw)})
    clock.skip_until(lambda: running.round() == "on")
    assert far.take_setpoints()["G1"] == pytest.approx(held_mw + RAMP_MW)


async def lose(*_):
    raise ConnectionError


async def time_out(*_):
    raise TimeoutError


class TwoPlants:
    """G2, the area's meter and a watchdog on one link, and G1 with its breaker on another."""

    def __init__(self, clock, agc, gateway, stack, kind, g1_scale=1):
        agc.post_event("g", control={"cycle_s": CYCLE_S})
        self._clock, breaker = clock, Point("b", 0, "running", "G1", "float32")
        self.near = stack.enter_context(ModbusOutstation(POINTS, 0))
        self.far = stack.enter_context(kind([*POINTS, breaker], 0))
        self.near.publish({"ace_mw": -500.0})
        self.far.publish({"running": 1})
        rows = ["a,0,ace_mw,,float32", "a,2,setpoint_mw,G2,float32", "a,4,watchdog,,uint16"]
        rows += [f"b,2,setpoint_mw,G1,float32,{g1_scale}"]
        rows += [f"b,{self.far.points[-1].address},running,G1,float32"]
        a, b = (
            {"protocol": each.settings.protocol, "port": each.settings.port}
            for each in (self.near, self.far)
        )
        self.gateway = gateway(rows, a=a, b=b)
        clock.skip_until(lambda: self.gateway.round() == "on")

    def rounds(self, count):
        return [self._clock.skip(CYCLE_S) or self.gateway.round() for _ in range(count)]


@pytest.mark.parametrize("shown_by", ["an event", "its breaker"])
@pytest.mark.parametrize("kind", [ModbusOutstation, Iec104Outstation], ids=["modbus", "iec104"])
def test_a_plant_that_has_tripped_and_refuses_keeps_no_other_from_replacing_it(
    clock, agc, gateway, stack, monkeypatch, kind, shown_by
):
    plants = TwoPlants(clock, agc, gateway, stack, kind)
    monkeypatch.setattr(plants.far, "command", lambda point, p_mw: False)
    assert plants.rounds(2) == ["on", "paused"]
    counted = plants.near.watchdog
    if shown_by == "an event":
        agc.post_event("g", trip=["G1"], with_schedule=False)
    else:
        plants.far.publish({"running": 0})
    assert plants.rounds(5) == ["on"] * 5
    assert latest(agc).p_mw["gen:0"] == 0
    assert plants.near.watchdog > counted


@pytest.mark.parametrize("fault", ["refuses", "is lost"])
def test_a_plant_in_manual_pauses_no_loop_and_is_still_reported(
    clock, agc, gateway, stack, monkeypatch, fault
):
    plants = TwoPlants(clock, agc, gateway, stack, ModbusOutstation)
    if fault == "refuses":
        monkeypatch.setattr(plants.far, "command", lambda point, p_mw: False)
    else:
        monkeypatch.setattr(plants.gateway.gateway.field.links["b"], "_read", lose)
    assert plants.rounds(2)[1] == "paused"
    counted, held_mw = plants.near.watchdog, plants.far.take_setpoints()["G1"]
    agc.post_event("g", units={"G1": {"mode": "manual", "base_p_mw": 210}}, with_schedule=False)
    assert plants.rounds(4) == ["on"] * 4
    assert plants.near.watchdog > counted
    assert plants.gateway.metric("bad_points", "b") == 1
    assert plants.gateway.metric("link_up", "b") == (fault == "refuses")
    unit = agc.get_handover("g").units[0]
    assert (unit.mode, unit.sent_mw) == ("manual", pytest.approx(held_mw))
    agc.post_event("g", units={"G1": {"mode": "auto"}}, with_schedule=False)
    assert plants.rounds(1) == ["paused"]


@pytest.mark.parametrize("change", [{"mode": "off"}, {"mode": "manual", "base_p_mw": 150}])
def test_a_lost_plant_that_is_no_longer_steered_comes_back_at_its_ramp(
    clock, agc, gateway, stack, monkeypatch, change
):
    plants = TwoPlants(clock, agc, gateway, stack, ModbusOutstation)
    plants.near.publish({"ace_mw": 0.0})
    assert plants.rounds(3)[-1] == "on"
    held_mw = plants.far.take_setpoints()["G1"]
    with monkeypatch.context() as patch:
        patch.setattr(plants.gateway.gateway.field.links["b"], "_read", lose)
        assert plants.rounds(1) == ["paused"]
        agc.post_event("g", units={"G1": change}, with_schedule=False)
        assert plants.rounds(8) == ["on"] * 8
    assert latest(agc).p_mw["gen:0"] < held_mw - 3 * RAMP_MW
    for ramps in (1, 2):
        assert plants.rounds(1) == ["on"]
        assert plants.far.take_setpoints() == {"G1": pytest.approx(held_mw - ramps * RAMP_MW)}


@pytest.mark.parametrize("written_to_between", [False, True])
def test_a_plant_that_missed_its_trip_is_led_from_0_once_restored(
    rig, monkeypatch, written_to_between
):
    counted = rig.station.watchdog
    rig.agc.post_event("g", trip=["G1"], with_schedule=False)
    if written_to_between:
        with monkeypatch.context() as patch:
            patch.setattr(rig.station, "command", lambda point, p_mw: False)
            assert rig.gateway.round() == "on"
    rig.agc.post_event("g", restore=["G1"], with_schedule=False)
    rig.clock.skip(2 * CYCLE_S)
    rig.clock.skip_until(lambda: rig.gateway.round() and rig.station.watchdog > counted)
    assert 0 < rig.station.take_setpoints()["G1"] <= 2 * RAMP_MW


def test_a_plant_that_misses_its_first_write_after_an_event_is_led_from_that_output(
    rig, monkeypatch
):
    rig.controls()
    rig.agc.post_event("g", measured_p_mw={"G1": 250}, with_schedule=False)
    with monkeypatch.context() as patch:
        patch.setattr(rig.station, "command", lambda point, p_mw: False)
        assert rig.gateway.round() == "on"
    rig.p_mw = 250
    rig.catches_up()


def test_an_events_output_outranks_a_value_that_the_service_did_not_hear_of(rig, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(rig.station, "command", lambda point, p_mw: False)
        patch.setattr(rig.gateway.client, "put_handover", time_out)
        assert rig.gateway.round() == "on"
    rig.agc.post_event("g", measured_p_mw={"G1": 250}, with_schedule=False)
    rig.p_mw = 250
    rig.catches_up()


def test_the_step_that_a_plant_takes_in_a_pause_outranks_an_earlier_event(rig, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(rig.station, "command", lambda point, p_mw: False)
        assert rig.gateway.round() == "on"
    rig.agc.post_event("g", measured_p_mw={"G1": 250}, with_schedule=False)
    assert rig.gateway.round() == "paused"
    taken_mw = rig.station.take_setpoints()["G1"]
    assert 250 > taken_mw == pytest.approx(rig.agc.get_handover("g").units[0].sent_mw)


def test_the_first_refusal_of_a_plant_in_manual_pauses_no_loop_and_is_logged(
    clock, agc, gateway, stack, monkeypatch, caplog
):
    agc.post_event("g", units={"G1": {"mode": "manual"}}, with_schedule=False)
    plants = TwoPlants(clock, agc, gateway, stack, ModbusOutstation)
    plants.rounds(2)
    monkeypatch.setattr(plants.far, "command", lambda point, p_mw: False)
    counted = plants.near.watchdog
    for cycles in (1, 2, 3):
        assert (plants.rounds(1), plants.near.watchdog) == (["on"], counted + cycles)
    assert [r.fields["of"] for r in caplog.records if r.levelname == "ERROR"] == ["G1"]


def test_a_plant_that_takes_only_its_old_value_keeps_the_loop_paused(
    clock, agc, gateway, stack, monkeypatch
):
    plants = TwoPlants(clock, agc, gateway, stack, ModbusOutstation)
    held_mw = plants.far.take_setpoints()["G1"]
    monkeypatch.setattr(plants.far, "command", lambda point, p_mw: p_mw == held_mw)
    assert plants.rounds(6) == ["on"] + ["paused"] * 5
    assert latest(agc).p_mw["gen:0"] == pytest.approx(held_mw + RAMP_MW)
    assert plants.gateway.metric("bad_points", "b") == 1


def test_a_plant_that_is_reached_in_time_only_in_pauses_is_not_left_behind(
    clock, agc, gateway, stack, monkeypatch
):
    async def ping_late_after_a_solve(deadline_s):
        await ping(deadline_s)
        clock.skip(CYCLE_S if latest(agc).state == "on" else 0)

    plants = TwoPlants(clock, agc, gateway, stack, ModbusOutstation)
    link = plants.gateway.gateway.field.links["b"]
    held_mw, ping = plants.far.take_setpoints()["G1"], link.ping
    monkeypatch.setattr(link, "ping", ping_late_after_a_solve)
    for ramps in (1, 2, 3):
        assert plants.rounds(2) == ["on", "paused"]
        assert plants.far.take_setpoints() == {"G1": pytest.approx(held_mw + ramps * RAMP_MW)}
    assert latest(agc).p_mw["gen:0"] == pytest.approx(held_mw + 3 * RAMP_MW)


def test_the_step_that_a_plant_takes_in_a_pause_is_told_to_the_service(rig, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(rig.station, "command", lambda point, p_mw: False)
        rig.clock.skip(CYCLE_S)
        rig.clock.skip_until(lambda: rig.gateway.round() == "paused")
    assert rig.gateway.round() == "paused"
    taken_mw = rig.station.take_setpoints()["G1"]
    assert rig.p_mw < taken_mw == pytest.approx(rig.agc.get_handover("g").units[0].sent_mw)
    assert rig.gateway.round() == "on"
    next_mw = rig.station.take_setpoints()["G1"]
    assert taken_mw < next_mw == pytest.approx(rig.agc.get_handover("g").units[0].sent_mw)


def test_a_plant_whose_last_value_is_now_out_of_its_range_is_led_from_an_events_output(
    clock, agc, gateway, stack, monkeypatch
):
    plants = TwoPlants(clock, agc, gateway, stack, ModbusOutstation)
    take = plants.far.command
    monkeypatch.setattr(plants.far, "command", lambda point, mw: mw <= 150 and take(point, mw))
    assert plants.rounds(4) == ["on"] + ["paused"] * 3
    agc.post_event("g", measured_p_mw={"G1": 140}, with_schedule=False)
    assert plants.rounds(1) == ["paused"]
    assert plants.far.take_setpoints()["G1"] == pytest.approx(140, abs=RAMP_MW * 1.001)
    assert plants.rounds(2) == ["on"] * 2


def test_a_setpoint_that_does_not_fit_is_written_again_when_it_does(clock, agc, gateway, stack):
    scale = 202.5 / TYPES["float32"].high
    plants = TwoPlants(clock, agc, gateway, stack, ModbusOutstation, scale)
    plants.rounds(3)
    assert latest(agc).p_mw["gen:0"] > 202.5 > plants.far.take_setpoints()["G1"] * scale
    plants.near.publish({"ace_mw": 500.0})
    clock.skip_until(lambda: plants.rounds(1) and plants.far.take_setpoints())


def test_a_missed_write_that_the_service_did_not_hear_of_is_told_in_the_pause(rig, monkeypatch):
    with monkeypatch.context() as refusing:
        refusing.setattr(rig.station, "command", lambda point, p_mw: False)
        with monkeypatch.context() as patch:
            patch.setattr(rig.gateway.client, "put_handover", time_out)
            rig.clock.skip_until(lambda: rig.gateway.round() == "on")
        rig.agc.post_event("g", measured_p_mw={"G1": 250}, with_schedule=False)
        assert rig.gateway.round() == "paused"
    assert rig.gateway.round() == "paused"
    assert rig.station.take_setpoints() == {"G1": 250 - RAMP_MW}


def test_a_plant_that_refused_until_a_suspension_is_led_from_the_output_that_an_event_gave(
    rig, monkeypatch
):
    rig.agc.post_event("g", control={"suspend_after_s": 0.1, "sender_may_resume": True})
    with monkeypatch.context() as patch:
        patch.setattr(rig.station, "command", lambda point, p_mw: False)
        rig.clock.skip_until(lambda: rig.gateway.round() == "suspended")
    rig.p_mw = 250
    rig.agc.post_event("g", measured_p_mw={"G1": 250}, with_schedule=False)
    assert rig.gateway.round() == "suspended"
    rig.p_mw -= RAMP_MW
    assert rig.station.take_setpoints() == {"G1": rig.p_mw}
    rig.clock.skip_until(lambda: rig.gateway.round() == "on")
    assert rig.station.take_setpoints()["G1"] == pytest.approx(rig.p_mw, abs=RAMP_MW * 1.001)


def test_two_gateways_do_not_take_turns_at_steering_a_plant_that_refuses(rig, monkeypatch):
    gateways = rig.gateway, rig.start_gateway()
    monkeypatch.setattr(rig.station, "command", lambda point, p_mw: False)
    outcomes = [rig.clock.skip(CYCLE_S / 2) or each.round() for each in gateways * 6]
    assert outcomes[6:] == ["paused"] * 6


def test_a_loop_in_monitor_has_its_input_again_after_a_refusal(rig, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(rig.station, "command", lambda point, p_mw: False)
        rig.gateway.round()
    rig.agc.post_event("g", control={"state": "monitor"})
    rig.clock.skip_until(lambda: rig.gateway.round() and latest(rig.agc).ace_mw == -500)
    assert rig.station.take_setpoints() == {}


def test_a_watchdog_stops_for_a_required_link_that_has_none_and_takes_nothing(
    agc, gateway, stack, monkeypatch
):
    near, far = (stack.enter_context(ModbusOutstation(POINTS, 0)) for _ in range(2))
    near.publish({"ace_mw": 0.0})
    rows = ["a,0,ace_mw,,float32", "a,4,watchdog,,uint16", "b,2,setpoint_mw,G1,float32"]
    a, b = ({"protocol": "modbus", "port": each.settings.port} for each in (near, far))
    running = gateway(rows, a=a, b=b)
    with monkeypatch.context() as patch:
        patch.setattr(far, "command", lambda point, p_mw: False)
        assert [running.round() for _ in range(4)] == ["on", "paused", "paused", "paused"]
    assert running.round() == "paused"
    assert near.watchdog is None
    assert [running.round(), running.round()] == ["on", "on"]
    assert (near.watchdog, far.take_setpoints()) == (3, {"G1": 200})


def test_the_first_missed_write_is_told_to_the_service(rig, monkeypatch):
    rig.controls()
    monkeypatch.setattr(rig.station, "command", lambda point, p_mw: False)
    assert rig.gateway.round() == "on"
    assert latest(rig.agc).p_mw["gen:0"] > rig.p_mw + 1e-3
    assert rig.agc.get_handover("g").units[0].sent_mw == pytest.approx(rig.p_mw)


def test_a_plant_is_led_from_its_output_when_the_loop_first_steers(
    agc, gateway, stack, monkeypatch
):
    agc.post_event("g", control={"state": "monitor"})
    points = [*POINTS, Point("a", 0, "measured_p_mw", "G1", "float32")]
    station = stack.enter_context(ModbusOutstation(points, 0))
    station.publish({"ace_mw": 0.0, "measured_p_mw": {"G1": 260.0}})
    rows = [f"a,{p.address},{p.quantity},{p.of},{p.type}" for p in station.points]
    running = gateway(rows, a={"protocol": "modbus", "port": station.settings.port})
    assert running.round() == "monitor"
    agc.post_event("g", control={"state": "on"})
    assert running.round()
    assert station.take_setpoints() == {"G1": 256}
    monkeypatch.setattr(running.client, "put_handover", time_out)  # it goes on from what it knows
    for p_mw in (252, 248, 244):
        assert running.round()
        assert station.take_setpoints() == {"G1": p_mw}


def test_a_plant_is_led_from_the_output_that_an_event_gave_during_an_outage(rig):
    rig.field.cut()
    rig.gateway.round()
    rig.p_mw = 250
    rig.agc.post_event("g", p_mis_mw=900, measured_p_mw={"G1": 250}, with_schedule=False)
    rig.clock.skip_until(lambda: abs(rig.agc.setpoints("g").units[0].p_mw - 250) > 2 * RAMP_MW)
    rig.field.mend()
    rig.clock.skip_until(lambda: rig.gateway.round() == "on")
    assert abs(rig.station.take_setpoints()["G1"] - 250) == pytest.approx(RAMP_MW)


def test_a_converter_that_has_lost_its_device_is_a_lost_link(agc, gateway, stack):
    class Converter(ModbusOutstation):
        async def _on_request(self, *request):
            return ExcCodes.GATEWAY_NO_RESPONSE

    link = {"protocol": "modbus", "port": stack.enter_context(Converter(POINTS, 0)).settings.port}
    running = gateway(["a,0,ace_mw,,float32", "a,2,setpoint_mw,G1,float32"], a=link)
    running.round()
    assert running.metric("link_up", "a") == 0


def test_an_outstation_that_restarts(rig):
    port = rig.station.settings.port
    rig.station.__exit__()
    assert rig.gateway.round() != "on"
    rig.start_station(port)
    rig.controls()


def test_the_service_down(rig):
    rig.nothing_arrives_through(rig.service.cut)
    rig.controls()


def test_control_resumes_after_an_outage_that_suspends_the_loop(rig):
    rig.agc.post_event("g", control={"suspend_after_s": 0.1, "sender_may_resume": True})
    rig.field.cut()
    rig.clock.skip_until(lambda: rig.gateway.round() == "suspended")
    rig.nothing_arrives_through(lambda: None)
    rig.catches_up()


def test_a_restarted_gateway_leads_the_plant_to_where_an_event_has_gone_meanwhile(rig):
    rig.agc.post_event("g", p_mis_mw=300, with_schedule=False)
    rig.clock.skip_until(lambda: rig.agc.setpoints("g").units[0].p_mw > rig.p_mw + 2 * RAMP_MW)
    rig.gateway = rig.start_gateway()
    rig.catches_up()


def test_a_gateway_that_takes_over_goes_on_leading_a_plant_that_is_behind(rig):
    rig.agc.post_event("g", p_mis_mw=300, with_schedule=False)
    rig.clock.skip_until(lambda: rig.agc.setpoints("g").units[0].p_mw > rig.p_mw + 2 * RAMP_MW)
    rig.clock.skip_until(lambda: rig.gateway.round() == "on")
    rig.p_mw = rig.station.take_setpoints()["G1"]
    rig.gateway = rig.start_gateway()
    rig.catches_up()


def test_a_plant_that_is_not_required_is_led_back_after_the_loop_ran_on(clock, agc, gateway, stack):
    agc.post_event("g", control={"cycle_s": CYCLE_S})
    meter, plant = (stack.enter_context(ModbusOutstation(POINTS, 0)) for _ in range(2))
    meter.publish({"ace_mw": -500.0})
    line = stack.enter_context(closing(Line(plant.settings.port)))
    near = {"protocol": "modbus", "port": meter.settings.port}
    far = {"protocol": "modbus", "port": line.port, "required": False}
    running = gateway(["a,0,ace_mw,,float32", "b,2,setpoint_mw,G1,float32"], a=near, b=far)
    clock.skip_until(lambda: running.round() == "on")
    held_mw = plant.take_setpoints()["G1"]
    line.cut()
    clock.skip_until(lambda: running.round() and latest(agc).p_mw["gen:0"] > held_mw + 2 * RAMP_MW)
    line.mend()
    clock.skip_until(lambda: running.round() == "on")
    assert plant.take_setpoints()["G1"] == pytest.approx(held_mw + RAMP_MW)


def test_a_plant_is_not_led_from_before_another_agc_had_it(rig):
    rig.agc.post_event("g", control={"state": "monitor"})
    assert rig.gateway.round() == "monitor"
    rig.agc.post_event("g", control={"state": "on"}, measured_p_mw={"G1": 250})
    rig.clock.skip_until(lambda: rig.gateway.round() == "on")
    assert rig.station.take_setpoints()["G1"] == pytest.approx(250, abs=3 * RAMP_MW)


def test_a_gateway_that_is_held_up_after_the_answer(rig, monkeypatch):
    async def post_then_freeze(*arguments, **fields):
        cycle = await post(*arguments, **fields)
        rig.clock.skip(CYCLE_S)
        return cycle

    post, counted = rig.gateway.client.post_telemetry, rig.station.watchdog
    with monkeypatch.context() as patch:
        patch.setattr(rig.gateway.client, "post_telemetry", post_then_freeze)
        rig.gateway.round()
    time.sleep(0.05)
    assert (rig.station.take_setpoints(), rig.station.watchdog) == ({}, counted)
    rig.catches_up()


def test_a_gateway_that_is_held_up_just_before_its_write(rig, monkeypatch):
    async def ping_then_freeze(deadline_s):
        await ping(deadline_s)
        rig.clock.skip(CYCLE_S)

    link = rig.gateway.gateway.field.links["a"]
    ping, counted = link.ping, rig.station.watchdog
    with monkeypatch.context() as patch:
        patch.setattr(link, "ping", ping_then_freeze)
        rig.gateway.round()
    time.sleep(0.05)
    assert (rig.station.take_setpoints(), rig.station.watchdog) == ({}, counted)
    rig.catches_up()


def test_a_second_gateway_stands_by_and_takes_over_when_the_first_dies(rig):
    second = rig.start_gateway()
    for _ in range(2):
        rig.controls()
        cycles = len(rig.agc.list_cycles("g"))
        assert second.round() == "standby"
        assert (len(rig.agc.list_cycles("g")), rig.station.take_setpoints()) == (cycles, {})
    rig.controls(second)  # the first makes no more rounds


def test_a_gateway_that_wakes_goes_on_from_where_the_other_has_brought_the_plant(rig):
    second = rig.start_gateway()
    for _ in range(4):
        rig.controls(second)
    rig.controls()


@pytest.mark.parametrize("other", ["has died", "has lost its input"])
def test_so_does_one_that_was_cut_off_from_the_service_and_finds_the_loop_paused(rig, other):
    rig.nothing_arrives_through(rig.service.cut)
    second = rig.start_gateway()
    for _ in range(4):
        rig.clock.skip(CYCLE_S)
        rig.controls(second)
    if other == "has died":
        rig.clock.skip(4 * CYCLE_S)
    else:
        rig.station.publish({})
        assert second.round() == "paused"
        rig.station.publish({"ace_mw": -500.0})
    rig.controls()


def test_a_cycle_whose_answer_was_lost_is_not_taken_for_written(rig, monkeypatch):
    async def post_then_lose(*arguments, **fields):
        await post(*arguments, **fields)
        raise TimeoutError

    post = rig.gateway.client.post_telemetry
    with monkeypatch.context() as patch:
        patch.setattr(rig.gateway.client, "post_telemetry", post_then_lose)
        rig.clock.skip(CYCLE_S)
        assert rig.gateway.round() == "no_service"
    rig.clock.skip(CYCLE_S)
    rig.catches_up()


def test_of_two_gateways_at_work_one_gives_way(rig):
    second = rig.start_gateway()
    rig.controls(second)
    rounds = [(rig.gateway.round(), second.round()) for _ in range(3)]
    assert rounds[1:] == [("standby", "on")] * 2


@pytest.mark.parametrize(("required", "outcome"), [(True, "paused"), (False, "on")])
def test_a_plant_out_of_reach_pauses_the_loop_if_it_is_required(
    agc, gateway, stack, required, outcome
):
    station = stack.enter_context(ModbusOutstation(POINTS, 0))
    station.publish({"ace_mw": -50.0})
    rows = ["a,0,ace_mw,,float32", "a,4,watchdog,,uint16", "b,2,setpoint_mw,G1,float32"]
    near = {"protocol": "modbus", "port": station.settings.port}
    far = {"protocol": "iec104", "port": free_port(), "required": required}
    assert gateway(rows, a=near, b=far).round() == outcome
    assert (latest(agc).p_mw["gen:0"] == 200) == (station.watchdog is None) == required


@pytest.mark.parametrize("state", ["monitor", "off"])
def test_only_a_loop_that_is_on_is_written(rig, state):
    rig.nothing_arrives_through(lambda: rig.agc.post_event("g", control={"state": state}))
