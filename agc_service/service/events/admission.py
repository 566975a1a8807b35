"""Whether a submission may become an event, and from which instant."""

from typing import Any

import numpy as np
import orjson

from agc_service.database.engine import Transaction
from agc_service.database.rows import events, schedules
from agc_service.database.rows.events import EventRow
from agc_service.dispatching.planner import event_faults
from agc_service.errors import ConflictError, DamagedError, Fault, InvalidInputError, listing
from agc_service.schemas import EventRequest
from agc_service.service.events.model import RecordedEvent, Submission
from agc_service.service.in_force import (
    InForce,
    LastChange,
    in_force_at,
    next_start_us,
    state_after,
    time_until_in_force_s,
)
from agc_service.service.models.stored import network_of
from agc_service.service.store import Store
from agc_service.service.times import now_us, rfc_3339, to_us

_EVENTS_NAMED = 5  # in the refusal of an `after_event`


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
    method, ids = orjson.loads(document)["options"]["method"], store.unit_ids(transaction, row)
    return RecordedEvent(row.id, document, method, ids, timeline, wait_s=time_until_in_force_s(row))


def find_start(
    store: Store,
    transaction: Transaction,
    last: LastChange,
    submission: Submission,
    delay_us: int = 0,
) -> InForce:
    """The grid at the instant when the event is to take effect. Raises if it may not.

    On a wall clock, that instant is at least `delay_us` from now.
    """
    name, request = submission.grid, submission.request
    if submission.due_us is None and (fault := _clock_fault(last, request)):
        now = in_force_at(store, transaction, name, next_start_us(last))
        network = network_of(store, transaction, now.event.grid_id, now.state)
        raise InvalidInputError(fault, *event_faults(now.state, now.p_mw, request, network))
    if request.after_event not in (None, last.event.id - submission.passed):
        raise _not_the_latest(transaction, last.event, request.after_event or 0)
    at_us = _start_us(last, submission, delay_us)
    try:
        return in_force_at(store, transaction, name, at_us)
    except DamagedError:
        if at_us >= last.at_us and (start := _measured(store, transaction, last, request, at_us)):
            return start
        raise


def _start_us(last: LastChange, submission: Submission, delay_us: int) -> int:
    at, due_us = submission.request.at, submission.due_us
    if due_us is None and at is not None:
        if to_us(at) < last.at_us and last.event.clock == "manual":
            raise _too_early(last, to_us(at))
        return to_us(at)
    if last.event.clock == "manual":
        return max(due_us or 0, last.at_us)
    # An event that has had to wait starts now: what was polled meanwhile must stay true.
    now_at_us = max(next_start_us(last), now_us() + delay_us)
    return now_at_us if due_us is None else max(due_us, now_at_us)


def _measured(
    store: Store, transaction: Transaction, last: LastChange, request: EventRequest, at_us: int
) -> InForce | None:
    """A start that needs no stored schedule, if the event measures every running unit and store."""
    state = state_after(store, transaction, last.event)
    measured = {state.fleet.find(label, "", []) for label in request.measured_p_mw or {}}
    if any(unit.mode != "off" and i not in measured for i, unit in enumerate(state.fleet.units)):
        return None
    changes = (request.units or {}).items()
    charged = {
        state.fleet.find(label, "", []) for label, new in changes if new.energy_mwh is not None
    }
    if not charged.issuperset(state.fleet.stores.units):
        return None
    p_mw = np.zeros(len(state.fleet))
    return InForce(
        last.event, at_us, state.after(last.event.elapsed_s(at_us)), p_mw, 0.0, p_mw, last.cycle
    )


def _not_the_latest(transaction: Transaction, latest: EventRow, after_event: int) -> ConflictError:
    if after_event > latest.id:
        known = f"the latest is {latest.id}" if latest.id else "the grid has none yet, which is 0"
        detail = f"after_event is {after_event}, and there is no such event: {known}."
        return ConflictError(Fault(detail, "/after_event"))
    since = range(after_event + 1, latest.id + 1)
    documents = events.read_documents(transaction, latest.grid_id, since[:_EVENTS_NAMED])
    named = "; ".join(_in_brief(orjson.loads(document)) for document in documents)
    more = f"; and {len(since) - _EVENTS_NAMED:,} more" if len(since) > _EVENTS_NAMED else ""
    detail = (
        f"after_event is {after_event}, but the grid has changed since: {named}{more}. If this "
        f"event is still right, send it with after_event {latest.id}."
    )
    return ConflictError(Fault(detail, "/after_event"))


def _in_brief(event: dict[str, Any]) -> str:
    fields = [name for name in event["request"] if name not in ("at", "after_event", "dry_run")]
    by = f" by {event['actor']}" if event["actor"] else ""
    what = f" ({listing(fields)})" if fields else ""
    return f"event {event['id']} at {event['at']}{by}{what}"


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
        f"at is {rfc_3339(at_us)}, before {last.label} at {rfc_3339(last.at_us)}. "
        "The clock never goes back: use that time or a later one."
    )
    return ConflictError(Fault(detail, "/at"))
