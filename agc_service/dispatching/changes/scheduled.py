"""Fits an event that was written ahead of its time to what has happened since."""

from agc_service.dispatching.events.while_tripped import changes_to_tripped_units, keep_for_restore
from agc_service.dispatching.model.state import GridState
from agc_service.errors import Fault, pointer
from agc_service.schemas import EventRequest, Notice


def around_trips(
    state: GridState, request: EventRequest
) -> tuple[GridState, EventRequest, list[Notice]]:
    """Keep a tripped unit's queued base point and mode for its restore, and leave it off."""
    return keep_for_restore(state, request, is_queued=True)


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
        for label, unit, change in changes_to_tripped_units(state, request)
        if change.mode not in (None, "off")
    ]


def shortened(request: EventRequest, late_s: float) -> EventRequest:
    """The event with its ramp shortened by `late_s`, so that it still ends on time."""
    if not request.ramp_s or late_s <= 0:
        return request
    return request.model_copy(update={"ramp_s": max(round(request.ramp_s - late_s, 6), 0.0)})
