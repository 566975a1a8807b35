"""How a schedule goes on where its method stops: out of work, or at the horizon.

A live event waits for this, and stores and ramps make each step slow to solve. So the steps grow
longer the further ahead they lie.
"""

from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from agc_service.config.limits import LAST_HANDOVER_S
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.posing import StepStart, can_hold_s
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import points_s
from agc_service.dispatching.solving import solved
from agc_service.dispatching.zones.in_schedules import RegionChooser
from agc_service.errors import listing
from agc_service.schemas import Notice

_GROWTH = 4
_COVER_STEP_S, _COVER_STEPS = 4.0, 24  # the first step, and how many are of one length
_HANDOVER_STEP_S, _HANDOVER_STEPS = 60.0, 12
_MOST_COVER_VALUES = 1_000_000  # points × units, if every unit were to cross its whole band
_PRECISE_POINTS = 100  # after these, a later store's handover no longer starts with short steps
_MOST_POINTS = 400  # after these, steps only grow, so that the end comes soon
_MOST_CROSSING_STEPS = 100  # a slow crossing takes longer steps
_ROUNDS = 5  # a handover may start a crossing, and a crossing may start a store


class _Point(NamedTuple):
    t_s: float
    p_mw: Floats
    energy_mwh: Floats


class Draft:
    """A schedule that is carried on from the points that are solved."""

    def __init__(self, state: GridState, t_s: Floats, p_mw: Floats, chooser: RegionChooser) -> None:
        self._state, self._chooser, self._stores = state, chooser, state.fleet.stores
        self._solved = t_s, p_mw
        energy_mwh = self._stores.along(state.stored_mwh, t_s, p_mw)[-1]
        self._points = [_Point(float(t_s[-1]), p_mw[-1], energy_mwh)]

    def arrays(self) -> tuple[Floats, Floats]:
        """The times and the setpoints."""
        (t_s, p_mw), added = self._solved, self._points[1:]
        if not added:
            return t_s, p_mw
        return np.append(t_s, [x.t_s for x in added]), np.vstack([p_mw, *(x.p_mw for x in added)])

    def cover_until(self, horizon_s: float) -> None:
        """Go on with the cover alone, which keeps the promises on ramps, bands and energy."""
        state, points = self._state.with_options(method="participation"), self._points
        step_s = first_s = _cover_step_s(state, self._end.p_mw, horizon_s - self._end.t_s)
        while self._end.t_s < horizon_s:
            if self._stores.ids or self._end.t_s < state.ramping_s:
                to_s = round(self._end.t_s + _COVER_STEPS * step_s, 9)
                to_s = to_s if to_s + first_s < horizon_s else horizon_s
            else:  # compiled code takes these steps
                to_s, step_s = horizon_s, first_s
            self._solve(state, to_s, step_s)
            self._hold(to_s)  # it may have settled, and a store have to hand over later
            step_s *= _GROWTH
        while len(points) > 1 and points[-2].t_s >= state.ramping_s:
            if (points[-2].p_mw != points[-1].p_mw).any():
                break
            points.pop()  # setpoints hold after the last point anyway

    def make_safe(self, horizon_s: float) -> list[Notice]:
        """Go on past the horizon until no store is left to run out, and no unit inside a zone."""
        warnings = list[Notice]()
        for _ in range(_ROUNDS):
            if self._stores.ids and self._runs_out_s().min() < LAST_HANDOVER_S:
                warnings.append(self._hand_over(horizon_s))
            if not self._crossing_s():
                break
            self._finish_crossings()
        return warnings[:1]

    def _finish_crossings(self) -> None:
        """Each unit goes to the edge that it is heading for, and starts no other crossing."""
        (now_s, from_mw, energy_mwh), regions = self._end, self._chooser.regions
        state, left_s = self._state.with_options(method="participation"), self._crossing_s()
        step_s = state.options.step_s * ceil(left_s / state.options.step_s / _MOST_CROSSING_STEPS)
        t_s = points_s(now_s, round(now_s + ceil(left_s / step_s) * step_s, 9), step_s)
        exits = replace(regions, anchor_mw=regions.exits_mw(from_mw))
        chooser = RegionChooser(state, exits, changes_from_s=inf)
        self._add(*solved(state, from_mw, energy_mwh, t_s, chooser))

    def _hand_over(self, hold_until_s: float) -> Notice:
        """Go on until the others have taken over from every store that would run out."""
        state, first, out_s = self._state, len(self._points) - 1, self._runs_out_s()
        if state.options.method != "participation":
            state = state.with_options(method="central")
        step_s = first_s = max(_HANDOVER_STEP_S, state.options.step_s)
        while self._runs_out_s().min() < LAST_HANDOVER_S:
            self._hold(hold_until_s)
            if len(self._points) - first < _MOST_POINTS:
                # In a step that outlasts its energy, a store would have to stop at once.
                lasts_s = self._stores.lasts_s(self._end.energy_mwh, self._end.p_mw)
                longest_s = np.floor(lasts_s.min(where=lasts_s > 0, initial=inf))
                step_s = max(min(step_s, longest_s), state.options.step_s)
            to_s = min(round(self._end.t_s + _HANDOVER_STEPS * step_s, 6), LAST_HANDOVER_S)
            self._solve(state, to_s, step_s)
            now_s = self._end.t_s
            is_precise = now_s < to_s and len(self._points) - first < _PRECISE_POINTS
            step_s = first_s if is_precise else step_s * _GROWTH
            if now_s < to_s:  # it has settled
                hold_until_s = self._may_hold_until_s(step_s)
        return _late_handover(state, out_s)

    def _may_hold_until_s(self, step_s: float) -> float:
        now_s, p_mw, energy_mwh = self._end
        start = StepStart(p_mw, energy_mwh, now_s, now_s + step_s, step_s)
        hold_s = min(can_hold_s(self._state, start), LAST_HANDOVER_S)
        return float(np.floor(now_s + hold_s - step_s))

    @property
    def _end(self) -> _Point:
        return self._points[-1]

    def _crossing_s(self) -> float:
        """How long until no unit is inside a zone."""
        has_zones = self._state.fleet.zones.exist
        return self._chooser.regions.crossing_s(self._end.p_mw) if has_zones else 0.0

    def _runs_out_s(self) -> Floats:
        """When each store would be empty or full, if the last setpoints held."""
        return self._end.t_s + self._stores.lasts_s(self._end.energy_mwh, self._end.p_mw)

    def _solve(self, state: GridState, to_s: float, step_s: float) -> None:
        """Add the steps of this state's method up to `to_s`, or until it has settled."""
        now_s, p_mw, energy_mwh = self._end
        t_s = points_s(now_s, to_s, step_s)
        self._add(*solved(state, p_mw, energy_mwh, t_s, self._chooser))

    def _hold(self, until_s: float) -> None:
        if until_s > self._end.t_s:
            self._add(np.array([self._end.t_s, until_s]), np.array([self._end.p_mw] * 2))

    def _add(self, t_s: Floats, p_mw: Floats) -> None:
        """Add points, of which the first is the present end."""
        energy_mwh = self._stores.along(self._end.energy_mwh, t_s, p_mw)
        self._points += map(_Point, t_s[1:].tolist(), p_mw[1:], energy_mwh[1:])


def _cover_step_s(state: GridState, p_mw: Floats, span_s: float) -> float:
    fleet = state.fleet
    span_mw = np.maximum(fleet.band.high_mw, p_mw) - np.minimum(fleet.band.low_mw, p_mw)
    ramps = np.array([fleet.ramp_up_mw_per_s, fleet.ramp_down_mw_per_s])
    crossing_s = float((span_mw / np.where(ramps > 0, ramps, inf)).max())
    longest_s = min(crossing_s + state.ramping_s, span_s)
    multiple = max(ceil(longest_s * len(fleet) / _MOST_COVER_VALUES / _COVER_STEP_S), 1)
    return max(_COVER_STEP_S * multiple, state.options.step_s)


def _late_handover(state: GridState, out_s: Floats) -> Notice:
    ids = state.fleet.stores.ids
    order = [k for k in np.argsort(out_s, kind="stable") if out_s[k] < LAST_HANDOVER_S]
    times = listing(f"{ids[k]} after {out_s[k]:,.0f} s" for k in order)
    detail = (
        f"A store would become empty or full past the horizon: {times}. So the schedule goes on "
        f"until the others have taken over, with the method {state.options.method}, in longer "
        "steps and without enforcing line limits."
    )
    return Notice(code="energy_runs_out", units=[ids[k] for k in order], detail=detail)
