"""The reserve that ramps, bands and stored energy can deliver in a given time."""

from bisect import bisect_left
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.alarms import Cause
from agc_service.dispatching.events.trips import apply_trips
from agc_service.dispatching.methods import method_named
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Floats
from agc_service.dispatching.model.handover import safe_mw
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline, interpolate, points_s
from agc_service.dispatching.solving import solved
from agc_service.schemas import Notice

CONTINGENCY_S = 600.0  # in which the largest loss is to be covered


class Deliverable(NamedTuple):
    up_mw: Floats  # by unit
    down_mw: Floats
    largest: int | None  # the position of the unit with the highest setpoint
    uncovered_after_loss_mw: float


def deliverable(state: GridState, p_mw: Floats, within_s: float) -> Deliverable:
    """Run the planner for a mismatch beyond the reserves each way, and for the largest trip."""
    fleet = state.fleet
    sizes_mw = (*fleet.band, *state.band_at(), p_mw, [r.target_mw for r in state.ramps])
    endless_mw = 1 + abs(state.target_mw) + sum(float(np.abs(mw).sum()) for mw in sizes_mw)
    highest_mw, lowest_mw = (
        _setpoints_mw(replace(state, total_mis_mw=state.total_mis_mw + mis_mw), p_mw, within_s)
        for mis_mw in (endless_mw, -endless_mw)
    )
    largest, uncovered_mw = _largest(p_mw), 0.0
    if largest is not None:
        start_mw = p_mw.copy()
        start_mw[largest] = 0.0
        tripped = apply_trips(fleet, state, [largest])
        after_mw = _setpoints_mw(tripped, start_mw, within_s, own_method=bool(fleet.stores.ids))
        uncovered_mw = tripped.target_at(within_s) - float(after_mw.sum())
    uncovered_mw = uncovered_mw if uncovered_mw > TOLERANCE_MW else 0.0
    return Deliverable(highest_mw - p_mw, p_mw - lowest_mw, largest, uncovered_mw)


def reserve_low(state: GridState, p_mw: Floats) -> list[Notice]:
    """The alarm for a largest loss that the others could not cover in ten minutes.

    It takes no steps, so that every cycle can afford it. It agrees with `deliverable`, except that
    a store counts only for the power that it could keep up for all that time.
    """
    if (largest := _largest(p_mw)) is None:
        return []
    fleet, stores, target_mw = state.fleet, state.fleet.stores, state.target_at(CONTINGENCY_S)
    band = state.band_at(CONTINGENCY_S)
    high_mw = np.maximum(band.high_mw, p_mw)
    if state.available_p_mw:
        high_mw = np.minimum(high_mw, state.available_mw())
    if stores.ids:
        lasting_mw = safe_mw(stores, stores.left_mws(state.stored_mwh), np.array(2 * CONTINGENCY_S))
        high_mw[stores.units] = np.minimum(high_mw[stores.units], lasting_mw[0])
    reach_mw = np.minimum(high_mw, p_mw + fleet.ramp_up_mw_per_s * CONTINGENCY_S)
    missing_mw = target_mw - (reach_mw.sum() - reach_mw[largest])
    if missing_mw <= TOLERANCE_MW:
        return []
    detail = (
        f"If {fleet.ids[largest]} tripped from {p_mw[largest]:,.6g} MW, {missing_mw:,.6g} MW would "
        "still be uncovered after ten minutes. Release more reserve, or start a unit."
    )
    # No unit is listed, or each time that two equal units swapped places would raise a new alarm.
    return [Cause(code="reserve_low", detail=detail, value=float(missing_mw))]


def reserve_low_along(
    state: GridState, timeline: Timeline, from_s: float
) -> tuple[list[Notice], float, float]:
    """The alarm over the rest of a schedule, with the times at which it is raised and cleared.

    It is judged at both ends. If they differ, the point at which that changes is searched for.
    """

    def at(t_s: float) -> list[Notice]:
        return reserve_low(
            state.along(timeline, t_s), interpolate(timeline.t_s, timeline.p_mw, t_s)
        )

    later_s = timeline.t_s[timeline.t_s > from_s]
    first = at(from_s)
    last = at(later_s[-1]) if len(later_s) else first
    if bool(first) == bool(last):
        return first, from_s, inf
    turn_s = float(later_s[bisect_left(later_s, True, key=lambda s: bool(at(s)) == bool(last))])
    return (first, from_s, turn_s) if first else (last, turn_s, inf)


def _largest(p_mw: Floats) -> int | None:
    largest = int(p_mw.argmax())
    return largest if p_mw[largest] > TOLERANCE_MW else None


def _setpoints_mw(
    state: GridState, p_mw: Floats, at_s: float, *, own_method: bool = False
) -> Floats:
    """The setpoints after `at_s`. Methods differ here only in how they use stores' energy."""
    if not own_method or method_named(state.options.method).is_local:
        state = state.with_options(method="participation")
    step_s = state.options.step_s
    t_s = points_s(0.0, max(ceil(at_s / step_s), 1) * step_s, step_s)
    return interpolate(*solved(state, p_mw, state.stored_mwh, t_s), at_s)
