"""Writes schedules and trajectories a piece at a time.

The largest is 450 MB of text. Written at once it would need several times that in memory, and
orjson would keep the interpreter's lock, and so stop every poll, for seconds.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import orjson

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.timeline import Timeline
from agc_service.exports.tables import csv_header, csv_numbers
from agc_service.service.times import rfc_3339

PIECE_VALUES = 4_096  # about a quarter of a millisecond of writing
PIECE_FIELDS = 1_024  # likewise, for values that each have a name
HELD_VALUES = 5_000_000  # setpoints that are held at once to write them unit by unit


class Table(NamedTuple):
    """A timeline to be written, or some of its columns."""

    ids: Sequence[str]
    parts: Iterable[Timeline]  # its points in order; it is gone through more than once
    positions: Sequence[int] | None = None  # of the units to write; None means all
    has_costs: bool = True

    @property
    def chosen(self) -> Sequence[int]:
        return range(len(self.ids)) if self.positions is None else self.positions

    @property
    def totals(self) -> tuple[str, ...]:
        return ("uncovered_mw", "cost_per_h") if self.has_costs else ("uncovered_mw",)

    @property
    def headings(self) -> list[str]:
        return ["t_s", *(self.ids[k] for k in self.chosen), *self.totals]


def as_columns(table: Table, **fields: Any) -> Iterator[bytes]:
    """A `Schedule` in JSON, after any further fields."""
    names = ("t_s", *table.totals)
    per_part = [[getattr(part, name).copy() for name in names] for part in table.parts]
    t_s, *totals = (np.concatenate(values) for values in zip(*per_part, strict=True))
    yield orjson.dumps(fields)[:-1] + (b',"t_s":' if fields else b'"t_s":')
    yield from _numbers(t_s)
    yield b',"p_mw":{'
    for count, (position, p_mw) in enumerate(_by_unit(table, len(t_s))):
        yield b"%b%b:" % (b"," if count else b"", orjson.dumps(table.ids[position]))
        yield from _numbers(p_mw)
    yield b"}"
    for name, values in zip(table.totals, totals, strict=True):
        yield b',"%b":' % name.encode()
        yield from _numbers(values)
    yield b"}" if table.has_costs else b',"cost_per_h":[]}'  # clients count on the field


def as_csv(table: Table) -> Iterator[bytes]:
    yield csv_header(table.headings)
    yield from map(csv_numbers, _blocks_of_rows(table))


def as_rows(table: Table, start_us: int) -> Iterator[bytes]:
    """A JSON list with a flat object for each point, which has its time in `at`."""
    headings, opening = table.headings, b"["
    for row in chain.from_iterable(_blocks_of_rows(table)):
        yield b'%b{"at":"%b"' % (opening, rfc_3339(start_us + round(row[0] * 1e6)).encode())
        for first in range(0, len(row), PIECE_FIELDS):
            some = slice(first, first + PIECE_FIELDS)
            fields = dict(zip(headings[some], row[some].tolist(), strict=True))
            yield b"," + orjson.dumps(fields)[1:-1]
        yield b"}"
        opening = b","
    yield b"]"


def _by_unit(table: Table, points: int) -> Iterator[tuple[int, Floats]]:
    """Each unit's setpoints. Parts are split by time, so each group of units reads them all."""
    chosen = table.chosen
    group_size = max(1, min(HELD_VALUES // points, len(chosen)))
    held_mw = np.empty((group_size, points))
    for first in range(0, len(chosen), group_size):
        group, begin = list(chosen[first : first + group_size]), 0
        for part in table.parts:
            held_mw[: len(group), begin : begin + len(part.t_s)] = part.p_mw[:, group].T
            begin += len(part.t_s)
        yield from zip(group, held_mw, strict=False)


def _numbers(values: Floats) -> Iterator[bytes]:
    for first in range(0, len(values), PIECE_VALUES):
        text = orjson.dumps(values[first : first + PIECE_VALUES], option=orjson.OPT_SERIALIZE_NUMPY)
        yield (b"," if first else b"[") + text[1:-1]
    yield b"]"


def _blocks_of_rows(table: Table) -> Iterator[Floats]:
    """Matrices with the columns of `table.headings`."""
    chosen = np.array(table.chosen, np.intp)
    count = max(1, PIECE_VALUES // len(table.headings))
    for part in table.parts:
        for first in range(0, len(part.t_s), count):
            rows = slice(first, first + count)
            totals = (getattr(part, name)[rows] for name in table.totals)
            yield np.column_stack([part.t_s[rows], part.p_mw[rows][:, chosen], *totals])
