"""The segments that were in force over a span of time."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from agc_service.database.rows import events, moves, schedules
from agc_service.database.rows.events import EventRow
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.timeline import Timeline
from agc_service.service.segments import Segment
from agc_service.service.session import GridSession


def by_event(session: GridSession, at_us: Ints) -> list[tuple[EventRow, Ints]]:
    """Rising instants, split by which event was the latest."""
    first, last = (session.event_at(int(t)) for t in at_us[[0, -1]])
    starts_us = np.array(events.read_starts_us(session, first.id, last.id))
    times_us = {first.id + k: times for k, times in _split(at_us, _last_passed(starts_us, at_us))}
    return [(row, times_us[row.id]) for row in events.read_rows(session, times_us)]


def sample(session: GridSession, event: EventRow, at_us: Ints) -> Timeline:
    """The setpoints at rising instants, at all of which this event was the latest."""
    groups = dict(_split(at_us, moves.move_ids_at(session, event, at_us)))
    parts = [sample_schedule(session, event, groups.pop(0))] if 0 in groups else []
    segments = _of_moves(session, event, list(groups))
    parts += (each.sample(times) for each, times in zip(segments, groups.values(), strict=True))
    return schedules.join_points(parts)


def sample_schedule(session: GridSession, event: EventRow, at_us: Ints) -> Timeline:
    """An event's own schedule at rising instants, whatever came after that event."""
    chunks = _chunks(session, event, int(at_us[0]), int(at_us[-1]))
    starts_s, state = np.array([chunk.start_s for chunk in chunks]), session.state_after(event)
    groups = _split(at_us, _last_passed(starts_s, (at_us - event.at_us) / 1e6))
    return schedules.join_points(
        Segment(event, event.at_us, state, chunks[k].decode()).sample(t) for k, t in groups
    )


def segments_between(
    session: GridSession, event: EventRow, from_us: int, to_us: int
) -> Iterator[Segment]:
    """In order, for a span in which this event was the latest. Each ends where the next begins."""
    ids = moves.move_ids_between(session, event, from_us, to_us)
    of_moves = _of_moves(session, event, [k for k in ids if k])
    if ids[0] == 0:  # the schedule runs until the first move
        if first := next(of_moves, None):
            to_us, of_moves = first.origin_us, chain([first], of_moves)
        yield from schedule_segments(session, event, from_us, to_us)
    yield from of_moves


def schedule_segments(
    session: GridSession, event: EventRow, from_us: int, to_us: int
) -> Iterator[Segment]:
    """An event's own schedule over a span, whatever came after that event."""
    for chunk in _chunks(session, event, from_us, to_us):
        yield Segment(event, event.at_us, session.state_after(event), chunk.decode())


def _of_moves(session: GridSession, event: EventRow, ids: list[int]) -> Iterator[Segment]:
    state = session.state_after(event)
    for move in moves.read_moves(session, ids):
        yield Segment.of_move(event, state, move)


def _chunks(
    session: GridSession, event: EventRow, from_us: int, to_us: int
) -> list[schedules.Chunk]:
    span_s = event.elapsed_s(from_us), event.elapsed_s(to_us)
    return schedules.read_chunks(session, event.id, *span_s)


def _last_passed(starts: Ints | Floats, times: Ints | Floats) -> Ints:
    return np.asarray(starts.searchsorted(times, side="right") - 1)


def _split(at_us: Ints, owners: Ints) -> Iterator[tuple[int, Ints]]:
    """Group rising instants by their owner, such as an event or a chunk. Owners rise too."""
    distinct, firsts = np.unique(owners, return_index=True)
    return zip(distinct.tolist(), np.split(at_us, firsts[1:]), strict=True)
