"""Rows of events, and the question that every request asks: which one is in force?"""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import orjson
from sqlalchemy import ScalarSelect, Select, bindparam, insert, select, update

from agc_service.database import direct
from agc_service.database.encoding import (
    compress,
    decode_matrix,
    decoding,
    decompress,
    encode_matrix,
)
from agc_service.database.engine import Database, GridScope, Transaction
from agc_service.database.tables import cycles, events, grids
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.schemas import Clock

EARLIEST_US = -(2**62)
LATEST_US = 2**62

_IDS_PER_QUERY = 1_000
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
    line_id: int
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
        return cycle if cycle and cycle.line_id and cycle.event_id == self.event.id else None

    def is_after(self, event: EventRow) -> bool:
        """Whether something has taken the place of this event's schedule."""
        return self.event.id != event.id or self.steering is not None


class Idempotency(NamedTuple):
    """What tells that a request has been seen before."""

    idempotency_key: str
    request_digest: str

    @classmethod
    def of(cls, key: str, request: dict[str, Any]) -> "Idempotency":
        content = orjson.dumps(request, option=orjson.OPT_SORT_KEYS)
        return cls(key, hashlib.sha256(content).hexdigest())


def _in_force_id(grid_id: Any, at_us: Any) -> ScalarSelect[int]:
    earlier = events.alias()
    return (
        select(earlier.c.id)
        .where(earlier.c.grid_id == grid_id, earlier.c.at_us <= at_us)
        .order_by(earlier.c.at_us.desc(), earlier.c.id.desc())
        .limit(1)
        .scalar_subquery()
    )


_OWN_FIELDS = EventRow._fields[3:]
_ROWS = select(
    grids.c.id, grids.c.name, grids.c.clock, *(_event[name] for name in _OWN_FIELDS)
).join_from(grids, events)
_IN_FORCE = _ROWS.where(
    grids.c.name == bindparam("name"),
    grids.c.kept_from_us <= bindparam("at"),
    _event.id == _in_force_id(grids.c.id, bindparam("at")),
)
_earlier = cycles.alias().c
_LAST_CYCLE_ID = (
    select(_earlier.id)
    .where(_earlier.grid_id == grids.c.id, _earlier.at_us <= bindparam("at"))
    .order_by(_earlier.at_us.desc(), _earlier.id.desc())
    .limit(1)
    .correlate(grids)
    .scalar_subquery()
)
_WITH_CYCLE = _IN_FORCE.add_columns(*(cycles.c[name] for name in CycleMark._fields)).outerjoin(
    cycles, (cycles.c.grid_id == grids.c.id) & (cycles.c.id == _LAST_CYCLE_ID)
)
_ONE = (_event.grid_id == bindparam("grid")) & (_event.id == bindparam("event"))
_BY_ID = _ROWS.where(_ONE)
_STATE = select(_event.state).where(_ONE)
_FINAL_P_MW = select(_event.final_p_mw).where(_ONE)
_DOCUMENT = select(_event.document).where(_ONE)
_BY_KEY = select(_event.id, _event.request_digest).where(
    _event.grid_id == bindparam("grid"), _event.idempotency_key == bindparam("key")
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
    return EventRow(
        *scope.transaction.execute(_BY_ID, {"grid": scope.grid_id, "event": event_id}).one()
    )


def find_by_key(scope: GridScope, key: str) -> tuple[int, str] | None:
    """The id and request digest of the event that was posted with this idempotency key."""
    row = scope.transaction.execute(_BY_KEY, {"grid": scope.grid_id, "key": key}).first()
    return None if row is None else (row.id, row.request_digest)


def read_state(transaction: Transaction, event: EventRow, fleet: Fleet) -> GridState:
    """What lasts after an event."""
    with decoding("state"):
        state = GridState.from_json(fleet, decompress(_read(transaction, _STATE, event)))
    return replace(state, control_since_us=event.at_us) if state.control_since_us is None else state


def read_final_p_mw(transaction: Transaction, event: EventRow) -> Floats:
    """The setpoints at which an event's schedule ends."""
    with decoding("schedule"):
        return np.asarray(decode_matrix(_read(transaction, _FINAL_P_MW, event))[0])


def read_document(transaction: Transaction, event: EventRow) -> bytes:
    """The event as it was answered, in JSON, without its schedule."""
    with decoding("event"):
        return decompress(_read(transaction, _DOCUMENT, event))


def read_documents(scope: GridScope, ids: range) -> Iterator[bytes]:
    """The documents of these events, in the order of the range."""
    query = (
        select(_event.document)
        .where(_event.grid_id == scope.grid_id)
        .where(_event.id.between(min(ids, default=1), max(ids, default=0)))
        .order_by(_event.id if ids.step > 0 else _event.id.desc())
    )
    return map(decompress, scope.transaction.scalars(query).all())


def read_rows(scope: GridScope, ids: Collection[int]) -> list[EventRow]:
    """The rows of these events, by rising id."""
    rising, rows = sorted(ids), list[EventRow]()
    for first in range(0, len(rising), _IDS_PER_QUERY):
        chosen = _event.id.in_(rising[first : first + _IDS_PER_QUERY])
        query = _ROWS.where(_event.grid_id == scope.grid_id, chosen).order_by(_event.id)
        rows += (EventRow(*row) for row in scope.transaction.execute(query))
    return rows


def read_starts_us(transaction: Transaction, first: EventRow, last: EventRow) -> list[int]:
    """The times of the events from `first` to `last`, whose ids have no gaps."""
    query = (
        select(_event.at_us)
        .where(_event.grid_id == first.grid_id, _event.id.between(first.id, last.id))
        .order_by(_event.id)
    )
    return list(transaction.scalars(query))


def insert_event(
    transaction: Transaction,
    event: EventRow,
    state: GridState,
    final_p_mw: Floats,
    document: bytes | None = None,
    idempotency: Idempotency | None = None,
) -> None:
    """Its fleet and its schedule are stored apart, in the same transaction."""
    values = _values(event, state, final_p_mw, document) | {"grid_id": event.grid_id}
    values |= dict(zip(Idempotency._fields, idempotency or (None, None), strict=True))
    transaction.execute(insert(events), values)


def revise_event(
    transaction: Transaction, event: EventRow, state: GridState, final_p_mw: Floats, document: bytes
) -> None:
    """Rewrite an event that is not yet final."""
    statement = update(events).filter_by(grid_id=event.grid_id, id=event.id)
    transaction.execute(statement.values(_values(event, state, final_p_mw, document)))


def set_solving_until(transaction: Transaction, event: EventRow) -> None:
    statement = update(events).filter_by(grid_id=event.grid_id, id=event.id)
    transaction.execute(statement.values(solving_until_us=event.solving_until_us))


def close_event(transaction: Transaction, event: EventRow, document: bytes) -> None:
    """Make an event final with the schedule that it has."""
    statement = update(events).filter_by(grid_id=event.grid_id, id=event.id)
    transaction.execute(statement.values(solving_until_us=None, document=compress(document)))


def _values(
    event: EventRow, state: GridState, final_p_mw: Floats, document: bytes | None
) -> dict[str, Any]:
    return {name: getattr(event, name) for name in _OWN_FIELDS} | {
        "state": compress(state.to_json()),
        "final_p_mw": encode_matrix(final_p_mw[np.newaxis]),
        "document": None if document is None else compress(document),
    }


def _read(transaction: Transaction, column: Select[Any], event: EventRow) -> bytes:
    values = {"grid": event.grid_id, "event": event.id}
    return bytes(transaction.execute(column, values).scalar_one())
