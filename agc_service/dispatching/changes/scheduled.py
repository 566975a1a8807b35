"""Fits an event that was written ahead of its time to what has happened since."""

from dataclasses import replace

from agc_service.dispatching.events.trips import find_units
from agc_service.dispatching.model.loop_settings import regulates_ace
from agc_service.dispatching.model.state import GridState
from agc_service.errors import listing
from agc_service.schemas import EventRequest, Notice


def around_trips(
    state: GridState, request: EventRequest
) -> tuple[GridState, EventRequest, list[Notice]]:
    """Give a tripped unit's scheduled base point to its trip, and so to the other units.

    The total already holds what the unit lost. As a base point, the same power would count twice.
    """
    if not (state.trips and request.units):
        return state, request, []
    fleet, trips, changes = state.fleet, dict(state.trips), dict(request.units)
    restored = find_units(fleet, "restore", request.restore, [])
    moved_mw, ids = 0.0, []
    for label, change in request.units.items():
        i = fleet.find(label, "", [])
        if i is None or i in restored or change.mode not in (None, "off"):
            continue
        trip = trips.get(fleet.ids[i])
        if trip is not None and trip.base_p_mw is not None and change.base_p_mw is not None:
            moved_mw += change.base_p_mw - trip.base_p_mw
            trips[fleet.ids[i]] = replace(trip, base_p_mw=change.base_p_mw)
            changes[label] = change.model_copy(update={"base_p_mw": None})
            ids.append(fleet.ids[i])
    if not ids:
        return state, request, []
    update: dict[str, object] = {"units": changes}
    if request.total_mis_mw is not None:
        update["total_mis_mw"] = request.total_mis_mw + sum(trips[u].base_p_mw or 0.0 for u in ids)
    elif not regulates_ace(state.control):  # there, base points do not move the target
        update["p_mis_mw"] = (request.p_mis_mw or 0.0) + moved_mw
    detail = (
        f"{listing(ids)} is tripped, so the others cover its scheduled base point. It is the one "
        "that restore gives back."
    )
    warning = Notice(code="scheduled_while_tripped", units=ids, detail=detail)
    return replace(state, trips=trips), request.model_copy(update=update), [warning]


def shortened(request: EventRequest, late_s: float) -> EventRequest:
    """The event of a ramp that begins late, and so must be shorter to end on time."""
    if not request.ramp_s or late_s <= 0:
        return request
    return request.model_copy(update={"ramp_s": max(round(request.ramp_s - late_s, 6), 0.0)})
