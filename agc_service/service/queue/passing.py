"""On a manual clock, queued events that are due by a posted event's time are applied first."""

from contextlib import suppress

from agc_service.database.rows import queue
from agc_service.dispatching.model.timeline import interpolate
from agc_service.dispatching.planner import Plan, check_event, plan_event
from agc_service.errors import BrokenPromiseError, InvalidInputError
from agc_service.service.events.admission import find_repeated, find_start
from agc_service.service.events.model import Submission
from agc_service.service.events.preparing import Prepared, as_in_force, prepare, with_started_units
from agc_service.service.events.recording import store_event
from agc_service.service.events.refining import Progress
from agc_service.service.queue.applying import apply_due, as_due
from agc_service.service.session import GridSession
from agc_service.service.steps import Steps
from agc_service.service.store import Store
from agc_service.service.times import to_us


def store_after_queue(store: Store, submission: Submission) -> Steps[Progress]:
    """Store a posted event, after any queued events that are due by its time."""
    if (at := submission.request.at) is not None and _passes_queue(store, submission, to_us(at)):
        passed = yield from apply_due(store, submission.grid, to_us(at))
        submission = submission._replace(passed=passed)
    return (yield from store_event(store, submission))


def _passes_queue(store: Store, submission: Submission, at_us: int) -> bool:
    """Whether queued events must be applied first.

    Raises if the posted event would be refused after them, since a refused event must not move the
    clock.
    """
    with GridSession.reading(store, submission.grid) as session:
        if not session.clock.first_passed(session, at_us) or find_repeated(session, submission):
            return False
        start = find_start(session, submission)
        prepared = prepare(session, start, submission.request, previewing(submission).step)
    check_event(prepared.state, prepared.p_mw, prepared.request, prepared.network)
    return True


def previewing(submission: Submission) -> Submission:
    """The submission, planned as if the queued events before it had been applied."""

    def step(session: GridSession, prepared: Prepared) -> Prepared:
        prepared = _after_queue(session, prepared)
        return prepared if submission.step is None else submission.step(session, prepared)

    return submission if submission.request.at is None else submission._replace(step=step)


def _after_queue(session: GridSession, asked: Prepared) -> Prepared:
    last = session.last
    entries = queue.read_waiting(session, asked.at_us)
    if asked.at_us < last.at_us:  # a dry run in the past
        return asked
    planned: tuple[Prepared, Plan] | None = None
    for entry in entries:
        at_us = max(entry.at_us, last.at_us)
        if planned is None:
            start = session.in_force(at_us)
            before = as_in_force(session, start, asked.request)
        else:
            before = _later_on(*planned, at_us)
        with suppress(InvalidInputError, BrokenPromiseError):  # it would fail, and change nothing
            before = with_started_units(session, as_due(entry, before))
            planned = before, plan_event(before.state, before.p_mw, before.request, before.network)
    if planned is None:
        return asked
    return _later_on(*planned, asked.at_us)._replace(request=asked.request)


def _later_on(before: Prepared, plan: Plan, at_us: int) -> Prepared:
    """The grid at a later instant of a plan that is not stored."""
    elapsed_s, timeline = (at_us - before.at_us) / 1e6, plan.timeline
    state = plan.state.along(timeline, elapsed_s)
    p_mw = interpolate(timeline.t_s, timeline.p_mw, elapsed_s)
    return Prepared(at_us, state, p_mw, before.request, before.network)
