"""What was in force over a span of time, across events."""

from itertools import chain
from math import ceil
from typing import NamedTuple

import numpy as np

from agc_service.database.rows.schedules import join_points
from agc_service.dispatching.model.arrays import Ints
from agc_service.dispatching.model.timeline import Timeline
from agc_service.errors import Fault, InvalidInputError
from agc_service.service import limits, spans
from agc_service.service.models.renumbering import OwnUnits, Renumberings
from agc_service.service.queries import TrajectoryQuery
from agc_service.service.selection import UnitSelection
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import check_span, to_us


class Sampled(NamedTuple):
    start_us: int
    unit_ids: list[str]
    timeline: Timeline
    positions: list[int] | None  # of the units that were asked for and may be seen; None means all


def get_trajectory(
    store: Store, name: str, query: TrajectoryQuery, own: OwnUnits | None
) -> Sampled:
    """Setpoints over a span: by default from the latest event's start to now, or its later end."""
    start, end, step_s = query.start, query.to, query.step_s
    with GridSession.reading(store, name) as session:
        end_us = session.instant_us(end)
        latest = session.last_at(end_us) if end else session.last
        last, state = latest.event, session.state_after(latest.event)
        since_us = max(last.at_us, min(session.retained_from_us, end_us))
        start_us = to_us(start) if start else since_us if last.id else end_us
        if end is None:
            move_ends_us = latest.at_us + round(state.control.cycle_s * 1e6)
            end_us = max(end_us, move_ends_us if latest.steering else last.ends_at_us, start_us)
        at_us = _sample_times(start_us, end_us, step_s, state.options.step_s, len(state.fleet))

        stretches = spans.by_event(session, at_us)
        renumberings = Renumberings(session)
        fleets = [(event.id, session.unit_ids(event)) for event, _ in stretches]
        labels = renumberings.columns(fleets, last.id)
        ids = _all_ids([state.fleet.ids, *labels])
        if len(ids) > len(state.fleet):  # the limit on values counts every column
            _sample_times(start_us, end_us, step_s, state.options.step_s, len(ids))
        parts = [
            _widened(spans.sample(session, event, times_us), own_ids, ids)
            for (event, times_us), own_ids in zip(stretches, labels, strict=True)
        ]
        allowed = None if own is None else renumberings.own_ids(own, last.id) & {*state.fleet.ids}
    timeline = join_points(parts)._replace(t_s=(at_us - start_us) / 1e6)
    positions = UnitSelection(query.unit, allowed).positions(state.fleet, ids)
    return Sampled(start_us, ids, timeline, positions)


def _sample_times(
    start_us: int, end_us: int, step_s: float | None, schedule_step_s: float, units: int
) -> Ints:
    check_span(start_us, end_us)
    span_s = (end_us - start_us) / 1e6
    most = min(limits.MAX_TRAJECTORY_POINTS, limits.MAX_TRAJECTORY_VALUES // units)
    if step_s is None:
        steps = min(most, limits.DEFAULT_TRAJECTORY_POINTS) - 1
        step_s = schedule_step_s * max(1, ceil(span_s / steps / schedule_step_s))
    elif (points := ceil(span_s / step_s) + 1) > most:
        detail = (
            f"step_s is {step_s:g}, which makes {points:,} points, and a trajectory of {units:,} "
            f"units may have {most:,}. Use a step of at least {ceil(span_s / (most - 1))} s, or "
            "a shorter span."
        )
        raise InvalidInputError(Fault(detail, "/step_s"))
    step_us = round(step_s * 1e6)
    whole_steps = np.arange(-((start_us - end_us) // step_us), dtype=np.int64)
    return np.append(start_us + step_us * whole_steps, end_us)


def _all_ids(labels: list[list[str]]) -> list[str]:
    """Every id once, in the order in which they are met."""
    distinct = {id(ids): ids for ids in labels}  # most events share one list
    return list(dict.fromkeys(chain.from_iterable(distinct.values())))


def _widened(part: Timeline, own_ids: list[str], ids: list[str]) -> Timeline:
    """The part with a column for each of `ids`. A unit is at 0 while it is not in the fleet."""
    if own_ids == ids:
        return part
    column = {unit_id: k for k, unit_id in enumerate(ids)}
    p_mw = np.zeros((len(part.t_s), len(ids)))
    p_mw[:, [column[unit_id] for unit_id in own_ids]] = part.p_mw
    return part._replace(p_mw=p_mw)
