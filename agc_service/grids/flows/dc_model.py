"""The DC model of a network, taken from one `rundcpp` so that it agrees with pandapower's."""

from collections.abc import Sequence
from math import sqrt

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.makeBdc import calc_b_from_branch
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.network.dc import DcModel, DcNetwork
from agc_service.errors import InvalidInputError
from agc_service.grids.flows.writing import balancing, row_of, written_copy
from agc_service.schemas import Unit


def build_dc_network(net: pp.pandapowerNet, units: Sequence[Unit]) -> DcNetwork:
    """The model of the units' island. `net` is left unchanged."""
    idle = written_copy(net, {unit.id: 0.0 for unit in units}, [])
    try:
        with np.errstate(all="ignore"):
            pp.rundcpp(idle, numba=False)  # compiling would take longer than it saves
        return DcNetwork.of(_model(net, idle, units))
    except Exception as error:  # pandapower raises every kind, UserWarning included
        raise InvalidInputError(
            f"The network has no DC power flow ({error}). Check that it has a slack, and that "
            "every branch has a reactance other than 0 and every bus a voltage level."
        ) from error


def _model(net: pp.pandapowerNet, idle: pp.pandapowerNet, units: Sequence[Unit]) -> DcModel:
    ppc = idle._ppc
    node_of = idle._pd2ppc_lookups["bus"]
    bus, branch = ppc["bus"].real, ppc["branch"].real
    ends = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64)
    unit_node = node_of[[unit.bus for unit in units]].astype(np.int64)

    live = ppc["internal"]["branch_is"]
    on_island = _connected(ends[live], len(bus), unit_node[0])
    live = live & on_island[ends[:, 0]]
    susceptance = np.zeros(len(branch))
    susceptance[live] = calc_b_from_branch(branch[live], live.sum())
    if not np.isfinite(branch[live, idx_brch.PF]).all():
        raise ValueError("its flows are not numbers")

    ratings = _ratings(idle, bus[:, idx_bus.BASE_KV][ends])
    ratings = ratings[live[ratings.index]]
    rated = ratings.index.to_numpy()
    ids = [unit.id for unit in units]
    slack_order, shares = balancing(net, ids)
    position = {unit: i for i, unit in enumerate(ids)}
    buses = np.sort(idle.bus.index[idle.bus.in_service].to_numpy(np.int64))
    buses = buses[on_island[node_of[buses]]]
    holders = ppc["internal"]["gen"][:, idx_gen.GEN_BUS].real.astype(np.int64)
    return DcModel(
        ends=ends[live],
        susceptance=susceptance[live],
        ids=ratings["id"].to_numpy(str),
        rated_ends=np.ascontiguousarray(ends[rated]),
        rated_susceptance=susceptance[rated],
        idle_flow_mw=branch[rated, idx_brch.PF],
        rating_mw=ratings["rating_mw"].to_numpy(float),
        end_current=ratings[["from_current", "to_current"]].to_numpy(float),
        max_loading_pct=ratings["max_loading_pct"].to_numpy(float),
        is_reference=(bus[:, idx_bus.BUS_TYPE] == idx_bus.REF) | ~on_island,
        load_share=np.bincount(node_of[shares.index], shares, len(bus)).astype(float),
        vm_pu=bus[:, idx_bus.VM],
        voltage_holders=np.bincount(holders, minlength=len(bus)),
        buses=buses,
        bus_node=node_of[buses].astype(np.int64),
        unit_node=unit_node,
        holds_voltage=np.array([row_of(unit)[0] in ("gen", "ext_grid") for unit in ids]),
        slack_order=np.array([position[unit] for unit in slack_order], np.int64),
        idle_demand_mw=np.array([_output_mw(idle, slack_order[0]) if slack_order else 0.0]),
    )


def _connected(ends: Ints, nodes: int, node: int) -> np.ndarray:
    graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(nodes, nodes))
    _, island = connected_components(graph, directed=False)
    return np.asarray(island == island[node])


def _output_mw(net: pp.pandapowerNet, unit: str) -> float:
    table, index = row_of(unit)
    return float(net[f"res_{table}"].p_mw.at[index])


def _ratings(net: pp.pandapowerNet, end_kv: Floats) -> pd.DataFrame:
    """The rated branches, by their row in pandapower's own branch table."""
    first_row = {table: rows[0] for table, rows in net._pd2ppc_lookups["branch"].items()}

    def part(
        table: str, rating_mw: "pd.Series[float]", rated_kv: list[Floats], winding: int = 0
    ) -> pd.DataFrame:
        frame = net[table]
        rows = first_row.get(table, 0) + winding * len(frame) + np.arange(len(frame))
        given_pct = frame.reindex(columns=["max_loading_percent"]).iloc[:, 0].astype(float)
        # An impedance's sn_mva is the base of its reactance, and not always a rating.
        max_loading_pct = given_pct.fillna(0.0 if table == "impedance" else 100.0)
        columns = {
            "id": [f"{table}:{index}" for index in frame.index],
            "rating_mw": rating_mw.to_numpy(float),
            "from_current": rated_kv[0] / end_kv[rows, 0],
            "to_current": rated_kv[1] / end_kv[rows, 1],
            "max_loading_pct": max_loading_pct.to_numpy(),
        }
        return pd.DataFrame(columns, rows)

    def kv(values: "pd.Series[float]") -> Floats:
        return np.asarray(values, np.float64)

    line, trafo, three, impedance = net.line, net.trafo, net.trafo3w, net.impedance
    line_kv, star = kv(net.bus.vn_kv[line.from_bus]), np.zeros(len(three))
    impedance_kv = [kv(net.bus.vn_kv[impedance[end]]) for end in ("from_bus", "to_bus")]
    parts = [
        part("line", line.max_i_ka * line.df * line.parallel * sqrt(3) * line_kv, [line_kv] * 2),
        part(
            "trafo",
            trafo.sn_mva * trafo.df * trafo.parallel,
            [kv(trafo.vn_hv_kv), kv(trafo.vn_lv_kv)],
        ),
        part("trafo3w", three.sn_hv_mva, [kv(three.vn_hv_kv), star], winding=0),
        part("trafo3w", three.sn_mv_mva, [star, kv(three.vn_mv_kv)], winding=1),
        part("trafo3w", three.sn_lv_mva, [star, kv(three.vn_lv_kv)], winding=2),
        part("impedance", impedance.sn_mva, impedance_kv),
    ]
    ratings = pd.concat([frame for frame in parts if len(frame)] or parts[:1])
    # As in pandapower's OPF, a limit of 0 is no limit.
    limit = ratings["rating_mw"] * ratings["max_loading_pct"]
    return pd.DataFrame(ratings[np.isfinite(limit) & (limit > 0)])
