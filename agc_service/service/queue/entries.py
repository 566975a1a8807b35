"""List and cancel what a grid has queued."""

from agc_service.database.rows import queue
from agc_service.database.rows.queue import QueueRow
from agc_service.errors import ConflictError, NotFoundError
from agc_service.schemas import QueuedEvent
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import from_us


def describe(name: str, entry: QueueRow) -> QueuedEvent:
    return QueuedEvent(
        id=entry.id,
        grid=name,
        at=from_us(entry.at_us),
        queued_at=from_us(entry.queued_at_us),
        actor=entry.actor,
        request=entry.request,
        status=entry.status,
        event=entry.event_id,
        detail=entry.detail,
    )


def list_entries(
    store: Store, name: str, status: str, after: int | None, limit: int
) -> tuple[list[QueuedEvent], int | None]:
    """A page in order of time, and the id after which more follow."""
    with GridSession.reading(store, name) as session:
        last = None if after is None else queue.read_entry(session, after)
        if after is not None and last is None:
            raise _no_such_entry(name, after)
        rows = queue.read_page(session, status, last, limit + 1)
    continue_after = rows[limit - 1].id if len(rows) > limit else None
    return [describe(name, row) for row in rows[:limit]], continue_after


def cancel(store: Store, name: str, entry_id: int) -> None:
    with GridSession.writing(store, name) as session:
        entry = queue.read_entry(session, entry_id) if 0 < entry_id < 2**63 else None
        if entry is not None and entry.status == "applied":
            raise ConflictError(
                f"Queued event {entry_id} has been applied, as event {entry.event_id}. Post an "
                "event that undoes it."
            )
        if entry is None or not queue.settle(session, entry, "cancelled"):
            raise _no_such_entry(name, entry_id)


def _no_such_entry(name: str, entry_id: int) -> NotFoundError:
    return NotFoundError(f"The queue of {name!r} has no {entry_id} waiting. GET queue lists it.")
