"""Rows of events, and the question that every request asks: which one is in force?"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import orjson
from sqlalchemy import ColumnElement, ScalarSelect, Select, Table, bindparam, select, update

from agc_service.database import direct
from agc_service.database.encoding import (
    compress,
    decode_matrix,
    decoding,
    decompress,
    encode_matrix,
)
from agc_service.database.engine import Database, Transaction
from agc_service.database.scope import GridScope, blocks
from agc_service.database.tables import cycles, events, grids
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.schemas import Clock

EARLIEST_US = -(2**62)
LATEST_US = 2**62

_IDS_PER_QUERY = 1_000
_DOCUMENTS_PER_QUERY = 200
_NO_UNITS = Fleet([])
_event = events.c


class EventRow(NamedTuple):
    """An event's row, with its grid's. Whatever is cached under an equal row is still valid."""

    grid_id: int
    grid: str
    clock: Clock
    id: int  # 0: the grid as loaded
    at_us: int
    received_at_us: int
    ends_at_us: int
    fleet_id: int
    pruned: bool = False
    revision: int = 0  # rises whenever a solver replaces the future part of the schedule
    # None once the event is final. Until then, the time by which its solver will report again.
    solving_until_us: int | None = None

    def elapsed_s(self, at_us: int) -> float:
        """An instant as a time in this event's schedule."""
        return (at_us - self.at_us) / 1e6


class CycleMark(NamedTuple):
    """The part of a cycle's row that comes with the event in force. See `tables.cycles`."""

    id: int
    at_us: int
    event_id: int
    move_id: int
    token: int
    state: str
    due_us: int
    measured_at_us: int | None


class LastChange(NamedTuple):
    """The end of a grid's record. Two are equal only if nothing was stored between the readings."""

    event: EventRow
    cycle: CycleMark | None = None

    @property
    def at_us(self) -> int:
        """Nothing may be stored with an earlier time."""
        return self.event.at_us if self.cycle is None else max(self.event.at_us, self.cycle.at_us)

    @property
    def label(self) -> str:
        if self.cycle is not None and self.cycle.event_id == self.event.id:
            return f"cycle {self.cycle.id}"
        return f"event {self.event.id}"

    @property
    def steering(self) -> CycleMark | None:
        """The latest cycle, if a cycle's move has taken the place of the event's schedule."""
        cycle = self.cycle
        return cycle if cycle and cycle.move_id and cycle.event_id == self.event.id else None

    def is_after(self, event: EventRow) -> bool:
        """Whether something has taken the place of this event's schedule."""
        return self.event.id != event.id or self.steering is not None


class Idempotency(NamedTuple):
    """What tells that a request has been seen before."""

    idempotency_key: str
    request_digest: str


def digest_of(request: object) -> str:
    return hashlib.sha256(orjson.dumps(request, option=orjson.OPT_SORT_KEYS)).hexdigest()


def latest_id(table: Table, grid_id: ColumnElement[int]) -> ScalarSelect[int]:
    """The id of a grid's last event or cycle up to the parameter `at`."""
    earlier = table.alias().c
    return (
        select(earlier.id)
        .where(earlier.grid_id == grid_id, earlier.at_us <= bindparam("at"))
        .order_by(earlier.at_us.desc(), earlier.id.desc())
        .limit(1)
        .correlate(grids)
        .scalar_subquery()
    )


_OWN_FIELDS = EventRow._fields[3:]
_ROWS = select(
    grids.c.id, grids.c.name, grids.c.clock, *(_event[name] for name in _OWN_FIELDS)
).join_from(grids, events)
_IN_FORCE = _ROWS.where(
    grids.c.name == bindparam("name"),
    grids.c.kept_from_us <= bindparam("at"),
    _event.id == latest_id(events, grids.c.id),
)
_WITH_CYCLE = _IN_FORCE.add_columns(*(cycles.c[name] for name in CycleMark._fields)).outerjoin(
    cycles, (cycles.c.grid_id == grids.c.id) & (cycles.c.id == latest_id(cycles, grids.c.id))
)
_OF_GRID = _event.grid_id == bindparam("grid")
_ONE = _OF_GRID & (_event.id == bindparam("event"))
_BY_ID = _ROWS.where(_ONE)
_STATE = select(_event.state).where(_ONE)
_FINAL_P_MW = select(_event.final_p_mw).where(_ONE)
_DOCUMENT = select(_event.document).where(_ONE)
_UPDATE = update(events).where(_ONE)
_BY_KEY = select(_event.id, _event.request_digest).where(
    _OF_GRID, _event.idempotency_key == bindparam("key")
)


def peek_with_cycle(database: Database, name: str, at_us: int) -> LastChange | None:
    """`find_with_cycle` at its cheapest, with no transaction."""
    row = database.fetch_row(_WITH_CYCLE, name=name, at=at_us)
    return None if row is None else _split(row)


def find_with_cycle(transaction: Transaction, name: str, at_us: int) -> LastChange | None:
    """The latest event and the latest cycle at an instant, in one query. None if deleted."""
    rows = direct.run(transaction, _WITH_CYCLE, name=name, at=at_us)
    return _split(rows[0]) if rows else None


def _split(row: Sequence[Any]) -> LastChange:
    event, cycle = row[: len(EventRow._fields)], row[len(EventRow._fields) :]
    return LastChange(EventRow(*event), None if cycle[0] is None else CycleMark(*cycle))


def read_row(scope: GridScope, event_id: int) -> EventRow:
    return EventRow(*scope.execute(_BY_ID, event=event_id).one())


def find_by_key(scope: GridScope, key: str) -> tuple[int, str] | None:
    """The id and request digest of the event that was posted with this idempotency key."""
    row = scope.execute(_BY_KEY, key=key).first()
    return None if row is None else (row.id, row.request_digest)


def read_state(scope: GridScope, event: EventRow, fleet: Fleet = _NO_UNITS) -> GridState:
    """What lasts after an event. Without its fleet, it is quick to read for any size of grid."""
    with decoding("state"):
        state = GridState.from_json(fleet, decompress(_read(scope, _STATE, event)))
    return replace(state, control_since_us=event.at_us) if state.control_since_us is None else state


def read_final_p_mw(scope: GridScope, event: EventRow) -> Floats:
    """The setpoints at which an event's schedule ends."""
    with decoding("schedule"):
        return np.asarray(decode_matrix(_read(scope, _FINAL_P_MW, event))[0])


def read_document(scope: GridScope, event: EventRow) -> bytes:
    """The event as it was answered, in JSON, without its schedule."""
    return _decoded_document(_read(scope, _DOCUMENT, event))


def read_documents(scope: GridScope, ids: range) -> Iterator[bytes]:
    """The documents of these events, in the order of the range, a few at a time."""
    order = _event.id if ids.step > 0 else _event.id.desc()
    for some in blocks(ids, _DOCUMENTS_PER_QUERY):
        query = select(_event.document).where(_OF_GRID, _event.id.between(min(some), max(some)))
        yield from map(_decoded_document, scope.execute(query.order_by(order)).scalars().all())


def read_rows(scope: GridScope, ids: Iterable[int]) -> Iterator[EventRow]:
    """The rows of these events, whose ids rise, a few at a time."""
    left = iter(ids)
    while some := list(islice(left, _IDS_PER_QUERY)):
        query = _ROWS.where(_OF_GRID, _event.id.in_(some)).order_by(_event.id)
        yield from map(EventRow._make, scope.execute(query).all())


def read_starts_us(scope: GridScope, first: int, last: int) -> list[int]:
    """The times of the events from `first` to `last`, whose ids have no gaps."""
    query = select(_event.at_us).where(_OF_GRID, _event.id.between(first, last))
    return list(scope.execute(query.order_by(_event.id)).scalars())


def insert_event(
    scope: GridScope,
    event: EventRow,
    state: GridState,
    final_p_mw: Floats,
    document: bytes | None = None,
    idempotency: Idempotency | None = None,
) -> None:
    """Its fleet and its schedule are stored apart, in the same transaction."""
    key = idempotency._asdict() if idempotency else {}
    scope.insert(events, _values(event, state, final_p_mw, document) | key)


def revise_event(
    scope: GridScope, event: EventRow, state: GridState, final_p_mw: Floats, document: bytes
) -> None:
    """Rewrite an event that is not yet final."""
    scope.execute(_UPDATE, event=event.id, **_values(event, state, final_p_mw, document))


def set_solving_until(scope: GridScope, event: EventRow) -> None:
    scope.execute(_UPDATE, event=event.id, solving_until_us=event.solving_until_us)


def close_event(scope: GridScope, event: EventRow, document: bytes) -> None:
    """Make an event final with the schedule that it has."""
    scope.execute(_UPDATE, event=event.id, solving_until_us=None, document=compress(document))


def _values(
    event: EventRow, state: GridState, final_p_mw: Floats, document: bytes | None
) -> dict[str, Any]:
    return {name: getattr(event, name) for name in _OWN_FIELDS} | {
        "state": compress(state.to_json()),
        "final_p_mw": encode_matrix(final_p_mw[np.newaxis]),
        "document": None if document is None else compress(document),
    }


def _read(scope: GridScope, column: Select[Any], event: EventRow) -> bytes:
    return bytes(scope.execute(column, event=event.id).scalar_one())


def _decoded_document(stored: bytes) -> bytes:
    with decoding("event"):
        return decompress(stored)
