"""Finishes a slow solve on a wall clock, while its event is already in force.

The event was stored with a whole, valid schedule: the steps solved by then, and a quick cover.
Each revision replaces only points that are still in the future, so what was polled stays true.
"""

import logging
import time

import orjson

from agc_service.database.rows import events, schedules
from agc_service.database.rows.events import EventRow, LastChange
from agc_service.dispatching.planner import Plan, Planning
from agc_service.schemas import Notice
from agc_service.service.alarms.raising import revise_event_alarms
from agc_service.service.clock import TooLateError
from agc_service.service.events.admission import stored_answer
from agc_service.service.events.documents import ends_at_us
from agc_service.service.events.model import PlannedEvent, RecordedEvent
from agc_service.service.session import GridSession
from agc_service.service.steps import SLICE_S, solve_a_slice
from agc_service.service.store import NoSuchGridError, Store
from agc_service.service.times import now_us

# A solver that has not renewed its lease for this long counts as dead, and a repeated request may
# then mark its event as final.
LEASE_US = 10_000_000
_MARGIN_S = 0.25  # a revision is on disk at least this long before the first point that it changes
_HEAD_START_S = 1.0  # given to a solve that the clock has overtaken; it doubles each time

_SUPERSEDED = Notice(
    code="superseded",
    detail="A later event or cycle took over before this schedule was solved to its end. It is "
    "kept as it was then.",
)
_INTERRUPTED = Notice(
    code="solve_interrupted",
    detail="The solve stopped early, and the service's log may say why. The schedule is valid and "
    "covers what it can. Post another event to go on from here.",
)

log = logging.getLogger(__name__)


class Refinement:
    """The rest of a stored event's solve."""

    wait_s = 0.0

    def __init__(
        self, store: Store, event: PlannedEvent, planning: Planning, revision_s: float
    ) -> None:
        self._store, self._event, self._planning = store, event, planning
        self._stored_to_s = planning.solved_s  # up to here, the solve follows the stored schedule
        self._revision_s = revision_s  # how long the last revision took
        self._head_start_s = _HEAD_START_S

    def advance(self) -> "Progress":
        with GridSession.reading(self._store, self._event.row.grid) as session:
            is_in_force = self._is_in_force(session)
        if not is_in_force:
            return self._close(_SUPERSEDED)
        began_s = time.perf_counter()
        try:
            if self._time_left_s() <= 0:
                self._fall_back()
            is_done = solve_a_slice(self._planning)
            slice_s, began_s = max(time.perf_counter() - began_s, SLICE_S), time.perf_counter()
            if self._time_left_s() <= 0 or not (is_done or self._is_due(slice_s)):
                plan = None
            else:
                plan = self._planning.plan()
        except Exception:  # the event is in force, so its caller must not be told that it failed
            log.exception("The solve of event %d failed.", self._event.row.id)
            return self._close(_INTERRUPTED)
        if plan is None:
            self._renew_lease()
            return self
        try:
            return self._revise(plan, is_done=is_done)
        except TooLateError:
            self._fall_back()
            return self
        finally:
            self._revision_s = time.perf_counter() - began_s

    def _time_left_s(self) -> float:
        """The time left in which the newly solved steps can still be stored."""
        return self._stored_to_s - _MARGIN_S - self._event.row.elapsed_s(now_us())

    def _is_due(self, slice_s: float) -> bool:
        """Whether to store a revision now. Each rewrites the rest of the schedule, so they wait."""
        is_urgent = self._time_left_s() < _HEAD_START_S + 4 * (self._revision_s + slice_s)
        return is_urgent and self._planning.solved_s > self._stored_to_s

    def _fall_back(self) -> None:
        """The clock has overtaken the solve: restart it from a later point of the schedule."""
        at_s = (
            self._event.row.elapsed_s(now_us()) + _MARGIN_S + self._revision_s + self._head_start_s
        )
        self._head_start_s *= 2
        self._planning.fall_back(self._event.plan, at_s)
        # If `at_s` is past the horizon, the stored schedule stays as it is to its end.
        self._stored_to_s = max(self._planning.solved_s, at_s)

    def _revise(self, plan: Plan, *, is_done: bool) -> "Progress":
        store, old = self._store, self._event.row
        row = old._replace(
            ends_at_us=ends_at_us(plan, old.at_us),
            revision=old.revision + 1,
            solving_until_us=None if is_done else now_us() + LEASE_US,
        )
        event, final_p_mw = self._event.revised(row, plan), plan.timeline.p_mw[-1]
        chunks = schedules.encode_schedule(plan.timeline, self._stored_to_s)
        with GridSession.writing(store, row.grid) as session:
            if is_in_force := self._is_in_force(session):
                events.revise_event(session, row, plan.state, final_p_mw, event.document)
                schedules.replace_tail(session, row.id, chunks)
                revise_event_alarms(session, event.start, plan, now_us())
                session.deadline_us = row.at_us + round((self._stored_to_s - _MARGIN_S) * 1e6)
        if not is_in_force:
            return self._close(_SUPERSEDED)
        self._event, self._stored_to_s = event, self._planning.solved_s
        return event.answer(session.clock) if is_done else self

    def _renew_lease(self) -> None:
        row = self._event.row
        if (row.solving_until_us or 0) - now_us() < LEASE_US / 2:
            row = row._replace(solving_until_us=now_us() + LEASE_US)
            with GridSession.writing(self._store, row.grid) as session:
                if self._is_in_force(session):
                    events.set_solving_until(session, row)
                    self._event = self._event._replace(row=row)

    def _is_in_force(self, session: GridSession) -> bool:
        last = session.last
        return last.event == self._event.row and not last.is_after(self._event.row)

    def _close(self, why: Notice) -> RecordedEvent:
        return _close(self._store, self._event.row, why)


class AwaitedRepeat:
    """A repeated request whose event is still being solved, perhaps by another worker."""

    wait_s = 0.1

    def __init__(self, store: Store, row: EventRow) -> None:
        self._store, self._row = store, row

    def advance(self) -> "Progress":
        with GridSession.reading(self._store, self._row.grid) as session:
            last = _last_change(session, self._row)
            row = session.event(self._row.id)
            if row.solving_until_us is None:
                return stored_answer(session, row)._replace(is_repeat=True)
        if not last.is_after(row) and now_us() < row.solving_until_us:
            return self
        why = _SUPERSEDED if last.is_after(row) else _INTERRUPTED
        return _close(self._store, row, why)._replace(is_repeat=True)


# A stored event's answer, or else what leads to it: wait for its `wait_s`, and call `advance`.
Progress = RecordedEvent | Refinement | AwaitedRepeat


def _close(store: Store, event: EventRow, why: Notice) -> RecordedEvent:
    """Make an event final as it is stored, unless it is final already."""
    with GridSession.writing(store, event.grid) as session:
        _last_change(session, event)
        row = session.event(event.id)
        if row.solving_until_us is not None:
            document = orjson.loads(events.read_document(session, row))
            document["warnings"].append(why.model_dump())
            events.close_event(session, row, orjson.dumps(document))
    with GridSession.reading(store, event.grid) as session:
        return stored_answer(session, row)


def _last_change(session: GridSession, event: EventRow) -> LastChange:
    """Raises if the event's grid has been deleted, even if its name is in use again."""
    if session.grid_id != event.grid_id:
        raise NoSuchGridError(event.grid)
    return session.last
