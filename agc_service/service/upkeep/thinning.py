"""Thin old cycles: drop their values by unit, and keep one straight line for each minute.

Every cycle keeps its time, state, ACE, frequency and totals. A line between two points that the
setpoints really passed stays within the ramps and the bands.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

from agc_service.database.rows import cycles, grids
from agc_service.database.rows.cycles import ANCHOR_EVERY, CycleArrays, CycleRow
from agc_service.database.rows.moves import Move, read_moves
from agc_service.database.tables import new_id
from agc_service.errors import NotFoundError
from agc_service.scoring.area import MINUTE_US
from agc_service.service.report.periods import close_before_thinning
from agc_service.service.session import GridSession
from agc_service.service.store import Store

# Few enough that a cycle which waits for the transaction is hardly delayed.
_CYCLES_PER_TRANSACTION = 160


class Thinned(NamedTuple):
    cycles: int = 0
    freed_bytes: int = 0


def thin_cycles(store: Store, before_us: int) -> Thinned:
    """Thin every grid's cycles from before a time, going on from where the last run stopped."""
    batches: list[Thinned] = []
    for name in grids.read_names(store.database):
        with suppress(NotFoundError):  # deleted meanwhile
            batches += _thin_grid(store, name, before_us)
    return Thinned(*map(sum, zip(*batches, strict=True)))


def _thin_grid(store: Store, name: str, before_us: int) -> Iterator[Thinned]:
    before_us = close_before_thinning(store, name, before_us)
    while True:
        with GridSession.writing(store, name) as session:
            if len(rows := _next_batch(session, before_us)) < 2:
                return
            thinned = _thinned(rows, read_moves(session, [row.id for row in rows if row.steers]))
            cycles.replace_with_thinned(session, thinned)
        yield Thinned(len(thinned), _size_bytes(rows[:-1]) - _size_bytes(thinned))


def _next_batch(session: GridSession, before_us: int) -> list[CycleRow]:
    """The next cycles to thin, followed by one that stays whole and can be read without them."""
    expired = cycles.last_id_at(session, session.grid.kept_from_us)
    first = max(cycles.read_thinned_through(session), expired) + 1
    last_old = cycles.last_id_at(session, before_us - 1)
    last = min(first + _CYCLES_PER_TRANSACTION, last_old + 1)
    rows = list(cycles.read_cycles(session, first, last))
    while rows and rows[-1].move_id and 0 < rows[-1].id - rows[-1].anchor_id < ANCHOR_EVERY:
        rows.pop()
    return rows


def _thinned(rows: list[CycleRow], their_moves: Iterable[Move]) -> list[CycleRow]:
    moves = {move.row.id: move for move in their_moves}

    def line_of(k: int) -> tuple[int, int]:
        """Cycles of one clock minute share a line, unless a gap or an event follows them."""
        row, following = rows[k], rows[k + 1]
        is_followed = following.steers and following.event_id == row.event_id
        if row.steers and is_followed and following.at_us - row.at_us <= 2e6 * row.cycle_s:
            return 0, row.at_us // MINUTE_US
        return row.id, 0

    thinned = []
    for (alone, _), group in groupby(range(len(rows) - 1), line_of):
        places = list(group)
        first, following = rows[places[0]], rows[places[-1] + 1]
        bare = [
            rows[k]._replace(token=new_id(), thinned_s=0.0, alarms=None, arrays=None)
            for k in places
        ]
        if first.steers:
            move = moves[first.id]
            line = CycleArrays(move.end_mw, move.start_mw, move.stored_mwh, move.available_mw)
            move_s = 0.0 if alone else (following.at_us - first.at_us) / 1e6
            if not alone:
                line = line._replace(p_mw=moves[following.id].start_mw)
            bare = [row._replace(move_id=first.id, anchor_id=first.id) for row in bare]
            bare[0] = bare[0]._replace(thinned_s=move_s, arrays=line.encode())
        thinned += bare
    return thinned


def _size_bytes(rows: list[CycleRow]) -> int:
    return sum(len(row.arrays or b"") + len(row.alarms or b"") for row in rows)
