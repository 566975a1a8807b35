"""Deletes the oldest part of a grid's record: all that no instant from `kept_from_us` on needs.

`kept_from_us` moves first. From then on no look-up reaches those rows, so they can go in many short
transactions, and an interruption leaves nothing inconsistent.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from sqlalchemy import Column, ColumnElement, Table, delete, false, func, select, update

from agc_service.database.rows import cycles, fleets
from agc_service.database.rows.events import EventRow, LastChange, read_rows, read_state
from agc_service.database.rows.models import NEW_IDS
from agc_service.database.scope import GridScope
from agc_service.database.tables import alarms, events, grids, model_files, queue, tallies
from agc_service.database.tables import cycles as cycles_table
from agc_service.database.tables import fleets as fleets_table
from agc_service.errors import DamagedError


class Expired(NamedTuple):
    """One table's rows that may go."""

    key: Column[Any]
    condition: ColumnElement[bool]
    per_transaction: int  # few enough that a cycle which waits for it is hardly delayed
    spared: ColumnElement[bool] = false()  # rows that share a key with those, and stay


def keep_from(scope: GridScope, at_us: int, first_event_id: int) -> None:
    chosen = update(grids).filter_by(id=scope.grid_id)
    scope.transaction.execute(chosen.values(kept_from_us=at_us))
    behind = chosen.where(grids.c.pruned_through < first_event_id)
    scope.transaction.execute(behind.values(pruned_through=max(first_event_id - 1, 0)))


def find_expired(
    scope: GridScope, at_us: int, then: LastChange, needed_events: Iterable[int]
) -> list[Expired]:
    """The rows to delete, in order. `then` is the latest event and cycle at `at_us`."""
    kept_ids, old_cycles = {then.event.id, *needed_events}, cycles_table.c.id < 0
    if then.cycle is not None:
        # Keep the cycle in force at that time, and those from which its move is rebuilt.
        row, cycle_id = cycles.read_cycle(scope, then.cycle.id), cycles_table.c.id
        old_cycles = (cycle_id < row.id) & ~cycle_id.between(row.anchor_id, row.move_id)
        kept_ids.add(row.event_id)
    old_events = (events.c.id < then.event.id) & events.c.id.not_in(kept_ids)
    kept = read_rows(scope, sorted(kept_ids))
    model_id, old_models = model_files.c.model_id, _models_before(scope, then.event)
    sources = {k for event in kept for k in fleets.source_ids(scope, event.fleet_id)}
    in_use = select(events.c.fleet_id).filter_by(grid_id=scope.grid_id)
    as_read = select(model_id).filter_by(grid_id=scope.grid_id, kind="net")  # a model's own fleet
    unused = select(fleets_table.c.id).filter_by(grid_id=scope.grid_id).except_(in_use, as_read)
    is_unused = fleets_table.c.id.in_(unused) & fleets_table.c.id.not_in(sources)
    is_settled = (queue.c.status != "waiting") & (queue.c.at_us < at_us)
    return [
        Expired(cycles_table.c.id, old_cycles, 500),
        # Before the events, which alone say that a model is old.
        Expired(model_id, model_id.in_(old_models), 1, spared=model_files.c.kind == NEW_IDS),
        Expired(events.c.id, old_events, 20),  # with their schedules
        Expired(fleets_table.c.id, is_unused, 20),
        Expired(tallies.c.start_us, tallies.c.start_us < at_us, 100),
        Expired(alarms.c.id, (alarms.c.cleared_at_us < at_us) & _not_newest(scope, alarms), 500),
        Expired(queue.c.id, is_settled & _not_newest(scope, queue), 100),
    ]


def find_rows(scope: GridScope, expired: Expired, limit: int) -> list[int]:
    """Their keys, in order."""
    key = expired.key
    query = select(key).where(key.table.c.grid_id == scope.grid_id, expired.condition)
    query = query.where(~expired.spared).distinct()
    return list(scope.transaction.scalars(query.order_by(key).limit(limit)))


def delete_rows(scope: GridScope, expired: Expired, keys: list[int]) -> None:
    table = expired.key.table
    chosen = table.c.grid_id == scope.grid_id, expired.key.in_(keys), ~expired.spared
    scope.transaction.execute(delete(table).where(*chosen))


def _models_before(scope: GridScope, first_kept: EventRow) -> set[int]:
    """The network models that had been replaced by then, but for the grid's first."""
    query = select(events.c.id).filter_by(grid_id=scope.grid_id).where(events.c.id < first_kept.id)
    found = set[int]()
    for event in read_rows(scope, sorted(scope.transaction.scalars(query))):
        with suppress(DamagedError):  # the event must still go
            found.add(read_state(scope, event).model_id)
    return found - {0, read_state(scope, first_kept).model_id}


def _not_newest(scope: GridScope, table: Table) -> ColumnElement[bool]:
    """Keep the newest row, since the next id follows from it and no id may be used twice."""
    newest = select(func.max(table.c.id)).filter_by(grid_id=scope.grid_id)
    return table.c.id < (scope.transaction.scalar(newest) or 0)
