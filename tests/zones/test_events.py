"""Crossings that can be worked out by hand. See `hydro_and_steam`."""

import numpy as np
import pytest

from agc_service.dispatching.checks.promises import check_promises
from agc_service.errors import BrokenPromiseError, InvalidInputError
from tests.dispatching.helpers import Grid, codes
from tests.dispatching.strategies import METHODS, store, unit
from tests.zones.fleets import hydro_and_steam


@pytest.fixture
def grid():
    return Grid(hydro_and_steam())


def inside_mw(audit):
    return [p_mw for p_mw in audit.p_mw[:, 0].round(6).tolist() if 60 < p_mw < 100]


def test_a_unit_stops_at_the_edge_while_the_total_is_too_small_to_cross(grid):
    assert grid.post(p_mis_mw=30).p_mw[-1] == pytest.approx([60, 220])


def test_it_crosses_at_its_full_ramp_while_the_other_makes_up_for_it(grid):
    grid.post(p_mis_mw=30)
    audit = grid.post(p_mis_mw=25)
    assert inside_mw(audit) == [*range(64, 100, 4)]
    assert audit.p_mw[-1] == pytest.approx([105, 200])
    assert (audit.outcome.covered_after_s, codes(audit)) == (12, [])
    assert audit.outcome.regions_mw == {"gen:0": (100, None)}


@pytest.mark.parametrize("method", METHODS)
def test_it_crosses_when_the_cover_needs_it_and_returns_when_the_total_does(method):
    grid = Grid(hydro_and_steam(steam_max_mw=210))
    assert grid.post(p_mis_mw=30, method=method).p_mw[-1] == pytest.approx([100, 180])
    assert grid.post(total_mis_mw=0).p_mw[-1] == pytest.approx([50, 200])


def test_it_does_not_turn_back_for_an_event_that_comes_halfway(grid):
    grid.post(p_mis_mw=100)
    grid.wait(14)
    path_mw = grid.post(total_mis_mw=0).p_mw[:, 0]
    assert (path_mw[0], path_mw.max(), path_mw[-1]) == pytest.approx((64, 100, 50))


def test_a_horizon_does_not_leave_it_inside(grid):
    audit = grid.post(p_mis_mw=100, horizon_s=20)
    assert (audit.t_s[-1], audit.p_mw[-1, 0]) == (52, pytest.approx(101, abs=1.001))


def test_a_target_that_lies_in_a_zone_is_a_shortfall():
    grid = Grid(hydro_and_steam()[:1])
    for total_mw, p_mw, shortfall_mw in [(20, 60, 10), (45, 100, -5)]:
        audit = grid.post(total_mis_mw=total_mw)
        assert (audit.p_mw[-1, 0], audit.outcome.shortfall_mw) == (p_mw, shortfall_mw)
        assert "Prohibited zones" in audit.outcome.warnings[0].detail


@pytest.mark.parametrize("horizon_s", [8, None])
@pytest.mark.parametrize(("total_mw", "final_mw", "shortfall_mw"), [(20, 60, 10), (45, 100, -5)])
def test_a_store_does_not_send_it_to_and_fro_for_such_a_target(
    total_mw, final_mw, shortfall_mw, horizon_s
):
    battery = store(1, 0, 40, 60, (0, 5, 0), energy_mwh=0.5, max_energy_mwh=1.0)
    audit = Grid([hydro_and_steam()[0], battery]).post(p_mis_mw=total_mw, horizon_s=horizon_s)
    assert np.count_nonzero(np.diff(audit.p_mw[:, 0] > 80)) == (final_mw > 80)
    assert audit.p_mw[-1] == pytest.approx([final_mw, 0])
    assert audit.outcome.shortfall_mw == pytest.approx(shortfall_mw)


def test_a_unit_that_is_one_step_from_its_zone_still_waits_for_the_cover():
    grid = Grid(
        [
            unit(0, 100, 0, 200, 2, (0, 10, 0), prohibited_zones_mw=[(102, 130)]),
            unit(1, 100, 0, 200, 30, (0, 21, 0), prohibited_zones_mw=[(70, 98)]),
            unit(2, 0, 0, 50, 30, (0, 12, 0)),
        ]
    )
    audit = grid.post(p_mis_mw=56, method="central", counter_activation=True)
    assert audit.outcome.status == "covered"


def test_distributed_keeps_each_unit_in_its_region(grid):
    assert grid.post(p_mis_mw=100, method="distributed").p_mw[:, 0].max() == 60


def test_a_base_point_that_ramps_through_a_zone_does_not_hold_the_unit_there(grid):
    audit = grid.post(units={"Hydro": {"mode": "manual", "base_p_mw": 150}}, ramp_s=1_000)
    assert inside_mw(audit) == [*range(64, 100, 4)]
    assert np.abs(audit.uncovered_mw).max() <= 1e-6


def test_a_base_point_in_a_zone_is_moved_and_no_megawatt_is_lost(grid):
    for base_mw, moved_mw in [(70, 60), (95, 100), (95, 100), (120, 120)]:
        audit = grid.post(units={"Hydro": {"base_p_mw": base_mw}})
        assert (audit.units[0].base_p_mw, audit.target_mw) == (moved_mw, 200 + base_mw)
        assert ("base_in_zone" in codes(audit)) == (base_mw != moved_mw)
    grid.post(units={"Hydro": {"prohibited_zones_mw": [[110, 140]]}})
    grid.post(trip=["gen:0"])
    assert grid.post(restore=["Hydro"]).p_mw[-1] == pytest.approx([110, 210])
    audit = grid.post(units={"Hydro": {"prohibited_zones_mw": None}})
    assert (audit.units[0].base_p_mw, audit.outcome.total_mis_mw) == (120, 0)


def test_a_store_that_runs_down_does_not_linger_in_its_zone():
    energy = {"energy_mwh": 20.0, "max_energy_mwh": 20.0, "prohibited_zones_mw": [(0, 40)]}
    audit = Grid([store(0, 80, 100, 60, **energy), unit(1, 0, 0, 200, 30, (0, 40, 0))]).post(
        note=""
    )
    assert audit.p_mw[-1] == pytest.approx([0, 80])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"prohibited_zones_mw": [[60, 100], [90, 120]]}, "overlap"),
        ({"prohibited_zones_mw": [[100, 60]]}, "lower edge first"),
        ({"prohibited_zones_mw": [[0, 200]]}, "no room"),
        ({"prohibited_zones_mw": [[-5, 20]]}, "stop at 0"),
        ({"min_p_mw": 70, "max_p_mw": 90}, "no room"),
    ],
)
def test_impossible_zones_are_refused_with_the_units_name(grid, change, words):
    with pytest.raises(InvalidInputError, match=f"Hydro.*{words}"):
        grid.post(units={"Hydro": change})


@pytest.mark.parametrize(
    ("path_mw", "words"),
    [
        ([58, 62, 65, *range(69, 102, 4)], "full ramp"),
        ([58, 62, 66, 62, 58], "turns back"),
        ([58, 62], "full ramp"),
    ],
)
def test_both_checkers_catch_a_unit_that_lingers_turns_or_stays(grid, path_mw, words):
    audit = grid.post(measured_p_mw={"gen:0": 58.0, "gen:1": 192.0}, counter_activation=True)
    t_s, p_mw = 4.0 * np.arange(len(path_mw)), np.c_[path_mw, 250.0 - np.array(path_mw)]
    with pytest.raises(BrokenPromiseError, match=words):
        check_promises(audit.plan.state, p_mw[0], t_s, p_mw)
    timeline = type(audit.plan.timeline)(t_s, p_mw, 0 * t_s, 0 * t_s)
    with pytest.raises(AssertionError, match=f"Zones: gen:0 .*{words}"):
        type(audit)(audit.plan._replace(timeline=timeline), p_mw[0]).assert_safe()
