"""Apply queued events when they are due, each exactly once.

An entry stops waiting in the very transaction that stores its event. So whichever worker gets there
first applies it, and a worker that dies on the way leaves it waiting.
"""

import logging
from functools import partial

from agc_service.database.engine import Transaction
from agc_service.database.rows import alarms, queue
from agc_service.database.rows.events import EventRow
from agc_service.database.rows.queue import QueueRow as QueueRow
from agc_service.dispatching.changes.scheduled import around_trips, shortened
from agc_service.errors import (
    AgcError,
    BrokenPromiseError,
    DamagedError,
    InvalidInputError,
    NotFoundError,
    UnavailableError,
)
from agc_service.schemas import EventRequest, Notice
from agc_service.service.events.model import Submission
from agc_service.service.events.prepared import Prepared
from agc_service.service.events.recording import record_within
from agc_service.service.in_force import LastChange, in_force_at, last_change, next_start_us
from agc_service.service.loop.alarms import update_alarms
from agc_service.service.store import Store, grid_named
from agc_service.service.times import rfc_3339

log = logging.getLogger(__name__)

_LATE_S = 2.0  # a busy service may take this long without a word


class _SettledError(Exception):
    """Another worker has applied the entry, or a caller has cancelled it."""


def waking_grids(store: Store, until_us: int) -> set[str]:
    with store.database.reading() as transaction:
        return queue.read_waking(transaction, until_us)


def next_due(store: Store, name: str, until_us: int) -> QueueRow | None:
    with store.database.reading() as transaction:
        return queue.read_next(transaction, grid_named(transaction, name).id, until_us)


def submission_of(name: str, entry: QueueRow) -> Submission:
    """The event that an entry is to become. If recording it raises, call `after_error`."""
    request = _request_of(entry)
    return Submission(name, request, entry.actor, step=partial(_step, entry), due_us=entry.at_us)


def _request_of(entry: QueueRow) -> EventRequest:
    if entry.detail is not None:  # it is damaged
        raise InvalidInputError(entry.detail)
    return EventRequest(**entry.request)


def _is_final(error: Exception) -> bool:
    """Whether an entry that met this error has failed, rather than been settled or held up."""
    return not isinstance(error, _SettledError | UnavailableError | NotFoundError | DamagedError)


def after_error(store: Store, name: str, entry: QueueRow, error: Exception) -> None:
    """Deal with an entry's error, so that it does not hold up those behind it."""
    if _is_final(error):
        with store.database.writing() as transaction:
            grid_named(transaction, name, lock=True)
            _fail(transaction, last_change(transaction, name), entry, error)
    elif not isinstance(error, _SettledError):
        raise error


def apply_due_within(
    store: Store, transaction: Transaction, last: LastChange, until_us: int
) -> LastChange:
    """Apply a manual clock's entries up to a sample's time. The caller holds the grid's lock."""
    name = last.event.grid
    while entry := queue.read_next(transaction, last.event.grid_id, until_us):
        start = in_force_at(store, transaction, name, max(entry.at_us, last.at_us))
        try:
            record_within(store, transaction, submission_of(name, entry), start)
        except (InvalidInputError, BrokenPromiseError) as error:  # before anything is written
            _fail(transaction, last, entry, error)
        last = last_change(transaction, name)
    return last


def as_due(entry: QueueRow, prepared: Prepared) -> Prepared:
    """What an entry is planned from, given the grid at the instant when it takes effect."""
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


def _step(seen: QueueRow, transaction: Transaction, prepared: Prepared) -> Prepared:
    entry = queue.read_entry(transaction, seen.grid_id, seen.id)  # a new model may have changed it
    if entry is None or entry.status != "waiting":
        raise _SettledError

    def write(transaction: Transaction, event: EventRow) -> None:
        if not queue.settle(transaction, entry, "applied", event_id=event.id):
            raise _SettledError
        # An entry that was due along with the failed one would end its alarm before anyone saw it.
        standing = alarms.read_uncleared(transaction, event.grid_id, event.at_us)
        if any(a.code == "queue_failed" and a.raised_at_us < entry.at_us for a in standing):
            update_alarms(transaction, event.grid_id, event.at_us, {"queue_failed"}, [])

    fields = {"request": entry.request, "queued": entry.id}
    return as_due(entry, prepared)._replace(fields=fields, writes=[write])


def _fail(transaction: Transaction, last: LastChange, entry: QueueRow, error: Exception) -> None:
    if not isinstance(error, AgcError):
        log.error("Queued event %d of %s failed.", entry.id, last.event.grid, exc_info=error)
    cause = str(error)[:2000] if isinstance(error, AgcError) else "The service's log has the cause."
    if not queue.settle(transaction, entry, "failed", detail=cause):
        return
    detail = f"Queued event {entry.id}, due at {rfc_3339(entry.at_us)}, was not applied. {cause}"
    at_us = max(entry.at_us, next_start_us(last) if last.event.clock == "wall" else last.at_us)
    # Each failure is a span of its own.
    for notices in ([], [Notice(code="queue_failed", detail=detail)]):
        update_alarms(transaction, entry.grid_id, at_us, {"queue_failed"}, notices)
