"""Look up stored events and their schedules."""

from collections.abc import Callable, Sequence

import orjson

from agc_service.database.rows import events, schedules
from agc_service.database.rows.events import EventRow
from agc_service.errors import GoneError, NotFoundError
from agc_service.schemas.event_kinds import EventKind, is_of_kind, units_named
from agc_service.service.limits import MAX_PAGE_BYTES, MAX_SEARCHED_EVENTS
from agc_service.service.models.renumbering import OwnUnits, Renumberings, own_ids
from agc_service.service.queries import EventsQuery
from agc_service.service.selection import UnitSelection
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import to_us


def list_events(store: Store, name: str, query: EventsQuery) -> tuple[list[bytes], int | None]:
    """A page of events, and the id to continue after.

    It ends early, even if empty, at the limits on size and on search.
    """
    with GridSession.reading(store, name) as session:
        ids = _ids(session, query)
        labels_at = _labels(session, query) if query.unit else None
        searched = ids[: MAX_SEARCHED_EVENTS if query.kind or query.unit else query.limit]
        documents, size_bytes, last_id = [], 0, None
        for last_id, document in zip(
            searched, events.read_documents(session, searched), strict=True
        ):
            if _matches(document, query.kind, labels_at(last_id) if labels_at else None):
                documents.append(document)
                size_bytes += len(document)
            if len(documents) == query.limit or size_bytes > MAX_PAGE_BYTES:
                break
    return documents, last_id if ids and last_id != ids[-1] else None


def _labels(session: GridSession, query: EventsQuery) -> Callable[[int], frozenset[str]]:
    """A function from an event's id to the names and ids by which it may refer to these units."""
    last = session.event_at(query.last_us)
    fleet, renumberings = session.fleet(last), Renumberings(session)
    units = [fleet.units[k] for k in UnitSelection(query.unit).positions(fleet) or ()]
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
    with GridSession.reading(store, name) as session:
        return events.read_document(session, _event(session, event_id))


def get_schedule(
    store: Store, name: str, event_id: int, own: OwnUnits | None
) -> tuple[list[str], schedules.ChunkedSchedule, frozenset[str] | None]:
    """The ids of the units, the schedule, and the ids that the key may see."""
    with GridSession.reading(store, name) as session:
        event = event_with_schedule(session, event_id)
        chunks = schedules.read_chunks(session, event.id)
        ids, allowed = session.unit_ids(event), own_ids(session, event, own)
    for chunk in chunks:  # find any damage before the answer starts to stream
        chunk.decode()
    return ids, schedules.ChunkedSchedule(chunks), allowed


def event_with_schedule(session: GridSession, event_id: int) -> EventRow:
    event = _event(session, event_id)
    if event.pruned:
        raise GoneError(
            f"The schedule of event {event_id} was superseded and has been pruned. The part "
            f"of it that was in force is in /v1/grids/{session.grid.name}/trajectory."
        )
    return event


def _event(session: GridSession, event_id: int) -> EventRow:
    latest = session.last.event
    if not 1 <= event_id <= latest.id:
        known = f"Its events run from 1 to {latest.id}." if latest.id else "It has none yet."
        raise NotFoundError(f"The grid {session.grid.name!r} has no event {event_id}. {known}")
    if event_id < session.event_at(session.grid.kept_from_us).id:
        raise session.gone(f"Event {event_id}")
    return session.event(event_id)


def _ids(session: GridSession, query: EventsQuery) -> range:
    """The ids of the wanted events. Ids have no gaps and rise with time, so this is a range."""
    kept_us = session.grid.kept_from_us
    if query.start is None:
        first = max(session.event_at(kept_us).id, 1)
    else:
        first = session.event_at(max(to_us(query.start) - 1, kept_us)).id + 1
    last = session.event_at(query.last_us).id
    return query.ids_left(first, last)
