"""pandapower's built-in cases, the sample grids, and snapshots of them."""

import inspect
import runpy
from math import inf

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import zstandard
from pandapower.networks import power_system_test_cases

from agc_service.config.resources import SAMPLE_GRIDS
from agc_service.errors import AgcError, InvalidInputError
from agc_service.grids.formats.pandapower.in_memory import CASES
from agc_service.grids.loading import read_case
from agc_service.grids.net.snapshot import dump_net, restore_net
from agc_service.grids.net.tables import network_tables
from agc_service.schemas import GridOptions
from tests.grids.helpers import dispatched, load, small_net, warned

WITHOUT_LIMITS = {"case11_iwamoto"}


def test_the_list_holds_every_case_of_pandapowers():
    functions = inspect.getmembers(power_system_test_cases, inspect.isfunction)
    cases = {name for name, _ in functions if name.startswith(("case", "GB", "iceland"))}
    assert set(CASES) == cases


@pytest.mark.parametrize("case", [case for case in CASES if case not in WITHOUT_LIMITS])
@pytest.mark.soak
def test_every_case_with_limits_loads_and_dispatches(case):
    grid = read_case(case, GridOptions())
    base_mw = sum(unit.base_p_mw for unit in grid.units)
    most_mw = sum(u.max_p_mw if u.mode == "auto" else u.base_p_mw for u in grid.units)
    plan = dispatched(grid, p_mis_mw=0.01 * base_mw, step_s=30)
    assert grid.network is not None
    assert "ac_not_converged" not in warned(grid)
    # case4gs starts above the sum of its limits, and stays there.
    reachable_mw = np.clip(most_mw, base_mw, 1.01 * base_mw)
    assert plan.timeline.p_mw[-1].sum() == pytest.approx(reachable_mw)


@pytest.mark.parametrize("case", WITHOUT_LIMITS)
def test_a_case_without_limits_loads_with_a_sheet(case):
    with pytest.raises(InvalidInputError, match="no dispatchable unit"):
        read_case(case, GridOptions())
    assert read_case(case, GridOptions(), b"unit,max_p_mw\next_grid:0,100").units[0].mode == "auto"


@pytest.mark.parametrize("name", ["case_118", "from_json", "os"])
def test_only_listed_cases_are_called(name):
    with pytest.raises(InvalidInputError, match=r"no built-in case.*case118"):
        read_case(name, GridOptions())


def test_ten_units_ends_at_the_optimum_of_its_deviation_costs():
    grid = load((SAMPLE_GRIDS / "ten_units.json").read_bytes())
    plan = dispatched(grid, p_mis_mw=800)
    t_s, p_mw = plan.timeline.t_s, plan.timeline.p_mw
    assert p_mw[-1] - 200 == pytest.approx([83.453, 94.604, 66.803, 77.937, 77.203] * 2, abs=0.011)
    assert plan.outcome.marginal_price_per_mwh == pytest.approx(8.6762, abs=1e-4)
    assert np.abs(np.diff(p_mw, axis=0) / np.diff(t_s)[:, None]).max() <= 1 / 60 + 1e-9


@pytest.mark.parametrize(("name", "count"), [("ieee39", 10), ("ieee118", 54)])
def test_the_ieee_samples_need_no_assumption_and_start_economic(name, count):
    path = SAMPLE_GRIDS / f"{name}.json"
    grid = load(path.read_bytes())
    assert (len(grid.units), grid.warnings) == (count, [])
    net = pp.from_json(str(path))
    pp.runpp(net, numba=False)
    assert grid.units[-1].base_p_mw == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-6)


def test_the_script_makes_the_committed_sample():
    made = runpy.run_path(str(SAMPLE_GRIDS / "make.py"))["ten_units"]()
    assert (
        load(pp.to_json(made)).units == load((SAMPLE_GRIDS / "ten_units.json").read_bytes()).units
    )


def test_a_snapshot_restores_every_value_and_type():
    net = small_net()
    pp.create_pwl_cost(net, 0, "sgen", [[0, inf, 1 / 3]])
    net.gen = net.gen.assign(
        max_q_mvar=[inf, -inf], owner=["Ü", None], count=[1, 2], p_mw=0.1 + 0.2
    )
    net.gen["id_q_capability_characteristic"] = pd.array([4, None], "Int64")
    cleaned = load(net).net
    restored = restore_net(dump_net(cleaned))
    for name in set(network_tables()) & set(cleaned):
        pd.testing.assert_frame_equal(
            restored[name], cleaned[name], check_exact=True, check_index_type=False
        )
    assert restored.gen.owner.tolist() == ["Ü", None]
    assert (restored.sn_mva, restored.f_hz) == (100, 50)


def test_a_snapshot_from_a_newer_release_is_refused():
    with pytest.raises(AgcError, match="newer"):
        restore_net(zstandard.compress(b'{"format": 2}'))
