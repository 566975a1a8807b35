"""Enforced line limits on large networks, past the budget of work, and when a solver fails."""

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings

from agc_service.dispatching.methods.line_limits import budget as line_limits_budget
from agc_service.dispatching.methods.line_limits import solvers as line_limits_solvers
from agc_service.dispatching.methods.line_limits.search import Search
from agc_service.grids.flows.writing import written_copy
from agc_service.grids.loading import read_grid
from agc_service.grids.net.tables import row_of
from agc_service.schemas import GridOptions
from tests.dispatching.oracle import Audit, cost_per_h
from tests.dispatching.strategies import rngs
from tests.network.grids import ENFORCE, case, corridor, load, loadings_pct, post, setpoints
from tests.network.test_enforce_properties import Scene


def codes(plan):
    return [warning.code for warning in plan.outcome.warnings]


def audited(plan, start_mw):
    audit = Audit(plan, start_mw)
    audit.assert_ramps()
    audit.assert_bands()
    audit.assert_fastest_cover()
    return audit


def test_strides_end_at_the_same_cost_and_say_when_they_began(monkeypatch):
    grid = load(case("case39", 1.05), default_ramp_pct_per_min=2)
    stepwise = post(grid, **ENFORCE)
    monkeypatch.setattr(line_limits_budget, "_STEPWISE_WORK", 5_000)
    plan = post(grid, **ENFORCE)

    audited(plan, [unit.base_p_mw for unit in grid.units])
    assert plan.outcome.final_cost_per_h == pytest.approx(45_712.487, abs=1e-3)
    assert plan.outcome.settled_after_s is not None
    assert (codes(stepwise), codes(plan)) == ([], ["coarse_relief"])
    from_s = float(plan.outcome.warnings[0].detail.split("up to ")[1].split()[0])
    points = int(plan.timeline.t_s.searchsorted(from_s)) + 1
    assert 1 < points < len(stepwise.timeline.t_s)
    np.testing.assert_array_equal(plan.timeline.p_mw[:points], stepwise.timeline.p_mw[:points])


def test_the_last_stride_takes_no_longer_than_the_ramps_need(monkeypatch):
    monkeypatch.setattr(line_limits_budget, "_STEPWISE_WORK", -1)
    plan = post(load(corridor(40.0)), **ENFORCE)
    assert plan.timeline.p_mw[:, 0] == pytest.approx(np.arange(80, 39, -4))
    assert plan.outcome.settled_after_s == 40


@settings(max_examples=25)
@given(rngs)
def test_strides_keep_the_promises_and_settle_only_at_the_best(rng):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(line_limits_budget, "_STEPWISE_WORK", rng.choice([-1, 10_000]))
        scene = Scene(rng)
    p_mw = audited(scene.plan, scene.audit.start_mw).p_mw
    if scene.plan.outcome.settled_after_s is not None:
        scene.assert_settled(p_mw[-1])


def spent(monkeypatch):
    monkeypatch.setattr(line_limits_budget, "_MOST_WORK", 0)


def highs_fails(monkeypatch):
    monkeypatch.setitem(line_limits_solvers._HIGHS_OPTIONS, "simplex_iteration_limit", 0)


@pytest.mark.parametrize(("stop", "reason"), [(spent, "too long"), (highs_fails, "HiGHS")])
def test_if_the_relief_stops_the_mismatch_is_covered_and_the_overload_reported(
    monkeypatch, stop, reason
):
    grid = load(corridor(70.0))
    stop(monkeypatch)
    plan = post(grid, p_mis_mw=20.0, horizon_s=100, **ENFORCE)

    audited(plan, [unit.base_p_mw for unit in grid.units])
    outcome = plan.outcome
    assert (outcome.covered_after_s, outcome.settled_after_s) == (12, None)
    assert [(o.id, o.to_s) for o in outcome.overloads] == [("line:0", None)]
    assert reason in outcome.warnings[codes(plan).index("relief_stopped")].detail


def test_activsg2000_ends_at_the_cost_of_rundcopp(public_data):
    content = (public_data / "activsg" / "case_ACTIVSg2000.m").read_bytes()
    net = read_grid(content, GridOptions(power_flow="dc")).net
    net.line.max_loading_percent = 80.0
    grid = load(net)
    outcome = post(grid, step_s=60, **ENFORCE).outcome
    pp.rundcopp(net)
    # Here res_cost is 53.85 above the cost of rundcopp's own dispatch, congested or not.
    rows = [row_of(unit.id) for unit in grid.units]
    p_mw = [net[f"res_{table}"].p_mw[index] for table, index in rows]
    optimum_per_h = sum(map(cost_per_h, grid.units, p_mw))
    assert outcome.final_cost_per_h == pytest.approx(optimum_per_h, rel=1e-8)
    assert outcome.final_cost_per_h > outcome.best_cost_per_h * (1 + 1e-5)
    assert all(overload.to_s is not None for overload in outcome.overloads)


def test_overloads_that_last_get_no_rows_and_are_all_reported(monkeypatch):
    net = case("case1354pegase")
    net.line.max_loading_percent = net.trafo.max_loading_percent = 30.0
    net.gen.vm_pu = net.ext_grid.vm_pu = 1.0
    rows, rows_of = [], Search._rows_of
    monkeypatch.setattr(Search, "_rows_of", lambda s, k: rows.append(len(k)) or rows_of(s, k))
    plan = post(load(net, default_ramp_pct_per_min=2), horizon_s=40, **ENFORCE)

    shown_pct = loadings_pct(written_copy(net, setpoints(plan), []))
    over = {branch for branch, loading_pct in shown_pct.items() if loading_pct > 30.001}
    assert {o.id for o in plan.outcome.overloads if o.to_s is None} == over
    assert 0 < max(rows) < len(over) / 10
