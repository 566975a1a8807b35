"""A stop moves units only for an earlier ramp, for a band or a zone, or for a store's handover."""

import numpy as np
import pytest

from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import Planning
from agc_service.exports.tables import units_csv
from agc_service.schemas import EventRequest
from tests.calling import at, column
from tests.changes.nets import triangle_file
from tests.dispatching.strategies import unit
from tests.loop.driving import Loop, setpoints
from tests.zones.fleets import hydro_and_steam

LATER_S = 50_000
STOPS = pytest.mark.parametrize("state", ["monitor", "off"])


def following_a_signal(api, *units):
    return Loop(api).put(units_csv(units)).start(mode="signal")


def store(number, energy_mwh, ramp_mw_per_min=60, **fields):
    fields |= {"max_energy_mwh": 2 * energy_mwh, "energy_mwh": energy_mwh}
    return unit(number, 0, -40, 40, ramp_mw_per_min, **fields)


@STOPS
@pytest.mark.parametrize("stores", [[], [store(2, 20, 6, name="Battery")]])
def test_a_crossing_is_finished_and_no_other_unit_moves(api, state, stores):
    loop = following_a_signal(api, *hydro_and_steam(), *stores)
    hydro_mw, *others_mw = setpoints(loop.samples(5, signal_mw=300))[-1]
    assert hydro_mw == 70

    loop.change(after_s=5, control={"state": state})

    for t_s, hydro_mw in (34, 80), (44, 90), (60, 100), (1_000, 100):
        assert loop.p_mw(at=at(t_s)) == pytest.approx([hydro_mw, *others_mw])
    polled = loop.get("setpoints", at=at(1_000))
    assert polled["uncovered_mw"] == pytest.approx(550 - 100 - sum(others_mw))
    assert polled["shortfall_mw"] == 0


@STOPS
@pytest.mark.parametrize("then", ["monitor", "off", "on", None])
def test_only_an_event_that_changes_the_total_ends_a_hold(api, state, then):
    loop = following_a_signal(api, *hydro_and_steam())
    loop.samples(5, signal_mw=300)
    loop.change(5, control={"state": state})
    loop.change(2, note="Again", **({"control": {"state": then}} if then else {}))
    assert loop.p_mw(at=at(LATER_S)) == pytest.approx([100, 240])
    loop.change(2, p_mis_mw=0)
    assert sum(loop.p_mw(at=at(LATER_S))) == pytest.approx(550)


@pytest.mark.parametrize(
    ("step_mw", "ramp_mw", "sum_mw"), [(300, -100, 400), (50, -50, 200), (50, -80, 170)]
)
def test_a_ramp_takes_no_unit_away_from_the_total(api, step_mw, ramp_mw, sum_mw):
    loop = following_a_signal(api, *(unit(k, 100, 0, 200, 60) for k in range(2)))
    loop.change(p_mis_mw=step_mw)
    loop.change(step_mw // 2 if step_mw > 200 else 1, p_mis_mw=ramp_mw, ramp_s=600)
    loop.change(1, control={"state": "off"})
    assert sum(loop.p_mw(at=at(LATER_S))) == pytest.approx(sum_mw)


@pytest.mark.parametrize("bases_mw", [[130, 70], [100, 130]])
def test_a_ramp_of_base_points_runs_on(api, bases_mw):
    loop = following_a_signal(api, *(unit(k, 100, 0, 200, 60) for k in range(2)))
    units = {f"gen:{k}": {"base_p_mw": p_mw} for k, p_mw in enumerate(bases_mw)}
    loop.change(units=units, ramp_s=600)
    loop.change(30, control={"state": "monitor"})
    assert loop.p_mw(at=at(LATER_S)) == pytest.approx(bases_mw)


@STOPS
@pytest.mark.parametrize(("has_store", "ramp_mw"), [(False, 30), (True, 0), (True, 30)])
def test_a_ramp_and_a_handover_do_not_cover_what_is_left(api, state, has_store, ramp_mw):
    cheap, dear = (unit(k, 100, 0, 300, 30, (0, price, 0)) for k, price in enumerate([10, 40]))
    loop = following_a_signal(api, cheap, dear, *has_store * [store(2, 5)])
    loop.change(p_mis_mw=ramp_mw, ramp_s=300)
    loop.samples(10, signal_mw=200)
    loop.change(1, control={"state": state})
    stopped, later = (loop.get("setpoints", at=at(t_s)) for t_s in (loop.t_s, LATER_S))

    assert stopped["uncovered_mw"] > 100
    assert later["uncovered_mw"] == pytest.approx(stopped["uncovered_mw"], abs=1e-6)
    assert later["shortfall_mw"] == 0
    moved_mw = np.subtract(column(later["units"], "p_mw"), column(stopped["units"], "p_mw"))
    assert moved_mw.sum() == pytest.approx(ramp_mw * (300 - loop.t_s) / 300, abs=1e-6)
    assert ramp_mw or moved_mw[:2].min() > 0  # a handover makes no trades
    assert not has_store or later["units"][2]["p_mw"] == pytest.approx(0, abs=1e-6)


def test_the_far_side_of_an_empty_store_s_zone_is_no_reserve(api):
    battery = store(1, 0.5, prohibited_zones_mw=[(12, 25)])
    loop = following_a_signal(api, unit(0, 100, 0, 110, 60), battery)
    loop.sample(signal_mw=35)
    stop = loop.change(4, control={"state": "off"})
    assert (stop["status"], stop["shortfall_mw"]) == ("shortfall", pytest.approx(25, abs=0.2))


@pytest.mark.parametrize("event", [{"control": {"state": "off"}}, {"note": "While it is paused"}])
def test_a_store_that_cannot_finish_its_crossing_still_hands_over(api, event):
    slow = {"ramp_mw_per_min": 2, "reserve_up_mw": 5, "reserve_down_mw": 40}
    battery = {"ramp_mw_per_min": 10, "min_p_mw": -40, "max_p_mw": 40, "base_p_mw": -10}
    battery |= {"max_energy_mwh": 2, "energy_mwh": 1}
    units = {
        "gen:0": slow | {"prohibited_zones_mw": [[70, 98]]},
        "gen:1": battery | {"prohibited_zones_mw": [[12, 25]]},
        "gen:2": {"ramp_mw_per_min": 120, "prohibited_zones_mw": [[42, 70]]},
    }
    loop = Loop(api).put(triangle_file())
    options = {"method": "central", "counter_activation": True, "horizon_s": 8}
    control = {"state": "on", "mode": "ace"}
    loop.change(units=units, measured_p_mw={"gen:1": -10}, control=control, **options)
    loop.change(p_mis_mw=60, ramp_s=200, horizon_s=8)
    loop.samples(3, ace_mw=300)
    stop = loop.change(20, **event)
    assert "energy_runs_out" in [warning["code"] for warning in stop["warnings"]]
    assert loop.p_mw(at=at(LATER_S))[1] == pytest.approx(0, abs=1e-6)


def cheap_and_dear(api, dear_max_mw=300):
    cheap, dear = unit(0, 100, 0, 300, 60, (0, 10, 0)), unit(1, 100, 0, dear_max_mw, 60, (0, 40, 0))
    return following_a_signal(api, cheap, dear)


@pytest.mark.parametrize(
    ("change", "dear_max_mw", "total_mw", "final_mw", "shortfall_mw"),
    [
        ({"max_p_mw": 50}, 300, 0, [50, 150], 0),
        ({"mode": "off"}, 300, 0, [0, 200], 0),
        ({"max_p_mw": 50}, 120, 0, [80, 120], 30),  # no other unit can replace the rest
        ({"max_p_mw": 50}, 100, -60, [50, 95], 0),  # the total does not want it replaced
    ],
)
def test_a_unit_outside_its_band_goes_on_returning(
    api, change, dear_max_mw, total_mw, final_mw, shortfall_mw
):
    loop = cheap_and_dear(api, dear_max_mw)
    loop.change(units={"gen:0": change}, p_mis_mw=total_mw)
    loop.change(5, control={"state": "off"})
    assert loop.p_mw(at=at(LATER_S)) == pytest.approx(final_mw)
    assert loop.get("setpoints", at=at(LATER_S))["shortfall_mw"] == pytest.approx(shortfall_mw)


def test_a_new_grid_stays_as_it_was_loaded_until_it_is_dispatched(api):
    loop = cheap_and_dear(api, dear_max_mw=80)
    loop.change(control={"state": "monitor"})
    assert loop.p_mw(at=at(LATER_S)) == [100, 100]
    loop.change(p_mis_mw=0, control={"state": "on"})
    loop.change(control={"state": "off"})
    assert loop.p_mw(at=at(LATER_S)) == pytest.approx([120, 80])


def test_a_held_unit_is_not_made_up_for_a_second_time():
    units = unit(0, 100, 0, 300, mode="held", held_p_mw=50), unit(1, 100, 0, 300)
    state = GridState(Fleet(units), has_dispatched=True)
    planning = Planning(state, np.array([90.0, 110.0]), EventRequest(note="Stop"), holds=True)
    planning.advance()
    assert planning.plan().timeline.p_mw[-1].tolist() == [90, 110]


@pytest.mark.parametrize("method", ["saturated", "central", "participation", "distributed"])
@pytest.mark.parametrize("ramp_mw", [30, -30])
def test_a_ramp_moves_the_units_by_its_own_megawatts_and_no_more(api, method, ramp_mw):
    loop = cheap_and_dear(api)
    loop.change(p_mis_mw=ramp_mw, ramp_s=300, method=method, counter_activation=True)
    loop.samples(2, signal_mw=3 * ramp_mw)
    loop.change(2, control={"state": "off"})
    path_mw = [loop.p_mw(at=at(t_s)) for t_s in (10, 60, 150, 300, LATER_S)]
    assert np.abs(np.diff(path_mw, axis=0)).sum() == pytest.approx(29)


def test_a_ramp_of_one_base_point_moves_no_other_unit(api):
    loop = cheap_and_dear(api)
    loop.change(units={"gen:0": {"base_p_mw": 130}}, ramp_s=300)
    loop.samples(4, signal_mw=100)
    loop.change(4, control={"state": "off"})
    cheap_mw, dear_mw = loop.p_mw(at=at(20))
    assert loop.p_mw(at=at(LATER_S)) == pytest.approx([cheap_mw + 28, dear_mw])


def test_the_others_make_up_for_a_crossing_that_the_total_does_not_want(api):
    loop = following_a_signal(api, *hydro_and_steam())
    loop.samples(5, signal_mw=300)
    loop.change(4, control={"state": "off"})
    loop.change(total_mis_mw=-240, control={"state": "on"})  # the target is now the present sum
    loop.change(control={"state": "off"})
    assert loop.p_mw(at=at(LATER_S)) == pytest.approx([100, 210])


def test_starting_in_merit_order_moves_no_unit_before_a_sample(api):
    loop = cheap_and_dear(api)
    loop.change(p_mis_mw=30, units={"gen:1": {"bids": {"up": [[50, 80]]}}})
    loop.change(600, control={"state": "off"})
    loop.change(4, control={"state": "on", "sharing": "merit_order"})
    assert loop.p_mw(at=at(LATER_S)) == pytest.approx([130, 100])


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_setpoint_that_silence_leaves_above_a_new_maximum_is_a_shortfall(api, mode):
    loop = cheap_and_dear(api)
    loop.change(units={"gen:0": {"max_p_mw": 50, "mode": mode}})
    loop.samples(2, signal_mw=0)
    polled = loop.get("setpoints", at=at(LATER_S))
    assert (polled["units"][0]["p_mw"], polled["shortfall_mw"]) == pytest.approx((88, 38))
