"""Fits an event that was written ahead of its time to what has happened since."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from agc_service.dispatching.events.trips import find_units
from agc_service.dispatching.model.loop_settings import regulates_ace
from agc_service.dispatching.model.state import GridState
from agc_service.errors import Fault, listing, pointer
from agc_service.schemas import EventRequest, Notice, UnitChange


def around_trips(
    state: GridState, request: EventRequest
) -> tuple[GridState, EventRequest, list[Notice]]:
    """Give a tripped unit's scheduled base point and mode to its trip, and leave the unit off.

    The total already holds what the unit lost. As a base point, the same power would count twice.
    """
    trips, changes = dict(state.trips), dict(request.units or {})
    moved_mw, ids, based = 0.0, [], []
    for label, unit, change in _for_tripped_units(state, request):
        later: dict[str, Any] = {} if change.mode in (None, "off") else {"mode": change.mode}
        if change.base_p_mw is not None:
            later["base_p_mw"] = change.base_p_mw
            moved_mw += change.base_p_mw - (trips[unit].base_p_mw or 0.0)
            based.append(unit)
        if later:
            trips[unit] = replace(trips[unit], **later)
            changes[label] = change.model_copy(update=dict.fromkeys(later))
            ids.append(unit)
    if not ids:
        return state, request, []
    update: dict[str, object] = {"units": changes}
    if request.total_mis_mw is not None:
        lost_mw = sum(trips[unit].base_p_mw or 0.0 for unit in based)
        update["total_mis_mw"] = request.total_mis_mw + lost_mw
    elif not regulates_ace(state.control):  # there, base points do not move the target
        update["p_mis_mw"] = (request.p_mis_mw or 0.0) + moved_mw
    detail = (
        f"{listing(ids)} is tripped, so it stays off, and the others cover its base point. A "
        "restore gives it the base point and the mode that were last scheduled."
    )
    warning = Notice(code="scheduled_while_tripped", units=ids, detail=detail)
    return replace(state, trips=trips), request.model_copy(update=update), [warning]


def return_faults(state: GridState, request: EventRequest) -> list[Fault]:
    """An event that returns a tripped unit and takes its loss out by hand cannot be queued."""
    if not request.p_mis_mw and request.total_mis_mw is None:
        return []
    return [
        Fault(
            f"{unit} is tripped by then, and in the queue only restore brings it back. Use that, "
            "which also takes its loss out of the total, or leave its mode out.",
            pointer("units", label, "mode"),
        )
        for label, unit, change in _for_tripped_units(state, request)
        if change.mode not in (None, "off")
    ]


def _for_tripped_units(
    state: GridState, request: EventRequest
) -> Iterator[tuple[str, str, UnitChange]]:
    """The label, id and change of each unit that stays tripped, and that `restore` could return."""
    if not (state.trips and request.units):
        return
    fleet = state.fleet
    restored = find_units(fleet, "restore", request.restore, [])
    for label, change in request.units.items():
        if (i := fleet.find(label, "", [])) is not None and i not in restored:
            trip = state.trips.get(fleet.ids[i])
            if trip is not None and trip.base_p_mw is not None:
                yield label, fleet.ids[i], change


def shortened(request: EventRequest, late_s: float) -> EventRequest:
    """The event of a ramp that begins late, and so must be shorter to end on time."""
    if not request.ramp_s or late_s <= 0:
        return request
    return request.model_copy(update={"ramp_s": max(round(request.ramp_s - late_s, 6), 0.0)})
