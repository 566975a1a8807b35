"""Setpoints written into a pandapower network."""

from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from math import inf, nan
from typing import TypedDict, Unpack

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import TOLERANCE_MW
from agc_service.errors import InvalidInputError, listing
from agc_service.grids.net.areas import area_buses
from agc_service.grids.net.branches import BRANCHES, ac_graph
from agc_service.grids.net.tables import SIGNS, Net, copy_net, records, row_of
from agc_service.schemas import AddedLoad

# Columns that let a later write undo an earlier one.
_WRITTEN_FOR = "agc_grid"  # on added rows: the grid whose setpoints added them
_WAS_SLACK = "agc_was_slack"
_OUT_FOR = "agc_outage"  # on branches: the grid whose outage took them out of service


class Conditions(TypedDict, total=False):
    """The keywords of `write_setpoints`."""

    off: Collection[str]
    outages: Collection[str]
    area: str | None
    grid: str


def write_setpoints(
    net: Net,
    p_mw: Mapping[str, float],
    added_load: Sequence[AddedLoad],
    *,
    off: Collection[str] = (),
    outages: Collection[str] = (),
    area: str | None = None,
    grid: str = "",
) -> None:
    """Write the setpoint of every unit, the added load and the outages, in place.

    `off` are the units in mode off. What an earlier write for the same `grid` did is undone first.
    """
    _check_rows(net, [*p_mw, *outages], added_load)
    _undo(net, grid)
    order, shares, outside_slack = balancing(net, p_mw, area)
    loads = _added_loads(net, shares, added_load) if added_load else pd.DataFrame()
    running = {unit: unit not in off or abs(mw) > TOLERANCE_MW for unit, mw in p_mw.items()}
    slack = next((unit for unit in order if unit not in off), order[0] if order else None)
    if slack is not None:
        running[slack] = True  # even if all that could be the slack are off
    for table in {table for table, _ in map(row_of, p_mw)} - {"ext_grid"}:
        ids = {row: f"{table}:{row}" for row in _rows(table, p_mw)}
        _write_outputs(net[table], [*ids], SIGNS[table] * np.array([p_mw[u] for u in ids.values()]))
        net[table].loc[[*ids], "in_service"] = [running[unit] for unit in ids.values()]
    _write_slack(net, p_mw, running, slack or outside_slack, grid)
    for table, row in map(row_of, outages):
        net[table].at[row, BRANCHES[table].conducts] = False
        net[table].loc[[row], _OUT_FOR] = grid
    if len(loads):
        columns = {name: loads[name].to_numpy() for name in loads.columns}
        rows = pp.create_loads(net, loads.index, name="added load", **columns)
        net.load.loc[rows, _WRITTEN_FOR] = grid


def written_copy(
    net: Net,
    p_mw: Mapping[str, float],
    added_load: Sequence[AddedLoad],
    **conditions: Unpack[Conditions],
) -> Net:
    """A copy of a grid's own network, with the setpoints and without results."""
    net = _without_results(net)
    # A network that was written to before it was loaded keeps all that it came with.
    for table in ("load", "gen", *BRANCHES):
        for column in {_WRITTEN_FOR, _WAS_SLACK, _OUT_FOR}.intersection(net[table]):
            del net[table][column]
    write_setpoints(net, p_mw, added_load, **conditions)
    return net


def holds_added_load(net: Net, grid: str) -> bool:
    """Whether this grid's added load has been written into the network."""
    return _WRITTEN_FOR in net.load and bool((net.load[_WRITTEN_FOR] == grid).any())


def upload_json(net: Net) -> str:
    """The network as a file that is the same before and after a power flow."""
    return str(pp.to_json(_without_results(net)))


def balancing(
    net: Net, units: Collection[str], area: str | None
) -> tuple[list[str], "pd.Series[float]", str | None]:
    """The candidates for the slack in order, each bus's share of added load, and an outside slack.

    What an area leaves uncovered flows in over its ties, so the slack cannot be one of its units.
    The largest gen outside the area then takes its place.
    """
    island = set(nx.node_connected_component(ac_graph(net), _bus_of(net, next(iter(units)))))
    order = _slack_order(net, units, island)
    if area is None:
        return order, _load_shares(net, units, island, order), None
    own = island & area_buses(net, area)
    shares = _load_shares(net, units, own, order or list(units))
    outside = net.gen[net.gen.in_service & net.gen.bus.isin(island - own)]
    if not order or outside.empty:
        return order, shares, None
    sizes = outside.reindex(columns=["max_p_mw", "p_mw"]).astype(float).max(axis=1)
    return [], shares, f"gen:{sizes.idxmax()}"


def slack_buses(net: Net) -> dict[str, int]:
    """The bus of each slack in service, by its id."""
    return {
        f"{table}:{index}": row["bus"]
        for table in ("ext_grid", "gen")
        for index, row in records(net[table], ["bus", "in_service", "slack"]).items()
        if row["in_service"] and (table == "ext_grid" or row["slack"])
    }


def _without_results(net: Net) -> Net:
    net = copy_net(net)
    pp.reset_results(net)
    net.converged = net.OPF_converged = False
    net.pop("res_cost", None)
    return net


def _rows(table: str, units: Collection[str]) -> list[int]:
    return [index for name, index in map(row_of, units) if name == table]


def _bus_of(net: Net, unit: str) -> int:
    table, index = row_of(unit)
    return int(net[table].bus.at[index])


def _check_rows(net: Net, units: Collection[str], added_load: Sequence[AddedLoad]) -> None:
    needed = [*map(row_of, units), *(("bus", x.bus) for x in added_load if x.bus is not None)]
    if missing := [f"{table}:{index}" for table, index in needed if index not in net[table].index]:
        raise InvalidInputError(
            f"The network has no {listing(missing)}. Use the network that the grid was made from."
        )


def _undo(net: Net, grid: str) -> None:
    for table in (net.load, net.gen):
        if _WRITTEN_FOR in table:
            table.drop(table.index[table[_WRITTEN_FOR] == grid], inplace=True)
            if table[_WRITTEN_FOR].isna().all():
                del table[_WRITTEN_FOR]
    for name, kind in BRANCHES.items():
        if _OUT_FOR in (table := net[name]):
            table.loc[table[_OUT_FOR] == grid, [kind.conducts, _OUT_FOR]] = [True, None]
            if table[_OUT_FOR].isna().all():
                del table[_OUT_FOR]
    if _WAS_SLACK in net.gen:
        net.gen["slack"] = net.gen.pop(_WAS_SLACK).eq(True)


def _interconnections(net: Net, units: Collection[str], island: set[int]) -> list[int]:
    """The buses of the island's references that are not units."""
    return [bus for slack, bus in slack_buses(net).items() if bus in island and slack not in units]


def _slack_order(net: Net, units: Collection[str], island: set[int]) -> list[str]:
    """The network's own slacks, then its gens from the largest. Empty if a tie is the slack."""
    if _interconnections(net, units, island):
        return []
    gens = records(net.gen, ["slack", "max_p_mw"])

    def rank(row: int) -> tuple[bool, float, int]:
        max_mw = pd.to_numeric(gens[row].get("max_p_mw", nan), errors="coerce")  # may be text
        return not gens[row]["slack"], -max_mw if pd.notna(max_mw) else inf, row

    ext_grids = [f"ext_grid:{row}" for row in sorted(_rows("ext_grid", units))]
    return ext_grids + [f"gen:{row}" for row in sorted(_rows("gen", units), key=rank)]


def _load_shares(
    net: Net, units: Collection[str], island: set[int], slack_order: list[str]
) -> "pd.Series[float]":
    loads = net.load.drop(_rows("load", units))
    load_mw = loads.p_mw * loads.scaling
    counted = loads.in_service & loads.bus.isin(island) & (load_mw > 0)
    if counted.any():
        by_bus: pd.Series[float] = load_mw[counted].groupby(loads.bus[counted]).sum()
        return by_bus / by_bus.sum()
    # With no load to share it, the change is a change in what the slack's bus draws.
    buses = [*_interconnections(net, units, island), *(_bus_of(net, u) for u in slack_order[:1])]
    return pd.Series(1.0, buses[:1])


def _added_loads(
    net: Net, shares: "pd.Series[float]", added_load: Sequence[AddedLoad]
) -> pd.DataFrame:
    """The new rows of `net.load`, by bus."""
    p_mw = pd.Series(dtype=float)
    for load in added_load:
        where = shares if load.bus is None else pd.Series({load.bus: 1.0})
        p_mw = p_mw.add(where * load.p_mw, fill_value=0.0)
    # pandapower averages voltage dependence over a bus's loads, so a new one must have that mean.
    live = net.load[net.load.in_service]
    dependence = live.filter(regex="^const_[zi]_[pq]_percent$").groupby(live.bus).mean()
    return pd.DataFrame(dependence.reindex(p_mw.index).fillna(0.0).assign(p_mw=p_mw))


def _write_outputs(table: pd.DataFrame, rows: list[int], p_mw: Floats) -> None:
    """pandapower multiplies by `scaling`, so one of 0 becomes 1 if the unit is to give power."""
    scaling = table.scaling.loc[rows].to_numpy(float)
    if scaled_away := [*compress(rows, (scaling == 0) & (p_mw != 0))]:
        table.loc[scaled_away, "scaling"] = 1.0
        if "q_mvar" in table:
            table.loc[scaled_away, "q_mvar"] = 0.0
    table["p_mw"] = table.p_mw.astype(float)
    table.loc[rows, "p_mw"] = np.where(p_mw != 0, p_mw / np.where(scaling != 0, scaling, 1.0), 0.0)


def _write_slack(
    net: Net, p_mw: Mapping[str, float], running: Mapping[str, bool], slack: str | None, grid: str
) -> None:
    """A reference ignores its setpoint, so every unit but the slack becomes an ordinary gen."""
    was_slack = net.gen.slack.copy()
    rows = _rows("gen", {*p_mw, slack} if slack else p_mw)
    net.gen.loc[rows, "slack"] = np.array([f"gen:{row}" == slack for row in rows], bool)
    if not net.gen.slack.equals(was_slack):
        net.gen[_WAS_SLACK] = was_slack
    for row in _rows("ext_grid", p_mw):
        unit = f"ext_grid:{row}"
        net.ext_grid.loc[row, "in_service"] = unit == slack
        if unit != slack and running[unit]:
            bus, vm_pu = net.ext_grid.bus[row], net.ext_grid.vm_pu[row]
            stand_in = pp.create_gen(net, bus, p_mw[unit], vm_pu, name=unit)
            net.gen.loc[stand_in, _WRITTEN_FOR] = grid
