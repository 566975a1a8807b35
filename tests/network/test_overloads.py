"""The spans of the overload report."""

from functools import cache

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings

from agc_service.dispatching.network.overloads import MARGIN_MW, find_overloads
from agc_service.grids.flows.writing import written_copy
from tests.dispatching.strategies import rngs
from tests.network.grids import case, corridor, load, loadings_pct, medley, off, post, setpoints


@cache
def grid_of(make):
    return load(make())


def spans(flows_mw):
    """The overloads of a 100 MW line with these flows, 10 s apart."""
    p_mw = np.column_stack([flows_mw, np.zeros(len(flows_mw))])
    found = find_overloads(grid_of(corridor).network, [], 10.0 * np.arange(len(p_mw)), p_mw)
    return [(o.from_s, o.to_s, o.peak_loading_pct) for o in found]


@pytest.mark.parametrize(
    ("flows_mw", "expected"),
    [
        ([80, 100, 100.00001, 90], []),
        ([120], [(0, None, 120)]),
        ([-120, -80], [(0, 5, 120)]),
        ([80, 120, 140, 60, 110], [(5, 25, 140), (38, None, 110)]),
        ([200, -300], [(0, 2, 200), (6, None, 300)]),
    ],
)
def test_spans_begin_and_end_between_points(flows_mw, expected):
    assert spans(flows_mw) == [pytest.approx(span, abs=1e-3) for span in expected]


def test_spans_carry_over_from_one_block_of_points_to_the_next():
    flows_mw = np.tile([90.0, 110.0, 130.0], 40_000)
    from_s, to_s, peak_pct = np.array(spans(np.append(flows_mw, 90.0))).T
    np.testing.assert_allclose(from_s, 30 * np.arange(40_000) + 5, atol=1e-3, rtol=0)
    np.testing.assert_allclose(to_s - from_s, 22.5, atol=1e-3)
    np.testing.assert_allclose(peak_pct, 130)


@settings(max_examples=30)
@given(rngs)
def test_a_branch_is_listed_at_exactly_the_instants_when_it_is_above_its_limit(rng):
    grid = grid_of(medley)
    network, points = grid.network, rng.integers(1, 8)
    t_s = np.cumsum([0, *rng.uniform(1, 9, points - 1)])
    p_mw = rng.uniform(-90, 90, (points, len(grid.units)))
    overloads = find_overloads(network, [], t_s, p_mw)
    assert [o.from_s for o in overloads] == sorted(o.from_s for o in overloads)

    at_s = np.r_[t_s, rng.uniform(0, t_s[-1] + 1, 200)]
    between_mw = np.column_stack([np.interp(at_s, t_s, unit_mw) for unit_mw in p_mw.T])
    flows_mw = np.abs(network.flows_mw(network.load_mw([]), between_mw))
    for name in set(network.model.ids):
        windings = network.model.ids == name
        over = flows_mw[windings] > network.limit_mw[windings, None] + MARGIN_MW
        loading_pct = 100 * (flows_mw[windings] / network.full_load_mw[windings, None]).max(axis=0)
        listed = np.zeros(len(at_s), int)
        for overload in (o for o in overloads if o.id == name):
            during = (at_s >= overload.from_s) & (at_s <= (overload.to_s or np.inf))
            assert overload.peak_loading_pct == pytest.approx(loading_pct[during].max())
            listed += during
        np.testing.assert_array_equal(listed, over.any(axis=0))


def test_an_event_reports_the_peaks_that_rundcpp_shows_after_the_slack_trips():
    net = case("case39")
    net.line.max_loading_percent = 70.0
    plan = post(load(net), trip=["ext_grid:0"], p_mis_mw=50.0, bus=7, step_s=20)
    peaks_pct = {}
    for point in range(len(plan.timeline.t_s)):
        written = written_copy(net, setpoints(plan, point), plan.state.added_load, off=off(plan))
        for branch, pct in loadings_pct(written).items():
            if pct > (70 if branch.startswith("line") else 100):
                peaks_pct[branch] = max(pct, peaks_pct.get(branch, 0))
    found_pct = {}
    for overload in plan.outcome.overloads:
        found_pct[overload.id] = max(overload.peak_loading_pct, found_pct.get(overload.id, 0))
    assert len(peaks_pct) > 1
    assert found_pct == pytest.approx(peaks_pct)


def test_a_network_with_no_rating_has_no_overloads():
    net = corridor(10.0)
    net.line.max_loading_percent = 0.0
    pp.rundcpp(net)
    assert net.res_line.loading_percent[0] > 100
    assert post(load(net), method="central", line_limits="enforce").outcome.overloads == []
