"""The second half of a cycle: choose the fleet's target, and share it among the units."""

from dataclasses import replace
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from agc_service.control import alarms, swings
from agc_service.control.controllers import observer_target_mw, pi_target_mw, smoothing
from agc_service.control.late_events import count_losses
from agc_service.control.memory import Memory
from agc_service.control.nameplates import nameplates_of
from agc_service.control.observing import Observation
from agc_service.control.telemetry import Reading
from agc_service.dispatching import cycle
from agc_service.dispatching.events.trips import undelivered_mw
from agc_service.dispatching.model.arrays import Bools, Floats
from agc_service.dispatching.model.state import GridState, with_load
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.network.overloads import MARGIN_MW
from agc_service.dispatching.reserves import reserve_low
from agc_service.schemas import Notice


class Branches(NamedTuple):
    """A grid's network, which stays the same from one event to the next."""

    whole: DcNetwork
    in_service: DcNetwork  # less the outages, with the limits that are watched

    @classmethod
    def of(cls, whole: DcNetwork, state: GridState) -> "Branches":
        is_enforced = state.options.line_limits == "enforce"
        in_service = whole.without(state.outages)
        return cls(whole, in_service.for_event(state.fleet.units, enforced=is_enforced))


class Decision(NamedTuple):
    """What a cycle comes to."""

    memory: Memory
    state: GridState  # with the loop's total, and what telemetry says of wind and stores
    p_mw: Floats  # at the end of the cycle
    uncovered_mw: float
    shortfall_mw: float
    alarms: list[Notice]


def steer(
    seen: Observation, state: GridState, p_mw: Floats, branches: Branches | None = None
) -> Decision:
    """Move the setpoints from `p_mw`. Without `branches`, their limits are ignored."""
    memory, settings = seen.memory, state.control
    units, cycle_s = memory.units, settings.cycle_s
    state = _with_telemetry(state, units.available_mw, seen.reading)

    # What events have done is known, so the trend takes it at once, with no smoothing.
    known_mw = _held_move_mw(memory, state, p_mw)
    events_mw = state.target_at(cycle_s) - memory.target_mw
    memory.trend_mw += events_mw + known_mw
    is_signal, more_mw = settings.mode == "signal", _correction_mw(seen, state, p_mw, known_mw)
    if is_signal:
        memory.losses = {}
    else:
        memory.losses = count_losses(
            memory,
            state.fleet,
            p_mw,
            seen.reading.measured_p_mw,
            seen.step_s,
            unmet_mw=float(units.lagged_mw.sum()) - seen.input_mw - state.target_at() - known_mw,
            events_mw=events_mw,
            loop_mw=more_mw - known_mw,
        )
    state = with_more_total(state, more_mw, signal_mw=seen.input_mw if is_signal else 0.0)
    memory.target_mw = target_mw = state.target_at(cycle_s)
    memory.trend_mw += smoothing(seen.step_s, settings.trend_s) * (target_mw - memory.trend_mw)

    step = cycle.Cycle(state, cycle_s, None if branches is None else branches.whole)
    goal_mw = cycle.step_goals(step, _goals_mw(memory, p_mw), memory.trend_mw, seen.at_us / 1e6)
    made_up_mw = undelivered_mw(state.fleet, p_mw, np.flatnonzero(_made_up_for(state)))
    move = cycle.move(step, p_mw, goal_mw, target_mw, made_up_mw)

    memory.at_us, memory.advice_mw = seen.at_us, 0.0
    memory.units = units._replace(
        from_mw=p_mw,
        to_mw=move.p_mw,
        goal_mw=goal_mw,
        available_mw=np.full(len(p_mw), np.nan),
    )
    notices = alarms.shortfall(move.shortfall_mw) + reserve_low(state, p_mw)
    if branches is not None:
        notices += alarms.overload(_overloaded(branches.in_service, state, move.p_mw))
    return Decision(memory, state, move.p_mw, move.uncovered_mw, move.shortfall_mw, notices)


def stand_by(seen: Observation, state: GridState, p_mw: Floats, next_mw: Floats) -> Decision:
    """A cycle that leaves the setpoints on their way to `next_mw`.

    In `monitor`, its state has the total that the loop would have asked for.
    """
    memory = seen.memory
    if seen.state == "monitor":
        if not isnan(seen.input_mw):
            advised = with_more_total(state, memory.advice_mw)
            change_mw = _correction_mw(seen, advised, p_mw, 0.0)
            is_signal = state.control.mode == "signal"
            memory.advice_mw = change_mw if is_signal else memory.advice_mw + change_mw
        state = with_more_total(state, memory.advice_mw)
    memory.at_us = seen.at_us
    memory.units = memory.units._replace(from_mw=p_mw, to_mw=p_mw, goal_mw=_goals_mw(memory, p_mw))
    uncovered_mw = round(state.target_at(state.control.cycle_s) - float(next_mw.sum()), 9) + 0.0
    return Decision(memory, state, next_mw, uncovered_mw, state.shortfall_mw(next_mw), [])


def with_more_total(state: GridState, more_mw: float, **changes: Any) -> GridState:
    """The loop cannot tell where its mismatch sits, so that goes on all the loads."""
    added_load = with_load(state.added_load, [(None, more_mw)])
    return replace(
        state, total_mis_mw=state.total_mis_mw + more_mw, added_load=added_load, **changes
    )


def by_unit_id(ids: list[str], values: Floats) -> dict[str, float]:
    """The values that are not NaN."""
    known = np.flatnonzero(~np.isnan(values))
    return dict(zip([ids[i] for i in known.tolist()], values[known].tolist(), strict=True))


def _with_telemetry(state: GridState, available_mw: Floats, reading: Reading) -> GridState:
    fleet = state.fleet
    if not np.isnan(available_mw).all():
        # A meter may read a little below 0. That must not make a unit draw power: it may be a
        # generator, or off, or a full store.
        given = by_unit_id(fleet.ids, np.maximum(available_mw, 0.0))
        state = replace(state, available_p_mw=state.available_p_mw | given)
    if reading.energy_mwh is not None and fleet.stores.ids:
        given_mwh = reading.energy_mwh[fleet.stores.units]
        state = state.after(0.0, np.where(np.isnan(given_mwh), state.stored_mwh, given_mwh))
    return state


def _held_move_mw(memory: Memory, state: GridState, p_mw: Floats) -> float:
    """How far held units' setpoints have moved toward their outputs. The target must follow."""
    return float((p_mw - memory.units.from_mw)[_made_up_for(state)].sum())


def _made_up_for(state: GridState) -> Bools:
    """The held units, if the loop sees ACE and so has had the others make up for them."""
    return nameplates_of(state.fleet).is_held & (state.control.mode != "signal")


def _correction_mw(seen: Observation, state: GridState, p_mw: Floats, known_mw: float) -> float:
    """What this cycle adds to the total."""
    memory, settings, before_mw = seen.memory, state.control, state.target_at()
    target_mw, ace_mw = before_mw + known_mw, seen.input_mw
    proportional_mw, memory.proportional_mw = memory.proportional_mw, None
    if settings.mode == "signal":
        return seen.input_mw - state.signal_mw
    delivered_mw = float(memory.units.lagged_mw.sum())
    if swings.shows_swings(settings, seen.reading):
        ace_mw = delivered_mw - swings.without_spike_mw(
            memory,
            delivered_mw - ace_mw,
            seen.reading.frequency_hz,
            seen.step_s,
            target_mw=target_mw,
            rating_mw=nameplates_of(state.fleet).fleet_rating_mw,
        )
    if abs(ace_mw) < settings.deadband_mw:
        # The area is in balance, so any shortfall is over, as after load has been shed.
        low_mw, high_mw = _reach_mw(state, p_mw)
        if low_mw <= target_mw <= high_mw:
            memory.proportional_mw = proportional_mw
        return min(max(target_mw, low_mw), high_mw) - before_mw
    if settings.controller == "observer":
        target_mw = observer_target_mw(settings, target_mw, delivered_mw, ace_mw, seen.step_s)
        return target_mw - before_mw
    target_mw, memory.proportional_mw = pi_target_mw(
        settings,
        target_mw,
        proportional_mw,
        ace_mw,
        seen.step_s,
        sent_mw=float(p_mw.sum()) if seen.state == "on" else target_mw,
        delivered_mw=delivered_mw,
        reach_mw=_reach_mw(state, p_mw),
    )
    return target_mw - before_mw


def _reach_mw(state: GridState, p_mw: Floats) -> tuple[float, float]:
    """The lowest and the highest target that the reserves can meet."""
    outputs_mw = np.where(_made_up_for(state), state.fleet.band.low_mw, p_mw)
    (up_mw, down_mw), sum_mw = state.reserves_mw(outputs_mw), float(p_mw.sum())
    return sum_mw - down_mw, sum_mw + up_mw


def _goals_mw(memory: Memory, p_mw: Floats) -> Floats:
    """The last goals, moved along with whatever events have since done to the setpoints."""
    units = memory.units
    own_mw = p_mw.clip(
        np.minimum(units.from_mw, units.to_mw), np.maximum(units.from_mw, units.to_mw)
    )
    return np.asarray(units.goal_mw + (p_mw - own_mw))


def _overloaded(network: DcNetwork, state: GridState, p_mw: Floats) -> list[str]:
    if not len(network.full_load_mw):
        return []
    load_mw = network.load_mw(state.added_load_at(state.control.cycle_s))
    is_over = np.abs(network.flows_mw(load_mw, p_mw[None])[:, 0]) > network.limit_mw + MARGIN_MW
    return list(dict.fromkeys(network.model.ids[is_over].tolist()))
