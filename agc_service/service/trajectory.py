"""What was in force over a span of time, across events."""

from collections.abc import Iterator
from datetime import datetime
from math import ceil
from typing import NamedTuple

import numpy as np

from agc_service.database import events, schedules
from agc_service.database.engine import Transaction
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.timeline import Timeline
from agc_service.errors import Fault, InvalidInputError
from agc_service.service import limits
from agc_service.service.store import Store, head_in_force, instant_us
from agc_service.service.times import from_us, rfc_3339, to_us


class Sampled(NamedTuple):
    start_us: int
    unit_ids: list[str]
    timeline: Timeline


def get_trajectory(
    store: Store, name: str, start: datetime | None, end: datetime | None, step_s: float | None
) -> Sampled:
    """By default, from the start of the event in force until now or its end, if that is later."""
    with store.database.reading() as transaction:
        last = head_in_force(transaction, name, end)
        end_us = to_us(end) if end else max(instant_us(last, None), last.ends_at_us)
        start_us = to_us(start) if start else last.at_us if last.id else end_us
        if end is None:
            end_us = max(end_us, start_us)
        state = store.moment(transaction, last, end_us).state
        at_us = _sample_times(start_us, end_us, step_s, state.options.step_s, len(state.fleet))

        first = head_in_force(transaction, name, from_us(start_us))
        starts_us = np.array(events.read_starts_us(transaction, first, last))
        rows = [
            _sample(transaction, last.grid_id, first.id + k, (times - starts_us[k]) / 1e6)
            for k, times in _grouped(starts_us, at_us)
        ]
    timeline = schedules.to_timeline(np.concatenate(rows))
    return Sampled(start_us, state.fleet.ids, timeline._replace(t_s=(at_us - start_us) / 1e6))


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


def _grouped(starts: Ints | Floats, times: Ints | Floats) -> Iterator[tuple[int, np.ndarray]]:
    """The rising `times`, split by which of the `starts` was the last to have passed."""
    owners, firsts = np.unique(starts.searchsorted(times, side="right") - 1, return_index=True)
    return zip(owners.tolist(), np.split(times, firsts[1:]), strict=True)


def _sample(transaction: Transaction, grid_id: int, event_id: int, t_s: Floats) -> Floats:
    chunks = schedules.read_chunks(transaction, grid_id, event_id, float(t_s[0]), float(t_s[-1]))
    groups = _grouped(np.array([chunk.start_s for chunk in chunks]), t_s)
    return np.concatenate([_interpolate(chunks[k].decode(), times) for k, times in groups])


def _interpolate(rows: Floats, at_s: Floats) -> Floats:
    """`timeline.interpolate` for many instants at once, to the same last digit."""
    t_s = schedules.to_timeline(rows).t_s
    before = t_s.searchsorted(at_s, side="right") - 1
    after = np.minimum(before + 1, len(t_s) - 1)
    share = (at_s - t_s[before]) / np.where(after > before, t_s[after] - t_s[before], np.inf)
    return np.asarray(rows[before] + share[:, None] * (rows[after] - rows[before]))
