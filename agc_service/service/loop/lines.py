"""The line that a cycle draws for the setpoints, and how it is rebuilt from the stored rows."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from agc_service.control.steering import by_unit_id, with_more_total
from agc_service.database.engine import Transaction
from agc_service.database.rows import cycles
from agc_service.database.rows.cycles import CycleArrays, CycleRow
from agc_service.database.rows.events import EARLIEST_US, CycleMark, EventRow
from agc_service.dispatching.cycle import cycle_timeline
from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline, interpolate
from agc_service.errors import DamagedError
from agc_service.service.store import Store, fleet_bytes


class Line:
    """What a cycle that steers puts in force, until the next one or an event."""

    def __init__(self, row: CycleRow, state: GridState, start_mw: Floats, end_mw: Floats) -> None:
        self.row, self.state, self.start_mw, self.end_mw = row, state, start_mw, end_mw

    @cached_property
    def timeline(self) -> Timeline:
        """With the points at which stores ramp to 0, should no other cycle follow."""
        line_s = self.row.line_s
        target_mw = self.state.target_at(line_s)
        return cycle_timeline(self.state, self.start_mw, self.end_mw, line_s, target_mw)

    @property
    def final_p_mw(self) -> Floats:
        return self.timeline.p_mw[-1] if self.state.fleet.stores.ids else self.end_mw

    def at(self, at_us: int) -> tuple[GridState, Floats]:
        """The state and the setpoints at an instant from the cycle's on."""
        elapsed_s, stores = (at_us - self.row.at_us) / 1e6, self.state.fleet.stores
        if not stores.ids:
            return self.state.after(elapsed_s), straight(
                self.row, self.start_mw, self.end_mw, at_us
            )
        t_s, points_mw = self.timeline.t_s, self.timeline.p_mw
        p_mw, passed = interpolate(t_s, points_mw, elapsed_s), t_s < elapsed_s
        path = np.append(t_s[passed], elapsed_s), np.vstack([points_mw[passed], p_mw])
        return self.state.after(elapsed_s, stores.along(self.state.stored_mwh, *path)[-1]), p_mw

    def leads_to(self, at_us: int, start_mw: Floats) -> bool:
        """Whether a cycle that starts there can leave its start to be worked out from this one."""
        return np.array_equal(straight(self.row, self.start_mw, self.end_mw, at_us), start_mw)


def straight(row: CycleRow, start_mw: Floats, end_mw: Floats, at_us: int) -> Floats:
    """Stored cycles rest on this formula, to the last digit. Do not rearrange it."""
    share = (at_us - row.at_us) / 1e6 / row.line_s
    return end_mw if share >= 1 else start_mw + share * (end_mw - start_mw)


def cached_line(store: Store, event: EventRow, cycle: CycleMark) -> Line | None:
    token, line = store.get(_slot(event.grid_id, cycle.id)) or (None, None)
    return line if token == cycle.token else None


def keep_line(store: Store, grid_id: int, cycle: CycleMark | CycleRow, line: Line) -> None:
    store.put(_slot(grid_id, cycle.id), (cycle.token, line), fleet_bytes(line.state.fleet) // 4)


def _slot(grid_id: int, cycle_id: int) -> tuple[str, int, int]:
    """Two for each grid: polls need the last line while the next is on its way to the disk."""
    return "line", grid_id, cycle_id % 2


def read_lines(
    transaction: Transaction, event: EventRow, state: GridState, ids: list[int]
) -> Iterator[Line]:
    """The lines of these steering cycles, whose ids rise. `state` is that of their event."""
    breaks = np.flatnonzero(np.diff(ids) > cycles.ANCHOR_EVERY) + 1
    for run in np.split(np.array(ids), breaks):
        wanted = set(run.tolist())
        anchor_id = cycles.read_cycle(transaction, event.grid_id, min(wanted)).anchor_id
        rows = cycles.read_cycles(transaction, event.grid_id, anchor_id, max(wanted))
        for row, arrays in replay(rows):
            if row.id in wanted:
                yield _line(event, state, row, arrays)


def line_ids_at(transaction: Transaction, event: EventRow, at_us: Ints) -> Ints:
    """For rising instants after an event, the cycle whose line is in force. 0 is its schedule."""
    grid_id, fields = event.grid_id, ("at_us", "event_id", "line_id")
    first, last = (cycles.last_id_at(transaction, grid_id, int(t)) for t in at_us[[0, -1]])
    spans = [(first, last)]
    if last - first > 50 * len(at_us):  # a few instants in a long span
        spans = [(k, k) for k in (cycles.last_id_at(transaction, grid_id, int(t)) for t in at_us)]
    rows = [cycles.read_numbers(transaction, grid_id, *span, *fields, dtype=int) for span in spans]
    starts_us, event_ids, line_ids = np.vstack([(EARLIEST_US, -1, 0), *rows]).T
    latest = starts_us.searchsorted(at_us, side="right") - 1
    return np.where(event_ids[latest] == event.id, line_ids[latest], 0)


def sample_lines(
    transaction: Transaction, event: EventRow, state: GridState, line_ids: Ints, at_us: Ints
) -> Timeline:
    """The setpoints at rising instants, each on the line of the same place in `line_ids`."""
    ids, firsts = np.unique(line_ids, return_index=True)
    lines = read_lines(transaction, event, state, ids.tolist())
    points = [
        (later.target_at(), p_mw)
        for line, times_us in zip(lines, np.split(at_us, firsts[1:]), strict=True)
        for later, p_mw in map(line.at, times_us.tolist())
    ]
    target_mw, p_mw = (np.array(column) for column in zip(*points, strict=True))
    uncovered_mw = np.round(target_mw - p_mw.sum(axis=1), 9) + 0.0
    cost_per_h = fleet_cost_per_h(state.fleet.curves, p_mw)
    return Timeline((at_us - event.at_us) / 1e6, p_mw, uncovered_mw, cost_per_h)


def with_correction(
    event_state: GridState, state: GridState, correction_mw: float, signal_mw: float
) -> GridState:
    """A cycle's state, with the event's total plus the correction, as every worker works it out."""
    return with_more_total(
        event_state,
        correction_mw,
        signal_mw=signal_mw,
        ramps=state.ramps,
        energy_mwh=state.energy_mwh,
        available_p_mw=state.available_p_mw,
    )


def replay(rows: Iterable[CycleRow]) -> Iterator[tuple[CycleRow, CycleArrays]]:
    """The steering cycles among rows that begin at an anchor, with `start_mw` filled in."""
    before: tuple[CycleRow, Floats, Floats] | None = None
    for row in rows:
        if row.steers:
            arrays = CycleArrays.decode(row.arrays)
            start_mw = arrays.start_mw
            if start_mw is None and before is not None:
                start_mw = straight(*before, row.at_us)
            if start_mw is None or arrays.p_mw is None:
                raise DamagedError(f"The stored setpoints of cycle {row.id} are missing.")
            before = row, start_mw, arrays.p_mw
            yield row, arrays._replace(start_mw=start_mw)


def _line(event: EventRow, state: GridState, row: CycleRow, arrays: CycleArrays) -> Line:
    assert arrays.start_mw is not None
    assert arrays.p_mw is not None
    later = state.after(event.elapsed_s(row.at_us), arrays.stored_mwh)
    if arrays.most_mw is not None:
        later = replace(later, available_p_mw=by_unit_id(state.fleet.ids, arrays.most_mw))
    later = with_correction(state, later, row.correction_mw, row.followed_mw)
    return Line(row, later, arrays.start_mw, arrays.p_mw)
