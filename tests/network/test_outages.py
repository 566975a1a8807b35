"""Branches out of service, against `rundcpp` and `rundcopp` on the same topology."""

import numpy as np
import pandapower as pp
import pytest

from agc_service.dispatching.network.dc import DcNetwork
from agc_service.errors import InvalidInputError
from agc_service.grids.flows.writing import write_setpoints, written_copy
from agc_service.grids.net.tables import row_of
from tests.network.grids import (
    add_line,
    case,
    corridor,
    load,
    loadings_pct,
    medley,
    model_loadings_pct,
    off,
    post,
    setpoints,
)
from tests.network.test_dc_model import with_interconnections, with_three_slack_units


def assert_agrees(grid, plan):
    state = plan.state
    net = written_copy(grid.net, setpoints(plan), state.added_load, off=off(plan))
    for table, row in map(row_of, state.outages):
        net[table].loc[row, "closed" if table == "switch" else "in_service"] = False
    shown = loadings_pct(net)
    shown |= {f"switch:{row}": pct for row, pct in net.res_switch.loading_percent.items()}
    network = DcNetwork.from_bytes(grid.network.to_bytes()).without(state.outages)
    network = network.for_event(state.fleet.units)
    found = model_loadings_pct(network, plan.timeline.p_mw[-1], state.added_load)
    assert found == pytest.approx({branch: shown[branch] for branch in found}, abs=1e-6)
    assert all(not pct > 1e-6 for branch, pct in shown.items() if branch in state.outages)
    return found


@pytest.mark.parametrize("make", [medley, with_interconnections, with_three_slack_units])
def test_every_single_outage_gives_pandapowers_flows_or_cuts_something_off(make):
    net = make()
    net.switch["in_ka"] = np.where(net.switch.z_ohm > 0, 0.4, np.nan)
    grid = load(net)
    refused = {}
    for branch in dict.fromkeys(grid.network.topology.branch_ids.tolist()):
        try:
            plan = post(grid, outage=[branch], p_mis_mw=12.0)
        except InvalidInputError as error:
            refused[branch] = str(error)
        else:
            assert ("switch:3" in assert_agrees(grid, plan)) == (branch != "switch:3")
    assert list(refused) == ["trafo3w:0"]
    assert "cut off: sgen:0." in refused["trafo3w:0"]
    assert_agrees(grid, post(grid, outage=["trafo3w:0"], trip=["sgen:0"]))


def test_the_slack_may_be_cut_off_with_its_trip():
    net = case("case9")
    pp.create_shunt(net, 0, 0.0, p_mw=3.0)
    grid = load(net)
    assert_agrees(grid, post(grid, outage=["line:0"], trip=["ext_grid:0"], p_mis_mw=-20.0))


def test_a_unit_that_is_cut_off_stays_off_until_its_branch_is_back():
    grid = load(corridor())
    cut = post(grid, outage=["line:0"], trip=["gen:0"])
    for fields in ({"units": {"gen:0": {"mode": "auto"}}}, {"p_mis_mw": 5.0, "bus": 0}):
        with pytest.raises(InvalidInputError, match="cut off"):
            post(grid, cut, **fields)
    back = post(grid, cut, restore=["line:0"], units={"gen:0": {"mode": "auto"}})
    assert back.state.outages == ()
    assert setpoints(back)["gen:0"] > 0


def test_a_unit_that_is_only_running_down_is_not_cut_off():
    with pytest.raises(InvalidInputError, match="cut off: gen:0"):
        post(load(corridor()), outage=["line:0"], units={"gen:0": {"mode": "off"}})


def test_load_is_never_cut_off():
    net = corridor()
    pp.create_load(net, 0, 1.0)
    with pytest.raises(InvalidInputError, match="cut off: load:1") as refusal:
        post(load(net), outage=["line:0"], trip=["gen:0"])
    assert refusal.value.faults[0].pointer == "/outage"


def twin_corridor():
    net = corridor(rating_mw=60.0)
    add_line(net, 0, 1, 60.0)
    net.line["name"] = ["North", "South"]
    return net


def test_an_outage_by_name_overloads_the_other_circuit_until_it_is_restored():
    grid = load(twin_corridor())
    out = post(grid, outage=["North"])
    (overload,) = out.outcome.overloads
    assert (overload.id, overload.name, overload.from_bus, overload.to_bus) == (
        "line:1",
        "South",
        0,
        1,
    )
    assert overload.peak_loading_pct == pytest.approx(100 * 80 / 60)
    assert post(grid, out, note="Still out").outcome.overloads == [overload]
    assert post(grid, out, restore=["line:0"]).outcome.overloads == []
    again = post(grid, out, outage=["line:0"])
    assert "no_change" not in [warning.code for warning in out.outcome.warnings]
    assert "no_change" in [warning.code for warning in again.outcome.warnings]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"outage": ["Nort"]}, "Did you mean 'North'"),
        ({"outage": ["line:7"]}, "no 'line:7' in service"),
        ({"restore": ["South"]}, "in service already"),
        ({"outage": ["North"], "restore": ["line:0"]}, "both outage and restore"),
    ],
)
def test_a_wrong_branch_is_refused_with_the_remedy(fields, words):
    with pytest.raises(InvalidInputError, match=words):
        post(load(twin_corridor()), **fields)


@pytest.mark.parametrize("unit", ["gen:1", "gen:9"], ids=["not tripped", "unknown"])
def test_a_fault_points_at_a_unit_that_follows_a_branch_in_restore(unit):
    grid = load(twin_corridor())
    with pytest.raises(InvalidInputError, match=unit) as refusal:
        post(grid, post(grid, outage=["North"]), restore=["North", unit])
    assert [fault.pointer for fault in refusal.value.faults] == ["/restore/1"]


def test_writing_again_puts_a_restored_branch_back():
    net, p_mw = twin_corridor(), {"gen:0": 80.0, "gen:1": 20.0}
    columns = list(net.line)
    write_setpoints(net, p_mw, [], outages=["line:0"])
    assert net.line.in_service.tolist() == [False, True]
    write_setpoints(net, p_mw, [])
    assert (net.line.in_service.tolist(), list(net.line)) == ([True, True], columns)
