"""From the fleet's target to the units' setpoints."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from agc_service.control import stores
from agc_service.control.filters import smoothing, span
from agc_service.control.memory import Goals, Memory, Trend
from agc_service.control.nameplates import nameplates_of
from agc_service.control.step import Step
from agc_service.control.telemetry import UnitValues
from agc_service.dispatching import cycle
from agc_service.dispatching.alarms import overloads, shortfall
from agc_service.dispatching.events.trips import undelivered_mw
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.state import GridState, with_load
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.network.overloads import overloaded_pct
from agc_service.dispatching.reserves import reserve_low
from agc_service.schemas import Notice


class Shared(NamedTuple):
    memory: Memory
    state: GridState  # with the loop's total, and what telemetry says of availability and stores
    move: cycle.Move
    alarms: list[Notice]


def share(state: GridState, done: Step, network: DcNetwork | None = None) -> Shared:
    """Move the setpoints toward the step's target. `state` is the grid after the step's events.

    Without the watched `network`, its limits are ignored.
    """
    state = _with_telemetry(state, done.reading.units)
    settings, fleet, memory, p_mw = state.control, state.fleet, done.memory, done.start_mw
    is_signal = settings.mode == "signal"
    more_mw = done.target_mw - state.target_at()
    state = _with_more_total(state, more_mw, signal_mw=done.reading.input_mw if is_signal else 0.0)
    target_mw = state.target_at(settings.cycle_s)

    # What events have done is known, so the trend takes it at once, with no smoothing.
    trend_mw = memory.trend.smoothed_mw + target_mw - done.regulation_mw - memory.trend.target_mw
    trend_mw += smoothing(done.reading.step_s, settings.trend_s) * (target_mw - trend_mw)

    step = cycle.Cycle(state, settings.cycle_s, network)
    by_events_mw = p_mw - p_mw.clip(*span(memory.goals.from_mw, memory.goals.to_mw))
    goal_mw = memory.goals.goal_mw + by_events_mw
    targets = memory.targets.after(state, done.reading.step_s)
    if (fleet.stores.ids or state.available_p_mw) and not state.in_merit_order:
        base_mw = stores.available_base_mw(state)
        fixed_mw = stores.store_goals_mw(state, targets, base_mw, goal_mw, trend_mw)
        step = step._replace(base_mw=base_mw, fixed_mw=fixed_mw)
    at_s = memory.times.at_us / 1e6
    step, crossings = cycle.with_regions(step, memory.crossings, p_mw, target_mw, trend_mw, at_s)
    goal_mw = cycle.step_goals(step, goal_mw, trend_mw, at_s)
    held = np.flatnonzero(nameplates_of(fleet).is_held & (not is_signal))
    move = cycle.move(step, p_mw, goal_mw, target_mw, undelivered_mw(fleet, p_mw, held))
    notices = [*shortfall(move.shortfall_mw), *reserve_low(state, p_mw), *stores.at_limits(state)]
    notices += overloads(overloaded_pct(network, state.added_load_at(settings.cycle_s), move.p_mw))
    if step.regions is not None:
        crossings = crossings.after(step.regions, p_mw, move.p_mw, at_s + settings.cycle_s)
    memory = memory._replace(
        trend=Trend(target_mw, trend_mw),
        goals=Goals(p_mw, move.p_mw, goal_mw),
        crossings=crossings,
        targets=targets,
    )
    return Shared(memory, state, move, notices)


def stand_by(state: GridState, done: Step, next_mw: Floats, short_mw: float) -> Shared:
    """For a cycle that leaves the setpoints on their way to `next_mw`, with the polls' shortfall.

    In `monitor`, the total and the shortfall are those that the loop would have had.
    """
    if done.reading.state == "monitor":
        state = _with_more_total(state, done.target_mw - state.target_at())
        short_mw = max(state.shortfall_mw(next_mw), short_mw, key=abs)
    uncovered_mw = round(state.target_at(state.control.cycle_s) - float(next_mw.sum()), 9) + 0.0
    move = cycle.Move(next_mw, uncovered_mw, short_mw)
    return Shared(done.memory, state, move, stores.at_limits(state))


def _with_more_total(state: GridState, more_mw: float, **changes: Any) -> GridState:
    """The loop cannot tell where its mismatch sits, so that goes on all the loads."""
    added_load = with_load(state.added_load, [(None, more_mw)])
    return replace(
        state, total_mis_mw=state.total_mis_mw + more_mw, added_load=added_load, **changes
    )


def _with_telemetry(state: GridState, units: UnitValues) -> GridState:
    """The state with what a sample says of availability and stored energy."""
    fleet = state.fleet
    if len(known := np.flatnonzero(~np.isnan(units.available_p_mw))):
        # A meter may read a little below 0, which must not make a unit draw power.
        given = {fleet.ids[i]: max(float(units.available_p_mw[i]), 0.0) for i in known}
        state = replace(state, available_p_mw=state.available_p_mw | given)
    if fleet.stores.ids:
        given_mwh = units.energy_mwh[fleet.stores.units]
        state = state.after(0.0, np.where(np.isnan(given_mwh), state.stored_mwh, given_mwh))
    return state
