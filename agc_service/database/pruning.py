"""Drops the parts of superseded schedules that never came into force."""

from typing import NamedTuple

from sqlalchemy import delete, func, select, update

from agc_service.database.encoding import encode_matrix
from agc_service.database.engine import Database, Transaction
from agc_service.database.grids import GridRow, find_grid, list_grids
from agc_service.database.schedules import Chunk, insert_chunks, read_chunks
from agc_service.database.tables import events, schedule_chunks

# Few enough that an event which waits for the transaction is hardly delayed.
_EVENTS_PER_TRANSACTION = 20


class Pruned(NamedTuple):
    schedules: int = 0
    freed_bytes: int = 0


def prune(database: Database, before_us: int) -> Pruned:
    """Cut each schedule that was superseded before a time, at the point after that happened."""
    with database.reading() as transaction:
        grids = list_grids(transaction, "", None)
    freed = [size for grid in grids for size in _prune_grid(database, grid, before_us)]
    return Pruned(len(freed), sum(freed))


def _prune_grid(database: Database, grid: GridRow, before_us: int) -> list[int]:
    with database.reading() as transaction:
        superseded = _superseded(transaction, grid.id, before_us)
    freed = []
    for first in range(0, len(superseded), _EVENTS_PER_TRANSACTION):
        with database.writing() as transaction:
            if find_grid(transaction, grid.name, lock=True) != grid:
                break  # deleted meanwhile
            for event_id, lasted_us in superseded[first : first + _EVENTS_PER_TRANSACTION]:
                freed.append(_cut(transaction, grid.id, event_id, lasted_us / 1e6))
    return [size for size in freed if size is not None]


def _superseded(transaction: Transaction, grid_id: int, before_us: int) -> list[tuple[int, int]]:
    """Each whole schedule that another replaced before its end, and how long it was in force."""
    event, successor = events.c, events.alias().c
    query = select(event.id, successor.at_us - event.at_us).where(
        event.grid_id == grid_id,
        ~event.pruned,
        successor.grid_id == grid_id,
        successor.id == event.id + 1,
        successor.at_us < before_us,
        successor.at_us < event.ends_at_us,
    )
    return [(event_id, lasted_us) for event_id, lasted_us in transaction.execute(query)]


def _cut(transaction: Transaction, grid_id: int, event_id: int, lasted_s: float) -> int | None:
    """The bytes freed, or None if every point is needed."""
    (chunk,) = read_chunks(transaction, grid_id, event_id, lasted_s, lasted_s)
    rows = chunk.decode()
    kept = rows[: int(rows[:, 0].searchsorted(lasted_s)) + 1]
    stored = schedule_chunks.c
    tail = (stored.grid_id == grid_id, stored.event_id == event_id, stored.start_s >= chunk.start_s)
    size = transaction.execute(select(func.sum(func.length(stored.points))).where(*tail)).one()[0]
    if len(kept) == len(rows) and size == len(chunk.points):
        return None
    stump = Chunk(chunk.start_s, encode_matrix(kept))
    transaction.execute(delete(schedule_chunks).where(*tail))
    insert_chunks(transaction, grid_id, event_id, [stump])
    transaction.execute(update(events).filter_by(grid_id=grid_id, id=event_id).values(pruned=True))
    return int(size) - len(stump.points)
