"""Small networks whose answers can be worked out by hand."""

from functools import cache

import pandapower as pp
import pytest

from tests.network.grids import add_gen, add_line, built_once, empty_network

MANUAL = {"clock": "manual", "power_flow": "dc"}


@built_once
def triangle():
    """North, East and West give 100, 60 and 40 MW, of 200 each, and ramp at 1 MW/s.

    Spare is out of service, and Wind gives 20 MW and is not controllable.
    """
    net = empty_network()
    pp.create_buses(net, 3, 110.0)
    for k, name in enumerate(["NE", "EW", "WN"]):
        add_line(net, k, (k + 1) % 3, 150.0, name=name)
    add_gen(net, 0, 100.0, 10.0, name="North", slack=True)
    add_gen(net, 1, 60.0, 20.0, name="East")
    add_gen(net, 2, 40.0, 30.0, name="West")
    add_gen(net, 2, 77.0, 5.0, name="Spare", in_service=False, vm_pu=1.0)
    net.gen["ramp_mw_per_min"] = 60.0
    pp.create_sgen(net, 1, 20.0, name="Wind", controllable=False)
    pp.create_load(net, 1, 120.0)
    pp.create_load(net, 2, 100.0)
    return net


@cache
def triangle_file():
    return pp.to_json(triangle()).encode()


def renumbered(net, table, new_rows):
    pp.toolbox.reindex_elements(net, table, lookup=new_rows)
    return net


def p_mw(agc, grid, at):
    return {unit.id: unit.p_mw for unit in agc.setpoints(grid, at=at).units}


def codes(event):
    return [warning.code for warning in event.warnings]


def assert_slack_keeps_its_setpoint(agc, grid, at):
    """The served network's load is what the setpoints and the uncovered power add up to."""
    net = pp.from_json_string(agc.network_json(grid, at=at))
    pp.rundcpp(net)
    assert (net.res_gen.p_mw - net.gen.p_mw)[net.gen.in_service].sum() == pytest.approx(
        agc.setpoints(grid, at=at).uncovered_mw, abs=1e-6
    )
    return net
