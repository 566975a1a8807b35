"""The first half of a cycle: what a sample says about the area and its units."""

from collections.abc import Mapping
from dataclasses import replace
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np

from agc_service.control import alarms, following
from agc_service.control.ace import NEEDED_FIELDS, area_control_error_mw, frequency_error_hz
from agc_service.control.memory import Memory, UnitMemory
from agc_service.control.nameplates import nameplates_of
from agc_service.control.status import Status, stale_after_us, waiting_state
from agc_service.control.telemetry import Reading, bad_measurement, read_sample
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.state import GridState
from agc_service.schemas import ControlSettings, Notice


class Observation(NamedTuple):
    at_us: int
    memory: Memory
    reading: Reading
    state: str  # on, monitor, paused or suspended
    due_us: int  # see `status.LastCycle`
    input_mw: float  # ACE or the signal. NaN if the sample gives none that is usable
    step_s: float  # the time that this sample stands for
    alarms: list[Notice]
    to_hold: dict[str, float]  # the measured outputs of the units that have stopped following


def observe(
    memory: Memory | None,
    state: GridState,
    p_mw: Floats,
    status: Status,
    at_us: int,
    sample: Mapping[str, Any],
    measured_at_us: int | None = None,
) -> Observation:
    """Judge a sample that arrives at `at_us`, when the setpoints are `p_mw`."""
    settings, fleet = state.control, state.fleet
    memory = _recalled(memory, state, p_mw, at_us)
    elapsed_s = (at_us - memory.at_us) / 1e6
    # After a gap, one sample must not count for all the time that was missed.
    step_s = elapsed_s if 0 < elapsed_s * 1e6 <= stale_after_us(settings) else settings.cycle_s
    memory.units = following.follow_setpoints(memory.units, state, p_mw, elapsed_s)
    healthy_mw = following.healthy_range_mw(memory.units, p_mw)

    if staleness := _staleness(memory, settings, at_us, measured_at_us):
        reading, input_mw, notices = Reading(), nan, [alarms.no_input(staleness)]
    else:
        memory.measured_at_us = measured_at_us
        reading, notices = read_sample(sample, settings, fleet, healthy_mw)
        input_mw = _input_mw(memory, state, reading, notices)
    ace_mw = nan if settings.mode == "signal" else input_mw
    error_hz = frequency_error_hz(settings, reading.frequency_hz)
    notices += alarms.watch_baal(memory, settings, at_us, ace_mw, error_hz)

    name, due_us = _state_after(settings, status, at_us, has_input=not isnan(input_mw))
    if reading.available_p_mw is not None:
        given_mw = reading.available_p_mw
        merged_mw = np.where(np.isnan(given_mw), memory.units.available_mw, given_mw)
        memory.units = memory.units._replace(available_mw=merged_mw)
    following.allow_for_governors(memory, settings, reading.frequency_hz, elapsed_s)
    to_hold = _strays(memory, state, p_mw, healthy_mw, reading, step_s)
    if name != "on":  # only a loop that steers may take a unit out of regulation
        positions = nameplates_of(fleet).positions
        notices += [alarms.straying(u, mw, p_mw[positions[u]]) for u, mw in to_hold.items()]
        to_hold = {}
    elif to_hold:
        memory.units = following.forgiven(memory.units, settings)
    return Observation(at_us, memory, reading, name, due_us, input_mw, step_s, notices, to_hold)


def available_of(state: GridState) -> Floats | None:
    """The most that each unit can give, with NaN where that is not known; or None if for all."""
    if not state.available_p_mw:
        return None
    return state.fleet.in_order(state.available_p_mw, nan)


def _recalled(memory: Memory | None, state: GridState, p_mw: Floats, at_us: int) -> Memory:
    """A copy to work on. A loop that has been started anew takes the grid as it finds it."""
    since_us, target_mw = state.control_since_us or 0, state.target_at()
    if memory is None:
        return Memory(UnitMemory.at_rest(p_mw), at_us, since_us, target_mw, target_mw)
    if memory.since_us == since_us:
        return replace(memory)
    zero = np.zeros(len(p_mw))
    units = memory.units._replace(to_mw=p_mw, goal_mw=p_mw, astray_s=zero, beyond_s=zero)
    if at_us - memory.at_us > stale_after_us(state.control):  # the wind has changed since
        units = units._replace(available_mw=np.full(len(p_mw), nan))
    return replace(
        memory,
        units=units,
        since_us=since_us,
        target_mw=target_mw,
        trend_mw=target_mw,
        advice_mw=0.0,
        proportional_mw=None,
        need_mw=None,
        losses={},
    )


def _staleness(
    memory: Memory, settings: ControlSettings, at_us: int, measured_at_us: int | None
) -> str | None:
    if measured_at_us is None:
        return None
    age_us = at_us - measured_at_us
    if age_us > stale_after_us(settings):
        return f"was measured {age_us / 1e6:,.1f} s ago, or its sender's clock is slow"
    if -age_us > stale_after_us(settings):
        return f"is dated {-age_us / 1e6:,.1f} s ahead, so its sender's clock is fast"
    if memory.measured_at_us is not None and measured_at_us <= memory.measured_at_us:
        return "is no newer than one that came before it"
    return None


def _input_mw(memory: Memory, state: GridState, reading: Reading, notices: list[Notice]) -> float:
    """ACE or the signal, or else NaN. Adds to `notices`."""
    settings = state.control
    needed = NEEDED_FIELDS[settings.mode or ""]
    if missing := [name for name in needed if isnan(getattr(reading, name))]:
        lack = f"has no usable {' or '.join(missing)}, which mode {settings.mode} needs"
        notices.append(alarms.no_input(lack))
        return nan
    if settings.mode in ("ace", "signal"):
        value_mw: float = getattr(reading, needed[0])
    else:
        error_mw = reading.interchange_mw - state.scheduled_interchange_at()
        value_mw = area_control_error_mw(settings, reading.frequency_hz, error_mw)
    if doubt := _doubt(memory, state, value_mw):
        notices += [bad_measurement(doubt), alarms.no_input("gives a value that cannot be trusted")]
        return nan
    return value_mw


def _doubt(memory: Memory, state: GridState, value_mw: float) -> str | None:
    """Why a value is not believed, if it is not.

    A jump beyond any one unit's loss needs a second sample, unless events have foretold it.
    """
    plates, is_signal = nameplates_of(state.fleet), state.control.mode == "signal"
    name, fleet_mw = "The signal" if is_signal else "ACE", plates.fleet_rating_mw
    doubted_mw, memory.doubted_mw = memory.doubted_mw, None
    if abs(value_mw) > max((10 if is_signal else 2) * fleet_mw, 1_000):
        return f"{name} is {value_mw:,.6g} MW, for a fleet of {fleet_mw:,.6g} MW."
    jump_mw = 2 * fleet_mw if is_signal else max(1.25 * plates.largest_mw, 0.05 * fleet_mw, 100)
    foretold_mw = None if is_signal else float(memory.units.lagged_mw.sum()) - state.target_at()
    likely_mw = (mw for mw in (memory.input_mw, doubted_mw, foretold_mw) if mw is not None)
    if all(abs(value_mw - mw) > jump_mw for mw in likely_mw):
        memory.doubted_mw = value_mw
        memory.need_mw = None  # or the next sample would wait once more, as a spike
        return (
            f"{name} jumped from {memory.input_mw:,.6g} to {value_mw:,.6g} MW, which the next "
            "sample must bear out."
        )
    memory.input_mw = value_mw
    return None


def _state_after(
    settings: ControlSettings, status: Status, at_us: int, *, has_input: bool
) -> tuple[str, int]:
    """The loop's state after a sample, and when the next usable one is, or was, due."""
    due_us = at_us + round(settings.cycle_s * 1e6) if has_input else min(status.due_us, at_us)
    if status.state in ("monitor", "suspended"):
        return status.state, due_us
    return "on" if has_input else waiting_state(settings, due_us, at_us), due_us


def _strays(
    memory: Memory,
    state: GridState,
    p_mw: Floats,
    healthy_mw: tuple[Floats, Floats],
    reading: Reading,
    step_s: float,
) -> dict[str, float]:
    """The measured outputs of the units that are not following."""
    fleet, measured_mw = state.fleet, reading.measured_p_mw
    if measured_mw is None:
        return {}
    available_mw = memory.units.available_mw
    if (earlier_mw := available_of(state)) is not None:
        available_mw = np.where(np.isnan(available_mw), earlier_mw, available_mw)
    memory.units = following.watch(
        memory,
        fleet,
        p_mw,
        healthy_mw,
        measured_mw,
        available_mw,
        step_s,
        knows_frequency=not isnan(reading.frequency_hz),
    )
    found = following.not_following(memory.units, state.control) & ~np.isnan(measured_mw)
    return {fleet.ids[i]: float(measured_mw[i]) for i in np.flatnonzero(found)}
