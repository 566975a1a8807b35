"""Turns a grid's state into the problem of a step, as ramps run on and stores run down."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model import handover
from agc_service.dispatching.model.arrays import Band, Floats
from agc_service.dispatching.model.problem import Caps, DispatchProblem
from agc_service.dispatching.model.state import GridState


class StepStart(NamedTuple):
    """Where a step begins, and when."""

    p_mw: Floats
    energy_mwh: Floats
    from_s: float
    to_s: float
    longest_step_s: float  # of the steps that may follow


# Gives the regions between the units' prohibited zones to which a problem is to be held.
Chooser = Callable[[DispatchProblem], Band]


def pose(
    state: GridState, start_mw: Floats, t_s: Floats, choose: Chooser | None = None
) -> DispatchProblem:
    """The problem once every ramp has ended, with no regard to the stores' energy."""
    base_mw, band = state.rest_points_at(state.ramping_s), state.band_at(state.ramping_s)
    problem = _problem(state, start_mw, t_s, state.target_mw, base_mw, band)
    return _capped(state, problem, band, None, choose)


def pose_step(
    state: GridState, t_s: Floats, step: StepStart, target_mw: float, choose: Chooser | None
) -> DispatchProblem:
    """The problem of one step."""
    fleet, p_mw, stores = state.fleet, step.p_mw, state.fleet.stores
    base_mw, band = state.rest_points_at(step.to_s), state.band_at(step.to_s)
    if not stores.ids:
        problem = _problem(state, p_mw, t_s, target_mw, base_mw, band)
        return _capped(state, problem, band, None, choose)

    # Half of the step is spent at the power with which it begins.
    step_s = step.to_s - step.from_s
    left_mws = stores.left_mws(step.energy_mwh) - stores.both_ways_mw(p_mw) * step_s / 2
    left_mws = np.maximum(left_mws, 0.0)

    # A store is steered by a narrower band, yet may use the whole of its own for the cover.
    notice_s = _notice_s(state, band, step, target_mw) + step_s
    out_mw, in_mw = handover.safe_mw(stores, left_mws, notice_s)
    steered = fleet.with_stores_within(band, -in_mw, out_mw)
    problem = _problem(state, p_mw, t_s, target_mw, base_mw, steered)
    most_mw = stores.most_mw(left_mws, step_s, step.longest_step_s)
    return handover.spare_stores(_capped(state, problem, band, most_mw, choose), stores, step_s)


def _capped(
    state: GridState,
    problem: DispatchProblem,
    band: Band,
    stores_most_mw: Floats | None,
    choose: Chooser | None,
) -> DispatchProblem:
    """The problem with its caps and regions. The cover may use all of `band` within those."""
    fleet, zones = state.fleet, state.fleet.zones
    if stores_most_mw is None and not state.available_p_mw and not zones.exist:
        return problem
    floor_mw, ceiling_mw = np.full(len(fleet), -np.inf), state.available_mw()
    if stores_most_mw is not None:
        stores, (out_mw, in_mw) = fleet.stores.units, stores_most_mw
        floor_mw[stores], ceiling_mw[stores] = -in_mw, np.minimum(ceiling_mw[stores], out_mw)
    is_capped = ceiling_mw < np.inf
    band = Band(
        np.minimum(band.low_mw, problem.band.low_mw), np.maximum(band.high_mw, problem.band.high_mw)
    )
    if zones.exist and choose is not None:
        floor_mw, ceiling_mw = zones.above(floor_mw), zones.below(ceiling_mw)
        is_capped[zones.units] = True
        problem = problem._replace(band=choose(problem).within(problem.band), zones=zones)
    units = is_capped.nonzero()[0]
    own = Band(band.low_mw[units], band.high_mw[units])
    return problem._replace(caps=Caps(units, own, floor_mw[units], ceiling_mw[units]))


def can_hold_s(state: GridState, step: StepStart) -> float:
    """How long these setpoints can hold before a store must begin to hand over."""
    notice_s = _notice_s(state, state.band_at(step.from_s), step, state.target_mw)
    return handover.can_hold_s(state.fleet.stores, step.energy_mwh, step.p_mw, notice_s)


def with_turning_points(state: GridState, t_s: Floats, start_mw: Floats, mwh: Floats) -> Floats:
    """The points, with one more wherever a ramp ends or a store must stop between two of them."""
    turns_s = [ramp.left_s for ramp in state.ramps]
    if (stores := state.fleet.stores).ids and len(t_s) > 1:
        power_mw = stores.both_ways_mw(start_mw)
        is_late = power_mw > stores.most_mw(stores.left_mws(mwh), 0.0, t_s[1] - t_s[0]) + 1e-9
        turns_s += (t_s[0] + np.ceil(stores.stopping_s(power_mw)[is_late] * 1e6) / 1e6).tolist()
    new_s = [
        round(turn_s, 9)
        for turn_s in turns_s
        if t_s[0] < turn_s < t_s[-1] and np.abs(t_s - turn_s).min() > 1e-7
    ]
    return np.union1d(t_s, new_s) if new_s else t_s


def _notice_s(state: GridState, band: Band, step: StepStart, target_mw: float) -> Floats:
    """How long the others need to take over from the stores, with a margin of two steps."""
    end_mw = target_mw + state.target_mw - state.target_at(step.to_s)  # once every ramp has ended
    targets_mw = max(target_mw, end_mw), min(target_mw, end_mw)
    taking_s = handover.takeover_s(state.fleet, band, step.p_mw, step.longest_step_s, targets_mw)
    return taking_s + 2 * step.longest_step_s


def _problem(
    state: GridState, start_mw: Floats, t_s: Floats, target_mw: float, base_mw: Floats, band: Band
) -> DispatchProblem:
    fleet, options = state.fleet, state.options
    return DispatchProblem(
        start_mw,
        float(target_mw),
        band,
        fleet.ramp_up_mw_per_s,
        fleet.ramp_down_mw_per_s,
        fleet.curves,
        t_s,
        base_mw,
        not options.counter_activation,
    )
