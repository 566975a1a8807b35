"""Run a cycle for each sample, and store it with the loop's memory, all or nothing.

Everything happens under the grid's lock, from what the database holds. So any worker can take the
next sample, and its cache only saves it from decoding what it has itself just written.
"""

import time
from collections.abc import Mapping, Sequence
from math import isnan
from typing import Any, Literal, NamedTuple

from agc_service.control import alarms
from agc_service.control.ace import frequency_error_hz
from agc_service.control.observing import Observation, available_of, observe
from agc_service.control.steering import Branches, Decision, stand_by, steer
from agc_service.database.engine import Transaction
from agc_service.database.rows import cycles
from agc_service.database.rows.cycles import ANCHOR_EVERY, CycleArrays, CycleRow
from agc_service.database.tables import new_id
from agc_service.errors import ConflictError, Fault, TooLargeError
from agc_service.schemas import EventRequest, Notice, UnitChange
from agc_service.service import limits
from agc_service.service.events.continuity import TooLateError
from agc_service.service.events.model import Submission
from agc_service.service.events.recording import record_within
from agc_service.service.in_force import (
    InForce,
    LastChange,
    in_force_after,
    last_change,
    state_after,
)
from agc_service.service.loop import remembering, timing
from agc_service.service.loop.alarms import loop_status, record_silence, update_alarms
from agc_service.service.loop.history import describe_cycle, stored_answers
from agc_service.service.loop.limiting import refuse_other_units
from agc_service.service.loop.lines import Line, keep_line, with_correction
from agc_service.service.models.renumbering import OwnUnits
from agc_service.service.models.stored import network_of
from agc_service.service.queue.applying import apply_due_within
from agc_service.service.report.periods import close_due_periods
from agc_service.service.store import Store, grid_named
from agc_service.service.times import from_us

LOOP_ACTOR = "(loop)"  # no key can have this name

_CODES = alarms.TELEMETRY_CODES | {"not_following"}


class Sample(NamedTuple):
    at_us: int | None
    values: Mapping[str, Any]  # as they were sent


class _Hold(UnitChange):
    """Only the loop may ask for this mode, so it is not part of what callers can send."""

    mode: Literal["held"]  # type: ignore[assignment]
    held_p_mw: float


class _HoldRequest(EventRequest):
    units: dict[str, _Hold]  # type: ignore[assignment]


def run_cycles(
    store: Store,
    name: str,
    samples: Sequence[Sample],
    *,
    is_list: bool = False,
    own: OwnUnits | None = None,
) -> list[dict[str, Any]]:
    """Each sample's `schemas.Cycle`, as plain data. They are on disk when this returns."""
    pace = timing.Pace(store, name)
    while True:
        try:
            with store.database.writing() as transaction:
                grid_named(transaction, name, lock=True)
                last = last_change(transaction, name)
                refuse_other_units(store, transaction, last.event, (s.values for s in samples), own)
                previous = last.cycle
                times_us = [sample.at_us for sample in samples]
                timing.check_times(last, times_us, is_list=is_list)
                if is_list:
                    _check_size(len(samples), len(store.fleet(transaction, last.event)))
                if (repeated := timing.repeated_ids(transaction, last, times_us)) is not None:
                    return stored_answers(store, transaction, last.event.grid_id, repeated)
                answers, began_s = list[dict[str, Any]](), time.monotonic()
                for k, sample in enumerate(samples):
                    if k:
                        _check_time(k, time.monotonic() - began_s)
                        last = last_change(transaction, name)
                    if repeated := timing.repeated_ids(transaction, last, [sample.at_us]):
                        answers += stored_answers(store, transaction, last.event.grid_id, repeated)
                        continue
                    at_us = pace.start_us(last, sample.at_us, f"/{k}/at" if is_list else "/at")
                    if last.event.clock == "manual":
                        last = apply_due_within(store, transaction, last, at_us)
                    answers.append(_run_cycle(store, transaction, last, at_us, sample))
                pace.check_in_time()
        except TooLateError:
            continue
        pace.finish()
        before_us = previous.at_us if previous else samples[0].at_us or at_us
        close_due_periods(store, name, last.event.grid_id, before_us, at_us)
        return answers


def _check_size(samples: int, units: int) -> None:
    if samples > (most := limits.MAX_SAMPLE_VALUES // units):
        raise TooLargeError(
            f"The list holds {samples:,} samples, and the limit for {units:,} units is {most:,}. "
            "Send it in parts."
        )


def _check_time(done: int, took_s: float) -> None:
    if took_s > limits.MAX_SAMPLES_S:
        raise TooLargeError(
            f"A list may take {limits.MAX_SAMPLES_S} s, and this one had then got to sample "
            f"{done:,}. Nothing was stored. Send it in shorter parts."
        )


def _run_cycle(
    store: Store, transaction: Transaction, last: LastChange, at_us: int, sample: Sample
) -> dict[str, Any]:
    now = in_force_after(store, transaction, last, at_us)
    if now.state.control.state == "off":
        detail = (
            f"The loop of {now.event.grid!r} is off. Turn it on with an event such as "
            '{"control": {"state": "on", "mode": "ace"}}.'
        )
        raise ConflictError(Fault(detail))
    status, memory = loop_status(now), remembering.recall(store, transaction, now)
    record_silence(transaction, now, status)
    seen = observe(memory, now.state, now.p_mw, status, at_us, sample.values, sample.at_us)
    if seen.to_hold:
        record_within(store, transaction, _holding(now, seen.to_hold), now)
        last = last_change(transaction, now.event.grid)
        now = in_force_after(store, transaction, last, at_us)

    codes = _CODES
    if seen.state == "on":
        decision = steer(seen, now.state, now.p_mw, _branches(store, transaction, now))
        codes |= alarms.DISPATCH_CODES
    else:
        end_us = at_us + round(now.state.control.cycle_s * 1e6)
        next_mw = in_force_after(store, transaction, last, end_us).p_mw
        decision = stand_by(seen, now.state, now.p_mw, next_mw)
    notices = [*seen.alarms, *alarms.held_units(now.state.fleet), *decision.alarms]
    standing = update_alarms(transaction, now.event.grid_id, at_us, codes, notices)
    row = _store(store, transaction, now, sample, seen, decision, standing)
    return describe_cycle(row, now.state.fleet.ids, decision.p_mw)


def _holding(now: InForce, measured_mw: dict[str, float]) -> Submission:
    """The loop's own event, which takes units that do not follow out of regulation."""
    after_s = now.state.control.not_following_after_s
    fields: dict[str, Any] = {"at": from_us(now.at_us)} if now.event.clock == "manual" else {}
    request = _HoldRequest(
        units={unit: _Hold(mode="held", held_p_mw=mw) for unit, mw in measured_mw.items()},
        note=f"Held at the measured output, after {after_s:g} s of not following the setpoint.",
        **fields,
    )
    return Submission(now.event.grid, request, LOOP_ACTOR)


def _branches(store: Store, transaction: Transaction, now: InForce) -> Branches | None:
    """The network as the event in force has it, or None if its limits are ignored."""
    state, slot = now.state, ("loop branches", now.event.grid_id)
    event, branches = store.get(slot) or (None, None)
    if event != now.event:
        is_ignored = state.options.line_limits == "ignore"
        network = None if is_ignored else network_of(store, transaction, now.event.grid_id, state)
        branches = None if network is None else Branches.of(network, state)
        store.put(slot, (now.event, branches), 1_000 + 100 * len(state.fleet))
    return branches


def _store(
    store: Store,
    transaction: Transaction,
    now: InForce,
    sample: Sample,
    seen: Observation,
    decision: Decision,
    standing: list[Notice],
) -> CycleRow:
    event, line, settings, reading = now.event, now.line, now.state.control, seen.reading
    state, event_state = decision.state, state_after(store, transaction, event)
    cycle_id, steers = 1 if now.cycle is None else now.cycle.id + 1, seen.state == "on"
    arrays = CycleArrays(
        decision.p_mw,
        measured_p_mw=reading.measured_p_mw,
        available_p_mw=reading.available_p_mw,
        energy_mwh=reading.energy_mwh,
    )
    line_id, anchor_id = (0, 0) if line is None else (line.row.id, line.row.anchor_id)
    if steers:
        line_id = cycle_id
        stored_mwh = state.stored_mwh if state.fleet.stores.ids else None
        arrays = arrays._replace(stored_mwh=stored_mwh, most_mw=available_of(state))
        is_near = cycle_id - anchor_id < ANCHOR_EVERY
        if line is None or not is_near or not line.leads_to(now.at_us, now.p_mw):
            anchor_id, arrays = cycle_id, arrays._replace(start_mw=now.p_mw)

    row = CycleRow(
        id=cycle_id,
        at_us=now.at_us,
        event_id=event.id,
        line_id=line_id,
        token=new_id(),
        state=seen.state,
        due_us=seen.due_us,
        anchor_id=anchor_id,
        thinned_s=None,
        cycle_s=settings.cycle_s,
        total_mis_mw=round(state.total_mis_at(settings.cycle_s), 9) + 0.0,
        uncovered_mw=decision.uncovered_mw,
        shortfall_mw=decision.shortfall_mw,
        correction_mw=round(state.total_mis_mw - event_state.total_mis_mw, 9),
        measured_at_us=sample.at_us,
        ace_mw=None if settings.mode == "signal" else _known(seen.input_mw),
        frequency_hz=_known(reading.frequency_hz),
        frequency_error_hz=_known(frequency_error_hz(settings, reading.frequency_hz)),
        bias_mw_per_0_1hz=settings.bias_mw_per_0_1hz,
        interchange_mw=_known(reading.interchange_mw),
        signal_mw=_known(reading.signal_mw),
        given_ace_mw=_known(reading.ace_mw),
        followed_mw=state.signal_mw,
        alarms=cycles.encode_alarms([notice.model_dump() for notice in standing]),
        arrays=arrays.encode(),
    )
    cycles.insert_cycle(transaction, event.grid_id, row)
    cycles.write_memory(transaction, event.grid_id, decision.memory)

    # The token is random, so what is cached here is never taken for another cycle's if this one
    # is rolled back.
    if steers:
        state = with_correction(event_state, state, row.correction_mw, row.followed_mw)
        line = Line(row, state, now.p_mw, decision.p_mw)
    if line is not None:
        keep_line(store, event.grid_id, row, line)
    remembering.keep(store, event.grid_id, row.token, state.fleet, decision.memory)
    return row


def _known(value: float) -> float | None:
    return None if isnan(value) else value + 0.0
