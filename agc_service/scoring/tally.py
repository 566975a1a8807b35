"""What each unit did over a span, as sums that can be joined to those of the next span.

All values are of the setpoint, or of the measured output, less the base point. Because tallies
join exactly, a long report adds up stored ones and need not read every cycle.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.matching import Identity, match

_STILL_MW = 1e-6  # a smaller move is rounding, and has no direction


class Sums(NamedTuple):
    """A value per unit in each field. They are stored in this order."""

    energy_up_mwh: Floats
    energy_down_mwh: Floats
    mileage_mw: Floats
    reversals: Floats
    delivered_mileage_mw: Floats
    measurements: Floats  # the number of samples that measured the unit
    scored: Floats  # how many points `following` has scored
    accuracy: Floats  # its scores, summed over those points
    delay: Floats
    precision: Floats
    paid_as_bid: Floats
    paid_as_cleared: Floats
    # The rest are a span's first and last values, which `join` needs. NaN where there was none.
    first_mw: Floats
    last_mw: Floats
    first_way: Floats  # 1 for up, −1 for down
    last_way: Floats
    first_measured_mw: Floats
    last_measured_mw: Floats


_ADDED = Sums._fields.index("first_mw")  # the fields before it simply add up


class Tally(NamedTuple):
    units: list[Identity]
    sums: Sums


def energy_above_mwh(t_s: Floats, p_mw: Floats) -> Floats:
    """The energy above zero of each straight piece between the points, with a row per piece."""
    start_mw, end_mw = p_mw[:-1], p_mw[1:]
    # A line that crosses zero makes a triangle, which this one formula covers as well.
    above_mw = np.maximum(start_mw, 0) + np.maximum(end_mw, 0)
    extent_mw = np.maximum(np.abs(start_mw) + np.abs(end_mw), np.finfo(float).tiny)
    return np.asarray(np.diff(t_s)[:, None] / 3600 * above_mw**2 / (2 * extent_mw))


def tally(t_s: Floats, setpoint_mw: Floats, response_mw: Floats) -> Sums:
    """The sums of setpoints that move in straight lines between the times `t_s`.

    A unit that is not regulating has setpoints of NaN. `response_mw` has a row per sample, with
    NaN where a unit was not measured. The scores of following and the payments are left at 0.
    """
    p_mw = np.nan_to_num(setpoint_mw)
    moves_mw = np.diff(p_mw, axis=0)
    first_way, last_way, turns = _walk(
        np.where(np.abs(moves_mw) > _STILL_MW, np.sign(moves_mw), np.nan)
    )
    first_measured_mw, last_measured_mw, delivered_mw = _walk(response_mw)
    return Sums(
        energy_above_mwh(t_s, p_mw).sum(axis=0),
        energy_above_mwh(t_s, -p_mw).sum(axis=0),
        np.abs(moves_mw).sum(axis=0),
        turns / 2,
        delivered_mw,
        np.isfinite(response_mw).sum(axis=0, dtype=float),
        *np.zeros((_ADDED - Sums._fields.index("scored"), p_mw.shape[1])),
        setpoint_mw[0],
        setpoint_mw[-1],
        first_way,
        last_way,
        first_measured_mw,
        last_measured_mw,
    )  # type: ignore[call-arg]


def _walk(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's first and last known value, and how far it travels through the known ones."""
    if not len(values):
        unknown = np.full(values.shape[1], np.nan)
        return unknown, unknown, np.zeros(values.shape[1])
    known = np.isfinite(values)
    first_row = known.argmax(axis=0)
    if not known.all():
        rows = np.where(known, np.arange(len(values))[:, None], first_row)
        values = np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)
    return values[0], values[-1], np.nan_to_num(np.abs(np.diff(values, axis=0)).sum(axis=0))


def join_all(tallies: Iterable[Tally]) -> Tally:
    """Join consecutive tallies: first those with the same units, since matching units is slow."""
    return reduce(join, (reduce(join, run) for _, run in groupby(tallies, attrgetter("units"))))


def join(earlier: Tally, later: Tally) -> Tally:
    """The tally of two spans, one straight after the other. Units that left come last."""
    units, a, b = later.units, earlier.sums, later.sums
    if earlier.units != later.units:
        sources = places_in(earlier.units, later.units)
        left = sorted(set(range(len(earlier.units))) - set(sources))
        units = later.units + [earlier.units[i] for i in left]
        a = _columns(a, sources + left)
        b = _columns(b, [*range(len(later.units)), *[-1] * len(left)])

    # A new base point makes the setpoint less the base point jump at the seam.
    jump_mw = np.nan_to_num(b.first_mw - a.last_mw)
    jump_way = np.where(np.abs(jump_mw) > _STILL_MW, np.sign(jump_mw), np.nan)
    way_in, way_out = _first_known(jump_way, a.last_way), _first_known(jump_way, b.first_way)
    turns = (a.last_way * jump_way < 0).astype(float) + (way_in * b.first_way < 0)
    sums = Sums(
        *(np.add(a[:_ADDED], b[:_ADDED])),
        a.first_mw,
        b.last_mw,
        _first_known(a.first_way, way_out),
        _first_known(b.last_way, way_in),
        # The measured output does not travel across a time in which its unit was out.
        _first_known(a.first_measured_mw, _unless_out(a.first_mw, b.first_measured_mw)),
        _first_known(b.last_measured_mw, _unless_out(b.last_mw, a.last_measured_mw)),
    )  # type: ignore[call-arg]
    sums.mileage_mw[:] += np.abs(jump_mw)
    sums.reversals[:] += turns
    sums.delivered_mileage_mw[:] += np.nan_to_num(np.abs(b.first_measured_mw - a.last_measured_mw))
    return Tally(units, sums)


def _first_known(preferred: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(preferred), otherwise, preferred)


def _unless_out(setpoint_mw: Floats, values: Floats) -> Floats:
    return np.where(np.isnan(setpoint_mw), np.nan, values)


def places_in(earlier: Sequence[Identity], later: Sequence[Identity]) -> list[int]:
    """Where each of the `later` units is among the `earlier` ones, or −1."""
    earlier, later = _with_distinct_ids(earlier), _with_distinct_ids(later)
    new_ids = match(earlier, later)
    places = {new_ids[unit.id]: i for i, unit in enumerate(earlier) if unit.id in new_ids}
    return [places.get(unit.id, -1) for unit in later]


def _with_distinct_ids(units: Sequence[Identity]) -> list[Identity]:
    """Make ids unique, since a new model may have given a removed unit's id to another."""
    first = {unit.id: i for i, unit in reversed(list(enumerate(units)))}
    return [u if first[u.id] == i else u._replace(id=f"{u.id} {u}") for i, u in enumerate(units)]


def _columns(sums: Sums, positions: list[int]) -> Sums:
    """The sums of the units at `positions`. Position −1 gives those of an absent unit."""
    absent = np.where(np.arange(len(sums)) < _ADDED, 0.0, np.nan)
    return Sums(*np.column_stack([np.array(sums), absent])[:, positions])
