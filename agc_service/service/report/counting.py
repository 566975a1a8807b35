"""Tallies of what the units did, counted from the stored schedules and cycles."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agc_service.control.tally import Sums, Tally, tally
from agc_service.database.engine import Transaction
from agc_service.database.rows import cycles, events, schedules
from agc_service.database.rows.cycles import CycleArrays
from agc_service.database.rows.events import EventRow
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.matching import identities
from agc_service.dispatching.model.state import GridState
from agc_service.service.in_force import event_at, state_after
from agc_service.service.loop.lines import read_lines
from agc_service.service.store import Store

_POINTS_AT_ONCE = 256  # bounds the memory that a long span takes


class _Cycle(NamedTuple):
    id: int
    at_us: int
    event_id: int
    line_id: int


class _Path(NamedTuple):
    """Setpoints that move in straight lines between points, and then hold."""

    t_s: Floats
    p_mw: Floats

    def at(self, t_s: Floats) -> Floats:
        place = np.interp(t_s, self.t_s, np.arange(len(self.t_s)))
        before = place.astype(int)
        start_mw, end_mw = self.p_mw[before], self.p_mw[np.ceil(place).astype(int)]
        return np.asarray(start_mw + (place - before)[:, None] * (end_mw - start_mw))


def count(
    store: Store, transaction: Transaction, name: str, start_us: int, end_us: int
) -> Iterator[Tally]:
    """Tallies in order of time, which together cover from `start_us` to just before `end_us`."""
    # What happens at the very start belongs to the span, so it begins with the event before that.
    first, last = (event_at(transaction, name, at_us - 1) for at_us in (start_us, end_us))
    rows = events.read_rows(transaction, first.grid_id, range(first.id, last.id + 1))
    ids = [cycles.last_id_at(transaction, first.grid_id, t - 1) for t in (start_us, end_us)]
    by_event: dict[int, list[_Cycle]] = {event.id: [] for event in rows}
    for fields in cycles.read_columns(transaction, first.grid_id, ids[0], ids[1], *_Cycle._fields):
        by_event.setdefault(fields[2], []).append(_Cycle(*fields))

    edges_us = [start_us, *(event.at_us for event in rows[1:]), end_us]
    for event, (from_us, to_us) in zip(rows, pairwise(edges_us), strict=True):
        state, own = state_after(store, transaction, event), by_event[event.id]
        units = identities(state.fleet.units)
        line_id = own.pop(0).line_id if own and own[0].at_us < start_us else 0
        for piece_us, in_piece in _pieces(event, state, own, from_us, to_us):
            yield Tally(units, _count_piece(transaction, event, state, piece_us, line_id, in_piece))
            line_id = in_piece[-1].line_id if in_piece else line_id


def _pieces(
    event: EventRow, state: GridState, own: list[_Cycle], from_us: int, to_us: int
) -> Iterator[tuple[tuple[int, int], list[_Cycle]]]:
    """An event's time in force, cut into short spans, each with its cycles."""
    stride_us = round(_POINTS_AT_ONCE * state.options.step_s * 1e6)
    cuts_us = {*range(from_us, min(to_us, event.ends_at_us), stride_us)}
    cuts_us |= {cycle.at_us for cycle in own[_POINTS_AT_ONCE::_POINTS_AT_ONCE]}
    inner_us = sorted(cuts_us - {from_us, to_us})
    firsts = [0, *np.searchsorted([cycle.at_us for cycle in own], inner_us).tolist(), len(own)]
    for span_us, places in zip(
        pairwise([from_us, *inner_us, to_us]), pairwise(firsts), strict=True
    ):
        yield span_us, own[slice(*places)]


def _count_piece(
    transaction: Transaction,
    event: EventRow,
    state: GridState,
    span_us: tuple[int, int],
    line_id: int,
    own: list[_Cycle],
) -> Sums:
    """`line_id` is the cycle whose line is in force at the start, or 0 for the event's schedule."""
    from_us, to_us = span_us
    since_event_s, length_s = event.elapsed_s(from_us), (to_us - from_us) / 1e6
    line_ids = sorted({line_id, *(cycle.line_id for cycle in own)} - {0})
    paths = [] if line_id else [_schedule_path(transaction, event, since_event_s, length_s)]
    for line in read_lines(transaction, event, state, line_ids) if line_ids else ():
        t_s, p_mw = np.array([0.0, line.row.line_s]), np.array([line.start_mw, line.end_mw])
        if state.fleet.stores.ids:
            t_s, p_mw = line.timeline.t_s, line.timeline.p_mw
        paths.append(_Path(t_s + (line.row.at_us - from_us) / 1e6, p_mw))
    path = _spliced(paths)

    # Setpoints turn at the path's points, and base points where a ramp ends.
    turns_s = [0.0, *path.t_s, *(ramp.left_s - since_event_s for ramp in state.ramps), length_s]
    t_s = np.unique(np.clip(turns_s, 0.0, length_s))
    moved = _Path(t_s, path.at(t_s) - _base_points_mw(state, since_event_s + t_s))
    sampled_s, measured_mw = _measurements(transaction, event, own, from_us, len(state.fleet))
    response_mw = measured_mw - _base_points_mw(state, since_event_s + sampled_s)
    return tally(*moved, moved.at(sampled_s), response_mw)


def _schedule_path(transaction: Transaction, event: EventRow, from_s: float, for_s: float) -> _Path:
    chunks = schedules.read_chunks(transaction, event.grid_id, event.id, from_s, from_s + for_s)
    schedule = schedules.decode_schedule(chunks)
    return _Path(schedule.t_s - from_s, schedule.p_mw)


def _spliced(paths: list[_Path]) -> _Path:
    """Each path up to the start of the next, which carries on from there without a jump."""
    ends = [path.t_s.searchsorted(later.t_s[0] - 1e-7) for path, later in pairwise(paths)]
    kept = [(t_s[:end], p_mw[:end]) for (t_s, p_mw), end in zip(paths, [*ends, None], strict=True)]
    return _Path(*map(np.concatenate, zip(*kept, strict=True)))


def _base_points_mw(state: GridState, since_event_s: Floats) -> Floats:
    base_mw = state.fleet.base_p_mw
    for ramp in state.ramps:
        if ramp.base_mw:
            to_come = ramp.shares_to_come(since_event_s)[:, None]
            base_mw = base_mw - to_come * state.fleet.in_order(ramp.base_mw)
    return base_mw


def _measurements(
    transaction: Transaction, event: EventRow, own: list[_Cycle], from_us: int, units: int
) -> tuple[Floats, Floats]:
    """The times of the samples that measured any unit, and a row of outputs for each."""
    t_s, rows = [], []
    if own:
        span = (event.grid_id, own[0].id, own[-1].id)
        for at_us, arrays in cycles.read_columns(transaction, *span, "at_us", "arrays"):
            if (measured_mw := CycleArrays.decode(arrays).measured_p_mw) is not None:
                t_s.append((at_us - from_us) / 1e6)
                rows.append(measured_mw)
    return np.array(t_s), np.array(rows, float).reshape(-1, units)
