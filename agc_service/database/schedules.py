"""Schedules, stored in chunks so that a look at one instant reads one of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy import bindparam, func, insert, select

from agc_service.database.encoding import decode_matrix, encode_matrix
from agc_service.database.engine import Transaction
from agc_service.database.tables import schedule_chunks
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.timeline import Timeline

STEPS_PER_CHUNK = 64

_chunk = schedule_chunks.c
_OF_EVENT = (_chunk.grid_id == bindparam("grid")) & (_chunk.event_id == bindparam("event"))
_FIRST_NEEDED = select(func.max(_chunk.start_s)).where(
    _OF_EVENT, _chunk.start_s <= bindparam("from_s")
)
_SPAN = (
    select(_chunk.start_s, _chunk.points)
    .where(_OF_EVENT, _chunk.start_s.between(_FIRST_NEEDED.scalar_subquery(), bindparam("to_s")))
    .order_by(_chunk.start_s)
)


class Chunk(NamedTuple):
    start_s: float
    points: bytes

    def decode(self) -> Floats:
        """A row per point, with the columns of `to_matrix`."""
        return decode_matrix(self.points)


def to_matrix(timeline: Timeline) -> Floats:
    return np.column_stack(
        [timeline.t_s, timeline.uncovered_mw, timeline.cost_per_h, timeline.p_mw]
    )


def to_timeline(matrix: Floats) -> Timeline:
    return Timeline(matrix[:, 0], matrix[:, 3:], matrix[:, 1], matrix[:, 2])


def encode_schedule(timeline: Timeline) -> list[Chunk]:
    return [Chunk(float(rows[0, 0]), encode_matrix(rows)) for rows in _cut(timeline)]


def decode_schedule(chunks: list[Chunk]) -> Floats:
    first, *rest = chunks
    return np.concatenate([first.decode(), *(chunk.decode()[1:] for chunk in rest)])


def _cut(timeline: Timeline) -> Iterator[Floats]:
    for first in range(0, max(len(timeline.t_s) - 1, 1), STEPS_PER_CHUNK):
        rows = slice(first, first + STEPS_PER_CHUNK + 1)
        yield to_matrix(Timeline(*(values[rows] for values in timeline)))


def insert_chunks(
    transaction: Transaction, grid_id: int, event_id: int, chunks: list[Chunk]
) -> None:
    owner = {"grid_id": grid_id, "event_id": event_id}
    transaction.execute(insert(schedule_chunks), [owner | chunk._asdict() for chunk in chunks])


def read_chunks(
    transaction: Transaction, grid_id: int, event_id: int, from_s: float, to_s: float
) -> list[Chunk]:
    """The chunks that answer for the instants from `from_s` to `to_s`."""
    values = {"grid": grid_id, "event": event_id, "from_s": from_s, "to_s": to_s}
    return [Chunk(*row) for row in transaction.execute(_SPAN, values)]


def read_schedule(transaction: Transaction, grid_id: int, event_id: int) -> Timeline:
    return to_timeline(decode_schedule(read_chunks(transaction, grid_id, event_id, 0.0, np.inf)))
