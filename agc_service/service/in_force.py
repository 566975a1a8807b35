"""What is in force on a grid at an instant. Polls, studies and new events all ask here."""

from datetime import datetime
from typing import NamedTuple

from agc_service.control.status import STALE_AFTER_CYCLES
from agc_service.database.engine import Transaction
from agc_service.database.rows import events, schedules
from agc_service.database.rows.events import LATEST_US, CycleMark, EventRow
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline, interpolate
from agc_service.dispatching.shortfalls import holding_shortfall_mw, present_shortfall_mw
from agc_service.errors import DamagedError
from agc_service.schemas import is_grid_name
from agc_service.service.loop import lines
from agc_service.service.store import Store, fleet_bytes, no_such_grid
from agc_service.service.times import now_us, to_us


class InForce(NamedTuple):
    """A grid at one instant."""

    event: EventRow
    at_us: int
    state: GridState
    p_mw: Floats
    uncovered_mw: float
    final_p_mw: Floats
    cycle: CycleMark | None = None  # the latest, even if it came before the event
    line: lines.Line | None = None  # a cycle's, if that has taken the place of the event's schedule
    shortfall_mw: float = 0.0


class LastChange(NamedTuple):
    """The end of a grid's record. Two are equal only if nothing was stored between the readings."""

    event: EventRow
    cycle: CycleMark | None = None

    @property
    def at_us(self) -> int:
        """Nothing may be stored with an earlier time."""
        return self.event.at_us if self.cycle is None else max(self.event.at_us, self.cycle.at_us)

    @property
    def label(self) -> str:
        if self.cycle is not None and self.cycle.event_id == self.event.id:
            return f"cycle {self.cycle.id}"
        return f"event {self.event.id}"

    @property
    def steering(self) -> CycleMark | None:
        """The latest cycle, if a cycle's line has taken the place of the event's schedule."""
        cycle = self.cycle
        return cycle if cycle and cycle.line_id and cycle.event_id == self.event.id else None

    def is_after(self, event: EventRow) -> bool:
        """Whether something has taken the place of this event's schedule."""
        return self.event.id != event.id or self.steering is not None


class _CachedSchedule(NamedTuple):
    """What an event left in force, with the chunk of its schedule that was last needed."""

    event: EventRow
    state: GridState
    final_p_mw: Floats
    shortfall_mw: float
    chunk: Timeline

    def covers(self, at_us: int) -> bool:
        t_s, elapsed_s = self.chunk.t_s, self.event.elapsed_s(at_us)
        if t_s[0] <= elapsed_s < t_s[-1]:
            return True
        is_last = self.event.at_us + round(t_s[-1] * 1e6) >= self.event.ends_at_us
        return bool(is_last and t_s[0] <= elapsed_s)

    def at(self, at_us: int, cycle: CycleMark | None) -> InForce:
        chunk, elapsed_s = self.chunk, self.event.elapsed_s(at_us)
        p_mw = interpolate(chunk.t_s, chunk.p_mw, elapsed_s)
        uncovered_mw = float(interpolate(chunk.t_s, chunk.uncovered_mw, elapsed_s))
        state = self.state.along(chunk, elapsed_s)
        shortfall_mw = present_shortfall_mw(state, p_mw, self.shortfall_mw)
        return InForce(
            self.event,
            at_us,
            state,
            p_mw,
            uncovered_mw,
            self.final_p_mw,
            cycle,
            None,
            shortfall_mw,
        )


def peek(store: Store, name: str, at: datetime | None) -> InForce | None:
    """`look_up` from the cache, after one small query for the event in force. None on a miss."""
    if not is_grid_name(name):
        return None
    clock_us = now_us()
    found = events.peek_with_cycle(store.database, name, LATEST_US if at is None else to_us(at))
    if found is None:
        return None
    last = LastChange(*found)
    at_us = _now_us(last, clock_us) if at is None else to_us(at)
    if at_us < last.at_us:
        return None
    if last.steering is not None:
        line = lines.cached_line(store, last.event, last.steering)
        return None if line is None else _on_line(last, line, at_us)
    cached: _CachedSchedule | None = store.get(last.event)
    return cached.at(at_us, last.cycle) if cached is not None and cached.covers(at_us) else None


def look_up(store: Store, name: str, at: datetime | None) -> InForce:
    """A grid at an instant (default: now)."""
    with store.database.reading() as transaction:
        return in_force_at(store, transaction, name, instant_us(transaction, name, at))


def in_force_at(store: Store, transaction: Transaction, name: str, at_us: int) -> InForce:
    return in_force_after(store, transaction, last_change(transaction, name, at_us), at_us)


def in_force_after(store: Store, transaction: Transaction, last: LastChange, at_us: int) -> InForce:
    """A grid at an instant, if nothing has come after `last`."""
    event, cycle = last.event, last.steering
    if cycle is None:
        return on_schedule(store, transaction, event, at_us)._replace(cycle=last.cycle)
    line = lines.cached_line(store, event, cycle)
    if line is None:
        state = state_after(store, transaction, event)
        (line,) = lines.read_lines(transaction, event, state, [cycle.line_id])
        lines.keep_line(store, event.grid_id, cycle, line)
    return _on_line(last, line, at_us)


def _on_line(last: LastChange, line: lines.Line, at_us: int) -> InForce:
    state, p_mw = line.at(at_us)
    uncovered_mw = round(state.target_at() - float(p_mw.sum()), 9) + 0.0
    final_mw = line.final_p_mw
    if (at_us - line.row.at_us) / 1e6 > STALE_AFTER_CYCLES * line.row.line_s:
        shortfall_mw = holding_shortfall_mw(state, p_mw)
    else:
        shortfall_mw = present_shortfall_mw(state, p_mw, line.row.shortfall_mw)
    return InForce(
        last.event, at_us, state, p_mw, uncovered_mw, final_mw, last.cycle, line, shortfall_mw
    )


def on_schedule(store: Store, transaction: Transaction, event: EventRow, at_us: int) -> InForce:
    """Where one event's schedule puts the grid at an instant, whatever came after that event."""
    cached: _CachedSchedule | None = store.get(event)
    if cached is None or not cached.covers(at_us):
        state, elapsed_s = state_after(store, transaction, event), event.elapsed_s(at_us)
        try:
            (chunk,) = schedules.read_chunks(
                transaction, event.grid_id, event.id, elapsed_s, elapsed_s
            )
            final_p_mw = events.read_final_p_mw(transaction, event)
            points = chunk.decode()
        except DamagedError as error:
            raise DamagedError(
                f"The setpoints of {event.grid!r} under event {event.id} are lost. {error} To go "
                "on from now, post an event with measured_p_mw for every unit that is not off, and "
                "the energy_mwh of every store under units."
            ) from error
        cached = _CachedSchedule(event, state, final_p_mw, state.shortfall_mw(final_p_mw), points)
        # It keeps its fleet alive, so it is charged for that too.
        store.put(event, cached, cached.chunk.p_mw.nbytes + fleet_bytes(state.fleet))
    return cached.at(at_us, None)


def state_after(store: Store, transaction: Transaction, event: EventRow) -> GridState:
    cached: _CachedSchedule | None = store.get(event)
    if cached is not None:
        return cached.state
    fleet = store.fleet(transaction, event)
    # Every cycle asks, and a schedule that cycles have replaced may never be read.
    return store.cached(
        ("state", event), lambda: (events.read_state(transaction, event, fleet), fleet_bytes(fleet))
    )


def event_at(transaction: Transaction, name: str, at_us: int) -> EventRow:
    """The event in force at an instant."""
    event = is_grid_name(name) and events.find_in_force(transaction, name, at_us)
    if not event:
        raise no_such_grid(transaction, name)
    return event


def latest_event(transaction: Transaction, name: str) -> EventRow:
    """On a wall clock it may be a moment short of coming into force."""
    return event_at(transaction, name, LATEST_US)


def last_change(transaction: Transaction, name: str, at_us: int = LATEST_US) -> LastChange:
    """The end of the record, or of its part up to an instant."""
    found = is_grid_name(name) and events.find_with_cycle(transaction, name, at_us)
    if not found:
        raise no_such_grid(transaction, name)
    return LastChange(*found)


def instant_us(transaction: Transaction, name: str, at: datetime | None) -> int:
    """The instant that was asked for, or else the grid's "now"."""
    if at is not None:
        return to_us(at)
    # The clock is read first, so that no answer is dated later than the record that it rests on.
    clock_us = now_us()
    return _now_us(last_change(transaction, name), clock_us)


def next_start_us(last: LastChange) -> int:
    """The earliest instant at which something new can take effect, if it gives no time itself."""
    return max(_now_us(last, now_us()), last.at_us)


def time_until_in_force_s(event: EventRow) -> float:
    """More than 0 for an event that was stored ahead of its time, so that no setpoint jumps."""
    return max(event.at_us - _now_us(LastChange(event), now_us()), 0) / 1e6


def _now_us(last: LastChange, clock_us: int) -> int:
    event = last.event
    if event.clock == "manual":
        return last.at_us if event.id else event.received_at_us
    if clock_us < event.received_at_us <= now_us():  # it came in after the clock was read
        clock_us = event.received_at_us
    if event.received_at_us <= clock_us < event.at_us:
        return clock_us  # the latest event was stored ahead of its time
    # A cycle is stored a moment ahead of its start, and another host's clock may be ahead too.
    return max(clock_us, last.at_us)
