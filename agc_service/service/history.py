"""Look up stored events and their schedules."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from math import inf
from typing import NamedTuple

import orjson

from agc_service.database.engine import Transaction
from agc_service.database.rows import events, schedules
from agc_service.database.rows.events import LATEST_US, EventRow
from agc_service.errors import GoneError, NotFoundError
from agc_service.schemas.event_kinds import EventKind, is_of_kind, units_named
from agc_service.service.in_force import event_at, latest_event
from agc_service.service.limits import MAX_PAGE_BYTES, MAX_SEARCHED_EVENTS
from agc_service.service.models.renumbering import OwnUnits, Renumberings, own_ids
from agc_service.service.selection import UnitSelection
from agc_service.service.store import Store
from agc_service.service.times import to_us

_EVENTS_PER_QUERY = 200


class EventFilter(NamedTuple):
    start: datetime | None = None  # inclusive
    end: datetime | None = None  # exclusive
    after: int | None = None  # the last id of the page before
    descending: bool = False
    kinds: Sequence[EventKind] = ()  # of any of these kinds
    units: Sequence[str] = ()  # and naming any of these units


class EventPage(NamedTuple):
    documents: list[bytes]
    continue_after: int | None


def list_events(store: Store, name: str, wanted: EventFilter, limit: int) -> EventPage:
    """A page ends early, even with no events, once it is large or its search has been long."""
    with store.database.reading() as transaction:
        latest = latest_event(transaction, name)
        ids = _ids(transaction, latest, wanted)
        labels_at = _labels(store, transaction, name, wanted) if wanted.units else None
        searched = ids[: MAX_SEARCHED_EVENTS if wanted.kinds or wanted.units else limit]
        documents, size_bytes, last_id = [], 0, None
        for last_id, document in _documents(transaction, latest.grid_id, searched):
            if _matches(document, wanted.kinds, labels_at(last_id) if labels_at else None):
                documents.append(document)
                size_bytes += len(document)
            if len(documents) == limit or size_bytes > MAX_PAGE_BYTES:
                break
    return EventPage(documents, last_id if ids and last_id != ids[-1] else None)


def _documents(transaction: Transaction, grid_id: int, ids: range) -> Iterator[tuple[int, bytes]]:
    for first in range(0, len(ids), _EVENTS_PER_QUERY):
        some = ids[first : first + _EVENTS_PER_QUERY]
        yield from zip(some, events.read_documents(transaction, grid_id, some), strict=True)


def _labels(
    store: Store, transaction: Transaction, name: str, wanted: EventFilter
) -> Callable[[int], frozenset[str]]:
    """The wanted units' names, and their ids under an event, which keeps whichever it was sent."""
    last = event_at(transaction, name, LATEST_US if wanted.end is None else to_us(wanted.end) - 1)
    fleet, renumberings = store.fleet(transaction, last), Renumberings(transaction, last.grid_id)
    units = [fleet.units[k] for k in UnitSelection(wanted.units).positions(fleet) or ()]
    ids, names = {unit.id for unit in units}, {unit.name for unit in units if unit.name}
    return lambda event_id: renumberings.follow(ids, last.id, event_id) | names


def _matches(document: bytes, kinds: Sequence[EventKind], labels: frozenset[str] | None) -> bool:
    if not kinds and labels is None:
        return True
    event = orjson.loads(document)
    if kinds and not any(is_of_kind(event, kind) for kind in kinds):
        return False
    return labels is None or not labels.isdisjoint(units_named(event))


def get_event(store: Store, name: str, event_id: int) -> bytes:
    with store.database.reading() as transaction:
        return events.read_document(transaction, _event(transaction, name, event_id))


def get_schedule(
    store: Store, name: str, event_id: int, own: OwnUnits | None = None
) -> tuple[list[str], schedules.ChunkedSchedule, frozenset[str] | None]:
    """The ids of the units, the schedule, and the ids that the key may see."""
    with store.database.reading() as transaction:
        event = event_with_schedule(transaction, name, event_id)
        chunks = schedules.read_chunks(transaction, event.grid_id, event.id, 0.0, inf)
        ids, allowed = store.unit_ids(transaction, event), own_ids(store, transaction, event, own)
    for chunk in chunks:  # once an answer has begun, it is too late to say that one is damaged
        chunk.decode()
    return ids, schedules.ChunkedSchedule(chunks), allowed


def event_with_schedule(transaction: Transaction, name: str, event_id: int) -> EventRow:
    event = _event(transaction, name, event_id)
    if event.pruned:
        raise GoneError(
            f"The schedule of event {event_id} was superseded and has been pruned. The part "
            f"of it that was in force is in /v1/grids/{name}/trajectory."
        )
    return event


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
