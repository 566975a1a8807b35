"""Drops the parts of superseded schedules that never came into force."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import select, update

from agc_service.database.engine import Database, Transaction
from agc_service.database.rows.grids import GridRow, find_grid, read_names
from agc_service.database.rows.schedules import (
    Chunk,
    read_chunks,
    replace_tail,
    select_points,
    size_from,
)
from agc_service.database.scope import GridScope
from agc_service.database.tables import events, grids
from agc_service.errors import DamagedError

# Few enough that an event which waits for the transaction is hardly delayed.
_EVENTS_PER_TRANSACTION = 20


class Pruned(NamedTuple):
    schedules: int = 0
    freed_bytes: int = 0


def prune(database: Database, before_us: int) -> Pruned:
    """Cut each schedule that was superseded before a time, at the point after that happened."""
    freed = [
        size for name in read_names(database) for size in _prune_grid(database, name, before_us)
    ]
    return Pruned(len(freed), sum(freed))


def _prune_grid(database: Database, name: str, before_us: int) -> Iterator[int]:
    """The bytes freed from each schedule, going on from where the last pruning stopped."""
    while True:
        with database.writing() as transaction:
            grid = find_grid(transaction, name, lock=True)
            if grid is None or not (batch := _next_replaced(transaction, grid, before_us)):
                return
            freed = [
                _cut(GridScope(transaction, grid.id), event_id, lasted_us / 1e6)
                for event_id, lasted_us, planned_us in batch
                if lasted_us < planned_us
            ]
            progress = update(grids).filter_by(id=grid.id)
            transaction.execute(progress.values(pruned_through=batch[-1][0]))
        yield from (size for size in freed if size is not None)


def _next_replaced(
    transaction: Transaction, grid: GridRow, before_us: int
) -> list[tuple[int, int, int]]:
    """Each event's id, how long it was in force, and how long its schedule is."""
    event, successor = events.c, events.alias().c
    query = select(event.id, successor.at_us - event.at_us, event.ends_at_us - event.at_us).where(
        event.grid_id == grid.id,
        event.id.between(grid.pruned_through + 1, grid.pruned_through + _EVENTS_PER_TRANSACTION),
        successor.grid_id == grid.id,
        successor.id == event.id + 1,
        successor.at_us < before_us,
    )
    return sorted(map(tuple, transaction.execute(query)))


def _cut(scope: GridScope, event_id: int, lasted_s: float) -> int | None:
    """Cut a schedule after `lasted_s`. Returns the bytes freed, or None if all is needed."""
    try:
        (chunk,) = read_chunks(scope, event_id, lasted_s, lasted_s)
        points = chunk.decode()
    except DamagedError:  # left as it is, for `verify` to report
        return None
    kept = select_points(points, slice(int(points.t_s.searchsorted(lasted_s)) + 1))
    size = size_from(scope, event_id, chunk.start_s)
    if len(kept.t_s) == len(points.t_s) and size == len(chunk.points):
        return None
    stump = Chunk.encode(kept)
    replace_tail(scope, event_id, [stump])
    scope.transaction.execute(
        update(events).filter_by(grid_id=scope.grid_id, id=event_id).values(pruned=True)
    )
    return size - len(stump.points)
