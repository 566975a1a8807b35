"""The highest and lowest setpoints between a trend's points, so that a long step hides no peak."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from agc_service.database.rows import cycles
from agc_service.database.rows.events import EventRow
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.state import GridState
from agc_service.service import limits, spans
from agc_service.service.area import events_in_force
from agc_service.service.displays.columns import Course, course_of
from agc_service.service.segments import Segment
from agc_service.service.session import GridSession

_CYCLES_PER_EVENT = 10  # an event takes about this many times as long to read


class Range(NamedTuple):
    """Each figure's lowest and highest value over the step that ends at each instant."""

    lowest: Course
    highest: Course


def peaks_in_force(
    session: GridSession, at_us: Ints, step_us: int, points: Course, last: GridState
) -> Range | None:
    """The peaks around `points`, the values at `at_us`. None if the span has too many cycles."""
    from_us, to_us = int(at_us[0]) - step_us + 1, int(at_us[-1])
    events = session.event_at(to_us).id - session.event_at(from_us).id + 1
    moves = cycles.last_id_at(session, to_us) - cycles.last_id_at(session, from_us)
    most = min(limits.MAX_PEAK_CYCLES, limits.MAX_PEAK_VALUES // len(last.fleet))
    if moves + _CYCLES_PER_EVENT * events > most:
        return None

    def corners() -> Iterator[tuple[Segment, Ints]]:
        for event, _, end_us in events_in_force(session, from_us + 1, to_us + 1):
            span_us = max(event.at_us, from_us), end_us - 1
            if span_us[0] < end_us:  # else another event came at the same instant
                yield from _corners(spans.segments_between(session, event, *span_us), *span_us)

    return _range(corners(), at_us, points, last)


def peaks_planned(
    session: GridSession, event: EventRow, at_us: Ints, step_us: int, points: Course
) -> Range:
    """The peaks of an event's own schedule, even where a later event or cycle replaced it."""
    span_us = max(int(at_us[0]) - step_us + 1, event.at_us), int(at_us[-1])
    segments = spans.schedule_segments(session, event, *span_us)
    return _range(_corners(segments, *span_us), at_us, points, session.state_after(event))


def _times_us(segment: Segment) -> Ints:
    return segment.origin_us + np.round(segment.points.t_s * 1e6).astype(np.int64)


def _corners(
    segments: Iterable[Segment], from_us: int, to_us: int
) -> Iterator[tuple[Segment, Ints]]:
    """Each segment with the instants at which its setpoints bend, where any peak must lie."""
    for segment, following in pairwise(chain(segments, [None])):
        assert segment is not None
        times_us = _times_us(segment)
        first_us = max(int(times_us[0]), from_us)
        last_us = to_us if following is None else int(_times_us(following)[0]) - 1
        if first_us <= last_us:
            inner_us = times_us[(times_us > first_us) & (times_us < last_us)]
            yield segment, np.concatenate([[first_us], inner_us, [last_us]])


def _range(
    corners: Iterable[tuple[Segment, Ints]], at_us: Ints, points: Course, last: GridState
) -> Range:
    found = Range(*(Course(*map(np.copy, points)) for _ in Range._fields))
    for segment, corners_us in corners:
        first, end = at_us.searchsorted(corners_us[[0, -1]])
        times_us = np.union1d(corners_us, at_us[first:end] + 1)  # and where steps begin
        t_s = (times_us - segment.origin_us) / 1e6
        course = course_of(segment.sample(times_us)._replace(t_s=t_s), segment.state, last)
        steps = at_us.searchsorted(times_us)
        for lowest, highest, values in zip(*found, course, strict=True):
            _widen(lowest, highest, steps, values)
    return found


def _widen(lowest: Floats, highest: Floats, steps: Ints, values: Floats) -> None:
    for step, value in zip(steps.tolist(), values, strict=True):
        lowest[step] = np.minimum(lowest[step], value)
        highest[step] = np.maximum(highest[step], value)
