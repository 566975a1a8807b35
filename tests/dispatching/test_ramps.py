"""`ramp_s`: the target moves in a straight line, and the promises hold against it."""

import numpy as np
import pytest

from agc_service.errors import InvalidInputError
from tests.dispatching.helpers import Grid, codes
from tests.dispatching.strategies import METHODS, unit
from tests.network.grids import ENFORCE, corridor, load, post


@pytest.fixture
def grid():
    return Grid(unit(i, 100, 0, 300, 30, (0, 10 + i, 0.01)) for i in range(3))


def sum_mw(audit, t_s):
    return np.interp(t_s, audit.t_s, audit.p_mw.sum(axis=1))


@pytest.mark.parametrize("method", METHODS)
def test_a_twenty_minute_ramp_takes_twenty_minutes(grid, method):
    audit = grid.post(p_mis_mw=240, ramp_s=1_201, method=method)
    t_s = np.linspace(0, 1_500, 77)
    assert sum_mw(audit, t_s) == pytest.approx(300 + 240 * (t_s / 1_201).clip(max=1), abs=1e-6)
    assert (audit.outcome.covered_after_s, codes(audit)) == (0, [])
    audit.assert_settled()


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_units_follow_their_base_points_along_the_line(grid, mode):
    change = {"gen:0": {"base_p_mw": 160, "mode": mode}, "gen:1": {"base_p_mw": 70}}
    audit = grid.post(units=change, ramp_s=300)
    share = (audit.t_s / 300).clip(max=1)
    np.testing.assert_allclose(audit.p_mw, 100 + np.outer(share, [60, -30, 0]), atol=1e-6)
    grid.wait(100)
    assert [u.base_p_mw for u in grid.state.present_units()] == pytest.approx([120, 90, 100])


def test_a_later_event_leaves_the_ramp_running_and_a_trip_is_not_ramped(grid):
    grid.post(p_mis_mw=60, units={"gen:0": {"base_p_mw": 160}}, ramp_s=1_200)
    grid.wait(600)
    audit = grid.post(trip=["gen:0"], p_mis_mw=10, ramp_s=100)
    target_mw = audit.p_mw.sum(axis=1) + audit.uncovered_mw
    line_mw = 360 + 60 * (audit.t_s / 600).clip(max=1) + 10 * (audit.t_s / 100).clip(max=1)
    np.testing.assert_allclose(target_mw, line_mw, atol=1e-6)
    assert audit.p_mw[0, 0] == 0
    assert audit.uncovered_mw[0] > 100


def test_a_new_base_point_in_mid_ramp_is_reached_from_where_the_old_one_had_got(grid):
    grid.post(units={"gen:0": {"base_p_mw": 300, "mode": "manual"}}, ramp_s=2_000)
    grid.wait(200)
    audit = grid.post(units={"gen:0": {"base_p_mw": 100}}, ramp_s=100)
    assert np.interp([0, 50, 100, 999], audit.t_s, audit.p_mw[:, 0]) == pytest.approx(
        [120, 110, 100, 100]
    )
    assert not audit.uncovered_mw.any()


def test_a_ramp_that_the_units_cannot_follow_says_so(grid):
    audit = grid.post(p_mis_mw=300, ramp_s=100)
    assert audit.uncovered_mw.max() == pytest.approx(150)
    assert (audit.outcome.covered_after_s, codes(audit)) == (200, ["cover_lost"])


def test_a_short_horizon_does_not_hide_the_rest_of_a_ramp(grid):
    audit = grid.post(p_mis_mw=60, ramp_s=600, horizon_s=20)
    assert (audit.t_s[-1], audit.p_mw[-1].sum()) == (600, pytest.approx(360))


def test_too_many_ramps_are_refused(grid, monkeypatch):
    monkeypatch.setattr("agc_service.dispatching.events.applying.MAX_RAMPS", 1)
    grid.post(p_mis_mw=1, ramp_s=60)
    grid.wait(1)
    with pytest.raises(InvalidInputError, match="ramps are under way"):
        grid.post(p_mis_mw=1, ramp_s=60)


def test_the_load_arrives_along_the_ramp_for_overloads_and_for_their_relief():
    grid = load(corridor(90.0))
    ramp = {"p_mis_mw": 20.0, "ramp_s": 400}
    (overload,) = post(grid, method="central", **ramp).outcome.overloads
    assert overload.from_s == pytest.approx(200, abs=0.01)
    plan = post(grid, **ramp, **ENFORCE | {"counter_activation": False})
    assert plan.outcome.overloads == []
    assert not plan.timeline.uncovered_mw.any()
