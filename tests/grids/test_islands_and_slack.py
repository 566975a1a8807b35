import pandapower as pp
import pytest

from agc_service.grids.flows.writing import write_setpoints
from tests.grids.helpers import by_id, connect, load, refusal, small_net, warned


def with_slack_unit():
    net = small_net()
    net.ext_grid = net.ext_grid.assign(min_p_mw=0.0, max_p_mw=500.0)
    return net


def two_islands():
    net = with_slack_unit()
    pp.create_buses(net, 2, vn_kv=110)
    connect(net, 3, 4)
    pp.create_gen(net, 3, p_mw=0, max_p_mw=40, slack=True)
    pp.create_load(net, 4, p_mw=25)
    pp.create_switch(net, 2, 3, "b", closed=False)
    return net


@pytest.mark.parametrize(("power_flow", "run"), [("ac", pp.runpp), ("dc", pp.rundcpp)])
def test_the_slacks_base_point_is_pandapowers_result(power_flow, run):
    net = with_slack_unit()
    base_mw = by_id(load(net, power_flow=power_flow))["ext_grid:0"].base_p_mw
    run(net, numba=False)
    assert base_mw == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-7)
    assert (base_mw > 30.01) == (power_flow == "ac")


def test_dc_takes_over_when_ac_does_not_converge():
    net = with_slack_unit()
    net.load["p_mw"] = 90_000.0
    grid = load(net)
    assert by_id(grid)["ext_grid:0"].base_p_mw == pytest.approx(89_880)
    assert warned(grid)["ac_not_converged"] == warned(grid)["base_outside_limits"] == ["ext_grid:0"]


@pytest.mark.parametrize("power_flow", ["ac", "dc"])
def test_a_network_without_a_dc_model_still_loads(power_flow):
    net = with_slack_unit()
    net.line.loc[1, ["r_ohm_per_km", "x_ohm_per_km"]] = 0.0
    grid = load(net, power_flow=power_flow)
    assert grid.network is None
    assert by_id(grid)["ext_grid:0"].base_p_mw == 30
    assert {"no_dc_model", "power_flow_failed"} <= set(warned(grid))


def test_units_on_several_islands_need_a_choice():
    message = refusal(two_islands())
    assert "island_of_bus=0 for gen:0" in message
    assert "island_of_bus=3 for gen:2" in message


def test_the_chosen_island_is_the_grid():
    grid = load(two_islands(), island_of_bus=4, power_flow="dc")
    assert [(unit.id, unit.base_p_mw) for unit in grid.units] == [("gen:2", 25)]
    assert {item.reason for item in grid.excluded} == {"on another island"}
    assert "islands_left_out" in warned(grid)
    assert (grid.network.has_bus(4), grid.network.has_bus(0)) == (True, False)


def test_a_closed_switch_joins_islands_and_a_dc_line_does_not():
    net = two_islands()
    pp.create_dcline(net, 2, 4, 10, loss_percent=0, loss_mw=0, vm_from_pu=1, vm_to_pu=1)
    assert load(net, island_of_bus=3, power_flow="dc").units[0].base_p_mw == pytest.approx(15)
    net.switch["closed"] = True
    assert len(load(net, power_flow="dc").units) == 4


def test_each_excluded_element_has_its_reason():
    net = two_islands()
    net.gen["slack"] = False
    net.gen.loc[0, "in_service"] = False
    pp.create_gen(net, pp.create_bus(net, 110, in_service=False), p_mw=1, max_p_mw=2)
    grid = load(net)
    assert {item.id: item.reason for item in grid.excluded} == {
        "gen:0": "out of service",
        "gen:2": "not connected to a slack",
        "gen:3": "its bus is out of service",
        "sgen:0": "not controllable",
    }
    assert warned(grid)["units_unsupplied"] == ["gen:2"]
    assert "which is not connected to a slack" in refusal(net, island_of_bus=3)
    assert "which is out of service" in refusal(net, island_of_bus=5)
    assert "which is not a bus" in refusal(net, island_of_bus=99)


def test_a_network_needs_a_slack():
    net = small_net()
    net.ext_grid["in_service"] = False
    assert "no slack" in refusal(net)


def test_the_largest_gen_becomes_the_slack_also_if_the_maxima_are_text():
    net = small_net()
    net.ext_grid["in_service"] = False
    net.gen["max_p_mw"] = ["900", "1200"]
    write_setpoints(net, {"gen:0": 60.0, "gen:1": 80.0}, [])
    assert net.gen.slack.tolist() == [False, True]
