"""Whether a submission may become an event, and from which instant."""

from agc_service.database import events, schedules
from agc_service.database.engine import Transaction
from agc_service.database.events import EventRow
from agc_service.dispatching.planner import event_faults
from agc_service.errors import ConflictError, Fault, InvalidInputError
from agc_service.schemas import EventRequest
from agc_service.service.events.model import RecordedEvent, Submission
from agc_service.service.in_force import InForce, LastChange, in_force_at, next_start_us
from agc_service.service.store import Store
from agc_service.service.times import rfc_3339, to_us


def find_repeated(
    transaction: Transaction, last: LastChange, submission: Submission
) -> EventRow | None:
    """The event that the same request has made before under this idempotency key."""
    sent = submission.idempotency
    found = sent and events.find_by_key(transaction, last.event.grid_id, sent.idempotency_key)
    if not sent or not found:
        return None
    event_id, digest = found
    if digest != sent.request_digest:
        raise InvalidInputError(
            f"The Idempotency-Key {sent.idempotency_key!r} belongs to event {event_id}, which had "
            "another body. Send that body again to get its answer, or use a new key."
        )
    return events.read_row(transaction, last.event.grid_id, event_id)


def stored_answer(store: Store, transaction: Transaction, row: EventRow) -> RecordedEvent:
    timeline = None if row.pruned else schedules.read_schedule(transaction, row.grid_id, row.id)
    document = events.read_document(transaction, row)
    return RecordedEvent(row.id, document, store.unit_ids(transaction, row), timeline)


def find_start(
    store: Store, transaction: Transaction, last: LastChange, submission: Submission
) -> InForce:
    """The grid at the instant when the event is to take effect. Raises if it may not."""
    name, request = submission.grid, submission.request
    if fault := _clock_fault(last, request):
        now = in_force_at(store, transaction, name, next_start_us(last))
        network = store.network(transaction, now.event)
        raise InvalidInputError(fault, *event_faults(now.state, now.p_mw, request, network))
    # An event that has had to queue starts now: what was polled meanwhile must stay true.
    at_us = next_start_us(last) if request.at is None else to_us(request.at)
    if at_us < last.at_us and last.event.clock == "manual":
        raise _too_early(last, at_us)
    return in_force_at(store, transaction, name, at_us)


def _clock_fault(last: LastChange, request: EventRequest) -> Fault | None:
    if last.event.clock == "manual" and request.at is None:
        example = f'"at": "{rfc_3339(next_start_us(last))}"'
        return Fault(
            "at is missing, and this grid has a manual clock. Add the event's time, as in "
            f"{example}. Later events cannot go back before it.",
            "/at",
        )
    if last.event.clock == "wall" and request.at is not None and not request.dry_run:
        return Fault(
            f"at is {rfc_3339(to_us(request.at))}, but on a wall clock events take effect on "
            "receipt. Leave it out, add dry_run, or load the grid with ?clock=manual.",
            "/at",
        )
    return None


def _too_early(last: LastChange, at_us: int) -> ConflictError:
    detail = (
        f"at is {rfc_3339(at_us)}, before event {last.event.id} at {rfc_3339(last.at_us)}. "
        "The clock never goes back: use that time or a later one."
    )
    return ConflictError(Fault(detail, "/at"))
