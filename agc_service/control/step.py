"""One cycle of the closed loop, from a sample to the fleet's target.

    sample ─┬─ area ───────── ACE ────────┐
            └─ estimation ─┬─ delivered ──┴─ regulation ── target
                           └─ following ── the loop's own events

`sharing.py` then turns the target into setpoints.
"""

from collections.abc import Mapping
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from agc_service.control import alarms, estimation, events
from agc_service.control.area import Area, FleetTotals, read_area
from agc_service.control.evidence import Reading
from agc_service.control.following import watch
from agc_service.control.memory import Memory, recalled
from agc_service.control.nameplates import nameplates_of
from agc_service.control.outputs import UnitStatus
from agc_service.control.regulation import Observed, regulate
from agc_service.control.status import Status, stale_after_us, staleness, state_after
from agc_service.control.telemetry import UnitValues, possible, read_units
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.state import GridState
from agc_service.schemas import EventRequest, Notice


class Sample(NamedTuple):
    at_us: int | None  # when it was measured
    values: Mapping[str, Any]  # as they were sent
    received_us: int | None = None  # a stalled host may get to it much later


class Step(NamedTuple):
    memory: Memory
    reading: Reading
    due_us: int  # when the next usable sample is, or was, due
    alarms: list[Notice]
    start_mw: Floats  # the setpoints, less the output that is known to be gone
    target_mw: float  # in `monitor`, the one that the loop would ask for
    regulation_mw: float = 0.0  # the controller's change of the target
    events: tuple[EventRequest, ...] = ()  # those that the loop must record first


def step(
    state: GridState,
    p_mw: Floats,
    memory: Memory | None,
    status: Status,
    at_us: int,
    sample: Sample,
) -> Step:
    """A pure function of the grid at `at_us`, when its setpoints are `p_mw`."""
    settings, fleet, plates = state.control, state.fleet, nameplates_of(state.fleet)
    memory = recalled(memory, state, p_mw, at_us)
    late = staleness(settings, at_us, sample.at_us, memory.times.measured_at_us)
    late = late or staleness(settings, at_us, sample.received_us, None)
    values = {} if late else sample.values
    behind_mw = (memory.outputs.slowest_mw - memory.outputs.output_mw) @ ~plates.is_isochronous
    totals_mw = plates.fleet_rating_mw, p_mw.sum(), memory.demand.generation_mw, behind_mw
    totals = FleetTotals._make(map(float, totals_mw))
    area, area_meters = read_area(values, settings, memory.area, totals)
    memory = memory._replace(area=area_meters)
    given, strays = read_units(values, fleet)
    units, faults = possible(memory.pending.updated(given), fleet, *memory.outputs.recent_mw, p_mw)

    def unusable(memory: Memory, area: Area, reason: str) -> Step:
        notices = alarms.bad_measurements(fleet, memory.area.faults, strays, faults, memory.outputs)
        notices += [*alarms.waiting(fleet, memory, settings), alarms.no_input(reason)]
        memory = memory._replace(pending=memory.pending.updated(units.lasting()))
        name, due_us = state_after(settings, status, at_us, has_input=False)
        target_mw = state.target_at() + memory.regulation.advice_mw
        return Step(memory, Reading(area, units, name), due_us, notices, p_mw, target_mw)

    input_mw = area.input_mw(settings, state.scheduled_interchange_at())
    if isnan(input_mw):
        lacking = " or ".join(area.missing(settings))
        reason = late or f"has no usable {lacking}, which mode {settings.mode} needs"
        return unusable(memory, area, reason)

    name, due_us = state_after(settings, status, at_us, has_input=True)
    elapsed_s = max(at_us - memory.times.at_us, 0) / 1e6
    is_first, is_gap = not memory.regulation.recent, elapsed_s * 1e6 > stale_after_us(settings)
    # After a gap, one sample must not count for all the time that was missed.
    step_s = settings.cycle_s if is_first or is_gap or not elapsed_s else elapsed_s
    reading = Reading(area, units, name, input_mw, elapsed_s, step_s)
    now = estimation.estimate(memory, reading, state, p_mw)
    outputs, on_ace, steers = now.memory.outputs, settings.mode != "signal", reading.steers

    if not on_ace:  # the others must not make room for a probe that is likely to go unanswered
        input_mw += memory.following.probes_mw(p_mw, plates.is_held)
        reading = reading._replace(input_mw=input_mw)
    is_isochronous = plates.is_isochronous & on_ace & np.isnan(now.fell_s) & (units.running != 0)
    is_unknown = (outputs.status == UnitStatus.UNMETERED) | (outputs.status == UnitStatus.BAD_METER)
    if unmetered := fleet.ids_where(is_isochronous & is_unknown):
        reason = f"has no believable output of the isochronous unit {unmetered[0]}"
        codes = np.where(is_isochronous, outputs.status, memory.outputs.status)
        kept = memory.outputs._replace(status=codes)
        return unusable(memory._replace(outputs=kept), area, reason)
    carried_mw = float((outputs.output_mw - outputs.setpoint_mw) @ is_isochronous)

    # After a long pause, the part of the target that was never reached may be out of date.
    unproven_mw = state.target_at() - float(p_mw.sum()) if is_first and is_gap else now.made_up_mw
    start_mw, off_agc_mw = outputs.setpoint_mw, now.off_agc_mw * on_ace
    observed = Observed(start_mw, now.delivered_mw, carried_mw, off_agc_mw, unproven_mw)
    regulation, target_mw = regulate(memory.regulation, reading, observed, state)
    times = memory.times._replace(measured_at_us=sample.at_us)
    if target_mw is None:
        strays.append(f"The input jumps to {input_mw:,.6g} MW. The next sample must agree.")
        memory = memory._replace(regulation=regulation, times=times)
        return unusable(memory, Area(), "is wild")

    following, outputs, found = watch(memory.following, outputs, now.memory.demand, now.seen, state)
    memory = now.memory._replace(
        times=times._replace(at_us=at_us),
        regulation=regulation,
        pending=UnitValues.at_rest(p_mw) if steers else units.lasting(),
        outputs=outputs,
        following=following,
    )
    notices = alarms.bad_measurements(fleet, memory.area.faults, strays, faults, outputs)
    notices += alarms.not_following(fleet, found, outputs, holds=steers)
    believed = units._replace(measured_p_mw=outputs.believed(units.measured_p_mw))
    reading = reading._replace(units=believed)
    regulation_mw = target_mw - state.target_at() - off_agc_mw
    own = events.of_cycle(fleet, at_us, now.fell_s, now.switching, found) if steers else ()
    return Step(memory, reading, due_us, notices, start_mw, target_mw, regulation_mw, own)


def with_pending(
    state: GridState, p_mw: Floats, memory: Memory | None, at_us: int, sample: Sample
) -> tuple[Memory, list[Notice]]:
    """For a sample with none of the area's inputs, whose values count in the next cycle."""
    memory = recalled(memory, state, p_mw, at_us)
    if late := staleness(state.control, at_us, sample.at_us, None):
        return memory, [alarms.bad_measurement(f"The sample {late}.")]
    given, strays = read_units(sample.values, state.fleet)
    _, faults = possible(given, state.fleet, *memory.outputs.recent_mw, p_mw)
    times = memory.times._replace(pending_at_us=at_us)
    notices = alarms.bad_measurements(state.fleet, {}, strays, faults)
    return memory._replace(pending=memory.pending.updated(given), times=times), notices
