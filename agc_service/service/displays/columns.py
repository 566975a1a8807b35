"""Prepares arrays for displays: rounding, and columns in the latest fleet's order."""

from math import floor, log10
from typing import Any, NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.matching import identities, match
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline

_LEAST_DECIMALS = 4


class Course(NamedTuple):
    """What a chart draws, with a row for each instant."""

    setpoints_mw: Floats
    target_mw: Floats
    deviation_mw: Floats  # with a column for each unit


def course_of(timeline: Timeline, own: GridState, last: GridState) -> Course:
    """The chart's values for a timeline that starts at state `own`, in the columns of `last`."""
    base_mw = np.array([own.base_points_at(t_s) for t_s in timeline.t_s.tolist()])
    setpoints_mw = timeline.p_mw.sum(axis=1)
    deviation_mw = in_order_of(last, own, timeline.p_mw - base_mw, 0.0)
    return Course(setpoints_mw, setpoints_mw + timeline.uncovered_mw, deviation_mw)


def decimals_for(fleet: Fleet) -> int:
    """Enough decimals to show a millionth of the fleet's size."""
    size_mw = float(np.maximum(np.abs(fleet.band.low_mw), np.abs(fleet.band.high_mw)).sum())
    return max(_LEAST_DECIMALS, 6 - floor(log10(size_mw or 1.0)))


def listed(values: Floats, decimals: int) -> Any:
    """A rounded list, which halves the size of the JSON. orjson writes NaN as null."""
    return (np.round(values, decimals) + 0.0).tolist()


def in_order_of(last: GridState, own: GridState, values: Floats, absent: float) -> Floats:
    """Reorder columns from the units of `own` to those of `last`, which may be a later model."""
    old, new = own.fleet, last.fleet
    if own.model_id == last.model_id and old.ids == new.ids:
        return values
    new_ids = match(identities(old.units), identities(new.units))
    place = {unit_id: k for k, unit_id in enumerate(new.ids)}
    kept = [k for k, unit_id in enumerate(old.ids) if unit_id in new_ids]
    moved = np.full((*values.shape[:-1], len(new)), absent)
    moved[..., [place[new_ids[old.ids[k]]] for k in kept]] = values[..., kept]
    return moved
