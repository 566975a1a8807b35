"""Finds the one electrical island that a grid is, and the elements that are not part of it."""

from collections import defaultdict
from typing import NamedTuple

import networkx as nx

from agc_service.errors import Fault, InvalidInputError, listing, pointer
from agc_service.grids.faults import notices, refusing
from agc_service.grids.fleet.elements import Element
from agc_service.grids.net.areas import check_area
from agc_service.grids.net.branches import ac_graph
from agc_service.grids.net.converters import CONVERTERS, hold_converters
from agc_service.grids.net.demand import POWER_COLUMNS, drawn_mw
from agc_service.grids.net.tables import Net
from agc_service.grids.net.terms import PANDAPOWER, Terms
from agc_service.schemas import Excluded, GridOptions, Notice

_NO_SLACK = "not connected to a slack"
_OTHER_AREA = "in another area"
_OPTION = pointer("island_of_bus")


class Island(NamedTuple):
    buses: set[int]
    members: list[Element]  # the elements that become units
    slacks: list[Element]
    excluded: list[Excluded]
    warnings: list[Notice]


def choose_island(
    net: Net, elements: list[Element], options: GridOptions, terms: Terms = PANDAPOWER
) -> Island:
    """Pick the island, and take the buses of every other live one out of service."""
    if options.area is not None:
        check_area(net, options.area)
    island_of = _island_by_bus(net)
    running = [e for e in elements if e.in_service and e.bus in island_of]
    live = {island_of[e.bus] for e in running if e.is_slack}
    if not live:
        raise InvalidInputError(f"The network has no slack in service. {terms.add_slack}")
    if options.island_of_bus is None:
        chosen = _only_island([e for e in running if e.is_dispatchable], island_of, live)
    else:
        chosen = _island_at(options.island_of_bus, net, island_of, live)

    members, excluded, stranded = [], [], []
    for element in elements:
        reason = _reason(element, island_of.get(element.bus), chosen, live)
        if reason is None:
            members.append(element)
        elif element.table != "load" or element.is_dispatchable:
            excluded.append(_excluded(element, reason))
        if reason == _NO_SLACK and element.is_dispatchable:
            stranded.append(element.id)
    warnings = notices("units_unsupplied", stranded, "left out, as no path leads to a slack.")
    warnings += _unsupplied_power(net, island_of, live, stranded)

    buses = {bus for bus, island in island_of.items() if island == chosen}
    if others := [bus for bus, island in island_of.items() if island != chosen and island in live]:
        warnings += hold_converters(net, buses, others, options.power_flow)
        net.bus.loc[others, "in_service"] = False
        detail = (
            f"The grid is the island of bus {chosen}. The islands of bus "
            f"{listing(sorted(live - {chosen}))} are taken out of service."
        )
        warnings.append(Notice(code="islands_left_out", detail=detail))
    slacks = [e for e in running if e.is_slack and e.bus in buses]
    return Island(buses, members, slacks, excluded, warnings)


def _excluded(element: Element, reason: str) -> Excluded:
    return Excluded(
        id=element.id,
        reason=reason,
        name=element.name,
        bus=element.bus,
        source_row=element.source_row,
    )


def _unsupplied_power(
    net: Net, island_of: dict[int, int], live: set[int], stranded_units: list[str]
) -> list[Notice]:
    """The warning for load, and generation that is not a unit, with no path to a slack."""
    fed = set(live)
    for table in CONVERTERS:
        forming = net[table][net[table].in_service & (net[table].control_mode_ac == "slack")]
        fed |= {island_of[bus] for bus in forming.bus if bus in island_of}
    if not (dead := [bus for bus in net.bus.index if island_of.get(bus) not in fed]):
        return []
    units = set(stranded_units)
    lost_mw = {
        element_id: p_mw
        for table in POWER_COLUMNS
        for index, p_mw in drawn_mw(net, table, dead).items()
        if p_mw and (element_id := f"{table}:{index}") not in units
    }
    sizes = {
        "load": sum(p_mw for p_mw in lost_mw.values() if p_mw > 0),
        "generation": -sum(p_mw for p_mw in lost_mw.values() if p_mw < 0),
    }
    size = " and ".join(f"{p_mw:,.6g} MW of {kind}" for kind, p_mw in sizes.items() if p_mw)
    detail = (
        f"No path leads from a slack to {size}, which is left out of the balance: "
        f"{listing(lost_mw)}. Look for open switches, and buses or branches out of service."
    )
    return [Notice(code="load_unsupplied", detail=detail)] if size else []


def _island_by_bus(net: Net) -> dict[int, int]:
    """For each bus in service, the lowest bus that AC branches connect it to."""
    with refusing("The network's topology cannot be traced", "Check its branches and switches."):
        graph = ac_graph(net)
    island_of: dict[int, int] = {}
    for buses in nx.connected_components(graph):
        island_of.update(dict.fromkeys(map(int, buses), int(min(buses))))
    return island_of


def _only_island(units: list[Element], island_of: dict[int, int], live: set[int]) -> int:
    ids = defaultdict(list)
    for unit in units:
        if island_of[unit.bus] in live:
            ids[island_of[unit.bus]].append(unit.id)
    if len(ids) < 2:
        return min(ids or live)
    choices = (f"island_of_bus={bus} for {listing(ids[bus], 3)}" for bus in sorted(ids))
    detail = (
        f"The units are on {len(ids)} islands, and a grid is one. "
        f"Pick it: {listing((f'({choice})' for choice in choices), 20)}."
    )
    raise InvalidInputError(Fault(detail, _OPTION))


def _island_at(bus: int, net: Net, island_of: dict[int, int], live: set[int]) -> int:
    if island_of.get(bus) in live:
        return island_of[bus]
    if bus in island_of:
        problem = f"which is {_NO_SLACK}"
    else:
        problem = "which is out of service" if bus in net.bus.index else "which is not a bus"
    detail = f"island_of_bus is {bus}, {problem}. Live islands have bus {listing(sorted(live))}."
    raise InvalidInputError(Fault(detail, _OPTION))


def _reason(element: Element, island: int | None, chosen: int, live: set[int]) -> str | None:
    """Why an element is not a unit."""
    if not element.in_service:
        return "out of service"
    if island is None:
        return "its bus is out of service"
    if island != chosen:
        return "on another island" if island in live else _NO_SLACK
    if element.is_dispatchable:
        return None
    if element.table == "ext_grid":
        return "the interconnection: it has no finite min_p_mw and max_p_mw"
    return "not controllable"


def within_area(island: Island, elements: list[Element], buses: set[int]) -> Island:
    """The island with only a control area's elements as units. All the others hold."""
    elsewhere = [_excluded(e, _OTHER_AREA) for e in island.members if e.bus not in buses]
    foreign = {e.id for e in elements if e.bus in island.buses and e.bus not in buses}
    excluded = [
        item.model_copy(update={"reason": _OTHER_AREA}) if item.id in foreign else item
        for item in island.excluded
    ]
    members = [element for element in island.members if element.bus in buses]
    return island._replace(members=members, excluded=[*excluded, *elsewhere])
