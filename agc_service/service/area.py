"""Reads ACE, frequency and interchange from stored cycles, for reports, displays and BAAL."""

from collections.abc import Iterator
from itertools import pairwise
from math import nan
from typing import NamedTuple

import numpy as np

from agc_service.control.status import STALE_AFTER_CYCLES
from agc_service.database.rows import cycles, events
from agc_service.database.rows.events import EventRow
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.state import GridState
from agc_service.scoring.area import MINUTE_US, Minutes, Readings, clock_minutes
from agc_service.service.cache import Kind
from agc_service.service.session import GridSession

_WITHOUT_UNITS = Kind[GridState](lambda _: 4_000)
_NOMINAL_HZ = np.array([16.7, 25, 50, 60, 400])


class Measured(NamedTuple):
    """A value for each cycle of a span, and for the last cycle before it, whose ACE is NaN."""

    readings: Readings
    held_s: Floats  # how long within the span this sample is the current one
    interchange_error_mw: Floats  # the export less its schedule
    time_error_per_s: Floats  # what a synchronous clock gains


class _Stored(NamedTuple):
    cycle_s: Floats
    ace_mw: Floats
    given_ace_mw: Floats
    interchange_mw: Floats
    frequency_hz: Floats
    frequency_error_hz: Floats
    bias_mw_per_0_1hz: Floats


def state_without_units(session: GridSession, event: EventRow) -> GridState:
    return session.cache.load(_WITHOUT_UNITS, event, lambda: events.read_state(session, event))


def events_in_force(
    session: GridSession, start_us: int, end_us: int
) -> Iterator[tuple[EventRow, int, int]]:
    """Each event in force during a span, with the start and the end of its part of that span."""
    event, last = (session.event_at(at_us - 1) for at_us in (start_us, end_us))
    for following in events.read_rows(session, range(event.id + 1, last.id + 1)):
        yield event, start_us, following.at_us
        event, start_us = following, following.at_us
    yield event, start_us, end_us


def read_minutes(session: GridSession, first: int, end: int) -> Minutes:
    """The valid clock minutes from `first` up to, but not including, `end`."""
    return clock_minutes(read_measured(session, first * MINUTE_US, end * MINUTE_US).readings)


def read_measured(session: GridSession, start_us: int, end_us: int) -> Measured:
    first, last = (cycles.last_id_at(session, t - 1) for t in (start_us, end_us))
    times = cycles.read_numbers(session, first, last + 1, "at_us", "event_id", dtype=np.int64)
    stored = _Stored(*cycles.read_numbers(session, first, last, *_Stored._fields).T)
    count = len(stored.cycle_s)
    at_us, event_ids = times[:count].T
    # A sample counts until the next one, or for one cycle if a gap follows.
    cycle_us, gap_us = stored.cycle_s * 1e6, np.diff(np.r_[times[:, 0], np.inf])[:count]
    until_us = at_us + np.where(gap_us <= STALE_AFTER_CYCLES * cycle_us, gap_us, cycle_us)
    held_s = np.diff(np.clip([at_us, until_us], start_us, end_us), axis=0)[0] / 1e6

    ace_mw, tie_mw = np.full((2, count), nan)
    ids, firsts = np.unique(event_ids, return_index=True)
    parts = pairwise([*firsts, count])
    for event, (start, end) in zip(events.read_rows(session, ids.tolist()), parts, strict=True):
        state, own = state_without_units(session, event), _Stored(*(c[start:end] for c in stored))
        elapsed_s = (at_us[start:end] - event.at_us) / 1e6
        to_come_mw = sum(r.interchange_mw * r.shares_to_come(elapsed_s) for r in state.ramps)
        tie_mw[start:end] = own.interchange_mw - state.control.scheduled_interchange_mw + to_come_mw
        ace_mw[start:end] = _reporting_ace_mw(state, own, tie_mw[start:end])
    ace_mw[at_us < start_us] = nan

    # Time error is against the nominal frequency, not the schedule, which a correction offsets.
    nominal_hz = _NOMINAL_HZ[np.abs(stored.frequency_hz[:, None] - _NOMINAL_HZ).argmin(axis=1)]
    error_hz, bias = stored.frequency_error_hz, stored.bias_mw_per_0_1hz
    readings = Readings(at_us, stored.cycle_s, ace_mw, error_hz, bias)
    return Measured(readings, held_s, tie_mw, stored.frequency_hz / nominal_hz - 1)


def _reporting_ace_mw(state: GridState, cycle: _Stored, tie_mw: Floats) -> Floats:
    """ACE with both its interchange and its frequency term, whichever of them the loop acts on.

    Without a frequency it is the tie's term alone, and no minute is scored.
    """
    control = state.control
    bias_mw = np.nan_to_num(-10 * cycle.bias_mw_per_0_1hz * cycle.frequency_error_hz)
    if control.mode == "flat_tie_line":
        return cycle.ace_mw + bias_mw
    if control.mode == "flat_frequency":
        has_ties = control.ties or state.area is not None or control.scheduled_interchange_mw
        return cycle.ace_mw + (tie_mw if has_ties else np.nan_to_num(tie_mw))
    if control.mode == "signal":
        ace_mw = np.where(np.isnan(cycle.given_ace_mw), tie_mw + bias_mw, cycle.given_ace_mw)
        return ace_mw - control.meter_error_mw
    return cycle.ace_mw
