"""Every table and column of a pandapower network is used, or named in a warning."""

import json
from functools import cache

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from pandapower.control import ConstControl

from agc_service.grids.flows.study import run_flows
from agc_service.grids.net import islands, unused
from agc_service.grids.net.tables import copy_net
from tests.grids.helpers import by_id, connect, dispatched, load, said, small_net, warned
from tests.grids.test_islands_and_slack import with_slack_unit

# pandapower's converters use what pandas and SciPy advise against.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:::scipy")

TABLES = [
    name
    for name, table in pp.create_empty_network().items()
    if isinstance(table, pd.DataFrame) and not name.startswith(("_", "res_"))
]


def slack_mw(grid):
    return by_id(grid)["ext_grid:0"].base_p_mw


def add_link(net, near_bus, far_bus):
    """60 MW over two converters and a DC line, from the near bus to the far one."""
    ends = [pp.create_bus_dc(net, 320), pp.create_bus_dc(net, 320)]
    pp.create_line_dc_from_parameters(net, *ends, 100, 0.01, 1)
    modes = {"control_mode_ac": "q_mvar", "control_value_ac": 0}
    pp.create_vsc(
        net, near_bus, ends[0], 0.1, 5, 0.15, **modes, control_mode_dc="p_mw", control_value_dc=-60
    )
    pp.create_vsc(
        net, far_bus, ends[1], 0.1, 5, 0.15, **modes, control_mode_dc="vm_pu", control_value_dc=1
    )
    return ends


def add_fed_bus(net, kv=110):
    bus = pp.create_bus(net, kv)
    pp.create_load(net, bus, 9)
    return bus


def add_dc_load(net):
    pp.create_load_dc(net, add_link(net, 1, 2)[1], 7)


def add_dc_source(net):
    near, far = pp.create_bus_dc(net, 320), pp.create_bus_dc(net, 320)
    pp.create_line_dc_from_parameters(net, near, far, 100, 0.01, 1)
    pp.create_source_dc(net, far, 1.0)
    modes = {"control_mode_ac": "q_mvar", "control_value_ac": 0, "control_mode_dc": "vm_pu"}
    pp.create_vsc(net, 1, near, 0.1, 5, 0.15, **modes, control_value_dc=1.0002)


def add_pole_pair(net, create, **modes):
    plus, minus = pp.create_bus_dc(net, 320), pp.create_bus_dc(net, 320)
    for bus in (plus, minus):
        pp.create_load_dc(net, bus, 4)
    create(net, 1, plus, minus, 0.1, 5, 0.15, **modes)


# How to add an element of each table so that it changes what the slack gives.
ADD = {
    "bus": lambda net: connect(net, 2, add_fed_bus(net)),
    "line": lambda net: connect(net, 0, 2),
    "trafo": lambda net: pp.create_transformer(net, 2, add_fed_bus(net, 20), "25 MVA 110/20 kV"),
    "trafo3w": lambda net: pp.create_transformer3w(
        net, 2, add_fed_bus(net, 20), add_fed_bus(net, 10), "63/25/38 MVA 110/20/10 kV"
    ),
    "impedance": lambda net: pp.create_impedance(net, 2, add_fed_bus(net), 0.01, 0.1, 100),
    "switch": lambda net: pp.create_switch(net, 2, add_fed_bus(net), "b"),
    "tcsc": lambda net: pp.create_tcsc(net, 0, 2, 10, -100, -5, 140, controllable=False),
    "gen": lambda net: pp.create_gen(net, 1, 9),
    "sgen": lambda net: pp.create_sgen(net, 1, 9),
    "ext_grid": lambda net: pp.create_ext_grid(net, 2),
    "storage": lambda net: pp.create_storage(net, 1, 9, 20),
    "load": lambda net: pp.create_load(net, 1, 9),
    "motor": lambda net: pp.create_motor(net, 1, 9, 0.9, efficiency_percent=90),
    "shunt": lambda net: pp.create_shunt(net, 1, 0, p_mw=9),
    "ward": lambda net: pp.create_ward(net, 1, 9, 0, 2, 0),
    "xward": lambda net: pp.create_xward(net, 1, 9, 0, 2, 0, 1, 10, 1),
    "asymmetric_load": lambda net: pp.create_asymmetric_load(net, 1, 2, 3, 4),
    "asymmetric_sgen": lambda net: pp.create_asymmetric_sgen(net, 1, 2, 3, 4),
    "svc": lambda net: pp.create_svc(net, _far_bus(net), 100, -200, 1, 140, controllable=False),
    "ssc": lambda net: pp.create_ssc(net, _far_bus(net), 0.5, 5, 1.01),
    "dcline": lambda net: pp.create_dcline(net, 1, 2, 20, 5, 1, 1, 1),
    **dict.fromkeys(("vsc", "bus_dc", "line_dc"), lambda net: add_link(net, 1, 2)),
    "load_dc": add_dc_load,
    "source_dc": add_dc_source,
    "vsc_stacked": lambda net: add_pole_pair(
        net, pp.create_vsc_stacked, control_mode_ac="q_mvar", control_value_ac=0,
        control_mode_dc="vm_pu", control_value_dc=1,
    ),
}  # fmt: skip
COSTS = {"poly_cost", "pwl_cost"}  # test_units.py shows that they are used
WITHOUT_EFFECT = {"measurement", "group"}
NAMED = {
    "controller": lambda net: ConstControl(net, "load", "p_mw", 0),
    "vsc_bipolar": lambda net: add_pole_pair(net, pp.create_vsc_bipolar),
}


def _far_bus(net):
    connect(net, 2, bus := pp.create_bus(net, 110))
    return bus


@pytest.fixture(scope="module")
def plain_slack_mw():
    return slack_mw(load(with_slack_unit()))


@pytest.mark.parametrize("table", sorted(set(TABLES) - COSTS - WITHOUT_EFFECT))
@pytest.mark.soak
def test_every_table_of_the_installed_pandapower_is_used_or_named(table, plain_slack_mw):
    assert table in ADD | NAMED, f"pandapower has a new table, {table}: use it, or name it"
    net = with_slack_unit()
    (ADD | NAMED)[table](net)
    assert len(net[table])
    grid = load(net)
    if table in NAMED:
        assert repr(table) in said(grid, "tables_unused")
        return
    pp.runpp(net, numba=False)
    assert slack_mw(grid) == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-6)
    assert slack_mw(grid) != pytest.approx(plain_slack_mw, abs=1e-4)
    assert {"tables_unused", "load_unsupplied"}.isdisjoint(warned(grid))
    # rundcpp lets a DC source share the slack's work, and the DC model has no such path.
    assert ("flows_differ" in warned(grid)) == (table == "source_dc")
    assert ("no_dc_model" in warned(grid)) == (table == "tcsc")  # rundcpp refuses one


def test_a_table_that_a_later_pandapower_defines_is_named(monkeypatch):
    monkeypatch.setattr(unused, "USED_TABLES", unused.USED_TABLES - {"sgen"})
    assert "'sgen'" in said(load(small_net()), "tables_unused")


def as_workbook(net, tmp_path):
    pp.to_excel(net, tmp_path / "net.xlsx")
    return (tmp_path / "net.xlsx").read_bytes()


@pytest.mark.parametrize("save", [lambda net, _: net, lambda net, _: pp.to_json(net), as_workbook])
def test_added_tables_and_columns_are_named_however_the_network_comes(save, tmp_path):
    net = small_net()
    net["heat_pump"] = pd.DataFrame({"bus": [1], "p_mw": [4.0]})
    net["nothing_yet"] = pd.DataFrame(columns=["p_mw"])
    net.gen = net.gen.assign(ramp_rate=3.0, start_cost=0.0, owner="Town", max_e_mwh=[8, None])
    net.poly_cost["cq1_eur_per_mvar"] = 2.0
    pp.create_switch(net, 0, 0, "l", in_ka=0.1)
    pp.runpp(net, numba=False)
    grid = load(save(net, tmp_path))
    assert "not used: 'heat_pump'." in said(grid, "tables_unused")
    assert (
        "not used: 'ramp_rate' of gen, 'max_e_mwh' of gen, cq1_eur_per_mvar of poly_cost, in_ka of "
        in said(grid, "columns_unused")
    )


def shifter_net():
    """A phase shifter at −3 steps of 3.5 %, in parallel with a three-winding transformer."""
    net = pp.create_empty_network()
    for kv in (220, 110, 20):
        pp.create_bus(net, kv)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=300)
    pp.create_load(net, 1, 100, 10)
    pp.create_sgen(net, 2, 10, controllable=True, min_p_mw=0, max_p_mw=30)
    pp.create_transformer3w_from_parameters(
        net, 0, 1, 2, 220, 110, 20, 150, 150, 40, 12, 10, 11, 1, 0.8, 0.9, 0, 0
    )
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 3.5, "tap_pos": -3}
    pp.create_transformer_from_parameters(net, 0, 1, 60, 220, 110, 0.5, 12, 0, 0, **taps)
    return net


def as_version_2(net, *, flag):
    net.trafo = net.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=flag)
    document = json.loads(pp.to_json(net))
    document["_object"] |= {"version": "2.13.1", "format_version": "2.13.1"}
    return json.dumps(document)


def test_an_old_phase_shifter_with_a_step_in_per_cent_stays_one():
    grid = load(as_version_2(shifter_net(), flag=True))
    (overload,) = dispatched(grid, p_mis_mw=0).outcome.overloads
    assert (overload.id, overload.peak_loading_pct) == ("trafo:0", pytest.approx(107.04, abs=0.005))
    assert slack_mw(grid) == pytest.approx(90.431, abs=0.0005)
    assert load(as_version_2(shifter_net(), flag=False)).net.trafo.tap_changer_type[0] == "Ratio"


def two_slack_gens(load_mw, weights):
    net = small_net()
    net.ext_grid["in_service"] = net.sgen["in_service"] = False
    net.gen = net.gen.assign(bus=[0, 2], p_mw=[100.0, 20.0], slack=True, slack_weight=weights)
    net.load["p_mw"] = load_mw
    return net


@pytest.mark.parametrize(
    ("load_mw", "weights", "expected_mw"),
    [(120, [1, 1], [100, 20]), (160, [1, 3], [110, 50]), (110, [0, 0], [95, 15])],
)
def test_several_slack_gens_keep_their_outputs_and_share_the_rest(load_mw, weights, expected_mw):
    grid = load(two_slack_gens(load_mw, weights), power_flow="dc")
    assert [unit.base_p_mw for unit in grid.units] == pytest.approx(expected_mw)
    assert warned(grid)["slack_shared"] == ["gen:0", "gen:1"]
    assert "flows_differ" not in warned(grid)


def test_with_losses_they_share_as_pandapowers_distributed_slack_does():
    net = two_slack_gens(160, [1.0, 3.0])
    base_mw = [unit.base_p_mw for unit in load(net).units]
    pp.runpp(net, distributed_slack=True, numba=False)
    assert base_mw == pytest.approx(net.res_gen.p_mw.tolist(), abs=1e-5)


case9 = cache(pandapower.networks.case9)


def exporting_case9():
    net = copy_net(case9())
    pp.create_ext_grid(net, far_bus := pp.create_bus(net, 345))
    add_link(net, 4, far_bus)
    return net


@pytest.mark.parametrize(("power_flow", "run"), [("ac", pp.runpp), ("dc", pp.rundcpp)])
def test_a_converter_link_to_another_island_keeps_its_power(power_flow, run):
    net = exporting_case9()
    grid = load(net, power_flow=power_flow)
    run(net, numba=False)
    assert slack_mw(grid) == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-5)
    assert slack_mw(grid) > 120
    assert "dc_lines_held" in warned(grid)
    assert {"balance_differs", "flows_differ"}.isdisjoint(warned(grid))


def test_power_that_a_reader_loses_shows_against_pandapowers_flows(monkeypatch):
    monkeypatch.setattr(islands, "hold_converters", lambda *_: [])
    grid = load(exporting_case9())
    assert "71.955 MW here" in said(grid, "balance_differs")
    assert "line:0 (bus 0 to 3, " in said(grid, "flows_differ")


def test_an_asymmetric_load_counts_in_dc_flows():
    net = with_slack_unit()
    net.line["max_i_ka"] = 0.3
    pp.create_asymmetric_load(net, 1, 20, 30, 30)
    pp.create_asymmetric_sgen(net, 1, 5, 5, 0, scaling=2)
    grid = load(net, power_flow="dc")
    assert slack_mw(grid) == pytest.approx(90)
    overloads = {o.id: o.peak_loading_pct for o in dispatched(grid, p_mis_mw=0).outcome.overloads}
    flows = run_flows(grid.net, {unit.id: unit.base_p_mw for unit in grid.units}, [], "dc")
    assert flows.branches[0].p_from_mw == pytest.approx(90)
    pp.runpp(net, numba=False)
    assert overloads["line:0"] == pytest.approx(net.res_line.loading_percent[0], rel=0.02)


def test_a_switch_with_an_impedance_and_a_rating_is_watched():
    net = with_slack_unit()
    pp.create_switch(net, 2, add_fed_bus(net), "b", z_ohm=0.1, in_ka=0.02)
    (overload,) = dispatched(load(net), p_mis_mw=0).outcome.overloads
    pp.runpp(net, numba=False)
    assert overload.id == "switch:0"
    assert overload.peak_loading_pct == pytest.approx(net.res_switch.loading_percent[0], rel=0.01)


def test_power_with_no_path_to_a_slack_is_reported_with_its_size():
    net = small_net()
    bus = add_fed_bus(net)
    pp.create_motor(net, bus, 4, 0.9, efficiency_percent=80, name="Pump")
    pp.create_sgen(net, bus, 2)
    pp.create_load(net, bus, 500, in_service=False)
    detail = said(load(net), "load_unsupplied")
    assert "14 MW of load and 2 MW of generation" in detail
    assert "load:1, sgen:1, motor:0 ('Pump')" in detail
