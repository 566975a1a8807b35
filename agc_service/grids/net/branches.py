"""The kinds of branch in a network, and which buses they connect."""

from typing import Any, NamedTuple

import networkx as nx
import pandas as pd
from pandapower.topology import create_nxgraph

from agc_service.grids.net.tables import Net


class BranchKind(NamedTuple):
    buses: tuple[str, ...]  # the columns of its ends
    flows: tuple[str, ...]  # the results' columns for the power that enters at each
    conducts: str = "in_service"


# In the order of a MATPOWER case that pandapower makes.
BRANCHES = {
    "line": BranchKind(("from_bus", "to_bus"), ("p_from_mw", "p_to_mw")),
    "trafo": BranchKind(("hv_bus", "lv_bus"), ("p_hv_mw", "p_lv_mw")),
    "trafo3w": BranchKind(("hv_bus", "mv_bus", "lv_bus"), ("p_hv_mw", "p_mv_mw", "p_lv_mw")),
    "impedance": BranchKind(("from_bus", "to_bus"), ("p_from_mw", "p_to_mw")),
    "switch": BranchKind(("bus", "element"), ("p_from_mw", "p_to_mw"), "closed"),
}


def conducting(net: Net, table: str) -> pd.DataFrame:
    """The table's rows that are in service. Of the switches, the closed ones between buses."""
    rows: pd.DataFrame = net[table]
    if rows.empty:
        return rows
    return rows[rows.closed & (rows.et == "b") if table == "switch" else rows.in_service]


def ac_graph(net: Net) -> "nx.Graph[Any]":
    """The buses in service, and the AC branches that conduct between them."""
    graph: nx.Graph[Any] = create_nxgraph(
        net, include_dclines=False, include_vsc=False, include_line_dc=False, multi=False
    )
    return graph
