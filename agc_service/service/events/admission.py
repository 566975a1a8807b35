"""Checks a submitted event for a repeat and against `after_event`, and finds its start time."""

from typing import Any

import numpy as np
import orjson

from agc_service.database.rows import events, schedules
from agc_service.database.rows.events import EventRow
from agc_service.dispatching.model.timeline import Timeline
from agc_service.dispatching.planner import event_faults
from agc_service.errors import ConflictError, DamagedError, Fault, InvalidInputError, listing
from agc_service.schemas import EventRequest
from agc_service.service.events.model import RecordedEvent, Submission
from agc_service.service.models.stored import network_of
from agc_service.service.segments import InForce, Outlook, Segment
from agc_service.service.session import GridSession

_EVENTS_NAMED = 5  # in the refusal of an `after_event`


def find_repeated(session: GridSession, submission: Submission) -> EventRow | None:
    """The event already stored under this idempotency key, if any. Another body is refused."""
    sent = submission.idempotency
    found = sent and events.find_by_key(session, sent.idempotency_key)
    if not sent or not found:
        return None
    event_id, digest = found
    if digest != sent.request_digest:
        raise InvalidInputError(
            f"The Idempotency-Key {sent.idempotency_key!r} belongs to event {event_id}, which had "
            "another body. Send that body again to get its answer, or use a new key."
        )
    return session.event(event_id)


def stored_answer(session: GridSession, row: EventRow) -> RecordedEvent:
    timeline = (
        None if row.pruned else schedules.decode_schedule(schedules.read_chunks(session, row.id))
    )
    document = events.read_document(session, row)
    method, ids = orjson.loads(document)["options"]["method"], session.unit_ids(row)
    return RecordedEvent(row.id, document, method, ids, timeline, wait_s=session.clock.wait_s(row))


def find_start(session: GridSession, submission: Submission, lead_us: int = 0) -> InForce:
    """The grid when the event is to take effect. Raises if its `at` or `after_event` is wrong."""
    clock, last, request = session.clock, session.last, submission.request
    if submission.due_us is None and (fault := clock.event_fault(last, request)):
        now = session.in_force(session.earliest_us)
        network = network_of(session, now.state)
        raise InvalidInputError(fault, *event_faults(now.state, now.p_mw, request, network))
    if request.after_event not in (None, last.event.id - submission.passed):
        raise _not_the_latest(session, last.event, request.after_event or 0)
    if submission.due_us is None:
        at_us = clock.event_start_us(last, request.at, lead_us)
    else:
        at_us = max(submission.due_us, clock.earliest_us(last, lead_us))
    try:
        return session.in_force(at_us)
    except DamagedError:
        if at_us >= last.at_us and (start := _start_from_measurements(session, request, at_us)):
            return start
        raise


def _start_from_measurements(
    session: GridSession, request: EventRequest, at_us: int
) -> InForce | None:
    """Restart from measurements when the stored schedule is damaged.

    None unless the event gives the output of every running unit and the charge of every store.
    """
    last, state = session.last, session.last_state
    measured = {state.fleet.find(label, "", []) for label in request.measured_p_mw or {}}
    if any(unit.mode != "off" and i not in measured for i, unit in enumerate(state.fleet.units)):
        return None
    changes = (request.units or {}).items()
    charged = {
        state.fleet.find(label, "", []) for label, new in changes if new.energy_mwh is not None
    }
    if not charged.issuperset(state.fleet.stores.units):
        return None
    unknown = Timeline(np.zeros(1), np.zeros((1, len(state.fleet))), np.zeros(1), np.zeros(1))
    segment = Segment(last.event, last.event.at_us, state, unknown)
    return Outlook(segment, unknown.p_mw[0], 0.0).at(at_us, last.cycle)


def _not_the_latest(session: GridSession, latest: EventRow, after_event: int) -> ConflictError:
    if after_event > latest.id:
        known = f"the latest is {latest.id}" if latest.id else "the grid has none yet, which is 0"
        detail = f"after_event is {after_event}, and there is no such event: {known}."
        return ConflictError(Fault(detail, "/after_event"))
    since = range(after_event + 1, latest.id + 1)
    documents = events.read_documents(session, since[:_EVENTS_NAMED])
    named = "; ".join(_in_brief(orjson.loads(document)) for document in documents)
    more = f"; and {len(since) - _EVENTS_NAMED:,} more" if len(since) > _EVENTS_NAMED else ""
    detail = (
        f"after_event is {after_event}, but the grid has changed since: {named}{more}. If this "
        f"event is still right, send it with after_event {latest.id}."
    )
    return ConflictError(Fault(detail, "/after_event"))


def _in_brief(event: dict[str, Any]) -> str:
    fields = [name for name in event["request"] if name not in ("at", "after_event", "dry_run")]
    by = f" by {event['actor']}" if event["actor"] else ""
    what = f" ({listing(fields)})" if fields else ""
    return f"event {event['id']} at {event['at']}{by}{what}"
