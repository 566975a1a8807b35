"""What is in force: setpoints from an instant on, whether an event or a cycle made them."""

from dataclasses import dataclass, replace
from math import inf, isnan
from typing import NamedTuple

import numpy as np

from agc_service.control.status import STALE_AFTER_CYCLES
from agc_service.database.rows.events import CycleMark, EventRow
from agc_service.database.rows.moves import Move
from agc_service.dispatching.cycle_paths import cycle_timeline
from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.state import GridState, with_load
from agc_service.dispatching.model.timeline import Timeline, interpolate
from agc_service.dispatching.shortfalls import holding_shortfall_mw, present_shortfall_mw


@dataclass(frozen=True, eq=False)
class Segment:
    """One stored chunk of an event's schedule, or one cycle's move.

    Setpoints run straight between its points and hold after the last, until another takes over.
    """

    event: EventRow
    origin_us: int  # the instant at which `points.t_s` is 0
    state: GridState  # at that instant
    points: Timeline
    move: Move | None = None

    @classmethod
    def of_move(cls, event: EventRow, event_state: GridState, move: Move) -> "Segment":
        """A cycle's segment. It is built from stored values alone, so all workers agree on it."""
        row, state = move.row, event_state.after(event.elapsed_s(move.row.at_us), move.stored_mwh)
        available_mw = state.available_p_mw
        if move.available_mw is not None:
            pairs = zip(state.fleet.ids, move.available_mw.tolist(), strict=True)
            available_mw = {unit: p_mw for unit, p_mw in pairs if not isnan(p_mw)}
        state = replace(
            state,
            total_mis_mw=state.total_mis_mw + row.correction_mw,
            # The loop cannot tell where its mismatch sits, so that goes on all the loads.
            added_load=with_load(state.added_load, [(None, row.correction_mw)]),
            signal_mw=row.followed_mw,
            available_p_mw=available_mw,
        )
        target_mw = state.target_at(row.move_s)
        points = cycle_timeline(state, move.start_mw, move.end_mw, row.move_s, target_mw)
        return cls(event, row.at_us, state, points, move)

    def elapsed_s(self, at_us: int) -> float:
        return (at_us - self.origin_us) / 1e6

    def covers(self, at_us: int) -> bool:
        """False if the instant is in another chunk of the same schedule."""
        if self.move is not None:
            return True
        first_s, last_s = self.points.t_s.item(0), self.points.t_s.item(-1)
        is_last = self.origin_us + round(last_s * 1e6) >= self.event.ends_at_us
        return first_s <= self.elapsed_s(at_us) < (inf if is_last else last_s)

    def at(self, at_us: int) -> tuple[GridState, Floats]:
        """The state and the setpoints at an instant."""
        points, elapsed_s, stores = self.points, self.elapsed_s(at_us), self.state.fleet.stores
        p_mw = interpolate(points.t_s, points.p_mw, elapsed_s)
        if self.move is None or not stores.ids:
            return self.state.along(points, elapsed_s), p_mw
        passed = points.t_s < elapsed_s  # a move stores the energy at its start alone
        path = np.append(points.t_s[passed], elapsed_s), np.vstack([points.p_mw[passed], p_mw])
        state = self.state.with_crossings(points, elapsed_s)
        return state.after(elapsed_s, stores.along(self.state.stored_mwh, *path)[-1]), p_mw

    def sample(self, at_us: Ints) -> Timeline:
        """The values at rising instants. The times returned are seconds after the event."""
        points, t_s = self.points, (at_us - self.origin_us) / 1e6
        before = points.t_s.searchsorted(t_s, side="right") - 1
        after = np.minimum(before + 1, len(points.t_s) - 1)
        step_s = np.where(after > before, points.t_s[after] - points.t_s[before], np.inf)
        share = (t_s - points.t_s[before]) / step_s

        def between(values: Floats) -> Floats:  # `interpolate`, to the same last digit
            return np.asarray(values[before] + (share * (values[after] - values[before]).T).T)

        p_mw, since_event_s = between(points.p_mw), (at_us - self.event.at_us) / 1e6
        if self.move is None:
            uncovered_mw, cost_per_h = between(points.uncovered_mw), between(points.cost_per_h)
        else:  # a move has too few points for the target's ramps and the curves of cost
            target_mw = np.array([self.state.target_at(t) for t in t_s.tolist()])
            uncovered_mw = np.round(target_mw - p_mw.sum(axis=1), 9) + 0.0
            cost_per_h = fleet_cost_per_h(self.state.fleet.curves, p_mw)
        return Timeline(since_event_s, p_mw, uncovered_mw, cost_per_h)


class Outlook(NamedTuple):
    """A segment, with where its setpoints are heading. This is all that a poll needs."""

    segment: Segment
    final_p_mw: Floats
    shortfall_mw: float  # once they are there

    @classmethod
    def of_move(cls, event: EventRow, event_state: GridState, move: Move) -> "Outlook":
        segment = Segment.of_move(event, event_state, move)
        return cls(segment, segment.points.p_mw[-1], move.row.shortfall_mw)

    def at(self, at_us: int, cycle: CycleMark | None) -> "InForce":
        return InForce(self.segment.event, at_us, *self.segment.at(at_us), cycle, self)


class InForce(NamedTuple):
    """A grid at one instant."""

    event: EventRow
    at_us: int
    state: GridState
    p_mw: Floats
    cycle: CycleMark | None  # the latest, even if it came before the event
    outlook: Outlook

    @property
    def move(self) -> Move | None:
        """The cycle's move that the setpoints follow. None while they follow a schedule."""
        return self.outlook.segment.move

    @property
    def final_p_mw(self) -> Floats:
        return self.outlook.final_p_mw

    @property
    def uncovered_mw(self) -> float:
        segment = self.outlook.segment
        if segment.move is not None:
            return round(self.state.target_at() - float(self.p_mw.sum()), 9) + 0.0
        points = segment.points
        return float(interpolate(points.t_s, points.uncovered_mw, segment.elapsed_s(self.at_us)))

    @property
    def shortfall_mw(self) -> float:
        move, elapsed_s = self.move, self.outlook.segment.elapsed_s(self.at_us)
        if move is not None and elapsed_s > STALE_AFTER_CYCLES * move.row.move_s:
            return holding_shortfall_mw(self.state, self.p_mw)  # no cycle has followed
        return present_shortfall_mw(self.state, self.p_mw, self.outlook.shortfall_mw)
