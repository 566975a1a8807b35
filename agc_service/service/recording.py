"""Record an event: find where the units are, plan from there, and store it all or nothing."""

import hashlib
import time
from typing import NamedTuple

import orjson

from agc_service.database import events, grids, schedules
from agc_service.database.engine import Transaction
from agc_service.database.events import EncodedEvent, Head, Retry
from agc_service.database.tables import new_id
from agc_service.dispatching.model.timeline import Timeline
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.planner import Plan, event_faults, plan_event
from agc_service.errors import ConflictError, Fault, InvalidInputError
from agc_service.schemas import EventRequest
from agc_service.service.store import Moment, Store, grid_named, head_in_force, instant_us
from agc_service.service.times import now_us, rfc_3339, to_us
from agc_service.version import __version__


class Posting(NamedTuple):
    grid: str
    request: EventRequest
    actor: str | None = None
    idempotency_key: str | None = None


class Recorded(NamedTuple):
    id: int | None  # None for a dry run
    document: bytes  # the event in JSON, without its schedule
    unit_ids: list[str]
    timeline: Timeline | None  # None for a repeat whose schedule has been pruned
    solve: tuple[str, float] | None  # the method and its seconds; None for a repeat


class _Start(NamedTuple):
    """What an event is planned from."""

    moment: Moment
    network: DcNetwork | None
    received_at_us: int


class _Draft(NamedTuple):
    head: Head
    plan: Plan
    recorded: Recorded


class _Encoded(NamedTuple):
    event: EncodedEvent
    units: bytes | None  # None unless the event changed a unit


def record_event(store: Store, posting: Posting) -> Recorded:
    """Apply an event after all the grid's others. It is on disk when this returns.

    The solve holds no lock, so on SQLite it delays no other grid. If another worker stores an
    event meanwhile, the plan is made again, this time under the grid's lock.
    """
    with store.database.reading() as transaction:
        start = _begin(store, transaction, posting)
    if isinstance(start, Recorded):
        return start
    draft = _plan(start, posting)
    if posting.request.dry_run:
        return draft.recorded
    encoded = _encode(start, draft, posting)

    with store.database.writing() as transaction:
        grid_named(transaction, posting.grid, lock=True)
        if head_in_force(transaction, posting.grid) != start.moment.head:
            start = _begin(store, transaction, posting)
            if isinstance(start, Recorded):
                return start
            draft = _plan(start, posting)
            encoded = _encode(start, draft, posting)
        if encoded.units is not None:
            grids.insert_fleet(transaction, draft.head.grid_id, draft.head.fleet_id, encoded.units)
        events.insert_event(transaction, encoded.event)
    return draft.recorded


def _begin(store: Store, transaction: Transaction, posting: Posting) -> _Start | Recorded:
    """Where the event starts, or else its first answer if it has been posted before."""
    request = posting.request
    head = head_in_force(transaction, posting.grid)
    if repeat := _repeat(store, transaction, head, posting):
        return repeat
    if fault := _clock_fault(head, request):
        moment, network = (
            store.moment(transaction, head, head.at_us),
            store.network(transaction, head),
        )
        raise InvalidInputError(fault, *event_faults(moment.state, moment.p_mw, request, network))

    # An event that has had to queue starts now: what was polled meanwhile must stay true.
    at_us = instant_us(head, request.at)
    received_at_us = now_us() if request.at else min(at_us, now_us())
    if at_us < head.at_us:
        if head.clock == "manual":
            raise _too_early(head, at_us)
        head = head_in_force(transaction, posting.grid, request.at)  # a dry run in the past
    moment = store.moment(transaction, head, at_us)
    return _Start(moment, store.network(transaction, head), received_at_us)


def _clock_fault(head: Head, request: EventRequest) -> Fault | None:
    if head.clock == "manual" and request.at is None:
        example = f'"at": "{rfc_3339(instant_us(head, None))}"'
        return Fault(
            "at is missing, and this grid has a manual clock. Add the event's time, as in "
            f"{example}. Later events cannot go back before it.",
            "/at",
        )
    if head.clock == "wall" and request.at is not None and not request.dry_run:
        return Fault(
            f"at is {rfc_3339(to_us(request.at))}, but on a wall clock events take effect on "
            "receipt. Leave it out, add dry_run, or load the grid with ?clock=manual.",
            "/at",
        )
    return None


def _too_early(head: Head, at_us: int) -> ConflictError:
    detail = (
        f"at is {rfc_3339(at_us)}, before event {head.id} at {rfc_3339(head.at_us)}. "
        "The clock never goes back: use that time or a later one."
    )
    return ConflictError(Fault(detail, "/at"))


def _retry(posting: Posting) -> Retry | None:
    if posting.idempotency_key is None or posting.request.dry_run:
        return None
    # The meaning is hashed, so that spacing, order and 250 for 250.0 make no difference.
    meaning = posting.request.model_dump(mode="json", exclude_unset=True, exclude={"dry_run"})
    digest = hashlib.sha256(orjson.dumps(meaning, option=orjson.OPT_SORT_KEYS)).hexdigest()
    return Retry(posting.idempotency_key, digest)


def _repeat(
    store: Store, transaction: Transaction, latest: Head, posting: Posting
) -> Recorded | None:
    retry = _retry(posting)
    found = retry and events.find_by_key(transaction, latest.grid_id, retry.idempotency_key)
    if not retry or not found:
        return None
    event_id, digest = found
    if digest != retry.request_digest:
        raise InvalidInputError(
            f"The Idempotency-Key {retry.idempotency_key!r} belongs to event {event_id}, which had "
            "another body. Send that body again to get its answer, or use a new key."
        )
    head = events.read_head(transaction, latest.grid_id, event_id)
    timeline = None if head.pruned else schedules.read_schedule(transaction, head.grid_id, head.id)
    document = events.read_document(transaction, head)
    return Recorded(head.id, document, store.fleet(transaction, latest).ids, timeline, None)


def _plan(start: _Start, posting: Posting) -> _Draft:
    moment, request = start.moment, posting.request
    began_s = time.perf_counter()
    plan = plan_event(moment.state, moment.p_mw, request, start.network)
    solve = plan.state.options.method, time.perf_counter() - began_s

    head = moment.head._replace(
        id=moment.head.id + 1,
        at_us=moment.at_us,
        received_at_us=start.received_at_us,
        ends_at_us=moment.at_us + round(plan.timeline.t_s[-1] * 1e6),
        fleet_id=moment.head.fleet_id if plan.state.fleet is moment.state.fleet else new_id(),
    )
    event_id = None if request.dry_run else head.id
    header = {
        "id": event_id,
        "grid": head.grid,
        "at": rfc_3339(head.at_us),
        "received_at": rfc_3339(head.received_at_us),
        "ends_at": rfc_3339(head.ends_at_us),
        "actor": posting.actor,
        "service_version": __version__,
        "request": request.model_dump(mode="json", exclude_unset=True),
    }
    document = orjson.dumps(header | plan.outcome.model_dump(mode="json"))
    recorded = Recorded(event_id, document, plan.state.fleet.ids, plan.timeline, solve)
    return _Draft(head, plan, recorded)


def _encode(start: _Start, draft: _Draft, posting: Posting) -> _Encoded:
    head, (state, _, timeline), recorded = draft
    event = events.encode_event(head, state, timeline, recorded.document, _retry(posting))
    is_new_fleet = head.fleet_id != start.moment.head.fleet_id
    return _Encoded(event, grids.encode_units(state.fleet.units) if is_new_fleet else None)
