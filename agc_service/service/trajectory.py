"""What was in force over a span of time, across events."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain
from math import ceil
from typing import NamedTuple

import numpy as np

from agc_service.database.engine import Transaction
from agc_service.database.rows import events, schedules
from agc_service.database.rows.events import EventRow
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.timeline import Timeline
from agc_service.errors import Fault, InvalidInputError
from agc_service.service import limits
from agc_service.service.in_force import event_at, instant_us, last_change, state_after
from agc_service.service.loop import lines
from agc_service.service.models.renumbering import OwnUnits, Renumberings
from agc_service.service.store import Store
from agc_service.service.times import rfc_3339, to_us


class Sampled(NamedTuple):
    start_us: int
    unit_ids: list[str]
    timeline: Timeline
    fleet: Fleet  # at the end of the span
    allowed: frozenset[str] | None  # the key's units in that fleet


def get_trajectory(
    store: Store,
    name: str,
    start: datetime | None,
    end: datetime | None,
    step_s: float | None,
    own: OwnUnits | None = None,
) -> Sampled:
    """By default, from the start of the event in force until now or its end, if that is later."""
    with store.database.reading() as transaction:
        end_us = instant_us(transaction, name, end)
        latest = last_change(transaction, name, end_us if end else events.LATEST_US)
        last, state = latest.event, state_after(store, transaction, latest.event)
        start_us = to_us(start) if start else last.at_us if last.id else end_us
        if end is None:
            line_ends_us = latest.at_us + round(state.control.cycle_s * 1e6)
            end_us = max(end_us, line_ends_us if latest.steering else last.ends_at_us, start_us)
        at_us = _sample_times(start_us, end_us, step_s, state.options.step_s, len(state.fleet))

        stretches = by_event(transaction, name, at_us)
        renumberings = Renumberings(transaction, last.grid_id)
        fleets = [(event.id, store.unit_ids(transaction, event)) for event, _ in stretches]
        labels = renumberings.columns(fleets, last.id)
        ids = _all_ids([state.fleet.ids, *labels])
        if len(ids) > len(state.fleet):  # the limit on values counts every column
            _sample_times(start_us, end_us, step_s, state.options.step_s, len(ids))
        parts = [
            _widened(sample(store, transaction, event, times_us), own_ids, ids)
            for (event, times_us), own_ids in zip(stretches, labels, strict=True)
        ]
    timeline = _joined(parts)._replace(t_s=(at_us - start_us) / 1e6)
    allowed = None if own is None else renumberings.own_ids(own, last.id) & {*state.fleet.ids}
    return Sampled(start_us, ids, timeline, state.fleet, allowed)


def _sample_times(
    start_us: int, end_us: int, step_s: float | None, schedule_step_s: float, units: int
) -> Ints:
    if end_us < start_us:
        detail = f"to is {rfc_3339(end_us)}, before from at {rfc_3339(start_us)}. Swap them."
        raise InvalidInputError(Fault(detail, "/to"))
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


def by_event(transaction: Transaction, name: str, at_us: Ints) -> list[tuple[EventRow, Ints]]:
    """The rising instants, split by which event was the latest."""
    first, last = (event_at(transaction, name, int(t)) for t in at_us[[0, -1]])
    starts_us = np.array(events.read_starts_us(transaction, first, last))
    times_us = {first.id + k: times for k, times in _grouped(starts_us, at_us)}
    return [
        (row, times_us[row.id]) for row in events.read_rows(transaction, last.grid_id, times_us)
    ]


def _grouped(starts: Ints | Floats, times: Ints | Floats) -> Iterator[tuple[int, np.ndarray]]:
    """The rising `times`, split by which of the `starts` was the last to have passed."""
    owners, firsts = np.unique(starts.searchsorted(times, side="right") - 1, return_index=True)
    return zip(owners.tolist(), np.split(times, firsts[1:]), strict=True)


def sample(store: Store, transaction: Transaction, event: EventRow, at_us: Ints) -> Timeline:
    """The setpoints at rising instants, at all of which this event was the latest."""
    line_ids = lines.line_ids_at(transaction, event, at_us)
    on_line, parts = line_ids > 0, []
    if not on_line.all():  # its schedule runs until the first cycle that steers
        parts.append(sample_schedule(transaction, event, at_us[~on_line]))
    if on_line.any():
        state = state_after(store, transaction, event)
        parts.append(
            lines.sample_lines(transaction, event, state, line_ids[on_line], at_us[on_line])
        )
    return _joined(parts)


def sample_schedule(transaction: Transaction, event: EventRow, at_us: Ints) -> Timeline:
    """An event's own schedule at rising instants, whatever came after that event."""
    t_s = (at_us - event.at_us) / 1e6
    span_s = float(t_s[0]), float(t_s[-1])
    chunks = schedules.read_chunks(transaction, event.grid_id, event.id, *span_s)
    groups = _grouped(np.array([chunk.start_s for chunk in chunks]), t_s)
    return _joined([_interpolate(chunks[k].decode(), times) for k, times in groups])


def _interpolate(points: Timeline, at_s: Floats) -> Timeline:
    """`timeline.interpolate` for many instants at once, to the same last digit."""
    t_s = points.t_s
    before = t_s.searchsorted(at_s, side="right") - 1
    after = np.minimum(before + 1, len(t_s) - 1)
    share = (at_s - t_s[before]) / np.where(after > before, t_s[after] - t_s[before], np.inf)

    def between(values: Floats) -> Floats:
        return np.asarray(values[before] + (share * (values[after] - values[before]).T).T)

    return Timeline(
        at_s, between(points.p_mw), between(points.uncovered_mw), between(points.cost_per_h)
    )


def _joined(parts: list[Timeline]) -> Timeline:
    return Timeline(
        np.concatenate([part.t_s for part in parts]),
        np.concatenate([part.p_mw for part in parts]),
        np.concatenate([part.uncovered_mw for part in parts]),
        np.concatenate([part.cost_per_h for part in parts]),
    )


def _all_ids(labels: list[list[str]]) -> list[str]:
    """Every id once, in the order in which they are met."""
    distinct = {id(ids): ids for ids in labels}  # most events share one list
    return list(dict.fromkeys(chain.from_iterable(distinct.values())))


def _widened(part: Timeline, own_ids: list[str], ids: list[str]) -> Timeline:
    """With a column for each of `ids`. A unit is at 0 while it is not in the fleet."""
    if own_ids == ids:
        return part
    column = {unit_id: k for k, unit_id in enumerate(ids)}
    p_mw = np.zeros((len(part.t_s), len(ids)))
    p_mw[:, [column[unit_id] for unit_id in own_ids]] = part.p_mw
    return part._replace(p_mw=p_mw)
