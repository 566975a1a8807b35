"""Check events against the grid as it will be at their time, and queue all of them or none."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import orjson

from agc_service.config import limits
from agc_service.database.rows import queue
from agc_service.database.rows.events import Idempotency, digest_of
from agc_service.database.rows.queue import QueueRow
from agc_service.dispatching.changes.relabelling import without_gone
from agc_service.dispatching.changes.scheduled import around_trips, return_faults
from agc_service.dispatching.planner import check_event
from agc_service.errors import ConflictError, Fault, InvalidInputError, TooLargeError, pointer
from agc_service.schemas import EventRequest, QueuedEvent, SheetOptions, parse_event
from agc_service.service.events.preparing import Prepared, as_in_force, with_started_units
from agc_service.service.queue.entries import describe
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import now_us, rfc_3339, to_us

_NOT_AHEAD = {
    "dry_run": "A dry run cannot be queued. To preview it, post it to events.",
    "after_event": "Other events may come before a queued one. Leave after_event out.",
    "measured_p_mw": "An output cannot be measured ahead of its time. Leave measured_p_mw out.",
}
# An event with only these fields, and only base points in `units`, cannot make a later event
# invalid, so the check skips it.
_ROUTINE = {"at", "note", "ramp_s", "p_mis_mw", "total_mis_mw", "horizon_s", "units"}


class Sender(NamedTuple):
    grid: str
    actor: str | None = None
    idempotency_key: str | None = None


class Queued(NamedTuple):
    entries: list[QueuedEvent]
    is_repeat: bool = False
    read_as: Sequence[str] = ()


class _Sent(NamedTuple):
    """One event of a request, with the prefixes that locate its faults in that request."""

    fields: object
    prefix: str = ""  # of a fault's detail
    place: str = ""  # of its pointer

    def located(self, faults: Sequence[Fault]) -> Iterator[Fault]:
        return (Fault(self.prefix + fault.detail, self.place + fault.pointer) for fault in faults)


def queue_events(store: Store, sender: Sender, body: object) -> Queued:
    """`body` is one event's fields, or a list of them."""
    if not isinstance(body, list):
        return _queue(store, sender, body, lambda: [_Sent(body)])
    if not body:
        raise InvalidInputError("The list is empty. Send at least one event, each with its at.")
    sent = [_Sent(fields, f"Item {k}: ", pointer(k)) for k, fields in enumerate(body)]
    return _queue(store, sender, body, lambda: sent)


def queue_sheet(store: Store, sender: Sender, sheet: bytes, options: SheetOptions) -> Queued:
    from agc_service.service.queue.sheets import read_for_grid

    said: list[str] = []

    def read() -> list[_Sent]:
        events, said[:] = read_for_grid(store, sender.grid, sheet, options)
        return [_Sent(e.fields, f"Row {e.row}: ", pointer("sheet", e.row)) for e in events]

    meaning = options.model_dump(exclude_defaults=True), hashlib.sha256(sheet).hexdigest()
    queued = _queue(store, sender, meaning, read)
    if not said:  # a retry gets the first answer, unless the sheet no longer fits the grid
        with suppress(InvalidInputError):
            read()
    return queued._replace(read_as=said)


def _queue(
    store: Store, sender: Sender, meaning: object, read: Callable[[], list[_Sent]]
) -> Queued:
    key = sender.idempotency_key
    idempotency = None if key is None else Idempotency(key, _digest(meaning))
    with GridSession.reading(store, sender.grid) as session:
        if repeat := _repeat(session, idempotency):
            return repeat
    sent = read()
    _check_room(len(sent), 0)
    requests = _parsed(sent)
    fields = list(map(_as_sent, requests))
    size_bytes = sum(len(orjson.dumps(each)) for each in fields)
    with GridSession.reading(store, sender.grid) as session:
        _check_room_left(session, len(sent), size_bytes)
        model = session.grid_id, _check(session, list(zip(sent, requests, strict=True)))

    with GridSession.writing(store, sender.grid) as session:
        grid = session.grid
        if repeat := _repeat(session, idempotency):
            return repeat
        if (grid.id, session.last_state.model_id) != model:
            raise ConflictError("The grid got a new model meanwhile. Check the ids and send again.")
        _check_room_left(session, len(sent), size_bytes)
        first_id, queued_at_us = queue.last_id(session) + 1, now_us()
        entries = [
            QueueRow(grid.id, first_id + k, _due_us(request), queued_at_us, sender.actor, fields[k])
            for k, request in enumerate(requests)
        ]
        queue.insert_entries(session, entries, idempotency, session.clock.wake_us)
    while requests:  # freeing them all at once would hold up polls
        requests.pop()
    return Queued([describe(grid.name, entry) for entry in entries])


def _as_sent(request: EventRequest) -> dict[str, Any]:
    """The request as JSON data. Units are dumped one by one, as pydantic holds the GIL."""
    if not request.units:
        return request.model_dump(mode="json", exclude_unset=True)
    fields = request.model_copy(update={"units": {}}).model_dump(mode="json", exclude_unset=True)
    for label, change in request.units.items():
        fields["units"][label] = change.model_dump(mode="json", exclude_unset=True)
    return fields


def _digest(meaning: object) -> str:
    try:
        return digest_of(meaning)
    except TypeError:  # a number or a depth that no event has, and which parsing will refuse
        return ""


def _repeat(session: GridSession, sent: Idempotency | None) -> Queued | None:
    if sent is None:
        return None
    entries, digest = queue.read_by_key(session, sent.idempotency_key)
    if entries and digest != sent.request_digest:
        raise InvalidInputError(
            f"The Idempotency-Key {sent.idempotency_key!r} belongs to queued event "
            f"{entries[0].id}, which came with another body. Use a new key."
        )
    return Queued([describe(session.grid.name, e) for e in entries], True) if entries else None


def _check_room_left(session: GridSession, count: int, size: int) -> None:
    waiting, waiting_bytes = queue.waiting_size(session)
    _check_room(waiting + count, waiting_bytes + size)


def _check_room(count: int, size_bytes: int) -> None:
    if count > limits.MAX_QUEUED_EVENTS or size_bytes > limits.MAX_QUEUED_BYTES:
        raise TooLargeError(
            f"A grid's queue holds {limits.MAX_QUEUED_EVENTS:,} waiting events and "
            f"{limits.MAX_QUEUED_BYTES // 2**20} MiB at most, and this would pass that. Queue it "
            "in parts, as the earlier ones fall due."
        )


def _parsed(sent: list[_Sent]) -> list[EventRequest]:
    requests, faults = [], list[Fault]()
    for event in sent:
        try:
            requests.append(_queueable(event.fields))
        except InvalidInputError as error:
            faults += event.located(error.faults)
            if len(faults) > limits.MAX_FAULTS:
                break
    if faults:
        raise InvalidInputError(*faults)
    return requests


def _queueable(fields: object) -> EventRequest:
    request = parse_event(fields)
    given = {name for name, value in request if value is not None and value is not False}
    faults = [Fault(why, pointer(name)) for name, why in _NOT_AHEAD.items() if name in given]
    if request.at is None:
        faults.append(Fault("at is missing. Add the time at which the event is due.", "/at"))
    if faults:
        raise InvalidInputError(*faults)
    return request


def _due_us(request: EventRequest) -> int:
    assert request.at is not None
    return to_us(request.at)


def _check(session: GridSession, new: list[tuple[_Sent, EventRequest]]) -> int:
    """Check the new events in order among the waiting ones, unsolved. Returns the model's id."""
    at_us = session.earliest_us
    past = [
        fault
        for sent, request in new
        if _due_us(request) <= at_us
        for fault in sent.located([_not_ahead(_due_us(request), at_us)])
    ]
    if past:
        raise ConflictError(*past)

    waiting = queue.read_waiting(session, max(_due_us(r) for _, r in new))
    earlier = [
        EventRequest(**without_gone(e.request)) for e in waiting if not _is_routine(e.request)
    ]
    walk: list[tuple[_Sent | None, EventRequest]] = [*((None, each) for each in earlier), *new]
    now = session.in_force(at_us)
    grid, faults = as_in_force(session, now, new[0][1]), list[Fault]()
    for sent, request in sorted(walk, key=lambda pair: _due_us(pair[1])):
        elapsed_s, at_us = max(_due_us(request) - at_us, 0) / 1e6, max(_due_us(request), at_us)
        grid = grid._replace(state=grid.state.after(elapsed_s))
        try:
            grid = _after(session, grid, request)
        except InvalidInputError as error:
            faults += sent.located(error.faults) if sent else []
            if len(faults) > limits.MAX_FAULTS:
                break
    if faults:
        raise InvalidInputError(*faults)
    return now.state.model_id


def _after(session: GridSession, grid: Prepared, request: EventRequest) -> Prepared:
    """The grid after an event, assuming that its units are within their bands by then."""
    if faults := return_faults(grid.state, request):
        raise InvalidInputError(*faults)
    state, request, _ = around_trips(grid.state, request)
    before = Prepared(grid.at_us, state, grid.p_mw.clip(*state.fleet.band), request, grid.network)
    before = with_started_units(session, before)
    applied = check_event(before.state, before.p_mw, request, before.network)
    return before._replace(state=applied.state, p_mw=applied.start_mw)


def _is_routine(fields: dict[str, Any]) -> bool:
    changes = (fields.get("units") or {}).values()
    return fields.keys() <= _ROUTINE and all(change.keys() == {"base_p_mw"} for change in changes)


def _not_ahead(due_us: int, now_us: int) -> Fault:
    detail = (
        f"at is {rfc_3339(due_us)}, and the grid's clock is at {rfc_3339(now_us)} already. Queue "
        "only what is still to come, and post to events what is due now."
    )
    return Fault(detail, "/at")
