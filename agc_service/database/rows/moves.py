"""A cycle's move: the straight line on which it takes the setpoints to their next values.

A move starts where the one before had got to, so its start is stored only in an *anchor*: the first
cycle after an event, and one in every `ANCHOR_EVERY` after that.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from agc_service.database.rows import cycles
from agc_service.database.rows.cycles import ANCHOR_EVERY, CycleArrays, CycleRow
from agc_service.database.rows.events import EARLIEST_US, EventRow
from agc_service.database.scope import GridScope
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.errors import DamagedError


class Move(NamedTuple):
    row: CycleRow
    start_mw: Floats
    end_mw: Floats
    stored_mwh: Floats | None  # at the start, for the stores alone
    available_mw: Floats | None  # the availability in force, with NaN where none is

    def at(self, at_us: int) -> Floats:
        """The setpoints at an instant. Stored cycles depend on this rounding: do not reorder."""
        share = (at_us - self.row.at_us) / 1e6 / self.row.move_s
        return self.end_mw if share >= 1 else self.start_mw + share * (self.end_mw - self.start_mw)

    def leads_to(self, cycle_id: int, at_us: int, start_mw: Floats) -> bool:
        """Whether the next cycle's start follows from this move, and so need not be stored."""
        is_near = cycle_id - self.row.anchor_id < ANCHOR_EVERY
        return is_near and np.array_equal(self.at(at_us), start_mw)


def read_moves(scope: GridScope, ids: list[int]) -> Iterator[Move]:
    """The moves of these cycles, whose ids rise."""
    breaks = np.flatnonzero(np.diff(ids) > ANCHOR_EVERY) + 1
    for run in np.split(np.array(ids), breaks) if ids else ():
        wanted = set(run.tolist())
        anchor_id = cycles.read_cycle(scope, min(wanted)).anchor_id
        rows = cycles.read_cycles(scope, anchor_id, max(wanted))
        yield from (move for move in _moves_of(rows) if move.row.id in wanted)


def _moves_of(rows: Iterable[CycleRow]) -> Iterator[Move]:
    """The moves among consecutive cycles, of which the first is an anchor."""
    move = None
    for row in rows:
        if row.steers:
            arrays = CycleArrays.decode(row.arrays)
            start_mw = arrays.start_mw
            if start_mw is None and move is not None:
                start_mw = move.at(row.at_us)
            if start_mw is None or arrays.p_mw is None:
                raise DamagedError(f"The stored setpoints of cycle {row.id} are missing.")
            yield (move := Move(row, start_mw, arrays.p_mw, arrays.stored_mwh, arrays.most_mw))


def move_ids_at(scope: GridScope, event: EventRow, at_us: Ints) -> Ints:
    """For rising instants under an event, the cycle whose move is in force, or else 0."""
    fields = ("at_us", "event_id", "move_id")
    first, last = (cycles.last_id_at(scope, int(t)) for t in at_us[[0, -1]])
    spans = [(first, last)]
    if last - first > 50 * len(at_us):  # a few instants in a long span
        spans = [(k, k) for k in (cycles.last_id_at(scope, int(t)) for t in at_us)]
    rows = [cycles.read_numbers(scope, *span, *fields, dtype=int) for span in spans]
    starts_us, event_ids, move_ids = np.vstack([(EARLIEST_US, -1, 0), *rows]).T
    latest = starts_us.searchsorted(at_us, side="right") - 1
    return np.where(event_ids[latest] == event.id, move_ids[latest], 0)


def move_ids_between(scope: GridScope, event: EventRow, from_us: int, to_us: int) -> list[int]:
    """The ids of the moves in force from just before `from_us` to just before `to_us`."""
    first, last = (cycles.last_id_at(scope, t - 1) for t in (from_us, to_us))
    rows = cycles.read_columns(scope, first, last, "id", "event_id", "move_id")
    ids = {cycle_id: move_id for cycle_id, event_id, move_id in rows if event_id == event.id}
    return sorted({ids.get(first, 0), *ids.values()})
