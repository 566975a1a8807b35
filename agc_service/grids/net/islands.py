"""Finds the one electrical island that a grid is, and the elements that are not part of it."""

from collections import defaultdict
from typing import NamedTuple

import networkx as nx

from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import Findings, refusal, refusing
from agc_service.grids.fleet.elements import Element
from agc_service.grids.net.areas import area_buses, check_area
from agc_service.grids.net.branches import ac_graph
from agc_service.grids.net.converters import CONVERTERS, hold_converters
from agc_service.grids.net.demand import POWER_COLUMNS, drawn_mw
from agc_service.grids.net.tables import Net
from agc_service.schemas import Excluded, GridOptions

_NO_SLACK = "not connected to a slack"
_OTHER_AREA = "in another area"


class Island(NamedTuple):
    buses: set[int]
    members: list[Element]  # the elements that become units
    slacks: list[Element]
    excluded: list[Excluded]


def choose_island(
    net: Net, elements: list[Element], options: GridOptions, found: Findings
) -> Island:
    """Pick the island, and take the buses of every other live one out of service.

    In a control area, only its own elements are units. All the others hold.
    """
    if options.area is not None:
        check_area(net, options.area)
    island_of = _island_by_bus(net)
    running = [e for e in elements if e.in_service and e.bus in island_of]
    live = {island_of[e.bus] for e in running if e.is_slack}
    if not live:
        raise InvalidInputError(f"The network has no slack in service. {found.terms.add_slack}")
    if options.island_of_bus is None:
        chosen = _only_island([e for e in running if e.is_dispatchable], island_of, live)
    else:
        chosen = _island_at(options.island_of_bus, net, island_of, live)

    buses = {bus for bus, island in island_of.items() if island == chosen}
    foreign = set() if options.area is None else buses - area_buses(net, options.area)
    members, excluded, stranded = [], [], []
    for e in elements:
        why = _OTHER_AREA if e.bus in foreign else _reason(e, island_of.get(e.bus), chosen, live)
        if why is None:
            members.append(e)
        elif e.table != "load" or e.is_dispatchable:
            excluded.append(
                Excluded(id=e.id, reason=why, name=e.name, bus=e.bus, source_row=e.source_row)
            )
        if why == _NO_SLACK and e.is_dispatchable:
            stranded.append(e.id)
    found.warn_of(stranded, "units_unsupplied", "left out, as no path leads to a slack.")
    _warn_of_unsupplied(net, island_of, live, set(stranded), found)

    if others := [bus for bus, island in island_of.items() if island != chosen and island in live]:
        hold_converters(net, buses, others, options.power_flow, found)
        net.bus.loc[others, "in_service"] = False
        detail = (
            f"The grid is the island of bus {chosen}. The islands of bus "
            f"{listing(sorted(live - {chosen}))} are taken out of service."
        )
        found.warn("islands_left_out", detail)
    return Island(buses, members, [e for e in running if e.is_slack and e.bus in buses], excluded)


def _warn_of_unsupplied(
    net: Net, island_of: dict[int, int], live: set[int], units: set[str], found: Findings
) -> None:
    """Warn of load, and generation other than these units, with no path to a slack."""
    fed = set(live)
    for table in CONVERTERS:
        forming = net[table][net[table].in_service & (net[table].control_mode_ac == "slack")]
        fed |= {island_of[bus] for bus in forming.bus if bus in island_of}
    if not (dead := [bus for bus in net.bus.index if island_of.get(bus) not in fed]):
        return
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
    if size := " and ".join(f"{p_mw:,.6g} MW of {kind}" for kind, p_mw in sizes.items() if p_mw):
        detail = (
            f"No path leads from a slack to {size}, which is left out of the balance: "
            f"{listing(lost_mw)}. Look for open switches, and buses or branches out of service."
        )
        found.warn("load_unsupplied", detail)


def _island_by_bus(net: Net) -> dict[int, int]:
    """For each bus in service, the lowest bus that AC branches connect it to."""
    with refusing("The network's topology cannot be traced", "Check its branches and switches."):
        graph = ac_graph(net)
    islands = {int(min(buses)): buses for buses in nx.connected_components(graph)}
    return {int(bus): lowest for lowest, buses in islands.items() for bus in buses}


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
    raise refusal(detail, "island_of_bus")


def _island_at(bus: int, net: Net, island_of: dict[int, int], live: set[int]) -> int:
    if island_of.get(bus) in live:
        return island_of[bus]
    if bus in island_of:
        problem = f"which is {_NO_SLACK}"
    else:
        problem = "which is out of service" if bus in net.bus.index else "which is not a bus"
    detail = f"island_of_bus is {bus}, {problem}. Live islands have bus {listing(sorted(live))}."
    raise refusal(detail, "island_of_bus")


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
