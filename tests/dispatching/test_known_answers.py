"""Dispatches against published answers, pandapower's OPF and a QP solver.

Each file in known_answers/ is one case. docs/development.md says how to add another.
"""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

from agc_service import dispatch, load_grid
from agc_service.config.resources import SAMPLE_GRIDS
from agc_service.testing import assert_schedule_valid
from benchmarks import fleets, multiperiod
from benchmarks.one_bus import network_of
from tests.dispatching.helpers import Grid
from tests.network import grids

FOLDER = Path(__file__).with_name("known_answers")
CASES = {
    file.stem: tomllib.loads(file.read_text(encoding="utf-8"))
    for file in sorted(FOLDER.glob("*.toml"))
}

trading_methods = pytest.mark.parametrize("method", ["saturated", "central"])


def dispatcher(network, options=None):
    """`dispatch` on this network, with a check of each schedule."""
    options = {"power_flow": "dc"} | (options or {})
    grid = load_grid(network, **options)

    def checked_dispatch(**fields):
        event = dispatch(network, **options, **fields)
        assert_schedule_valid(event, grid)
        return event

    return checked_dispatch


@cache
def dispatcher_of(name, public_data):
    """Reading a network leaves it unchanged, so each method can have the same one."""
    case, given = CASES[name], CASES[name].get("network")
    if given is None:
        network = network_of(case["units"])
    elif "case" in given:
        network = grids.case(given["case"], given.get("load_factor", 1.0))
    else:
        network = public_data / given["public_file"] if public_data else FOLDER / given["file"]
    return dispatcher(network, case.get("options"))


@pytest.mark.parametrize(
    ("name", "method"), [(name, method) for name in CASES for method in CASES[name]["methods"]]
)
def test_a_known_answer(name, method, request):
    case = CASES[name]
    assert case["source"], "say where the answer comes from"
    assert case["expected"], "give at least one answer"
    is_public = "public_file" in case.get("network", {})
    public_data = request.getfixturevalue("public_data") if is_public else None
    event = dispatcher_of(name, public_data)(method=method, **case["event"])

    results = dict(event) | {"final_p_mw": [p_mw[-1] for p_mw in event.schedule.p_mw.values()]}
    for field, expected in case["expected"].items():
        if isinstance(expected, dict):
            expected = pytest.approx(expected["value"], abs=expected["within"])
        assert results[field] == expected, f"{field} differs from: {case['source']}"


@pytest.fixture(scope="module", params=["case14", "case24_ieee_rts", "case30", "case39"])
def dispatcher_and_cost(request):
    solved = grids.case(request.param)
    pp.rundcopp(solved)
    return dispatcher(grids.case(request.param)), solved.res_cost


@trading_methods
def test_ends_at_the_cost_of_rundcopp(dispatcher_and_cost, method):
    checked_dispatch, cost_per_h = dispatcher_and_cost
    event = checked_dispatch(p_mis_mw=0, method=method, counter_activation=True)
    assert event.final_cost_per_h == pytest.approx(cost_per_h, rel=1e-7)


@trading_methods
def test_the_papers_fleet_reaches_its_optimum_within_one_mw_a_minute(method):
    event = dispatcher(SAMPLE_GRIDS / "ten_units.json")(p_mis_mw=800, method=method)
    p_mw = event.schedule.to_frame().to_numpy()
    optimum_mw = [83.453, 94.604, 66.803, 77.937, 77.203] * 2
    assert np.sort(p_mw[-1] - p_mw[0]) == pytest.approx(np.sort(optimum_mw), abs=1e-3)
    assert event.marginal_price_per_mwh == pytest.approx(8.6762, abs=5e-5)
    assert np.abs(np.diff(p_mw, axis=0)).max() * 60 / 4 <= 1 + 1e-9
    assert event.covered_after_s == 80 * 60


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case39", "case118", "case300", "GBnetwork"])
@pytest.mark.soak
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
