"""Rows of events, and the question that every request asks: which one is in force?"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ScalarSelect, bindparam, insert, select

from agc_service.database.encoding import compress, decode_matrix, decompress, encode_matrix
from agc_service.database.engine import Database, Transaction
from agc_service.database.schedules import Chunk, encode_schedule, insert_chunks
from agc_service.database.tables import events, grids
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline
from agc_service.schemas import Clock

EARLIEST_US = -(2**62)
LATEST_US = 2**62

_event = events.c


class Head(NamedTuple):
    """An event with its grid. Whatever is read for one head stays true of it."""

    grid_id: int
    grid: str
    clock: Clock
    id: int  # 0: the grid as loaded
    at_us: int
    received_at_us: int
    ends_at_us: int
    fleet_id: int
    pruned: bool


class Retry(NamedTuple):
    """What tells that a request has been seen before."""

    idempotency_key: str
    request_digest: str


class EncodedEvent(NamedTuple):
    """An event made ready beforehand, so that its transaction is short."""

    row: dict[str, Any]
    chunks: list[Chunk]


def _in_force_id(grid_id: Any, at_us: Any) -> ScalarSelect[int]:
    earlier = events.alias()
    return (
        select(earlier.c.id)
        .where(earlier.c.grid_id == grid_id, earlier.c.at_us <= at_us)
        .order_by(earlier.c.at_us.desc(), earlier.c.id.desc())
        .limit(1)
        .scalar_subquery()
    )


_TIMES = (_event.at_us, _event.received_at_us, _event.ends_at_us)
_HEADS = select(
    grids.c.id, grids.c.name, grids.c.clock, _event.id, *_TIMES, _event.fleet_id, _event.pruned
).join_from(grids, events)
_IN_FORCE = _HEADS.where(
    grids.c.name == bindparam("name"), _event.id == _in_force_id(grids.c.id, bindparam("at"))
)
_ONE = (_event.grid_id == bindparam("grid")) & (_event.id == bindparam("event"))
_BY_ID = _HEADS.where(_ONE)
_STATE = select(_event.state, _event.final_p_mw).where(_ONE)
_DOCUMENT = select(_event.document).where(_ONE)
_BY_KEY = select(_event.id, _event.request_digest).where(
    _event.grid_id == bindparam("grid"), _event.idempotency_key == bindparam("key")
)


def peek_in_force(database: Database, name: str, at_us: int) -> Head | None:
    """`find_in_force` at its cheapest, with no transaction."""
    row = database.fetch_row(_IN_FORCE, name=name, at=at_us)
    return None if row is None else Head(*row)


def find_in_force(transaction: Transaction, name: str, at_us: int) -> Head | None:
    row = transaction.execute(_IN_FORCE, {"name": name, "at": at_us}).first()
    return None if row is None else Head(*row)


def read_head(transaction: Transaction, grid_id: int, event_id: int) -> Head:
    return Head(*transaction.execute(_BY_ID, {"grid": grid_id, "event": event_id}).one())


def find_by_key(transaction: Transaction, grid_id: int, key: str) -> tuple[int, str] | None:
    """The id and request digest of the event that was posted with this idempotency key."""
    row = transaction.execute(_BY_KEY, {"grid": grid_id, "key": key}).first()
    return None if row is None else (row.id, row.request_digest)


def read_state(transaction: Transaction, head: Head, fleet: Fleet) -> tuple[GridState, Floats]:
    """What lasts after an event, and the setpoints at which its schedule ends."""
    row = transaction.execute(_STATE, {"grid": head.grid_id, "event": head.id}).one()
    return GridState.from_json(fleet, decompress(row.state)), decode_matrix(row.final_p_mw)[0]


def read_document(transaction: Transaction, head: Head) -> bytes:
    """The event as it was answered, in JSON, without its schedule."""
    values = {"grid": head.grid_id, "event": head.id}
    return decompress(transaction.execute(_DOCUMENT, values).scalar_one())


def read_documents(transaction: Transaction, grid_id: int, ids: range) -> Iterator[bytes]:
    """The documents of these events, in the order of the range."""
    query = (
        select(_event.document)
        .where(_event.grid_id == grid_id)
        .where(_event.id.between(min(ids, default=1), max(ids, default=0)))
        .order_by(_event.id if ids.step > 0 else _event.id.desc())
    )
    return map(decompress, transaction.scalars(query).all())


def read_starts_us(transaction: Transaction, first: Head, last: Head) -> list[int]:
    """The times of the events from `first` to `last`, whose ids have no gaps."""
    query = (
        select(_event.at_us)
        .where(_event.grid_id == first.grid_id, _event.id.between(first.id, last.id))
        .order_by(_event.id)
    )
    return list(transaction.scalars(query))


def encode_event(
    head: Head,
    state: GridState,
    timeline: Timeline,
    document: bytes | None = None,
    retry: Retry | None = None,
) -> EncodedEvent:
    row = {name: value for name, value in head._asdict().items() if name in _event}
    row |= dict(zip(Retry._fields, retry or (None, None), strict=True))
    row["state"] = compress(state.to_json())
    row["final_p_mw"] = encode_matrix(timeline.p_mw[-1][np.newaxis])
    row["document"] = None if document is None else compress(document)
    return EncodedEvent(row, encode_schedule(timeline))


def insert_event(transaction: Transaction, event: EncodedEvent) -> None:
    transaction.execute(insert(events), event.row)
    insert_chunks(transaction, event.row["grid_id"], event.row["id"], event.chunks)
