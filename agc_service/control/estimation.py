"""Brings the estimate of every unit's output and status up to date with a sample."""

from math import nan
from typing import Any, NamedTuple

import numpy as np

from agc_service.control.breakers import switch
from agc_service.control.evidence import Evidence, Reading, gather_evidence
from agc_service.control.filters import span
from agc_service.control.jumps import classify_readings
from agc_service.control.memory import Memory
from agc_service.control.nameplates import IDLE, nameplates_of
from agc_service.control.outputs import UnitStatus, corrected
from agc_service.dispatching.model.arrays import Bools, Floats
from agc_service.dispatching.model.state import GridState


class Estimate(NamedTuple):
    memory: Memory
    seen: Evidence
    delivered_mw: float  # by the whole fleet
    made_up_mw: float  # by how much units fell short before they left; the others may give it
    off_agc_mw: float  # the change in the setpoints of units that are held, start or stop
    fell_s: Floats  # how long ago each newly tripped unit's output fell, or NaN
    switching: dict[str, Any]  # the fields of an event for starts and stops


def estimate(memory: Memory, reading: Reading, state: GridState, p_mw: Floats) -> Estimate:
    settings, plates = state.control, nameplates_of(state.fleet)
    units, elapsed_s, steers = reading.units, reading.elapsed_s, reading.steers
    before, breakers, event = memory.outputs, memory.breakers, dict[str, Any]()
    fell_s = np.full(len(p_mw), nan)
    is_reset, is_off_agc = _were_reset(memory, state, p_mw, elapsed_s), np.zeros(len(p_mw), bool)
    outputs = before.predicted(p_mw, IDLE * plates.rating_mw, elapsed_s, settings.unit_lag_s)
    outputs = outputs.reset(is_reset, p_mw)
    meters, governors, seen = gather_evidence(memory.meters, memory.governors, reading, p_mw, state)
    if steers and not np.isnan(np.fmax(units.running, breakers.closed)).all():
        breakers, switching = switch(breakers, units.running, seen, state, p_mw, before)
        outputs, event = outputs.reset(switching.switched, switching.p_mw), switching.event
        is_reset, is_off_agc = is_reset | switching.tripped, switching.switched & ~switching.tripped
        fell_s[switching.tripped] = before.fallen[switching.tripped] * reading.step_s
        # A unit makes one change of state in a cycle.
        seen = seen._replace(measured_mw=np.where(switching.switched, nan, seen.measured_mw))
    if steers and not np.isnan(units.available_p_mw).all():
        outputs = outputs.capped(np.maximum(units.available_p_mw, 0.0))

    outputs, demand = classify_readings(outputs, memory.demand, seen, settings.cycle_s)
    was_metered = before.status == UnitStatus.METERED
    is_metered = outputs.status == UnitStatus.METERED
    shown_mw = (outputs.output_mw - before.output_mw) @ (was_metered & is_metered)
    if steers and (tripped := outputs.status == UnitStatus.TRIPPED).any():
        fell_s[tripped] = np.maximum(outputs.fallen[tripped] - 1, 0) * reading.step_s
        outputs, is_reset = outputs.reset(tripped, np.zeros(len(p_mw))), is_reset | tripped
    outputs, delivered_mw = corrected(outputs, seen, demand.wander_mw)

    demand = demand._replace(generation_mw=demand.generation_mw + float(shown_mw))
    memory = memory._replace(
        governors=governors, demand=demand, meters=meters, outputs=outputs, breakers=breakers
    )
    made_up_mw = float((before.setpoint_mw - before.output_mw) @ (is_reset & was_metered))
    is_off_agc = (is_off_agc | plates.is_held) & ~is_reset
    off_agc_mw = float((outputs.setpoint_mw - before.setpoint_mw) @ is_off_agc)
    return Estimate(memory, seen, delivered_mw, made_up_mw, off_agc_mw, fell_s, event)


def _were_reset(memory: Memory, state: GridState, p_mw: Floats, elapsed_s: float) -> Bools:
    """The units that events have moved by more than a ramp can: by a trip or a measurement."""
    fleet, plates, from_mw = state.fleet, nameplates_of(state.fleet), memory.outputs.setpoint_mw
    # The last cycle made a move of its own only if it steered.
    to_mw = np.where(memory.goals.from_mw == from_mw, memory.goals.to_mw, from_mw)
    moved_mw = p_mw - p_mw.clip(*span(from_mw, to_mw))
    ramp_mw = np.where(moved_mw > 0, fleet.ramp_up_mw_per_s, fleet.ramp_down_mw_per_s) * elapsed_s
    is_reset: Bools = np.abs(moved_mw) > ramp_mw + 1e-6 * plates.rating_mw
    # A fast unit may have been within its ramp of 0.
    is_reset[[plates.positions[unit_id] for unit_id in state.trips]] = True
    return is_reset
