"""Enforced line limits, against `rundcopp` and against cases that can be worked by hand."""

import numpy as np
import pandapower as pp
import pytest

from agc_service.dispatching.methods.line_limits import interior_point
from agc_service.grids.flows.writing import written_copy
from agc_service.grids.loading import read_grid
from agc_service.schemas import GridOptions
from tests.network.grids import (
    ENFORCE,
    add_gen,
    add_line,
    case,
    corridor,
    load,
    loadings_pct,
    post,
    setpoints,
)


def congested(net, table, count, share):
    """Rate the busiest branches that dispatch can relieve at a share of their economic flow."""
    pp.rundcopp(net)
    flows_mw = net[f"res_{table}"].iloc[:, 0].abs()
    cost_per_h = net.res_cost
    for index in flows_mw.sort_values(ascending=False).index:
        before_pct = net[table].max_loading_percent[index]
        loading_pct = net[f"res_{table}"].loading_percent[index]
        net[table].loc[index, "max_loading_percent"] = share * loading_pct
        try:
            pp.rundcopp(net)
            count -= 1
        except pp.OPFNotConverged:
            net[table].loc[index, "max_loading_percent"] = before_pct
            pp.rundcopp(net)
        if not count:
            break
    assert net.res_cost > cost_per_h * (1 + 1e-4)
    return net


def three_winding():
    """The cheapest unit is behind the smallest winding."""
    net = corridor(rating_mw=60.0)
    mv, lv = pp.create_bus(net, 20.0), pp.create_bus(net, 10.0)
    pp.create_transformer3w_from_parameters(
        net, 1, mv, lv, 110, 20, 10, 30, 40, 12, 10, 11, 12, 0.3, 0.3, 0.3, 0, 0
    )
    net.trafo3w["max_loading_percent"] = 90.0
    add_gen(net, mv, 0.0, 7.0, ramp_mw_per_min=60.0)
    add_gen(net, lv, 0.0, 5.0, ramp_mw_per_min=60.0)
    pp.rundcopp(net)
    return net


def phase_shifted():
    net = case("case39")
    net.trafo.loc[[3, 4], "shift_degree"] = 4.0, -3.0
    return congested(net, "line", 3, 0.85)


# Each holds the results of `rundcopp`.
CONGESTED = {
    "case24 transformers": lambda: congested(case("case24_ieee_rts"), "trafo", 2, 0.8),
    "case39 transformers": lambda: congested(case("case39"), "trafo", 2, 0.9),
    "case118 lines": lambda: congested(case("case118"), "line", 6, 0.7),
    "case118 transformers": lambda: congested(case("case118"), "trafo", 3, 0.6),
    "three windings": three_winding,
    "phase shifters": phase_shifted,
}


@pytest.mark.parametrize("name", CONGESTED)
def test_enforce_ends_at_the_cost_of_rundcopp_where_report_lists_overloads(name):
    net = CONGESTED[name]()
    grid = load(net)
    enforced = post(grid, **ENFORCE).outcome
    assert enforced.final_cost_per_h == pytest.approx(net.res_cost, rel=1e-6)
    assert enforced.settled_after_s is not None
    assert all(overload.to_s is not None for overload in enforced.overloads)

    reported = post(grid, **ENFORCE | {"line_limits": "report"})
    shown_pct = loadings_pct(written_copy(net, setpoints(reported), []))
    over = set()
    for branch, loading_pct in shown_pct.items():
        table, index = branch.split(":")
        if loading_pct > net[table].max_loading_percent[int(index)]:
            over.add(branch)
    assert over
    assert {o.id for o in reported.outcome.overloads if o.to_s is None} == over


def test_the_simplex_alone_finds_the_same_schedule_as_piqp(monkeypatch):
    grid = load(case("case30", 1.2))
    usual = post(grid, **ENFORCE).timeline
    monkeypatch.setattr(interior_point, "_ITERATIONS", 1)
    np.testing.assert_allclose(post(grid, **ENFORCE).timeline.p_mw, usual.p_mw, atol=1e-4)


def test_a_mismatch_at_a_bus_ends_at_the_cost_of_rundcopp_with_that_load():
    net = case("case39")
    plan = post(load(net), p_mis_mw=300.0, bus=3, **ENFORCE)
    pp.create_load(net, 3, 300.0, controllable=False)
    pp.rundcopp(net)
    assert plan.outcome.final_cost_per_h == pytest.approx(net.res_cost, rel=1e-6)
    assert plan.outcome.final_cost_per_h > plan.outcome.best_cost_per_h + 1


def test_piecewise_costs_end_at_the_cost_of_rundcopp():
    net = case("case5")
    costs, net.poly_cost = net.poly_cost, net.poly_cost.iloc[:0]
    for row in costs.itertuples():
        price = row.cp1_eur_per_mw
        points = [[0, 30, price], [30, 150, price + 4], [150, 600, price + 9]]
        pp.create_pwl_cost(net, row.element, row.et, points)
    outcome = post(load(net), **ENFORCE).outcome
    pp.rundcopp(net)
    assert outcome.final_cost_per_h == pytest.approx(net.res_cost, rel=1e-6)
    assert outcome.final_cost_per_h > outcome.best_cost_per_h + 1


def test_the_cover_outranks_the_limit_and_the_overload_is_reported():
    plan = post(load(corridor(90.0)), p_mis_mw=40.0, step_s=5, **ENFORCE)
    # Both ramp flat out for 20 s. Then the dear unit takes back what the line cannot carry.
    assert plan.timeline.p_mw[:, 0] == pytest.approx([80, 85, 90, 95, 100, 95, 90])
    (overload,) = plan.outcome.overloads
    assert (overload.from_s, overload.to_s) == pytest.approx((10, 30), abs=1e-3)
    assert overload.peak_loading_pct == pytest.approx(100 / 0.9)
    assert (plan.outcome.covered_after_s, plan.outcome.settled_after_s) == (20, 30)


def test_an_overload_that_cannot_be_relieved_is_made_least_and_reported():
    net = corridor(50.0)
    net.gen.loc[1, "max_p_mw"] = 35.0
    plan = post(load(net), **ENFORCE)
    assert plan.timeline.p_mw[-1] == pytest.approx([65, 35])
    assert [(o.id, o.from_s, o.to_s) for o in plan.outcome.overloads] == [("line:0", 0, None)]
    assert plan.outcome.settled_after_s == 16


def test_an_overload_that_no_unit_affects_leaves_the_dispatch_alone():
    net = corridor(500.0)
    spur = pp.create_bus(net, 110.0)
    add_line(net, 1, spur, 10.0)
    pp.create_load(net, spur, 30.0)
    grid = load(net)
    plan, free = post(grid, **ENFORCE), post(grid, **ENFORCE | {"line_limits": "ignore"})
    np.testing.assert_allclose(plan.timeline.p_mw, free.timeline.p_mw, atol=1e-9)
    assert [(o.id, o.to_s) for o in plan.outcome.overloads] == [("line:1", None)]


def test_without_counter_activation_no_unit_moves_against_another_to_relieve_a_line():
    plan = post(load(corridor(70.0)), p_mis_mw=10.0, **ENFORCE | {"counter_activation": False})
    assert plan.timeline.p_mw[-1] == pytest.approx([80, 30])
    assert [o.to_s for o in plan.outcome.overloads] == [None]


def test_tied_units_move_no_more_than_the_relief_needs():
    net = corridor(70.0)
    add_gen(net, 0, 0.0, 10.0, ramp_mw_per_min=60.0)
    add_gen(net, 1, 10.0, 10.0, ramp_mw_per_min=60.0)
    net.poly_cost["cp1_eur_per_mw"] = 10.0
    grid = load(net)
    plan = post(grid, **ENFORCE)
    assert np.abs(np.diff(plan.timeline.p_mw, axis=0)).sum() == pytest.approx(20)
    assert len(post(grid, plan, p_mis_mw=0.0).timeline.t_s) == 1


def test_with_no_binding_branch_the_schedule_is_that_of_central():
    grid = load(case("case118"))
    plan = post(grid, p_mis_mw=200.0, **ENFORCE)
    free = post(grid, p_mis_mw=200.0, **ENFORCE | {"line_limits": "ignore"})
    np.testing.assert_array_equal(plan.timeline.p_mw, free.timeline.p_mw)


def test_a_horizon_that_ends_before_the_relief_is_not_settled():
    plan = post(load(corridor(50.0)), horizon_s=10, **ENFORCE)
    assert plan.timeline.p_mw[:, 0] == pytest.approx([80, 76, 72, 70])
    assert plan.outcome.settled_after_s is None


def test_rts_gmlc_rides_through_the_loss_of_its_largest_unit(public_data):
    options = GridOptions(power_flow="dc")
    grid = read_grid((public_data / "rts-gmlc" / "RTS_GMLC.m").read_bytes(), options)
    largest = max(grid.units, key=lambda unit: unit.base_p_mw).id
    free = post(grid, trip=[largest], **ENFORCE | {"line_limits": "report"})
    plan = post(grid, trip=[largest], **ENFORCE)
    assert plan.outcome.covered_after_s == free.outcome.covered_after_s
    assert plan.outcome.settled_after_s is not None
    assert all(overload.to_s is not None for overload in plan.outcome.overloads)
