"""On a manual clock, an event whose time passes queued ones comes after them."""

from contextlib import suppress

from agc_service.database.engine import Transaction
from agc_service.database.rows import queue
from agc_service.dispatching.model.timeline import interpolate
from agc_service.dispatching.planner import Plan, check_event, plan_event
from agc_service.errors import BrokenPromiseError, InvalidInputError
from agc_service.service.events.admission import find_repeated, find_start
from agc_service.service.events.model import Submission
from agc_service.service.events.prepared import Prepared
from agc_service.service.events.preparing import as_in_force, prepare
from agc_service.service.in_force import in_force_at, last_change
from agc_service.service.models.starting import with_started_units
from agc_service.service.queue.applying import as_due
from agc_service.service.store import Store
from agc_service.service.times import to_us


def passes_queue(store: Store, submission: Submission) -> bool:
    """Whether queued events must be applied first.

    Raises if the event would be refused after them, since a refused event must not move the clock.
    """
    request = submission.request
    if request.at is None:
        return False
    with store.database.reading() as transaction:
        last = last_change(transaction, submission.grid)
        is_due = queue.read_next(transaction, last.event.grid_id, to_us(request.at)) is not None
        if not is_due or last.event.clock == "wall" or find_repeated(transaction, last, submission):
            return False
        start = find_start(store, transaction, last, submission)
        prepared = prepare(store, transaction, start, request, previewing(store, submission).step)
    check_event(prepared.state, prepared.p_mw, prepared.request, prepared.network)
    return True


def previewing(store: Store, submission: Submission) -> Submission:
    """The submission, planned as if the queued events before it had been applied."""

    def step(transaction: Transaction, prepared: Prepared) -> Prepared:
        prepared = _after_queue(store, transaction, submission.grid, prepared)
        return prepared if submission.step is None else submission.step(transaction, prepared)

    return submission if submission.request.at is None else submission._replace(step=step)


def _after_queue(store: Store, transaction: Transaction, name: str, asked: Prepared) -> Prepared:
    last = last_change(transaction, name)
    grid_id = last.event.grid_id
    entries = queue.read_waiting(transaction, grid_id, asked.at_us)
    if asked.at_us < last.at_us:  # a dry run in the past
        return asked
    planned: tuple[Prepared, Plan] | None = None
    for entry in entries:
        at_us = max(entry.at_us, last.at_us)
        if planned is None:
            start = in_force_at(store, transaction, name, at_us)
            before = as_in_force(store, transaction, start, asked.request)
        else:
            before = _run_on(*planned, at_us)
        with suppress(InvalidInputError, BrokenPromiseError):  # it would fail, and change nothing
            before = with_started_units(transaction, grid_id, as_due(entry, before))
            planned = before, plan_event(before.state, before.p_mw, before.request, before.network)
    if planned is None:
        return asked
    return _run_on(*planned, asked.at_us)._replace(request=asked.request)


def _run_on(before: Prepared, plan: Plan, at_us: int) -> Prepared:
    """The grid at a later instant of a plan that is not stored."""
    elapsed_s, timeline = (at_us - before.at_us) / 1e6, plan.timeline
    state = plan.state.along(timeline, elapsed_s)
    p_mw = interpolate(timeline.t_s, timeline.p_mw, elapsed_s)
    return Prepared(at_us, state, p_mw, before.request, before.network)
