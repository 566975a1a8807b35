"""Makes units of elements that a grid left out when it was loaded."""

from collections.abc import Mapping, Sequence

from agc_service.errors import listing
from agc_service.grids.faults import Findings
from agc_service.grids.fleet.elements import Element, read_elements
from agc_service.grids.fleet.units import build_units
from agc_service.grids.flows.slack import set_slack_outputs
from agc_service.grids.net.areas import area_buses
from agc_service.grids.net.islands import choose_island
from agc_service.grids.net.tables import Net
from agc_service.schemas import Excluded, GridOptions, Notice, Unit, UnitChange
from agc_service.schemas.unit import RAMPS, with_both_ramps

# What an assumed ramp or charge, and the mode, depend on.
_FROM_THE_EVENT = {"min_p_mw", "max_p_mw", "energy_mwh", *RAMPS}


def start_elements(
    net: Net,
    options: GridOptions,
    units: Sequence[Unit],
    excluded: Sequence[Excluded],
    changes: Mapping[str, UnitChange],
) -> tuple[list[Unit], list[Notice]]:
    """The new units that `changes` names. Each one's base point is its present output."""
    elements = read_elements(net)
    whole = options.model_copy(update={"island_of_bus": units[0].bus, "area": None})
    island = choose_island(net, elements, whole, Findings())  # whose warnings the grid has had
    live = island.buses if options.area is None else island.buses & area_buses(net, options.area)
    reasons = {item.id: item.reason for item in excluded}
    waiting = [element for element in elements if element.id in reasons]
    starting, found = {}, Findings()
    for label, change in changes.items():
        same = [e for e in waiting if e.id == label] or [e for e in waiting if e.name == label]
        if len(same) > 1:
            ids = listing(element.id for element in same)
            detail = f"{label!r} is the name of several elements. Use one of their ids: {ids}."
            found.fault(detail, "units", label)
        elif same and same[0].bus not in live:
            detail = (
                f"{same[0].id} cannot become a unit: its bus {same[0].bus} is not a live bus of "
                f"this grid ({reasons[same[0].id]}). Send a model in which it is."
            )
            found.fault(detail, "units", label)
        elif same:
            starting[same[0].id] = _with_change(same[0], change)
    if any(element.is_slack and element.in_service for element in starting.values()):
        set_slack_outputs(net, island, options.power_flow, Findings())
    units = build_units(net, [*starting.values()], options.default_ramp_pct_per_min, found)
    return units, found.warnings


def _with_change(element: Element, change: UnitChange) -> Element:
    asked = with_both_ramps(change.model_dump(exclude_none=True))
    element.given |= {name: value for name, value in asked.items() if name in _FROM_THE_EVENT}
    if not element.in_service:
        element.given["base_p_mw"] = 0.0
    return element
