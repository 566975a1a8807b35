"""Run one cycle: load what is in force and the loop's memory, call the pure step, and store both.

Everything happens under the grid's lock, from what the database holds. So any worker can take the
next sample.
"""

from math import isnan, nan
from typing import Any
from zlib import crc32

import numpy as np

from agc_service.control.alarms import held_units
from agc_service.control.sharing import Shared, share, stand_by
from agc_service.control.step import Sample, Step, step, with_pending
from agc_service.database.rows import cycles
from agc_service.database.rows.cycles import CycleArrays, CycleRow
from agc_service.database.rows.moves import Move
from agc_service.database.tables import new_id
from agc_service.dispatching.alarms import shortfall
from agc_service.dispatching.model.arrays import Floats
from agc_service.errors import ConflictError
from agc_service.schemas import ControlChange, EventRequest
from agc_service.service.alarms.raising import record_cycle_alarms
from agc_service.service.alarms.silence import loop_status
from agc_service.service.events.recording import record_own_event
from agc_service.service.loop.history import describe_cycle, describe_in_force
from agc_service.service.models.stored import watched_network
from agc_service.service.remembering import recall, remember
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession

_RESUME = EventRequest(control=ControlChange(state="on"), note="Resumed, as its sender is back.")


def loop_is_off(name: str) -> ConflictError:
    return ConflictError(
        f"The loop of {name!r} is off. Turn it on with an event such as "
        '{"control": {"state": "on", "mode": "ace"}}.'
    )


def run_cycle(session: GridSession, at_us: int, sample: Sample) -> dict[str, Any]:
    """Its `schemas.Cycle`, as plain data."""
    now = _running(session, at_us)
    done = step(now.state, now.p_mw, recall(session, now), loop_status(now), at_us, sample)
    for request in done.events:
        now = record_own_event(session, now, request)
    if steers := done.reading.steers:
        shared = share(now.state, done, watched_network(session, now))
    else:
        end = session.in_force(at_us + round(now.state.control.cycle_s * 1e6))
        shared = stand_by(now.state, done, end.p_mw, end.shortfall_mw)
        if now.move is not None:  # an event's schedule has raised its own alarm
            shared.alarms.extend(shortfall(end.shortfall_mw))

    notices = [*done.alarms, *held_units(now.state.fleet), *shared.alarms]
    alarms = record_cycle_alarms(session, now, notices, steers=steers)
    row = _store(session, now, sample, done, shared, cycles.encode_alarms(alarms))
    is_usable = not isnan(done.reading.input_mw)
    times = shared.memory.times._replace(sample_crc=None if is_usable else _checksum(sample))
    remember(session, now, shared.memory._replace(times=times))
    may_resume = sample.values.get("resume") is True and now.state.control.sender_may_resume
    if done.reading.state == "suspended" and may_resume and is_usable:
        record_own_event(session, session.in_force(at_us), _RESUME)
    return describe_cycle(row, now.state.fleet.names, shared.move.p_mw, alarms)


def made_latest_cycle(session: GridSession, sample: Sample) -> bool:
    """Whether the latest cycle's sample was unusable, and had these same values."""
    memory = recall(session, session.in_force(session.last.at_us))
    return memory is not None and memory.times.sample_crc == _checksum(sample)


def _checksum(sample: Sample) -> int:
    return crc32(repr(sample.values).encode())


def keep_for_next_cycle(session: GridSession, sample: Sample) -> dict[str, Any]:
    """For a sample with none of the area's inputs. Returns the cycle in force."""
    now = _running(session, session.earliest_us)
    at_us = max(now.at_us, sample.received_us or 0)
    answer = describe_in_force(session, now)
    if sample.values.keys() - {"at"}:
        memory, notices = with_pending(now.state, now.p_mw, recall(session, now), at_us, sample)
        remember(session, now, memory)
        answer["alarms"] += [notice.model_dump() for notice in notices]
    return answer


def _running(session: GridSession, at_us: int) -> InForce:
    now = session.in_force(at_us)
    if now.state.control.state == "off":
        raise loop_is_off(session.grid.name)
    return now


def _store(
    session: GridSession,
    now: InForce,
    sample: Sample,
    done: Step,
    shared: Shared,
    alarms: bytes | None,
) -> CycleRow:
    event, move, settings, area = now.event, now.move, now.state.control, done.reading.area
    state, end = shared.state, shared.move
    cycle_id, steers = 1 if now.cycle is None else now.cycle.id + 1, done.reading.steers
    arrays = CycleArrays(
        end.p_mw,
        measured_p_mw=_if_any(done.reading.units.measured_p_mw),
        available_p_mw=_if_any(done.reading.units.available_p_mw),
        energy_mwh=_if_any(done.reading.units.energy_mwh),
    )
    move_id, anchor_id = (0, 0) if move is None else (move.row.id, move.row.anchor_id)
    if steers:
        move_id, available_mw = cycle_id, state.available_p_mw
        arrays = arrays._replace(
            stored_mwh=state.stored_mwh if state.fleet.stores.ids else None,
            most_mw=state.fleet.in_order(available_mw, nan) if available_mw else None,
        )
        if move is None or not move.leads_to(cycle_id, now.at_us, done.start_mw):
            anchor_id, arrays = cycle_id, arrays._replace(start_mw=done.start_mw)

    # The report needs ACE also where the loop could not act on it.
    ace_mw = area.input_mw(settings, now.state.scheduled_interchange_at())
    row = CycleRow(
        id=cycle_id,
        at_us=now.at_us,
        event_id=event.id,
        move_id=move_id,
        token=new_id(),
        state=done.reading.state,
        due_us=done.due_us,
        anchor_id=anchor_id,
        thinned_s=None,
        cycle_s=settings.cycle_s,
        total_mis_mw=round(state.total_mis_at(settings.cycle_s), 9) + 0.0,
        uncovered_mw=end.uncovered_mw,
        shortfall_mw=end.shortfall_mw,
        correction_mw=round(state.total_mis_mw - session.state_after(event).total_mis_mw, 9),
        measured_at_us=sample.at_us,
        ace_mw=None if settings.mode == "signal" else _known(ace_mw),
        frequency_hz=_known(area.frequency_hz),
        frequency_error_hz=_known(area.frequency_error_hz(settings)),
        bias_mw_per_0_1hz=settings.bias_mw_per_0_1hz,
        interchange_mw=_known(area.interchange_mw),
        signal_mw=_known(area.signal_mw),
        given_ace_mw=_known(area.ace_mw),
        followed_mw=state.signal_mw,
        marginal_price_per_mwh=end.marginal_price_per_mwh,
        alarms=alarms,
        arrays=arrays.encode(),
    )
    if steers:
        move = Move(row, done.start_mw, end.p_mw, arrays.stored_mwh, arrays.most_mw)
    session.add_cycle(row, move)
    return row


def _known(value: float) -> float | None:
    return None if isnan(value) else value + 0.0


def _if_any(values: Floats) -> Floats | None:
    return None if np.isnan(values).all() else values
