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
    measurements: Floats  # how many there were
    asked_mw: Floats  # Σ |setpoint| at those instants
    missed_mw: Floats  # Σ |measured − setpoint|
    # The rest is for the seams between spans, and NaN where there was none.
    first_mw: Floats
    last_mw: Floats
    first_way: Floats  # 1 for up, −1 for down
    last_way: Floats
    first_measured_mw: Floats
    last_measured_mw: Floats

    @property
    def following_score(self) -> Floats:
        """1 − mean|response − signal| / mean|signal|, not below 0. NaN if nothing was asked."""
        asked_mw = np.where(self.asked_mw > _STILL_MW * self.measurements, self.asked_mw, np.nan)
        return np.maximum(1 - self.missed_mw / asked_mw, 0.0)


_ADDED = Sums._fields.index("first_mw")  # the fields before it simply add up


class Tally(NamedTuple):
    units: list[Identity]
    sums: Sums


def tally(t_s: Floats, setpoint_mw: Floats, signal_mw: Floats, response_mw: Floats) -> Sums:
    """The sums of setpoints that move in straight lines between the times `t_s`.

    `response_mw` has a row per sample, with NaN where a unit was not measured, and `signal_mw`
    the setpoints at those samples.
    """
    start_mw, end_mw = setpoint_mw[:-1], setpoint_mw[1:]
    hours = np.diff(t_s) / 3600
    # A line that crosses zero makes two triangles, which this one formula covers as well.
    above_mw = np.maximum(start_mw, 0) + np.maximum(end_mw, 0)
    below_mw = above_mw - start_mw - end_mw
    twice_extent_mw = np.maximum(2 * (above_mw + below_mw), np.finfo(float).tiny)
    moves_mw = end_mw - start_mw
    first_way, last_way, turns = _walk(
        np.where(np.abs(moves_mw) > _STILL_MW, np.sign(moves_mw), np.nan)
    )
    first_measured_mw, last_measured_mw, delivered_mw = _walk(response_mw)
    measured = np.isfinite(response_mw)
    return Sums(
        hours @ (above_mw**2 / twice_extent_mw),
        hours @ (below_mw**2 / twice_extent_mw),
        np.abs(moves_mw).sum(axis=0),
        turns / 2,
        delivered_mw,
        measured.sum(axis=0, dtype=float),
        np.abs(signal_mw).sum(axis=0, where=measured),
        np.abs(response_mw - signal_mw).sum(axis=0, where=measured),
        setpoint_mw[0],
        setpoint_mw[-1],
        first_way,
        last_way,
        first_measured_mw,
        last_measured_mw,
    )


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
    """Runs with the same units are joined first, since matching units is the slow part."""
    return reduce(join, (reduce(join, run) for _, run in groupby(tallies, attrgetter("units"))))


def join(earlier: Tally, later: Tally) -> Tally:
    """The tally of two spans, one straight after the other. Units that left come last."""
    units, a, b = later.units, earlier.sums, later.sums
    if earlier.units != later.units:
        sources = _sources(earlier.units, later.units)
        left = sorted(set(range(len(earlier.units))) - set(sources))
        units = later.units + [earlier.units[i] for i in left]
        a = _columns(a, sources + left)
        b = _columns(b, [*range(len(later.units)), *[-1] * len(left)])

    # A new base point, or a trip, makes the setpoint less the base point jump at the seam.
    jump_mw = np.nan_to_num(b.first_mw - a.last_mw)
    jump_way = np.where(np.abs(jump_mw) > _STILL_MW, np.sign(jump_mw), np.nan)
    way_in, way_out = _first_known(jump_way, a.last_way), _first_known(jump_way, b.first_way)
    turns = (a.last_way * jump_way < 0).astype(float) + (way_in * b.first_way < 0)
    sums = Sums(
        *(np.add(a[:_ADDED], b[:_ADDED])),
        _first_known(a.first_mw, b.first_mw),
        _first_known(b.last_mw, a.last_mw),
        _first_known(a.first_way, way_out),
        _first_known(b.last_way, way_in),
        _first_known(a.first_measured_mw, b.first_measured_mw),
        _first_known(b.last_measured_mw, a.last_measured_mw),
    )  # type: ignore[call-arg]
    sums.mileage_mw[:] += np.abs(jump_mw)
    sums.reversals[:] += turns
    sums.delivered_mileage_mw[:] += np.nan_to_num(np.abs(b.first_measured_mw - a.last_measured_mw))
    return Tally(units, sums)


def _first_known(preferred: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(preferred), otherwise, preferred)


def _sources(earlier: Sequence[Identity], later: Sequence[Identity]) -> list[int]:
    """Where each later unit was before, or −1."""
    earlier, later = _with_distinct_ids(earlier), _with_distinct_ids(later)
    new_ids = match(earlier, later)
    places = {new_ids[unit.id]: i for i, unit in enumerate(earlier) if unit.id in new_ids}
    return [places.get(unit.id, -1) for unit in later]


def _with_distinct_ids(units: Sequence[Identity]) -> list[Identity]:
    """A unit that has left may have handed its id to one that is listed before it."""
    first = {unit.id: i for i, unit in reversed(list(enumerate(units)))}
    return [u if first[u.id] == i else u._replace(id=f"{u.id} {u}") for i, u in enumerate(units)]


def _columns(sums: Sums, positions: list[int]) -> Sums:
    """These units' sums, with those of a unit that was not there at position −1."""
    absent = np.where(np.arange(len(sums)) < _ADDED, 0.0, np.nan)
    return Sums(*np.column_stack([np.array(sums), absent])[:, positions])
