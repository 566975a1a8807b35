"""The branches of a solved DC power flow as one table, and the nodes that they join."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress, count
from math import sqrt
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from pandapower.converter.pypower import to_ppc
from pandapower.pypower.idx_brch import BR_X, TAP

from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.network.topology import parts
from agc_service.grids.net.branches import BRANCHES, conducting
from agc_service.grids.net.tables import Net, network_tables, records

_STAR = -1  # in place of a bus, at the inner end of a three-winding transformer's winding
_DEAD = -1  # in place of a node, at a bus that is out of service
_SWITCH_KINDS = {"line": "l", "trafo": "t", "trafo3w": "t3"}


def read_branches(solved: Net) -> tuple[pd.DataFrame, Ints, "pd.Series[int]"]:
    """A row for each live branch or winding, the nodes at its two ends, and each bus's node.

    Buses that closed switches join are one node. A star point is a node of its own, and so is a
    branch's end at an open switch.
    """
    tables = {table: conducting(solved, table) for table in BRANCHES}
    joined = np.empty(0, np.int64)
    if len(switches := tables["switch"]):
        live_buses = solved.bus.index[solved.bus.in_service]
        switches = switches[switches.bus.isin(live_buses) & switches.element.isin(live_buses)]
        tables["switch"], ideal = switches[switches.z_ohm > 0], switches[~(switches.z_ohm > 0)]
        joined = solved.bus.index.get_indexer(ideal[["bus", "element"]].to_numpy().ravel())
    node_of = pd.Series(parts(joined.reshape(-1, 2), len(solved.bus)), solved.bus.index)

    # With no branch at all, the empty table of lines still gives the columns.
    filled = [table for table, rows in tables.items() if len(rows)] or ["line"]
    windings = (each for table in filled for each in _windings(solved, table, tables[table]))
    branches = pd.concat(map(pd.DataFrame, windings), ignore_index=True)
    branches["susceptance"] = _susceptances(solved, tables) if len(branches) else 0.0
    ends = _end_nodes(solved, branches, node_of)
    is_live = (ends != _DEAD).all(axis=1)
    return branches[is_live], ends[is_live], node_of


def _end_nodes(solved: Net, branches: pd.DataFrame, node_of: "pd.Series[int]") -> Ints:
    switches = records(solved.switch, ["et", "element", "bus", "closed"]).values()
    open_ends = {(s["et"], s["element"], s["bus"]) for s in switches if not s["closed"]}
    nodes: dict[Any, int] = dict(compress(node_of.items(), solved.bus.in_service))
    new_nodes: dict[object, int] = defaultdict(count(len(node_of)).__next__)

    def node(table: str, row: int, bus: int) -> int:
        # pandapower keeps a line to a dead bus, as if its switch there were open.
        is_open = (_SWITCH_KINDS.get(table), row, bus) in open_ends
        if bus == _STAR or is_open or (table == "line" and bus not in nodes):
            return new_nodes[table, row, bus]
        return nodes.get(bus, _DEAD)

    buses = branches.from_bus, branches.to_bus
    return np.array([[*map(node, branches.table, branches.row, at)] for at in buses], np.int64).T


def _windings(solved: Net, table: str, rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """The columns for a table's branches: once, or three times if each has three windings."""
    kind, results = BRANCHES[table], solved[f"res_{table}"].reindex(rows.index)
    buses = [rows[column].to_numpy(np.int64) for column in kind.buses]
    bus_kv = [solved.bus.vn_kv.reindex(each).to_numpy() for each in buses]
    rating_mw, rated_kv = _rating(table, rows, bus_kv)
    currents = [own_kv / kv for own_kv, kv in zip(rated_kv, bus_kv, strict=True)]
    given_pct = rows.get("max_loading_percent", pd.Series(np.nan, rows.index)).astype(float)
    shared = {
        "table": table,
        "row": rows.index.to_numpy(),
        "id": [f"{table}:{index}" for index in rows.index],
        "name": rows["name"].to_numpy(),
        "first_bus": buses[0],
        "second_bus": buses[1],
        # An impedance's sn_mva is the base of its reactance, and not always a rating.
        "max_loading_pct": given_pct.fillna(0.0 if table == "impedance" else 100.0).to_numpy(),
    }
    is_star = table == "trafo3w"
    for k, (one, other) in enumerate([(0, None), (None, 1), (None, 2)] if is_star else [(0, 1)]):
        yield shared | {
            "from_bus": _STAR if one is None else buses[one],
            "to_bus": _STAR if other is None else buses[other],
            "from_current": 0.0 if one is None else currents[one],
            "to_current": 0.0 if other is None else currents[other],
            "flow_mw": results[kind.flows[k]].to_numpy(float) * (-1 if k else 1),
            "rating_mw": rating_mw[k].to_numpy(float),
        }


def _rating(
    table: str, rows: pd.DataFrame, bus_kv: list[Floats]
) -> tuple[list["pd.Series[float]"], list[Floats]]:
    """The MW at which each winding is at 100 %, and the voltage for which each end is rated."""
    if table.startswith("trafo"):
        sides = [column.removesuffix("_bus") for column in BRANCHES[table].buses]
        rated_kv = [rows[f"vn_{side}_kv"].to_numpy(float) for side in sides]
        if table == "trafo3w":
            return [rows[f"sn_{side}_mva"] for side in sides], rated_kv
        return [rows.sn_mva * rows.df * rows.parallel], rated_kv
    if table == "impedance":
        return [rows.sn_mva], bus_kv
    rated_ka = rows.in_ka if table == "switch" else rows.max_i_ka * rows.df * rows.parallel
    return [rated_ka * sqrt(3) * bus_kv[0]], [bus_kv[0]] * 2


def _susceptances(solved: Net, tables: dict[str, pd.DataFrame]) -> Floats:
    """In per unit, with the taps applied, from pandapower's export of these branches alone."""
    others = (name for name in network_tables() if name != "trafo_characteristic_table")
    emptied = {name: solved[name].iloc[:0] for name in others if len(solved.get(name, ()))}
    bare = pandapower.pandapowerNet({**solved, **emptied})
    # The export needs a slack, and `create_ext_grid` would take as long as the export.
    slack = {"bus": solved.bus.index[:1], "vm_pu": 1.0, "va_degree": 0.0, "slack_weight": 1.0}
    ext_grid = pd.DataFrame(slack | {"in_service": True})
    bare.update(tables, bus=solved.bus.assign(in_service=True), ext_grid=ext_grid)
    branch = to_ppc(bare, init="flat", mode="pf", check_connectivity=False)["branch"].real
    return np.asarray(1 / branch[:, BR_X] / np.where(branch[:, TAP], branch[:, TAP], 1.0))
