"""An event in its three stages: submitted, planned and recorded."""

from typing import NamedTuple

import orjson

from agc_service.database.rows import events, fleets, schedules
from agc_service.database.rows.events import EventRow, Idempotency
from agc_service.database.rows.schedules import Chunk
from agc_service.database.tables import new_id
from agc_service.dispatching.model.timeline import Timeline
from agc_service.dispatching.planner import Plan
from agc_service.schemas import EventRequest
from agc_service.service.alarms.raising import record_event_alarms
from agc_service.service.clock import Clock
from agc_service.service.events.documents import describe_event, ends_at_us
from agc_service.service.events.preparing import Prepared, Step
from agc_service.service.segments import InForce
from agc_service.service.session import FLEET, GridSession

LOOP_ACTOR = "(loop)"  # no key can have this name


class Submission(NamedTuple):
    """A request for an event, and who sent it to which grid."""

    grid: str
    request: EventRequest
    actor: str | None = None
    idempotency_key: str | None = None
    step: Step | None = None
    due_us: int | None = None  # a queued event's time, which replaces `request.at`
    passed: int = 0  # queued events applied just before it; `after_event` ignores these

    @property
    def idempotency(self) -> Idempotency | None:
        if self.idempotency_key is None:
            return None
        # Hash the parsed request, so that spacing, order and 250 for 250.0 make no difference.
        meaning = self.request.model_dump(mode="json", exclude_unset=True, exclude={"dry_run"})
        return Idempotency(self.idempotency_key, events.digest_of(meaning))


class RecordedEvent(NamedTuple):
    """What a submission is answered with."""

    id: int | None  # None for a dry run
    document: bytes  # the event in JSON, without its schedule
    method: str
    unit_ids: list[str]
    timeline: Timeline | None  # None for a repeat whose schedule has been pruned
    is_repeat: bool = False
    wait_s: float = 0.0  # until it comes into force; it is not acknowledged before


class PlannedEvent(NamedTuple):
    """An event with its schedule, ready to be stored as the grid's next."""

    submission: Submission
    start: InForce
    prepared: Prepared
    row: EventRow
    plan: Plan
    document: bytes

    @classmethod
    def following(
        cls,
        start: InForce,
        submission: Submission,
        prepared: Prepared,
        plan: Plan,
        received_at_us: int,
    ) -> "PlannedEvent":
        if submission.request.at is None:
            # Keep the times of receipt in order, even if this host's clock is behind another's.
            received_at_us = max(min(received_at_us, start.at_us), start.event.received_at_us)
        row = start.event._replace(
            id=start.event.id + 1,
            at_us=start.at_us,
            received_at_us=received_at_us,
            ends_at_us=ends_at_us(plan, start.at_us),
            pruned=False,
            revision=0,
            solving_until_us=None,
        )
        document = _document(submission, prepared, row, plan)
        return cls(submission, start, prepared, row, plan, document)

    def revised(self, row: EventRow, plan: Plan) -> "PlannedEvent":
        document = _document(self.submission, self.prepared, row, plan)
        return self._replace(row=row, plan=plan, document=document)

    def answer(self, clock: Clock) -> RecordedEvent:
        ids, timeline = self.plan.state.fleet.ids, self.plan.timeline
        answer = RecordedEvent(None, self.document, self.plan.outcome.options.method, ids, timeline)
        if self.submission.request.dry_run:
            return answer
        return answer._replace(id=self.row.id, wait_s=clock.wait_s(self.row))

    def insert(self, session: GridSession, chunks: list[Chunk] | None = None) -> "PlannedEvent":
        """Store the event, under the grid's lock. Encode `chunks` first to hold it briefly."""
        row, plan = self.row, self.plan
        fleet, before = plan.state.fleet, session.fleet(self.start.event)
        if fleet is not before and fleet.units != before.units:
            parent_id, row = self.start.event.fleet_id, row._replace(fleet_id=new_id())
            fleets.insert_changed(
                session, row.fleet_id, fleet.units, parent_id=parent_id, parent_units=before.units
            )
            session.cache.put(FLEET, row.fleet_id, fleet)
        final_p_mw, idempotency = plan.timeline.p_mw[-1], self.submission.idempotency
        events.insert_event(session, row, plan.state, final_p_mw, self.document, idempotency)
        chunks = chunks or schedules.encode_schedule(plan.timeline)
        schedules.insert_chunks(session, row.id, chunks)
        for write in self.prepared.writes:
            write(session, row)
        request, is_by_loop = self.submission.request, self.submission.actor == LOOP_ACTOR
        record_event_alarms(session, self.start, request, plan, is_by_loop=is_by_loop)
        session.last = session.last._replace(event=row)
        return self._replace(row=row)


def _document(submission: Submission, prepared: Prepared, row: EventRow, plan: Plan) -> bytes:
    request = submission.request
    event = describe_event(
        plan,
        {},  # the request can be megabytes long, so it joins after the rest has been dumped
        grid=row.grid,
        at_us=row.at_us,
        received_at_us=row.received_at_us,
        event_id=None if request.dry_run else row.id,
        actor=submission.actor,
    )
    event.warnings = [*event.warnings, *prepared.warnings]
    sent = request.model_dump(mode="json", exclude_unset=True)
    return orjson.dumps({**event.model_dump(mode="json"), "request": sent, **prepared.fields})
