"""Setpoints written into a network, and the power flows on it."""

from copy import deepcopy

import pandapower as pp
import pytest
from pandas.testing import assert_frame_equal

from agc_service.errors import InvalidInputError
from agc_service.grids.flows.study import network_json, run_flows
from agc_service.grids.flows.writing import upload_json, write_setpoints, written_copy
from agc_service.schemas import AddedLoad
from tests.network.grids import case, corridor, load, medley, off, post, setpoints

P_MW = {
    "ext_grid:0": 50.0,
    "gen:8": 33.0,
    "gen:2": 44.0,
    "sgen:0": 7.0,
    "storage:0": 6.0,
    "load:0": -12.0,
}
ADDED = [AddedLoad(bus=None, p_mw=24.0), AddedLoad(bus=5, p_mw=-3.0), AddedLoad(bus=61, p_mw=2.0)]


def assert_same(net, other):
    for table in ("gen", "sgen", "storage", "load", "ext_grid"):
        assert_frame_equal(net[table], other[table], check_dtype=False, check_index_type=False)


def added_mw(net, before):
    return net.load.drop(before.load.index).groupby("bus").p_mw.sum().to_dict()


def test_each_kind_of_unit_gives_its_setpoint_in_pandapowers_sign():
    net = medley()
    write_setpoints(net, P_MW, [])
    pp.rundcpp(net)
    assert net.res_gen.p_mw.to_dict() == pytest.approx({8: 33, 2: 44})
    assert (net.res_sgen.p_mw[0], net.res_storage.p_mw[0], net.res_load.p_mw[0]) == (7, -6, 12)
    assert (net.load.q_mvar[0], net.load.scaling[0]) == (3, 2)


def test_added_load_is_shared_by_the_live_loads_that_are_not_units():
    net = medley()
    assert added_mw(written_copy(net, P_MW, ADDED), net) == pytest.approx({60: 6, 5: 15, 61: 2})


def test_with_no_loads_added_load_sits_at_the_slack():
    net = corridor()
    net.load.p_mw = 0.0
    assert added_mw(written_copy(net, {"gen:0": 1, "gen:1": 2}, ADDED[:1]), net) == {1: 24}


def test_added_load_keeps_the_voltage_dependence_of_its_bus():
    net = case("case9")
    net.load["const_z_p_percent"] = 60.0
    written = written_copy(net, {"gen:0": 163.0}, [AddedLoad(bus=None, p_mw=1e-9)])
    for each in (net, written):
        pp.runpp(each, numba=False)
    assert written.res_ext_grid.p_mw[0] == pytest.approx(net.res_ext_grid.p_mw[0])


@pytest.mark.parametrize("earlier_off", [[], ["ext_grid:0"], ["ext_grid:0", "gen:2", "load:0"]])
def test_a_write_undoes_the_one_before(earlier_off):
    net, once = medley(), medley()
    earlier_mw = P_MW | dict.fromkeys(earlier_off[1:], 0.0)
    write_setpoints(net, earlier_mw, ADDED[::-1], off=earlier_off)
    for each in (net, net, once):
        write_setpoints(each, P_MW, ADDED)
    assert_same(net, once)


def test_load_that_was_written_before_a_grid_was_made_from_the_network_stays():
    net = medley()
    write_setpoints(net, P_MW, ADDED, grid="first")
    expected_mw = net.load.p_mw.sum() + 24
    served = written_copy(net, P_MW, ADDED[:1], grid="first")
    write_setpoints(net, P_MW, ADDED[:1], grid="second")
    assert [net.load.p_mw.sum(), served.load.p_mw.sum()] == pytest.approx([expected_mw] * 2)


def test_a_network_that_lacks_a_unit_or_bus_is_refused_and_left_alone():
    net = medley()
    with pytest.raises(InvalidInputError, match="gen:99, bus:1000"):
        write_setpoints(net, P_MW | {"gen:99": 1.0}, [AddedLoad(bus=1000, p_mw=1.0)])
    assert_same(net, medley())


def test_of_several_slack_units_all_but_one_give_their_setpoints():
    net = medley()
    pp.create_ext_grid(net, 7, min_p_mw=-200, max_p_mw=200)
    net.gen.loc[8, "slack"] = True
    write_setpoints(net, P_MW | {"ext_grid:1": 9.0}, [])
    pp.rundcpp(net)
    assert net.res_gen.p_mw.tolist() == pytest.approx([33, 44, 9])
    assert net.gen.name.iloc[-1] == "ext_grid:1"


def test_the_served_network_balances_at_the_setpoints():
    net = case("case39")
    grid = load(net)
    plan = post(grid, p_mis_mw=150.0, trip=["gen:3"])
    before = deepcopy(grid.net)
    text = network_json(grid.net, setpoints(plan), plan.state.added_load, off=off(plan))
    served = pp.from_json_string(text)
    pp.rundcpp(served)
    assert served.res_ext_grid.p_mw[0] == pytest.approx(setpoints(plan)["ext_grid:0"])
    assert served.res_load.p_mw.sum() == pytest.approx(net.load.p_mw.sum() + 150)
    assert_same(grid.net, before)


def test_an_upload_is_the_same_after_a_power_flow():
    net = corridor()
    before = upload_json(net)
    pp.rundcpp(net)
    assert upload_json(net) == before


def test_flows_at_the_base_points_are_those_of_runpp():
    net = case("case39")
    grid = load(net, power_flow="ac")
    flows = run_flows(grid.net, {u.id: u.base_p_mw for u in grid.units}, [], "ac")
    pp.runpp(net, numba=False)
    assert flows.converged
    assert flows.losses_mw == pytest.approx(-net.res_bus.p_mw.sum())
    assert [bus.vm_pu for bus in flows.buses] == pytest.approx(net.res_bus.vm_pu.tolist())
    branches = {branch.id: (branch.p_from_mw, branch.loading_pct) for branch in flows.branches}
    assert len(branches) == 46
    assert branches["line:2"] == pytest.approx(
        net.res_line.loc[2, ["p_from_mw", "loading_percent"]].tolist()
    )
    assert branches["trafo:4"] == pytest.approx(
        net.res_trafo.loc[4, ["p_hv_mw", "loading_percent"]].tolist()
    )


@pytest.mark.parametrize("unit", ["gen:1", "ext_grid:0"])
def test_a_tripped_unit_gives_neither_power_nor_voltage(unit):
    grid = load(case("case39"))
    plan = post(grid, trip=[unit])
    bus = next(u.bus for u in grid.units if u.id == unit)
    state = grid.net, setpoints(plan, 1), plan.state.added_load
    held = run_flows(*state, "ac").buses[bus].vm_pu
    assert abs(run_flows(*state, "ac", off=off(plan)).buses[bus].vm_pu - held) > 0.01
    written = written_copy(*state, off=off(plan))
    pp.runpp(written, numba=False)
    assert written.res_bus.p_mw[bus] == pytest.approx(
        written.load.query(f"bus == {bus}").p_mw.sum()
    )


def test_a_unit_that_is_off_runs_until_it_has_ramped_down():
    net = written_copy(medley(), P_MW, [], off=["gen:8", "ext_grid:0"])
    pp.rundcpp(net)
    assert net.res_gen.p_mw[[8, 9]].tolist() == pytest.approx([33, 50])
    assert net.gen.slack.to_dict() == {8: False, 2: True, 9: False}


def test_dc_flows_have_no_losses_and_dead_buses_no_numbers():
    flows = run_flows(medley(), P_MW, ADDED, "dc")
    assert flows.converged
    assert flows.losses_mw == pytest.approx(0, abs=1e-9)
    assert [bus.id for bus in flows.buses if bus.va_degree is None] == [70]
    assert "NaN" not in flows.model_dump_json()


def test_a_flow_with_no_solution_says_so():
    net = corridor()
    collapse = [AddedLoad(bus=0, p_mw=1e5)]
    assert not run_flows(net, {"gen:0": 80.0, "gen:1": 20.0}, collapse, "ac").converged
    net.line.x_ohm_per_km = 0.0
    flows = run_flows(net, {"gen:0": 80.0, "gen:1": 20.0}, [], "dc")
    assert (flows.converged, flows.branches, flows.buses) == (False, [], [])
