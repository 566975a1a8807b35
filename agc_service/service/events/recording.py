"""Record an event: find where the units are, plan from there, and store it all or nothing.

Most events are solved in one short slice of work. For the others, the clock decides:

- On a wall clock the event is stored at once with a provisional schedule, and then refined.
- On a manual clock, whose numbers must not depend on timing, it is stored once it is solved.

Neither holds a lock while it goes on solving.
"""

import time
from contextlib import nullcontext

from agc_service.database.engine import Transaction
from agc_service.database.rows import schedules
from agc_service.dispatching.planner import Planning
from agc_service.dispatching.solving import WORK_PER_S
from agc_service.service.events.admission import find_repeated, find_start, stored_answer
from agc_service.service.events.continuity import (
    TooLateError,
    check_in_time,
    commit_us,
    deadline_us,
    note_commit,
)
from agc_service.service.events.model import PlannedEvent, RecordedEvent, Submission
from agc_service.service.events.pending import Progress, solve_a_slice
from agc_service.service.events.prepared import Prepared
from agc_service.service.events.preparing import prepare
from agc_service.service.events.refining import LEASE_US, AwaitedRepeat, Refinement
from agc_service.service.in_force import InForce, LastChange, last_change
from agc_service.service.store import Store, grid_named
from agc_service.service.times import now_us

_WORK_UNDER_LOCK = 0.25 * WORK_PER_S


class _OvertakenError(Exception):
    """Another worker has stored something on the grid since the plan was begun."""


def record_event(store: Store, submission: Submission) -> RecordedEvent:
    """Apply an event after all the grid's others. It is final and in force when this returns."""
    progress = begin_event(store, submission)
    while not isinstance(progress, RecordedEvent):
        time.sleep(progress.wait_s)
        progress = progress.advance()
    time.sleep(progress.wait_s)
    return progress


def begin_event(store: Store, submission: Submission) -> Progress:
    """The first slice of `record_event`, for a caller that schedules the rest itself."""
    received_at_us, delay_us, was_overtaken = now_us(), 0, False
    while True:
        began_us = now_us()
        try:
            if not was_overtaken:
                return _attempt(store, None, submission, received_at_us, delay_us)
            with store.database.writing() as transaction:
                grid_named(transaction, submission.grid, lock=True)
                began_us = now_us()
                return _attempt(store, transaction, submission, received_at_us, delay_us)
        except _OvertakenError:
            was_overtaken = True
        except TooLateError as late:  # plan for an instant that is still ahead when it is stored
            took_us = max(now_us() - began_us - late.waited_us, delay_us)
            delay_us = round(1.5 * took_us) + 2 * commit_us(store)


def record_within(
    store: Store, transaction: Transaction, submission: Submission, start: InForce
) -> PlannedEvent:
    """Plan and store an event in a write transaction whose holder has locked the grid.

    It takes effect at `start`, which must not be before the grid's last change. To keep the lock
    short, the solve gets a fixed amount of work, and the event a warning if that was too little.
    """
    prepared = prepare(store, transaction, start, submission.request, submission.step)
    planning = _planning(prepared)
    planning.advance(_WORK_UNDER_LOCK)
    event = PlannedEvent.following(start, submission, prepared, planning.plan(), now_us())
    return event if submission.request.dry_run else event.insert(store, transaction)


def _attempt(
    store: Store,
    locked: Transaction | None,
    submission: Submission,
    received_at_us: int,
    delay_us: int,
) -> Progress:
    with nullcontext(locked) if locked else store.database.reading() as transaction:
        last = last_change(transaction, submission.grid)
        if repeated := find_repeated(transaction, last, submission):
            if repeated.solving_until_us is not None:
                return AwaitedRepeat(store, repeated)
            return stored_answer(store, transaction, repeated)._replace(is_repeat=True)
        start = find_start(store, transaction, last, submission, delay_us)
        prepared = prepare(store, transaction, start, submission.request, submission.step)
    if submission.request.at is None and last.event.clock == "wall" and not delay_us:
        received_at_us = min(start.at_us, now_us())
    solve = _Solve(store, submission, last, start, prepared, received_at_us)
    is_done = solve_a_slice(solve.planning)
    if is_done or (last.event.clock == "wall" and not submission.request.dry_run):
        return solve.conclude(locked, is_done=is_done)
    return solve


def _planning(prepared: Prepared) -> Planning:
    return Planning(prepared.state, prepared.p_mw, prepared.request, prepared.network)


class _Solve:
    """An event that is being planned, and is not stored."""

    is_stored = False
    wait_s = 0.0

    def __init__(
        self,
        store: Store,
        submission: Submission,
        last: LastChange,
        start: InForce,
        prepared: Prepared,
        received_at_us: int,
    ) -> None:
        self._store, self._submission, self._last = store, submission, last
        self._start, self._prepared, self._received_at_us = start, prepared, received_at_us
        self.planning = _planning(prepared)

    def advance(self) -> Progress:
        if not solve_a_slice(self.planning):
            return self
        try:
            return self.conclude(None, is_done=True)
        except _OvertakenError:
            return begin_event(self._store, self._submission)

    def conclude(self, locked: Transaction | None, *, is_done: bool) -> Progress:
        """Store the plan as it stands, unless this is a dry run."""
        store, submission, began_s = self._store, self._submission, time.perf_counter()
        plan = self.planning.plan()
        event = PlannedEvent.following(
            self._start, submission, self._prepared, plan, self._received_at_us
        )
        if submission.request.dry_run:
            return event.answer()
        if not is_done:
            event = event._replace(row=event.row._replace(solving_until_us=now_us() + LEASE_US))
        event = self._commit(locked, event)
        if is_done:
            return event.answer()
        return Refinement(store, event, self.planning, time.perf_counter() - began_s)

    def _commit(self, locked: Transaction | None, event: PlannedEvent) -> PlannedEvent:
        store, chunks = self._store, schedules.encode_schedule(event.plan.timeline)
        asked_us = now_us()
        with nullcontext(locked) if locked else store.database.writing() as transaction:
            grid_named(transaction, event.row.grid, lock=True)
            waited_us = now_us() - asked_us
            if last_change(transaction, event.row.grid) != self._last:
                raise _OvertakenError
            if event.row.clock == "manual":
                return event.insert(store, transaction, chunks)
            try:
                by_us = deadline_us(store, transaction, event)
                event = event.insert(store, transaction, chunks)
                check_in_time(store, by_us)
            except TooLateError as late:
                late.waited_us = waited_us
                raise
            checked_us = now_us()
        note_commit(store, now_us() - checked_us)
        return event
