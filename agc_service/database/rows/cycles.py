"""Rows of cycles.

A cycle's arrays are one compressed value. `moves` says how its setpoints follow from them.
"""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import orjson
from sqlalchemy import bindparam, insert, select, update

from agc_service.database import direct
from agc_service.database.encoding import check_format, compress, decoding, decompress
from agc_service.database.rows.events import CycleMark, latest_id
from agc_service.database.scope import GridScope, blocks
from agc_service.database.tables import cycles, loops
from agc_service.dispatching.model.arrays import Floats
from agc_service.errors import DamagedError

ANCHOR_EVERY = 16

_ROWS_PER_QUERY = 256
_ROWS_PER_BLOCK = 2_000
_cycle = cycles.c


class CycleArrays(NamedTuple):
    """In the order of the fleet of the cycle's event. None was not sent, or is not kept."""

    p_mw: Floats | None = None  # at the end of the cycle
    start_mw: Floats | None = None
    stored_mwh: Floats | None = None  # at the start, for the stores alone
    most_mw: Floats | None = None  # the availability in force, with NaN where none is
    # The sample's own values are kept to 7 digits, which is beyond any meter.
    measured_p_mw: Floats | None = None
    available_p_mw: Floats | None = None
    energy_mwh: Floats | None = None

    def encode(self) -> bytes:
        """The floats' first bytes are stored together, then their second: that packs better."""
        sizes = (0 if values is None else len(values) for values in self)
        planes = (
            values.astype(kind).view(np.uint8).reshape(-1, kind.itemsize).T.tobytes()
            for values, kind in zip(self, _KINDS, strict=True)
            if values is not None
        )
        return compress(b"".join([_SIZES.pack(_FORMAT, *sizes), *planes]))

    @classmethod
    def decode(cls, stored: bytes | None) -> "CycleArrays":
        if stored is None:
            return cls()
        with decoding("cycle"):
            content, offset = decompress(stored), _SIZES.size
            version, *sizes = _SIZES.unpack_from(content)
            check_format(version, _FORMAT)
            arrays: list[Any] = [None] * len(sizes)
            for k, (size, kind) in enumerate(zip(sizes, _KINDS, strict=True)):
                if size:
                    planes = np.frombuffer(content, np.uint8, size * kind.itemsize, offset)
                    arrays[k] = planes.reshape(-1, size).T.copy().view(kind)[:, 0]
                    offset += planes.size
            return cls(*arrays)


_FORMAT = 1
_KINDS = [np.dtype("<f8")] * 4 + [np.dtype("<f4")] * 3
_SIZES = struct.Struct(f"<B{len(_KINDS)}I")


class CycleRow(NamedTuple):
    """`tables.cycles` says what each field is. The first are those of `CycleMark`."""

    id: int
    at_us: int
    event_id: int
    move_id: int
    token: int
    state: str
    due_us: int
    measured_at_us: int | None
    anchor_id: int
    thinned_s: float | None
    cycle_s: float
    total_mis_mw: float
    uncovered_mw: float
    shortfall_mw: float
    correction_mw: float
    ace_mw: float | None
    frequency_hz: float | None
    frequency_error_hz: float | None
    bias_mw_per_0_1hz: float | None
    interchange_mw: float | None
    signal_mw: float | None
    given_ace_mw: float | None
    followed_mw: float
    marginal_price_per_mwh: float | None
    alarms: bytes | None
    arrays: bytes | None

    @property
    def mark(self) -> CycleMark:
        return CycleMark._make(self[: len(CycleMark._fields)])

    @property
    def move_s(self) -> float:
        """The time that its move takes."""
        return self.thinned_s or self.cycle_s

    @property
    def steers(self) -> bool:
        """Whether it made a move of its own."""
        return self.move_id == self.id


_OF_GRID = _cycle.grid_id == bindparam("grid")
_SPAN = (
    select(*(_cycle[name] for name in CycleRow._fields))
    .where(_OF_GRID, _cycle.id.between(bindparam("first"), bindparam("last")))
    .order_by(_cycle.id)
)
_LAST_ID_AT = select(latest_id(cycles, bindparam("grid")))
_TIME = select(_cycle.at_us).where(_OF_GRID, _cycle.id == bindparam("cycle"))
_INSERT = insert(cycles)
_LOOP = loops.c.grid_id == bindparam("grid")


def insert_cycle(scope: GridScope, row: CycleRow) -> None:
    direct.run(scope.transaction, _INSERT, grid_id=scope.grid_id, **row._asdict())


def read_cycle(scope: GridScope, cycle_id: int) -> CycleRow:
    for row in read_cycles(scope, cycle_id, cycle_id):
        return row
    raise DamagedError(f"The stored cycle {cycle_id} is missing.")


def read_cycles(scope: GridScope, first: int, last: int) -> Iterator[CycleRow]:
    """The cycles with these ids and all between, a few at a time."""
    for ids in blocks(range(first, last + 1), _ROWS_PER_QUERY):
        yield from map(CycleRow._make, scope.execute(_SPAN, first=ids[0], last=ids[-1]).all())


def read_columns(scope: GridScope, first: int, last: int, *names: str) -> list[tuple[Any, ...]]:
    """Some fields of the cycles from `first` to `last`. Without `arrays`, a day's are quick."""
    query = _SPAN.with_only_columns(*(_cycle[name] for name in names))
    return [tuple(row) for row in scope.execute(query, first=first, last=last)]


def read_numbers(
    scope: GridScope, first: int, last: int, *names: str, dtype: type = float
) -> "np.ndarray[Any, Any]":
    """`read_columns` as a matrix. Made in blocks, as numpy holds the GIL while it converts."""
    parts: list[Any] = [np.empty((0, len(names)), dtype)]
    for ids in blocks(range(first, last + 1), _ROWS_PER_BLOCK):
        rows = read_columns(scope, ids[0], ids[-1], *names)
        parts.append(np.array(rows, dtype).reshape(-1, len(names)))
    return np.concatenate(parts)


def last_id_at(scope: GridScope, at_us: int) -> int:
    """The latest cycle at or before an instant, or 0. Ids have no gaps, and rise with time."""
    return scope.execute(_LAST_ID_AT, at=at_us).scalar() or 0


def time_of(scope: GridScope, cycle_id: int) -> int | None:
    """None if there is no such cycle."""
    return scope.execute(_TIME, cycle=cycle_id).scalar()


def first_time_from(scope: GridScope, at_us: int) -> int | None:
    """The time of the first cycle at or after an instant, if there is one."""
    return time_of(scope, last_id_at(scope, at_us - 1) + 1)


def last_steering_id(scope: GridScope, through_id: int | None) -> int:
    """The latest cycle that steered, up to this one or of all, or 0."""
    query = select(_cycle.id).where(_OF_GRID, _cycle.state == "on")
    if through_id is not None:
        query = query.where(_cycle.id <= through_id)
    return scope.execute(query.order_by(_cycle.id.desc()).limit(1)).scalar() or 0


def read_thinned_through(scope: GridScope) -> int:
    return scope.execute(select(loops.c.thinned_through).where(_LOOP)).scalar() or 0


def replace_with_thinned(scope: GridScope, rows: list[CycleRow]) -> None:
    """Rewrite the cycles that follow those thinned so far."""
    statement = update(cycles).where(_OF_GRID, _cycle.id == bindparam("cycle"))
    changed = ("move_id", "token", "anchor_id", "thinned_s", "alarms", "arrays")
    values = [
        {"grid": scope.grid_id, "cycle": row.id} | {name: getattr(row, name) for name in changed}
        for row in rows
    ]
    scope.transaction.execute(statement, values)
    scope.execute(update(loops).where(_LOOP), thinned_through=rows[-1].id)


def encode_alarms(alarms: list[dict[str, Any]]) -> bytes | None:
    return compress(orjson.dumps(alarms)) if alarms else None


def decode_alarms(stored: bytes | None) -> list[dict[str, Any]]:
    with decoding("cycle"):
        return [] if stored is None else list(orjson.loads(decompress(stored)))
