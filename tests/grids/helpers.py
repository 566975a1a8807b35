"""Small networks and shorthands that the readers' tests share."""

import json
from functools import cache

import pandapower as pp
import pytest

from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import plan_event
from agc_service.errors import InvalidInputError
from agc_service.grids.loading import read_grid, read_net
from agc_service.grids.net.tables import copy_net
from agc_service.schemas import EventRequest, GridOptions


def small_net():
    """Three buses in a row with 150 MW of load, two gens, an sgen and an interconnection."""
    return copy_net(shared_net())


@cache
def shared_net():
    """The small network itself, for tests that only read it."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, vn_kv=110)
    connect(net, 0, 1)
    connect(net, 1, 2)
    pp.create_ext_grid(net, 0, name="Tie")
    pp.create_load(net, 1, p_mw=150, name="Town")
    pp.create_gen(net, 1, p_mw=60, min_p_mw=20, max_p_mw=100, name="Mühle")
    pp.create_gen(net, 2, p_mw=50, min_p_mw=0, max_p_mw=1200, name="Dam")
    pp.create_sgen(net, 2, p_mw=10, name="Wind")
    pp.create_poly_cost(net, 0, "gen", cp0_eur=5, cp1_eur_per_mw=20, cp2_eur_per_mw2=0.1)
    pp.create_poly_cost(net, 1, "gen", cp1_eur_per_mw=32)
    net.gen["ramp_mw_per_min"] = [5.0, 30.0]
    return net


def connect(net, from_bus, to_bus):
    return pp.create_line_from_parameters(net, from_bus, to_bus, 10, 0.05, 0.4, 10, max_i_ka=1)


@cache
def small_json():
    return pp.to_json(small_net())


def edited_json(edit):
    """The small network's file, after `edit` has changed its dictionary of tables."""
    document = json.loads(small_json())
    edit(document["_object"])
    return json.dumps(document).encode()


def load(source, sheet=None, **options):
    """Read a network, or a file's text or bytes."""
    sheet = sheet.encode() if isinstance(sheet, str) else sheet
    source = source.encode() if isinstance(source, str) else source
    read = read_grid if isinstance(source, bytes) else read_net
    return read(source, GridOptions(**options), sheet)


def refusal(source, sheet=None, **options):
    with pytest.raises(InvalidInputError) as caught:
        load(source, sheet, **options)
    return str(caught.value)


def by_id(grid):
    return {unit.id: unit for unit in grid.units}


def warned(grid):
    """The units of each warning, by its code."""
    return {warning.code: warning.units for warning in grid.warnings}


def dispatched(grid, **event):
    fleet = Fleet(grid.units)
    return plan_event(GridState(fleet), fleet.base_p_mw, EventRequest(**event), grid.network)


def two_units():
    """Alder at 100 MW for 20 per MWh and Birch at 50 MW for 30, each from 0 to 200 MW."""
    net = small_net()
    net.gen = net.gen.assign(name=["Alder", "Birch"], p_mw=[100.0, 50.0], min_p_mw=0.0)
    net.gen["max_p_mw"] = 200.0
    net.poly_cost = net.poly_cost.assign(cp1_eur_per_mw=[20.0, 30.0], cp2_eur_per_mw2=0.0)
    net.sgen = net.sgen.iloc[:0]
    return net


def said(grid, code):
    """The details of a grid's warnings with this code."""
    return " ".join(warning.detail for warning in grid.warnings if warning.code == code)
