"""Look up stored events and their schedules."""

from datetime import datetime
from typing import NamedTuple

from agc_service.database import events, schedules
from agc_service.database.engine import Transaction
from agc_service.database.events import EventRow
from agc_service.dispatching.model.timeline import Timeline
from agc_service.errors import GoneError, NotFoundError
from agc_service.service.in_force import event_at, latest_event
from agc_service.service.limits import MAX_PAGE_BYTES
from agc_service.service.store import Store
from agc_service.service.times import to_us


class EventFilter(NamedTuple):
    start: datetime | None = None  # inclusive
    end: datetime | None = None  # exclusive
    after: int | None = None  # the last id of the page before
    descending: bool = False


class EventPage(NamedTuple):
    documents: list[bytes]
    continue_after: int | None


def list_events(store: Store, name: str, wanted: EventFilter, limit: int) -> EventPage:
    with store.database.reading() as transaction:
        latest = latest_event(transaction, name)
        ids = _ids(transaction, latest, wanted)
        documents, size_bytes = [], 0
        for document in events.read_documents(transaction, latest.grid_id, ids[:limit]):
            documents.append(document)
            size_bytes += len(document)
            if size_bytes > MAX_PAGE_BYTES:
                break
    return EventPage(documents, ids[len(documents) - 1] if len(documents) < len(ids) else None)


def get_event(store: Store, name: str, event_id: int) -> bytes:
    with store.database.reading() as transaction:
        return events.read_document(transaction, _event(transaction, name, event_id))


def get_schedule(store: Store, name: str, event_id: int) -> tuple[list[str], Timeline]:
    """The ids of the units, and the schedule."""
    with store.database.reading() as transaction:
        event = _event(transaction, name, event_id)
        if event.pruned:
            raise GoneError(
                f"The schedule of event {event_id} was superseded and has been pruned. The part "
                f"of it that was in force is in /v1/grids/{name}/trajectory."
            )
        timeline = schedules.read_schedule(transaction, event.grid_id, event.id)
        return store.unit_ids(transaction, event), timeline


def _event(transaction: Transaction, name: str, event_id: int) -> EventRow:
    latest = latest_event(transaction, name)
    if not 1 <= event_id <= latest.id:
        known = f"Its events run from 1 to {latest.id}." if latest.id else "It has none yet."
        raise NotFoundError(f"The grid {name!r} has no event {event_id}. {known}")
    return events.read_row(transaction, latest.grid_id, event_id)


def _ids(transaction: Transaction, latest: EventRow, wanted: EventFilter) -> range:
    """Ids have no gaps and rise with time, so any span of time is a range of them."""

    def last_before(instant: datetime) -> int:
        return event_at(transaction, latest.grid, to_us(instant) - 1).id

    first = 1 if wanted.start is None else last_before(wanted.start) + 1
    last = latest.id if wanted.end is None else last_before(wanted.end)
    if wanted.descending:
        return range(last if wanted.after is None else min(last, wanted.after - 1), first - 1, -1)
    return range(max(first, (wanted.after or 0) + 1), last + 1)
