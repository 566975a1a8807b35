"""A grid's history and plan over a span, reduced to what a chart can show for any fleet."""

from collections.abc import Callable
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from agc_service.database.rows import events
from agc_service.database.rows.events import EventRow
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline
from agc_service.errors import Fault, InvalidInputError
from agc_service.scoring.area import DEFAULT_EPSILON1_HZ
from agc_service.service import history, limits, spans
from agc_service.service.displays.columns import (
    Course,
    course_of,
    decimals_for,
    in_order_of,
    listed,
)
from agc_service.service.displays.peaks import Range, peaks_in_force, peaks_planned
from agc_service.service.displays.samples import read_outputs, samples_at
from agc_service.service.queries import TrendQuery
from agc_service.service.selection import UnitSelection
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import check_span, rfc_3339, to_us

_DEFAULT_STEPS = 300
_HZ_DECIMALS = 6


class _Stretch(NamedTuple):
    """The instants at which one event was the latest."""

    event: EventRow
    state: GridState
    timeline: Timeline

    @property
    def base_mw(self) -> Floats:
        return np.array([self.state.base_points_at(t_s) for t_s in self.timeline.t_s.tolist()])


def get_trend(store: Store, name: str, query: TrendQuery) -> dict[str, Any]:
    """`schemas.Trend`, as plain data."""
    step_us = round(query.step_s * 1e6)
    with GridSession.reading(store, name) as session:
        now_us = session.now_us
        end_us = now_us if query.to is None else to_us(query.to)
        units = len(session.fleet(session.event_at(end_us)))
        at_us = _instants(query.start, end_us, step_us, units)
        stretches = _stretches(session, at_us, query.event)
        last = stretches[-1].state
        courses = (course_of(s.timeline, s.state, last) for s in stretches)
        course = Course(*map(np.concatenate, zip(*courses, strict=True)))
        if query.event is None:
            peaks = peaks_in_force(session, at_us, step_us, course, last)
        else:
            peaks = peaks_planned(session, stretches[0].event, at_us, step_us, course)
        extent = peaks or Range(course, course)
        chosen = _chosen(last, extent, query)
        known_until_us = now_us if query.event is None else events.EARLIEST_US
        samples = samples_at(session, at_us, step_us, known_until_us)
        measured_mw = _measured_mw(session, last, samples.cycle_ids, chosen)

    ids, decimals = last.fleet.ids, decimals_for(last.fleet)
    base_mw = np.vstack([in_order_of(last, s.state, s.base_mw, 0.0)[:, chosen] for s in stretches])

    def by_instant(value_of: Callable[[_Stretch], object]) -> list[object]:
        return [value for s in stretches for value in [value_of(s)] * len(s.timeline.t_s)]

    def by_unit(values_mw: Floats) -> dict[str, Any]:
        return {ids[k]: listed(values_mw[:, k], decimals) for k in chosen}

    powers_mw = {
        "setpoints_mw": course.setpoints_mw,
        "lowest_setpoints_mw": extent.lowest.setpoints_mw,
        "highest_setpoints_mw": extent.highest.setpoints_mw,
        "target_mw": course.target_mw,
        "lowest_target_mw": extent.lowest.target_mw,
        "highest_target_mw": extent.highest.target_mw,
        "lowest_deviation_mw": course.deviation_mw.min(axis=1),
        "highest_deviation_mw": course.deviation_mw.max(axis=1),
    }
    return {
        "start": rfc_3339(int(at_us[0])),
        "step_s": step_us / 1e6,
        "has_peaks": peaks is not None,
        "event": by_instant(lambda s: s.event.id),
        "tripped": by_instant(lambda s: len(s.state.trips)),
        "scheduled_frequency_hz": by_instant(lambda s: s.state.control.scheduled_frequency_hz),
        "epsilon1_hz": by_instant(lambda s: s.state.control.epsilon1_hz or DEFAULT_EPSILON1_HZ),
        "deviation_mw": by_unit(course.deviation_mw),
        "lowest_unit_deviation_mw": by_unit(extent.lowest.deviation_mw),
        "highest_unit_deviation_mw": by_unit(extent.highest.deviation_mw),
        "measured_deviation_mw": {
            ids[k]: listed(column, decimals)
            for k, column in zip(chosen, (measured_mw - base_mw).T, strict=True)
            if not np.isnan(column).all()
        },
        **{
            field: listed(column, _HZ_DECIMALS if "frequency" in field else decimals)
            for field, column in (powers_mw | samples.columns).items()
        },
    }


def _instants(start: datetime | None, end_us: int, step_us: int, units: int) -> Ints:
    start_us = end_us - _DEFAULT_STEPS * step_us if start is None else to_us(start)
    check_span(start_us, end_us)
    points = (end_us - start_us) // step_us + 1
    if points > (most := min(limits.MAX_TREND_POINTS, limits.MAX_TREND_VALUES // units)):
        detail = (
            f"step_s makes {points:,} points, and a trend of {units:,} units may have {most:,}. "
            "Use a longer step, or a shorter span."
        )
        raise InvalidInputError(Fault(detail, "/step_s"))
    return start_us + step_us * np.arange(points, dtype=np.int64)


def _stretches(session: GridSession, at_us: Ints, event_id: int | None) -> list[_Stretch]:
    if event_id is None:
        parts = [
            (event, spans.sample(session, event, times_us))
            for event, times_us in spans.by_event(session, at_us)
        ]
    else:
        event = history.event_with_schedule(session, event_id)
        if at_us[0] < event.at_us:
            detail = f"from is before event {event_id}. Use {rfc_3339(event.at_us)} or later."
            raise InvalidInputError(Fault(detail, "/from"))
        parts = [(event, spans.sample_schedule(session, event, at_us))]
    return [_Stretch(event, session.state_after(event), part) for event, part in parts]


def _chosen(last: GridState, extent: Range, query: TrendQuery) -> list[int]:
    """The positions of the units that were named, and of those that deviate most."""
    named = UnitSelection(query.unit).positions(last.fleet) or []
    furthest_mw = np.maximum(-extent.lowest.deviation_mw, extent.highest.deviation_mw).max(axis=0)
    by_size = np.argsort(-furthest_mw, kind="stable")
    return sorted({*named, *by_size[: query.largest].tolist()})


def _measured_mw(
    session: GridSession, last: GridState, cycle_ids: Ints, chosen: list[int]
) -> Floats:
    """(instants, chosen units), with NaN where none was measured."""

    @cache
    def state_of(event_id: int) -> GridState:
        return session.state_after(session.event(event_id))

    table_mw = np.full((len(cycle_ids), len(chosen)), np.nan)
    for cycle_id in set(cycle_ids.tolist()) - {0} if chosen else ():
        event_id, measured_mw = read_outputs(session, cycle_id)
        if measured_mw is not None:
            in_order_mw = in_order_of(last, state_of(event_id), measured_mw, np.nan)
            table_mw[cycle_ids == cycle_id] = in_order_mw[chosen]
    return table_mw
