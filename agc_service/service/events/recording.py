"""Record an event: find where the units are, plan from there, and store it all or nothing."""

from agc_service.database import schedules
from agc_service.database.engine import Transaction
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.planner import plan_event
from agc_service.service.events.admission import find_repeated, find_start, stored_answer
from agc_service.service.events.model import PlannedEvent, RecordedEvent, Submission
from agc_service.service.in_force import InForce, last_change
from agc_service.service.store import Store, grid_named
from agc_service.service.times import now_us


def record_event(store: Store, submission: Submission) -> RecordedEvent:
    """Apply an event after all the grid's others. It is on disk when this returns.

    The solve holds no lock, so on SQLite it delays no other grid. If another worker stores an
    event meanwhile, the plan is made again, this time under the grid's lock.
    """
    with store.database.reading() as transaction:
        last = last_change(transaction, submission.grid)
        if repeated := find_repeated(transaction, last, submission):
            return stored_answer(store, transaction, repeated)._replace(is_repeat=True)
        start = find_start(store, transaction, last, submission)
        network = store.network(transaction, start.event)
    event = _plan(submission, start, network)
    if submission.request.dry_run:
        return event.answer()
    chunks = schedules.encode_schedule(event.plan.timeline)

    with store.database.writing() as transaction:
        grid_named(transaction, submission.grid, lock=True)
        if (latest := last_change(transaction, submission.grid)) == last:
            return event.insert(store, transaction, chunks).answer()
        if repeated := find_repeated(transaction, latest, submission):
            return stored_answer(store, transaction, repeated)._replace(is_repeat=True)
        start = find_start(store, transaction, latest, submission)
        return record_within(store, transaction, submission, start).answer()


def record_within(
    store: Store,
    transaction: Transaction,
    submission: Submission,
    start: InForce,
    network: DcNetwork | None = None,
) -> PlannedEvent:
    """Plan and store an event in a write transaction whose holder has locked the grid.

    It takes effect at `start`, which must not be before the grid's last change. The caller may
    have put another state and setpoints there, and may pass a network in place of the stored one.
    """
    event = _plan(submission, start, network or store.network(transaction, start.event))
    return event if submission.request.dry_run else event.insert(store, transaction)


def _plan(submission: Submission, start: InForce, network: DcNetwork | None) -> PlannedEvent:
    request = submission.request
    received_at_us = now_us() if request.at else min(start.at_us, now_us())
    plan = plan_event(start.state, start.p_mw, request, network)
    return PlannedEvent.following(start, submission, plan, received_at_us)
