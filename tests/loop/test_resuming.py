"""Setting the loop's state moves no unit."""

import pytest

from tests.calling import at
from tests.databases import on_sqlite

pytestmark = on_sqlite


def warned(event):
    return [warning["code"] for warning in event["warnings"]]


@pytest.fixture
def recovering(loop):
    """The target is far ahead of the units, which ramp at 10 MW a minute."""
    loop.start(10).change(p_mis_mw=300)
    assert loop.samples(5, ace_mw=-300)[-1]["uncovered_mw"] > 200
    return loop


@pytest.mark.parametrize("state", ["monitor", "off"])
@pytest.mark.parametrize("event", [None, {"trip": ["gen:0"]}])
def test_monitor_and_off_hold_the_units_and_show_what_is_uncovered(recovering, state, event):
    if event:
        recovering.change(1, **event)
    answer = recovering.change(2, control={"state": state})
    assert recovering.p_mw(at=at(3_600)) == recovering.p_mw()
    assert (answer["status"], warned(answer)) == ("unfinished", ["unfinished"])
    assert recovering.get("setpoints", at=at(3_600))["uncovered_mw"] > 200


def test_on_with_dead_telemetry_moves_nothing_and_says_so(recovering):
    held_mw = recovering.p_mw(at=at(100))
    recovering.change(100, note="The link is down.")
    for _ in range(2):
        assert "telemetry_stale" in warned(recovering.change(100, control={"state": "on"}))
        assert recovering.p_mw(at=at(3_600)) == held_mw

    # The load has gone meanwhile, and the old target with it.
    cycle = recovering.sample(ace_mw=0)
    assert sum(cycle["p_mw"].values()) == pytest.approx(sum(held_mw), abs=3)
    assert cycle["uncovered_mw"] == 0


def test_on_with_live_telemetry_gives_no_such_warning(recovering):
    recovering.change(1, control={"state": "monitor"})
    recovering.sample(ace_mw=-300)
    assert "telemetry_stale" not in warned(recovering.change(1, control={"state": "on"}))


def test_a_trip_is_still_covered_while_the_loop_waits(recovering):
    recovering.change(100, trip=["gen:0"])
    recovering.change(1, control={"state": "on"})
    assert recovering.get("setpoints", at=at(3_600))["uncovered_mw"] == 0


@pytest.mark.parametrize("state", ["on", "monitor", "off"])
def test_a_store_that_would_run_out_hands_over_only_when_it_must(loop, state):
    store = {"min_p_mw": -50, "base_p_mw": 0, "reserve_down_mw": None, "ramp_mw_per_min": 600}
    loop.start(10).change(units={"gen:9": store | {"max_energy_mwh": 40, "energy_mwh": 40}})
    loop.change(1, total_mis_mw=0, measured_p_mw={"gen:9": 0})
    loop.samples(20, ace_mw=-30)
    held_mw = loop.p_mw(at=at(400))
    assert held_mw[9] > 10
    loop.change(200, control={"state": state})
    loop.change(30, control={"state": "on"})
    assert loop.p_mw(at=at(1_200)) == pytest.approx(held_mw, abs=1e-9)
    assert loop.p_mw(at=at(20_000))[9] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("state", ["monitor", "off"])
def test_a_unit_leaves_its_zone_before_the_hold_for_a_store_begins(loop, state):
    store = {"min_p_mw": -50, "base_p_mw": 0, "reserve_down_mw": None, "ramp_mw_per_min": 600}
    store |= {"max_energy_mwh": 40, "energy_mwh": 40, "max_p_mw": 20}
    loop.start(10).change(units={"gen:9": store, "gen:0": {"prohibited_zones_mw": [[201, 260]]}})
    loop.change(1, total_mis_mw=1_250, measured_p_mw={"gen:9": 0})
    assert 201 < loop.samples(10, ace_mw=-1_250)[-1]["p_mw"]["gen:0"] < 260
    loop.change(1, control={"state": state})
    held_mw = loop.p_mw(at=at(600))
    assert 260 <= held_mw[0] < 261
    assert loop.p_mw(at=at(1_200)) == held_mw


@pytest.mark.parametrize("has_meters", [True, False])
def test_taking_over_at_the_measured_outputs_moves_nothing(loop, has_meters):
    outputs_mw = {unit["id"]: 170.0 for unit in loop.units}
    sample = {"ace_mw": 0} | ({"measured_p_mw": outputs_mw} if has_meters else {})
    loop.start(10).change(control={"state": "monitor"})
    loop.samples(20, **sample)
    loop.change(1, control={"state": "on"}, measured_p_mw=outputs_mw, total_mis_mw=-300)
    assert sum(loop.samples(20, **sample)[-1]["p_mw"].values()) == pytest.approx(1_700, abs=0.1)
