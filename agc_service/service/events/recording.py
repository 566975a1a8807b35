"""Record an event: find where the units are, plan from there, and store it all or nothing.

Most events are solved in one short slice of work. For the others, the clock decides:

- On a wall clock the event is stored at once with a provisional schedule, and then refined.
- On a manual clock, whose numbers must not depend on timing, it is stored once it is solved.

Neither holds a lock while it goes on solving.
"""

import time
from contextlib import nullcontext

from agc_service.database.rows import schedules
from agc_service.dispatching.planner import Planning
from agc_service.dispatching.solving import WORK_PER_S
from agc_service.schemas import EventRequest
from agc_service.service.clock import TooLateError
from agc_service.service.events.admission import find_repeated, find_start, stored_answer
from agc_service.service.events.continuity import deadline_us
from agc_service.service.events.model import LOOP_ACTOR, PlannedEvent, RecordedEvent, Submission
from agc_service.service.events.pending import Progress, solve_a_slice
from agc_service.service.events.preparing import Prepared, prepare
from agc_service.service.events.refining import LEASE_US, AwaitedRepeat, Refinement
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession
from agc_service.service.steps import Steps
from agc_service.service.store import Store
from agc_service.service.times import now_us

_WORK_UNDER_LOCK = 0.25 * WORK_PER_S


class _OvertakenError(Exception):
    """Another worker has stored something on the grid since the plan was begun."""


def store_event(store: Store, submission: Submission) -> Steps[Progress]:
    """Apply an event after all the grid's others. Once it is stored, its solve may still go on."""
    progress = begin_event(store, submission)
    while not isinstance(progress, RecordedEvent) and not progress.is_stored:
        yield "long"
        progress = progress.advance()
    return progress


def begin_event(store: Store, submission: Submission) -> Progress:
    """The first slice of `store_event`, for a caller that schedules the rest itself."""
    attempt, is_locked = _Attempt(store, submission), False
    while True:
        try:
            return attempt.run(is_locked=is_locked)
        except _OvertakenError:  # plan under the lock, so that it cannot happen again
            is_locked = True
        except TooLateError:
            attempt.lengthen_lead()


def record_own_event(session: GridSession, now: InForce, request: EventRequest) -> InForce:
    """Store an event that the loop makes, such as a detected trip. Returns the grid after it.

    The session holds the lock, so the solve gets a fixed amount of work, and the event a warning
    if that was too little.
    """
    request = session.clock.stamped(request, now.at_us)
    prepared = prepare(session, now, request)
    planning = _planning(prepared)
    planning.advance(_WORK_UNDER_LOCK)
    submission = Submission(session.grid.name, request, LOOP_ACTOR)
    PlannedEvent.following(now, submission, prepared, planning.plan(), now_us()).insert(session)
    return session.in_force(now.at_us)


def _planning(prepared: Prepared) -> Planning:
    return Planning(
        prepared.state, prepared.p_mw, prepared.request, prepared.network, holds=prepared.holds
    )


class _Attempt:
    """An event that is being planned, and is not stored. Each `run` starts afresh."""

    is_stored = False
    wait_s = 0.0

    def __init__(self, store: Store, submission: Submission) -> None:
        self._store, self._submission = store, submission
        self._received_at_us, self._lead_us = now_us(), 0

    def run(self, *, is_locked: bool) -> Progress:
        opening = GridSession.writing if is_locked else GridSession.reading
        with opening(self._store, self._submission.grid) as session:
            self._began_us, self._clock = now_us(), session.clock
            if repeated := find_repeated(session, self._submission):
                if repeated.solving_until_us is not None:
                    return AwaitedRepeat(self._store, repeated)
                return stored_answer(session, repeated)._replace(is_repeat=True)
            self._prepare(session)
            if is_locked:
                return self._solve(session)
        return self._solve(None)

    def lengthen_lead(self) -> None:
        """Date the next run further ahead, so that its start is still to come when it is stored."""
        self._lead_us = self._clock.longer_lead_us(self._lead_us, now_us() - self._began_us)

    def advance(self) -> Progress:
        if not solve_a_slice(self._planning):
            return self
        try:
            return self._conclude(None, is_done=True)
        except _OvertakenError:
            return begin_event(self._store, self._submission)

    def _prepare(self, session: GridSession) -> None:
        submission = self._submission
        self._last, self._start = session.last, find_start(session, submission, self._lead_us)
        self._prepared = prepare(session, self._start, submission.request, submission.step)
        if submission.request.at is None and not self._lead_us:
            self._received_at_us = min(self._start.at_us, now_us())

    def _solve(self, locked: GridSession | None) -> Progress:
        self._planning = _planning(self._prepared)
        is_done = solve_a_slice(self._planning)
        if is_done or (self._clock.is_live and not self._submission.request.dry_run):
            return self._conclude(locked, is_done=is_done)
        return self

    def _conclude(self, locked: GridSession | None, *, is_done: bool) -> Progress:
        """Store the plan as it stands, unless this is a dry run."""
        submission, began_s = self._submission, time.perf_counter()
        event = PlannedEvent.following(
            self._start, submission, self._prepared, self._planning.plan(), self._received_at_us
        )
        if submission.request.dry_run:
            return event.answer(self._clock)
        if not is_done:
            event = event._replace(row=event.row._replace(solving_until_us=now_us() + LEASE_US))
        event = self._commit(locked, event)
        if is_done:
            return event.answer(self._clock)
        return Refinement(self._store, event, self._planning, time.perf_counter() - began_s)

    def _commit(self, locked: GridSession | None, event: PlannedEvent) -> PlannedEvent:
        chunks, asked_us = schedules.encode_schedule(event.plan.timeline), now_us()
        opening = (
            nullcontext(locked) if locked else GridSession.writing(self._store, event.row.grid)
        )
        with opening as session:
            self._began_us += now_us() - asked_us  # the next try need not wait as long for the lock
            if session.last != self._last:
                raise _OvertakenError
            if session.clock.is_live:
                session.commit_by(deadline_us(session, event))
            return event.insert(session, chunks)
