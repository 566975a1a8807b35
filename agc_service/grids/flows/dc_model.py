"""The DC model of a network, taken from one `rundcpp` so that it agrees with pandapower's."""

from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from agc_service.dispatching.model.arrays import Ints
from agc_service.dispatching.network.dc import DcModel, DcNetwork
from agc_service.dispatching.network.topology import Texts, Topology, parts
from agc_service.grids.flows.dc_branches import read_branches
from agc_service.grids.flows.writing import balancing, slack_buses, written_copy
from agc_service.grids.net import solving
from agc_service.grids.net.areas import area_buses
from agc_service.grids.net.columns import element_name
from agc_service.grids.net.demand import POWER_COLUMNS, output_mw
from agc_service.grids.net.tables import SIGNS, Net, records, row_of
from agc_service.schemas import Unit

_MAX_NAME_CHARS = 200  # every name is stored at the width of the longest
# An element draws or gives power if one of these columns is not 0.
_FIXED = {table: columns for table, (columns, _) in POWER_COLUMNS.items() if table != "shunt"} | {
    "load": ("p_mw", "q_mvar"),
    "gen": ("p_mw", "slack"),
    "ext_grid": ("in_service",),
    "dcline": ("p_mw",),
}
# Where elements hold the voltage.
_HOLDERS = (("gen", "bus"), ("ext_grid", "bus"), ("dcline", "from_bus"), ("dcline", "to_bus"))


def build_dc_network(net: Net, units: Sequence[Unit], area: str | None = None) -> DcNetwork:
    """The model of the units' island. `net` is left unchanged. Raises InvalidInputError."""
    idle = solving.run(written_copy(net, {unit.id: 0.0 for unit in units}, [], area=area))
    with solving.failing("DC"):
        return _network(net, idle, units, area)


def _network(net: Net, idle: Net, units: Sequence[Unit], area: str | None) -> DcNetwork:
    """`idle` is the network solved with every unit at 0."""
    branches, ends, node_of = read_branches(idle)
    count = max(len(node_of), ends.max(initial=0) + 1)
    by_bus = node_of.to_dict()

    def nodes(buses: Iterable[int]) -> Ints:
        return np.array([by_bus[bus] for bus in buses], np.int64)

    unit_node = nodes(unit.bus for unit in units)
    part = parts(ends, count)
    on_island = part == part[unit_node[0]]
    branches, ends = branches[on_island[ends[:, 0]]], ends[on_island[ends[:, 0]]]
    if not np.isfinite(branches.flow_mw).all():
        raise ValueError("its flows are not numbers")
    limit = branches.rating_mw * branches.max_loading_pct
    is_rated = (np.isfinite(limit) & (limit > 0)).to_numpy()  # as in pandapower's OPF, 0 is none
    rated = branches[is_rated]

    ids = [unit.id for unit in units]
    position = {unit: i for i, unit in enumerate(ids)}
    slack_order, shares, _ = balancing(net, ids, area)
    buses = np.sort(node_of.index[idle.bus.in_service & on_island[node_of]].to_numpy(np.int64))
    fixed_ids, fixed_buses = _fixed_elements(net, buses, position)
    if area is not None:
        buses = buses[np.isin(buses, list(area_buses(net, area)))]
    holders = nodes(b for t, end in _HOLDERS for b in compress(idle[t][end], idle[t].in_service))
    is_reference = ~on_island
    is_reference[nodes(slack_buses(idle).values())] = True
    vm_pu = np.ones(count)
    vm_pu[node_of] = idle.res_bus.vm_pu.fillna(1.0)
    model = DcModel(
        ends=np.ascontiguousarray(ends),
        susceptance=branches.susceptance.to_numpy(float, copy=True),
        ids=rated["id"].to_numpy(str),
        rated_ends=np.ascontiguousarray(ends[is_rated]),
        rated_susceptance=rated.susceptance.to_numpy(float, copy=True),
        idle_flow_mw=rated.flow_mw.to_numpy(float, copy=True),
        rating_mw=rated.rating_mw.to_numpy(float, copy=True),
        end_current=rated[["from_current", "to_current"]].to_numpy(float, copy=True),
        max_loading_pct=rated.max_loading_pct.to_numpy(float, copy=True),
        is_reference=is_reference,
        load_share=np.bincount(nodes(shares.index), shares, count).astype(float),
        vm_pu=vm_pu,
        voltage_holders=np.bincount(holders, minlength=count),
        buses=buses,
        bus_node=nodes(buses),
        unit_node=unit_node,
        holds_voltage=np.array([row_of(unit)[0] in ("gen", "ext_grid") for unit in ids]),
        slack_order=np.array([position[unit] for unit in slack_order], np.int64),
        idle_demand_mw=np.array([output_mw(idle, slack_order[0]) if slack_order else 0.0]),
    )
    others = dict(_non_units(net, SIGNS, ["name", "in_service"], position))
    topology = Topology(
        branch_ids=branches["id"].to_numpy(str),
        branch_names=_names(branches["name"]),
        branch_buses=branches[["first_bus", "second_bus"]].to_numpy(np.int64),
        branch_idle_mw=branches.flow_mw.to_numpy(float, copy=True),
        rated_branches=np.flatnonzero(is_rated),
        fixed_ids=np.array(fixed_ids, str),
        fixed_node=nodes(fixed_buses),
        other_ids=np.array([*others], str),
        other_names=_names(row["name"] for row in others.values()),
        other_in_service=np.array([row["in_service"] for row in others.values()], bool),
    )
    return DcNetwork.of(model, topology)


def _names(names: Iterable[object]) -> Texts:
    return np.array([(element_name(name) or "")[:_MAX_NAME_CHARS] for name in names], str)


def _fixed_elements(net: Net, buses: Ints, units: Container[str]) -> tuple[list[str], list[int]]:
    """The ids and buses of the elements that draw or give power there, and are not units."""
    live = set(buses.tolist())
    found = [
        (element_id, row[end])
        for table, powers in _FIXED.items()
        for end in (("from_bus", "to_bus") if table == "dcline" else ("bus",))
        for element_id, row in _non_units(net, [table], ["in_service", end, *powers], units)
        if row["in_service"] and row[end] in live and any(abs(row[name]) > 0 for name in powers)
    ]
    return [element for element, _ in found], [bus for _, bus in found]


def _non_units(
    net: Net, tables: Iterable[str], columns: list[str], units: Container[str]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """The id and the cells of each row that is not a unit."""
    for table in tables:
        for index, row in records(net[table], columns).items():
            if (element_id := f"{table}:{index}") not in units:
                yield element_id, row
