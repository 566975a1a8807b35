"""Final dispatches against textbooks and pandapower's OPF, and trajectories against a QP solver."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from agc_service.config.resources import SAMPLE_GRIDS
from agc_service.grids.loading import read_grid, read_net
from agc_service.schemas import GridOptions
from benchmarks import fleets, multiperiod
from tests.dispatching.helpers import Grid
from tests.dispatching.strategies import unit

trading_methods = pytest.mark.parametrize("method", ["saturated", "central"])

WOOD_AND_WOLLENBERG = [
    unit(0, 300, 150, 600, cost=(561, 7.92, 0.001562)),
    unit(1, 300, 100, 400, cost=(310, 7.85, 0.00194)),
    unit(2, 200, 50, 200, cost=(78, 7.97, 0.00482)),
]
SAADAT = [
    unit(0, 300, 200, 450, cost=(500, 5.3, 0.004)),
    unit(1, 300, 150, 350, cost=(400, 5.5, 0.006)),
    unit(2, 200, 100, 225, cost=(200, 5.8, 0.009)),
]


@trading_methods
@pytest.mark.parametrize(
    ("units", "demand_mw", "p_mw", "price", "cost_per_h"),
    [
        (WOOD_AND_WOLLENBERG, 850, [393.2, 334.6, 122.2], 9.148, 8194.356),
        (SAADAT, 975, [450, 325, 200], 9.4, 8236.25),
    ],
)
def test_textbook_dispatches(method, units, demand_mw, p_mw, price, cost_per_h):
    audit = Grid(units).post(p_mis_mw=demand_mw - 800, method=method, counter_activation=True)
    assert audit.p_mw[-1] == pytest.approx(p_mw, abs=0.05)
    assert audit.outcome.marginal_price_per_mwh == pytest.approx(price, abs=5e-4)
    assert audit.outcome.final_cost_per_h == pytest.approx(cost_per_h, abs=5e-4)
    assert audit.outcome.best_cost_per_h == pytest.approx(cost_per_h, abs=5e-4)


def redispatch(net, method):
    units = read_net(net, GridOptions(power_flow="dc")).units
    return Grid(units).post(p_mis_mw=0, method=method, counter_activation=True).outcome


@trading_methods
def test_case118_ends_at_its_known_cost_and_price(method):
    outcome = redispatch(pandapower.networks.case118(), method)
    assert outcome.final_cost_per_h == pytest.approx(125_947.873, abs=1e-3)
    assert outcome.marginal_price_per_mwh == pytest.approx(39.3814, abs=5e-5)


@trading_methods
@pytest.mark.parametrize("case", ["case14", "case24_ieee_rts", "case30", "case39"])
def test_ends_at_the_cost_of_rundcopp(case, method):
    net = getattr(pandapower.networks, case)()
    outcome = redispatch(net, method)
    pp.rundcopp(net)
    assert outcome.final_cost_per_h == pytest.approx(net.res_cost, rel=1e-7)


@trading_methods
def test_the_papers_fleet_reaches_its_optimum_within_one_mw_a_minute(method):
    units = read_grid((SAMPLE_GRIDS / "ten_units.json").read_bytes(), GridOptions()).units
    audit = Grid(units).post(p_mis_mw=800, method=method)
    optimum_mw = [83.453, 94.604, 66.803, 77.937, 77.203] * 2
    assert np.sort(audit.p_mw[-1] - audit.p_mw[0]) == pytest.approx(np.sort(optimum_mw), abs=1e-3)
    assert audit.outcome.marginal_price_per_mwh == pytest.approx(8.6762, abs=5e-5)
    assert np.abs(np.diff(audit.p_mw, axis=0)).max() * 60 / 4 <= 1 + 1e-9
    assert audit.outcome.covered_after_s == 80 * 60


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case39", "case118", "case300", "GBnetwork"])
def test_saturated_captures_the_optimums_saving_and_settles_about_as_soon_as_central(name):
    case = fleets.built_in(name)
    saturated, central = (
        Grid(case.fleet.units).post(p_mis_mw=case.p_mis_mw, method=method, counter_activation=True)
        for method in ("saturated", "central")
    )
    problem = case.problem()
    optimum = multiperiod.solve_with_piqp(multiperiod.formulate(problem))
    share = multiperiod.share_of_saving(
        problem, saturated.p_mw[: len(problem.t_s)], optimum.cost_per_h
    )
    assert 0.99 <= share <= 1 + 1e-6
    assert saturated.outcome.settled_after_s <= 1.5 * central.outcome.settled_after_s + 60
