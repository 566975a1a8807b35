"""The DC model against `rundcpp` on the network that the setpoints are written into."""

from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from agc_service.dispatching.network.dc import DcNetwork
from agc_service.errors import AgcError, InvalidInputError
from agc_service.grids.flows.dc_model import build_dc_network
from agc_service.grids.flows.writing import written_copy
from agc_service.grids.loading import read_grid
from agc_service.schemas import AddedLoad, GridOptions
from tests.network.grids import (
    add_gen,
    add_line,
    case,
    corridor,
    load,
    loadings_pct,
    medley,
    model_loadings_pct,
)


def with_interconnections():
    net = medley()
    pp.create_ext_grid(net, 7, va_degree=8.0)
    pp.create_ext_grid(net, 60, va_degree=5.0)
    return net


def with_three_slack_units():
    net = medley()
    pp.create_ext_grid(net, 7, va_degree=9.0, min_p_mw=-200, max_p_mw=200)
    net.gen.loc[8, "slack"] = True
    return net


def with_another_island():
    net = medley()
    start, end = pp.create_buses(net, 2, 110.0)
    add_line(net, start, end, 5.0)
    pp.create_ext_grid(net, start)
    pp.create_load(net, end, 50.0, controllable=False)
    return net


def without_loads():
    net = medley()
    net.load = net.load.iloc[:0]
    return net


def multivoltage():
    net = pandapower.networks.example_multivoltage()
    net.gen["max_p_mw"] = 200.0
    return net


NETS = [
    medley,
    with_interconnections,
    with_three_slack_units,
    with_another_island,
    without_loads,
    multivoltage,
    corridor,
    pytest.param(lambda: case("case24_ieee_rts"), id="case24_ieee_rts"),
    pytest.param(lambda: case("case300"), id="case300"),
]


def assert_agrees_with_rundcpp(grid, net, off):
    rng = np.random.default_rng(len(off))
    units = [u.model_copy(update={"mode": "off"}) if u.id in off else u for u in grid.units]
    p_mw = {u.id: 0.0 if u.id in off else u.base_p_mw + rng.uniform(-20, 20) for u in units}
    added_load = [AddedLoad(bus=None, p_mw=17.0), AddedLoad(bus=units[-1].bus, p_mw=-6.0)]
    network = DcNetwork.from_bytes(grid.network.to_bytes()).for_event(units)
    found = model_loadings_pct(network, list(p_mw.values()), added_load)
    shown = loadings_pct(written_copy(net, p_mw, added_load, off=off))
    assert found
    assert found == pytest.approx({branch: shown[branch] for branch in found}, abs=1e-6)
    return found, shown


@pytest.mark.parametrize("make", NETS)
@pytest.mark.soak
def test_loadings_are_those_of_rundcpp_whichever_units_are_off(make):
    net = make()
    grid = load(net)
    holders = [u.id for u in grid.units if u.id.startswith(("ext_grid", "gen"))]
    slacks = [grid.units[i].id for i in grid.network.model.slack_order]
    for off in ([], slacks[:1] or holders[:1], slacks[:2] + holders[-1:], holders):
        assert_agrees_with_rundcpp(grid, net, off)


@pytest.mark.parametrize("seed", range(6))
def test_loadings_are_those_of_rundcpp_whatever_is_switched_out(seed):
    net, rng = medley(), np.random.default_rng(seed)
    for table, et in (("line", "l"), ("trafo", "t"), ("trafo3w", "t3")):
        for row, buses in net[table].filter(regex="_bus$").iterrows():
            for bus in buses[rng.random(len(buses)) < 0.15]:
                pp.create_switch(net, bus, row, et, closed=False)
    net.switch["closed"] ^= (net.switch.et == "b") & (rng.random(len(net.switch)) < 0.3)
    # Not a bus of the three-winding transformer, for which pandapower then gives no loading.
    net.bus.loc[rng.choice([5, 62, 70]), "in_service"] = False
    assert_agrees_with_rundcpp(load(net), net, [])


def test_every_live_branch_of_the_island_is_watched_and_no_other():
    net = with_another_island()
    found, shown = assert_agrees_with_rundcpp(load(net), net, [])
    unwatched = {name: shown[name] for name in shown.keys() - found.keys() if shown[name] > 1e-9}
    assert list(unwatched) == [f"line:{net.line.index[-1]}"]


@pytest.mark.parametrize("name", ["case30_pp2.14.11", "example_1.6.1", "example_2.4.0"])
def test_files_of_older_versions(public_data, name):
    file = (public_data / "pandapower-versions" / f"{name}.json").read_bytes()
    sheet = b"unit,max_p_mw,mode\ngen:0,500,auto\n"
    grid = read_grid(file, GridOptions(), sheet)
    assert_agrees_with_rundcpp(grid, grid.net, [])


@pytest.mark.parametrize(
    ("column", "value", "limits_mw"),
    [
        ("max_loading_percent", 80.0, [80]),
        ("max_loading_percent", np.nan, [100]),
        ("max_loading_percent", 0.0, []),
        ("max_i_ka", 0.0, []),
        ("max_i_ka", np.inf, []),
        ("parallel", 2, [200]),
        ("df", 0.5, [50]),
    ],
)
def test_ratings(column, value, limits_mw):
    net = corridor()
    net.line[column] = value
    assert load(net).network.limit_mw.tolist() == pytest.approx(limits_mw)


def test_an_impedance_is_rated_only_if_it_has_a_max_loading_percent():
    net = medley()
    assert "impedance:0" not in load(net).network.model.ids
    net.impedance["max_loading_percent"] = 50.0
    grid = load(net)
    network = grid.network.for_event(grid.units, enforced=True)
    assert network.limit_mw[network.model.ids == "impedance:0"].tolist() == [50]


@pytest.mark.parametrize("off", [[], ["ext_grid:0"]])
def test_sensitivities_are_the_change_in_flow_for_a_megawatt(off):
    grid = load(medley())
    units = [u.model_copy(update={"mode": "off"}) if u.id in off else u for u in grid.units]
    network = grid.network.for_event(units)
    flows_mw = network.flows_mw(network.load_mw([]), np.eye(len(units) + 1)[:, 1:])
    weightings = np.vstack([np.eye(len(flows_mw)), np.linspace(-1, 1, len(flows_mw))])
    per_mw = [network.sensitivity(weights) for weights in weightings]
    np.testing.assert_allclose(per_mw, weightings @ (flows_mw[:, 1:] - flows_mw[:, :1]), atol=1e-10)


def test_only_live_buses_of_the_island_can_take_a_mismatch():
    net = with_another_island()
    network = load(net).network
    assert [bus for bus in [*net.bus.index, 1000] if not network.has_bus(bus)] == [70, 91, 92, 1000]


def test_a_single_bus_has_a_model_with_nothing_to_watch():
    net = pp.create_empty_network()
    add_gen(net, pp.create_bus(net, 110.0), 0.0, 1.0, slack=True)
    network = DcNetwork.from_bytes(load(net).network.to_bytes())
    assert network.has_bus(0)
    assert len(network.limit_mw) == 0


@pytest.mark.parametrize("reactances", [[0.0], [10.0, -10.0], [np.nan]])
def test_reactances_that_leave_the_flows_undetermined_are_refused(reactances):
    net = corridor()
    units = load(net).units
    add_line(net, 0, 1)
    net.line = net.line.iloc[: len(reactances)].assign(x_ohm_per_km=reactances)
    with pytest.raises(InvalidInputError, match="reactance"):
        build_dc_network(net, units)


def test_a_format_from_a_newer_release_is_refused():
    file = BytesIO()
    np.savez(file, format=3)
    with pytest.raises(AgcError, match="newer release"):
        DcNetwork.from_bytes(file.getvalue())


def test_threads_can_share_a_network():
    grid = load(case("case118"))
    schedules = np.random.default_rng(0).uniform(0, 200, (16, 300, len(grid.units)))

    def flows_mw(p_mw):
        return grid.network.flows_mw(grid.network.load_mw([]), p_mw)

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(flows_mw, schedules))
    np.testing.assert_array_equal(together, [flows_mw(p_mw) for p_mw in schedules])
