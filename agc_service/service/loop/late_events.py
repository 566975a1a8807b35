"""Takes what the loop has made up off the total, before a late trip or measurement is planned."""

from agc_service.control.late_events import made_up_mw
from agc_service.control.nameplates import nameplates_of
from agc_service.control.steering import with_more_total
from agc_service.database.engine import Transaction
from agc_service.database.rows import cycles
from agc_service.dispatching.model.loop_settings import regulates_ace
from agc_service.errors import DamagedError, listing
from agc_service.schemas import EventRequest, Notice
from agc_service.service.events.prepared import Prepared
from agc_service.service.in_force import InForce, last_change
from agc_service.service.loop.remembering import recall
from agc_service.service.store import Store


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
    told_mw = (request.measured_p_mw or {}) | dict.fromkeys(request.trip or (), 0.0)
    state, cycle = start.state, start.cycle
    if not told_mw or request.total_mis_mw is not None or not regulates_ace(state.control):
        return {}
    # A dry run in the past has no memory to go by: only the latest is kept.
    if cycle is None or cycle != last_change(transaction, start.event.grid).cycle:
        return {}
    try:
        memory = recall(store, transaction, start)
        ace_mw = cycles.read_cycle(transaction, start.event.grid_id, cycle.id).ace_mw
    except DamagedError:  # a trip must get through, even if the loop cannot run
        return {}
    if memory is None or ace_mw is None or cycle.state != "on":
        return {}
    if memory.since_us != (state.control_since_us or 0):  # the loop has been started anew since
        return {}
    positions = nameplates_of(state.fleet).positions
    known_mw = {positions[label]: mw for label, mw in told_mw.items() if label in positions}
    return made_up_mw(memory, ace_mw, state, start.p_mw, known_mw)
