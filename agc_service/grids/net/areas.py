"""Control areas: which buses one holds, and the ties that join it to the rest of the network."""

from collections.abc import Collection, Iterator
from math import isfinite
from typing import Any, NamedTuple

import networkx as nx
import pandas as pd

from agc_service.errors import listing
from agc_service.grids.faults import refusal
from agc_service.grids.net.branches import BRANCHES, conducting
from agc_service.grids.net.columns import element_name
from agc_service.grids.net.converters import DC_LINK
from agc_service.grids.net.tables import Net
from agc_service.schemas import Tie
from agc_service.schemas.grid import area_text


class _Meter(NamedTuple):
    """Where a tie's flow is read. Both of its areas read the same end, so that they agree."""

    id: str
    table: str
    row: int
    column: str  # of the results
    sign: float  # makes an export positive
    bus: int
    far_bus: int | None


def check_area(net: Net, area: str) -> None:
    """Where buses have an `area`, as in MATPOWER, their `zone` is only a loss zone."""
    known = next((set(areas) for areas in _labels(net) if len(areas)), set())
    if area not in known:
        remedy = (
            f"Its areas are {listing(sorted(known), 30)}." if known else "Give its buses a zone."
        )
        raise refusal(f"The network has no area {area!r}. {remedy}", "area")


def _labels(net: Net) -> list["pd.Series[str]"]:
    return [net.bus[name].dropna().map(area_text) for name in ("area", "zone") if name in net.bus]


def _bus_areas(net: Net, area: str) -> "pd.Series[str]":
    """Each bus's area as text, from the column that has this one."""
    return next((areas for areas in _labels(net) if (areas == area).any()), pd.Series(dtype=str))


def area_buses(net: Net, area: str) -> set[int]:
    areas = _bus_areas(net, area)
    return set(areas.index[areas == area].tolist())


def read_ties(solved: Net, area: str, units: Collection[str]) -> list[Tie]:
    """The area's ties, with the flows of this solution."""
    areas, own = _bus_areas(solved, area), area_buses(solved, area)
    live = own.intersection(solved.bus.index[solved.bus.in_service])
    meters = [*_branches(solved, own), *_dc_lines(solved, live), *_converters(solved, live)]
    # An ext_grid that is not a unit stands for the network beyond the file.
    for row, bus in solved.ext_grid.bus[solved.ext_grid.in_service].items():
        if bus in own and f"ext_grid:{row}" not in units:
            meters.append(_Meter(f"ext_grid:{row}", "ext_grid", row, "p_mw", -1.0, bus, None))
    flows_mw = (m.sign * solved[f"res_{m.table}"].at[m.row, m.column] + 0.0 for m in meters)
    return [
        Tie(
            id=meter.id,
            name=element_name(solved[meter.table].name[meter.row]),
            bus=meter.bus,
            far_bus=meter.far_bus,
            far_area=areas.get(meter.far_bus),
            base_export_mw=p_mw if isfinite(p_mw) else 0.0,  # not a number if it is dead
        )
        for meter, p_mw in zip(meters, flows_mw, strict=True)
    ]


def _branches(net: Net, own: set[int]) -> Iterator[_Meter]:
    """A meter for each branch in service that leaves these buses."""
    live = net.bus.index[net.bus.in_service]
    for table, kind in BRANCHES.items():
        # A branch is metered at its first end, and a three-winding transformer at its other two.
        for metered, other in ((1, 0), (2, 0)) if table == "trafo3w" else ((0, 1),):
            rows = conducting(net, table)
            ends = rows[[kind.buses[metered], kind.buses[other]]]
            inside = ends.isin(own).to_numpy()
            crossing = ends[(inside[:, 0] != inside[:, 1]) & ends.isin(live).all(axis=1)]
            for row, near, far in crossing.itertuples():
                if table == "switch" and not rows.z_ohm[row] > 0:
                    detail = (
                        f"switch:{row} joins two areas and has no impedance, so its flow is "
                        f"unknown. Give it z_ohm, or put buses {near} and {far} in one area."
                    )
                    raise refusal(detail, "area")
                sign, bus, far_bus = (1.0, near, far) if near in own else (-1.0, far, near)
                yield _Meter(f"{table}:{row}", table, row, kind.flows[metered], sign, bus, far_bus)


def _dc_lines(net: Net, own: set[int]) -> Iterator[_Meter]:
    """A DC line is a tie even if it leads to another island, and is then metered at this end."""
    lines = net.dcline[net.dcline.in_service]
    links = [
        (f"dcline:{row}", [("dcline", row, "p_from_mw", one), ("dcline", row, "p_to_mw", other)])
        for row, one, other in lines[["from_bus", "to_bus"]].itertuples()
    ]
    if DC_LINK in net.ward:
        for link, wards in net.ward[net.ward.in_service].groupby(DC_LINK, sort=False):
            links.append((link, [("ward", row, "p_mw", bus) for row, bus in wards.bus.items()]))
    for link, ends in links:
        buses = [bus for *_, bus in ends]
        near, far = [b for b in buses if b in own], [b for b in buses if b not in own]
        if len(near) == 1:
            table, row, column, bus = ends[0] if net.bus.in_service[buses[0]] else ends[-1]
            sign = 1.0 if bus in own else -1.0
            yield _Meter(link, table, row, column, sign, near[0], far[0] if far else None)


def _converters(net: Net, own: set[int]) -> Iterator[_Meter]:
    """Each converter of the area whose DC grid also has one outside it."""
    graph: nx.Graph[Any] = nx.Graph(
        net.line_dc[net.line_dc.in_service][["from_bus_dc", "to_bus_dc"]].values.tolist()
    )
    for table, dc_bus in (("vsc", "bus_dc"), ("vsc_stacked", "bus_dc_plus")):
        for row, bus, node in net[table][net[table].in_service][["bus", dc_bus]].itertuples():
            graph.add_edge(node, (table, row, bus))
    for part in nx.connected_components(graph):
        converters = sorted(node for node in part if isinstance(node, tuple))
        far = [bus for *_, bus in converters if bus not in own]
        for table, row, bus in converters:
            if far and bus in own:
                yield _Meter(f"{table}:{row}", table, row, "p_mw", 1.0, bus, far[0])
