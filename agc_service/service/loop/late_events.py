"""Takes what the loop has made up off the total, before a late trip or measurement is planned."""

from agc_service.control.late_events import up_to
from agc_service.control.steering import with_more_total
from agc_service.database.engine import Transaction
from agc_service.dispatching.events.trips import find_units
from agc_service.errors import DamagedError, listing
from agc_service.schemas import EventRequest, Notice
from agc_service.service.events.prepared import Prepared
from agc_service.service.in_force import InForce, last_change
from agc_service.service.loop.remembering import recall
from agc_service.service.store import Store

_LEAST_MW = 0.05  # less would read as 0.0 in the warning


def without_made_up(
    store: Store, transaction: Transaction, start: InForce, prepared: Prepared
) -> Prepared:
    by_unit_mw = _made_up_mw(store, transaction, start, prepared.request)
    if not by_unit_mw:
        return prepared
    sum_mw = sum(by_unit_mw.values())
    detail = (
        f"Telemetry had already shown this for {listing(by_unit_mw)}, and the loop had moved the "
        f"total by {sum_mw:+,.1f} MW for it. Only the rest is fed forward."
    )
    notice = Notice(code="already_made_up", units=list(by_unit_mw), detail=detail)
    state = with_more_total(prepared.state, -sum_mw)
    return prepared._replace(state=state, warnings=[*prepared.warnings, notice])


def _made_up_mw(
    store: Store, transaction: Transaction, start: InForce, request: EventRequest
) -> dict[str, float]:
    """By unit id, for the units that the event trips or measures."""
    if not (request.trip or request.measured_p_mw) or request.total_mis_mw is not None:
        return {}
    # Only the latest cycle's count is kept, and an event since then may have used or undone it.
    cycle = last_change(transaction, start.event.grid).steering
    if cycle is None or cycle != start.cycle or cycle.state != "on":
        return {}
    try:
        memory = recall(store, transaction, start)
    except DamagedError:  # a trip must get through, even if the loop cannot run
        return {}
    counted_mw, fleet = memory.made_up_mw if memory else {}, start.state.fleet
    found = {}
    for i, (_, output_mw) in fleet.by_position("", request.measured_p_mw or {}, []).items():
        told_mw = float(start.p_mw[i]) - output_mw
        found[fleet.ids[i]] = up_to(counted_mw.get(fleet.ids[i], 0.0), told_mw)
    for i in find_units(fleet, "", request.trip, []):
        found[fleet.ids[i]] = counted_mw.get(fleet.ids[i], 0.0)
    return {unit: mw for unit, mw in found.items() if abs(mw) >= _LEAST_MW}
