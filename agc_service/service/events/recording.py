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
from agc_service.service.events.preparing import Prepared, prepare
from agc_service.service.events.refining import LEASE_US, AwaitedRepeat, Progress, Refinement
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession
from agc_service.service.steps import Steps, solve_a_slice
from agc_service.service.store import Store
from agc_service.service.times import now_us

_WORK_UNDER_LOCK = 0.25 * WORK_PER_S


class _OvertakenError(Exception):
    """Another worker has stored something on the grid since the plan was begun."""


def store_event(store: Store, submission: Submission) -> Steps[Progress]:
    """Apply an event after all the grid's others. Once it is stored, its solve may still go on."""
    assert not submission.request.dry_run  # see `preview_event`
    attempt, is_locked = _Attempt(store, submission), False
    while True:
        try:
            return (yield from attempt.run(is_locked=is_locked))
        except _OvertakenError:  # plan under the lock: only a slow solve can lose again
            is_locked = True
        except TooLateError:
            attempt.lengthen_lead()


def preview_event(store: Store, submission: Submission) -> Steps[RecordedEvent]:
    """Plan a dry run."""
    with GridSession.reading(store, submission.grid) as session:
        start, received_at_us = find_start(session, submission), now_us()
        prepared = prepare(session, start, submission.request, submission.step)
    planning = _planning(prepared)
    while not solve_a_slice(planning):
        yield "long"
    event = PlannedEvent.following(start, submission, prepared, planning.plan(), received_at_us)
    return event.answer(session.clock)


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

    def __init__(self, store: Store, submission: Submission) -> None:
        self._store, self._submission = store, submission
        self._received_at_us, self._lead_us = now_us(), 0

    def run(self, *, is_locked: bool) -> Steps[Progress]:
        opening = GridSession.writing if is_locked else GridSession.reading
        with opening(self._store, self._submission.grid) as session:
            self._began_us, self._clock = now_us(), session.clock
            if repeated := find_repeated(session, self._submission):
                if repeated.solving_until_us is not None:
                    return AwaitedRepeat(self._store, repeated)
                return stored_answer(session, repeated)._replace(is_repeat=True)
            self._prepare(session)
            if is_locked and self._begin_solving():
                return self._conclude(session)
        is_ready = not is_locked and self._begin_solving()
        while not is_ready:  # with no lock, even if the first slice had it
            yield "long"
            is_ready = self._solve()
        return self._conclude(None)

    def lengthen_lead(self) -> None:
        """Date the next run further ahead, so that its start is still to come when it is stored."""
        self._lead_us = self._clock.longer_lead_us(self._lead_us, now_us() - self._began_us)

    def _prepare(self, session: GridSession) -> None:
        submission = self._submission
        self._last, self._start = session.last, find_start(session, submission, self._lead_us)
        self._prepared = prepare(session, self._start, submission.request, submission.step)
        if submission.request.at is None and not self._lead_us:
            self._received_at_us = min(self._start.at_us, now_us())

    def _begin_solving(self) -> bool:
        self._planning = _planning(self._prepared)
        self._until_s = time.perf_counter() + self._clock.longest_solve_s
        return self._solve()

    def _solve(self) -> bool:
        """Solve a slice. True if it is time to store the plan."""
        self._is_solved = solve_a_slice(self._planning)
        return self._is_solved or time.perf_counter() >= self._until_s

    def _conclude(self, locked: GridSession | None) -> Progress:
        """Store the plan as it stands."""
        submission, began_s = self._submission, time.perf_counter()
        event = PlannedEvent.following(
            self._start, submission, self._prepared, self._planning.plan(), self._received_at_us
        )
        if not self._is_solved:
            event = event._replace(row=event.row._replace(solving_until_us=now_us() + LEASE_US))
        event = self._commit(locked, event)
        if self._is_solved:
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
            session.deadline_us = deadline_us(session, event)
            return event.insert(session, chunks)
