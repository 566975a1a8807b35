"""Schedules, stored in chunks so that a look at one instant reads one of them.

A chunk is one matrix with a row per point. Its columns are `t_s`, `uncovered_mw`, `cost_per_h` and
the setpoints. Any further field of `Timeline` that is not None adds its columns after those, and
the chunk then begins with a line that names these fields and their widths.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import orjson
from sqlalchemy import bindparam, delete, func, select

from agc_service.database.encoding import decode_matrix, decoding, encode_matrix
from agc_service.database.scope import GridScope
from agc_service.database.tables import schedule_chunks
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.timeline import Timeline
from agc_service.errors import DamagedError

STEPS_PER_CHUNK = 64

_FIRST_FIELDS = ("t_s", "uncovered_mw", "cost_per_h", "p_mw")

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
_TAIL = _OF_EVENT & (_chunk.start_s >= bindparam("from_s"))
_SIZE_FROM = select(func.sum(func.length(_chunk.points))).where(_TAIL)
_DELETE_FROM = delete(schedule_chunks).where(_TAIL)


class Chunk(NamedTuple):
    start_s: float
    points: bytes

    @classmethod
    def encode(cls, timeline: Timeline) -> "Chunk":
        widths = {name: values.shape[1:] for name, values in _further_fields(timeline).items()}
        header = orjson.dumps(widths) + b"\n" if widths else b""
        return cls(float(timeline.t_s[0]), header + encode_matrix(to_matrix(timeline)))

    def decode(self) -> Timeline:
        with decoding("schedule"):
            header, stored = b"{}", self.points
            if stored.startswith(b"{"):
                header, _, stored = stored.partition(b"\n")
            matrix, further = decode_matrix(stored), dict[str, Any]()
            for name, shape in reversed(orjson.loads(header).items()):
                matrix, columns = np.hsplit(matrix, [matrix.shape[1] - (shape[0] if shape else 1)])
                further[name] = columns if shape else columns[:, 0]
            t_s = matrix[:, 0].copy()  # contiguous, since every poll searches it
            return Timeline(t_s, matrix[:, 3:], matrix[:, 1], matrix[:, 2], **further)


class ChunkedSchedule:
    """A schedule that stays compressed. Each pass decodes it anew, a chunk at a time."""

    def __init__(self, chunks: list[Chunk]) -> None:
        self._chunks = chunks

    def __iter__(self) -> Iterator[Timeline]:
        for index, chunk in enumerate(self._chunks):
            # A chunk's first point is the last of the one before.
            yield select_points(chunk.decode(), slice(1 if index else 0, None))


def to_matrix(timeline: Timeline) -> Floats:
    first = [getattr(timeline, name) for name in _FIRST_FIELDS]
    return np.column_stack([*first, *_further_fields(timeline).values()])


def select_points(timeline: Timeline, points: slice) -> Timeline:
    fields: list[Any] = [None if values is None else values[points] for values in timeline]
    return Timeline(*fields)


def encode_schedule(timeline: Timeline, from_s: float = 0.0) -> list[Chunk]:
    """The chunks of a schedule, from the one that holds the last point before `from_s`."""
    skipped = max(int(timeline.t_s.searchsorted(from_s)) - 1, 0)
    steps = max(len(timeline.t_s) - 1, 1)
    begin = min(skipped, steps - 1) // STEPS_PER_CHUNK * STEPS_PER_CHUNK
    return [
        Chunk.encode(select_points(timeline, slice(first, first + STEPS_PER_CHUNK + 1)))
        for first in range(begin, steps, STEPS_PER_CHUNK)
    ]


def join_points(parts: Iterable[Timeline]) -> Timeline:
    columns = zip(*parts, strict=True)
    fields: list[Any] = [None if each[0] is None else np.concatenate(each) for each in columns]
    return Timeline(*fields)


def decode_schedule(chunks: list[Chunk]) -> Timeline:
    return join_points(ChunkedSchedule(chunks))


def insert_chunks(scope: GridScope, event_id: int, chunks: list[Chunk]) -> None:
    scope.insert(schedule_chunks, *({"event_id": event_id} | chunk._asdict() for chunk in chunks))


def replace_tail(scope: GridScope, event_id: int, chunks: list[Chunk]) -> None:
    """Put these chunks in place of all that is stored from the start of the first."""
    scope.execute(_DELETE_FROM, event=event_id, from_s=chunks[0].start_s)
    insert_chunks(scope, event_id, chunks)


def read_chunks(
    scope: GridScope, event_id: int, from_s: float = 0.0, to_s: float = np.inf
) -> list[Chunk]:
    """The chunks that cover the times from `from_s` to `to_s`."""
    chunks = [Chunk(*row) for row in scope.execute(_SPAN, event=event_id, from_s=from_s, to_s=to_s)]
    if not chunks:
        raise DamagedError(f"The stored schedule of event {event_id} is missing.")
    return chunks


def size_from(scope: GridScope, event_id: int, from_s: float) -> int:
    """The bytes of the chunks that start at `from_s` or later."""
    return int(scope.execute(_SIZE_FROM, event=event_id, from_s=from_s).scalar_one())


def _further_fields(timeline: Timeline) -> dict[str, Floats]:
    fields = timeline._asdict().items()
    return {name: v for name, v in fields if name not in _FIRST_FIELDS and v is not None}
