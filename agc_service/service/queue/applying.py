"""Apply queued events when they are due, each exactly once and in a transaction of its own.

An entry stops waiting in the very transaction that stores its event. So whichever worker gets there
first applies it, and a worker that dies on the way leaves it waiting.
"""

import logging
from functools import partial

from agc_service.database.rows import queue
from agc_service.database.rows.events import EventRow
from agc_service.database.rows.queue import QueueRow
from agc_service.dispatching.changes.relabelling import without_gone
from agc_service.dispatching.changes.scheduled import around_trips, shortened
from agc_service.errors import (
    AgcError,
    DamagedError,
    InvalidInputError,
    NotFoundError,
    UnavailableError,
)
from agc_service.schemas import EventRequest, Notice
from agc_service.service.alarms.raising import end_queue_failures, record_queue_failure
from agc_service.service.events.model import Submission
from agc_service.service.events.preparing import Prepared
from agc_service.service.events.recording import store_event
from agc_service.service.events.refining import Progress
from agc_service.service.session import GridSession
from agc_service.service.steps import Steps
from agc_service.service.store import Store
from agc_service.service.times import rfc_3339

log = logging.getLogger(__name__)

_LATE_S = 2.0  # a busy service may be this late without a warning


class _NotWaitingError(Exception):
    """Another worker has applied the entry, or a caller has cancelled it."""


def waking_grids(store: Store, until_us: int) -> set[str]:
    with store.database.reading() as transaction:
        return queue.read_waking(transaction, until_us)


def next_due(store: Store, name: str, until_us: int) -> QueueRow | None:
    with GridSession.reading(store, name) as session:
        return queue.read_next(session, until_us)


def apply_due(store: Store, name: str, until_us: int) -> Steps[int]:
    """Apply the entries that are due by `until_us` on a manual clock, and count them."""
    applied = 0
    while entry := next_due(store, name, until_us):
        applied += (yield from apply_entry(store, name, entry)) is not None
        yield "quick"
    return applied


def apply_entry(store: Store, name: str, entry: QueueRow) -> Steps[Progress | None]:
    """Make an event of an entry. None if it no longer waits, or has failed."""
    try:
        request, step = _request_of(entry), partial(_step, entry)
        submission = Submission(name, request, entry.actor, step=step, due_us=entry.at_us)
        return (yield from store_event(store, submission))
    except _NotWaitingError:
        return None
    except (UnavailableError, NotFoundError, DamagedError):  # the entry keeps waiting
        raise
    except Exception as error:  # it must not hold up those behind it
        with GridSession.writing(store, name) as session:
            _fail(session, entry, error)
        return None


def _request_of(entry: QueueRow) -> EventRequest:
    if entry.detail is not None:  # it is damaged
        raise InvalidInputError(entry.detail)
    return EventRequest(**without_gone(entry.request))


def as_due(entry: QueueRow, prepared: Prepared) -> Prepared:
    """The planner's inputs for an entry, allowing for lateness and for tripped units."""
    late_s = (prepared.at_us - entry.at_us) / 1e6
    request = shortened(_request_of(entry), late_s)
    state, request, warnings = around_trips(prepared.state, request)
    if late_s > _LATE_S:
        detail = (
            f"This queued event was due at {rfc_3339(entry.at_us)}, and is applied {late_s:,.0f} s "
            "late, because the service was down or busy. A ramp still ends when it was to end."
        )
        warnings.append(Notice(code="applied_late", detail=detail))
    return prepared._replace(state=state, request=request, warnings=[*prepared.warnings, *warnings])


def _step(seen: QueueRow, session: GridSession, prepared: Prepared) -> Prepared:
    entry = queue.read_entry(session, seen.id)  # a new model may have changed it
    if entry is None or entry.status != "waiting":
        raise _NotWaitingError

    def write(session: GridSession, event: EventRow) -> None:
        if not queue.settle(session, entry, "applied", event_id=event.id):
            raise _NotWaitingError
        # Only a later entry clears the alarm, or it could end before anyone had seen it.
        end_queue_failures(session, event.at_us, raised_before_us=entry.at_us)

    fields = {"request": entry.request, "queued": entry.id}
    return as_due(entry, prepared)._replace(fields=fields, writes=[write])


def _fail(session: GridSession, entry: QueueRow, error: Exception) -> None:
    if not isinstance(error, AgcError):
        log.error("Queued event %d of %s failed.", entry.id, session.grid.name, exc_info=error)
    cause = str(error)[:2000] if isinstance(error, AgcError) else "The service's log has the cause."
    if not queue.settle(session, entry, "failed", detail=cause):
        return
    detail = f"Queued event {entry.id}, due at {rfc_3339(entry.at_us)}, was not applied. {cause}"
    record_queue_failure(session, max(entry.at_us, session.earliest_us), detail)
