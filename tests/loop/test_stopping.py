"""A stop moves units only for an earlier ramp, to leave a zone, or for a store's handover."""

import numpy as np
import pytest

from agc_service.exports.tables import units_csv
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
