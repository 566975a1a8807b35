"""A load profile for the simulator, as operators publish theirs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import shown
from agc_service.grids.series.load_columns import CHANGE, LOAD
from agc_service.grids.series.load_labels import (
    Label,
    keep_named_rows,
    refuse_interleaved,
    take_labels,
)
from agc_service.grids.series.load_layouts import stack_times_of_day, tidy
from agc_service.grids.series.load_series import Series, heading_named, no_such, take_series
from agc_service.grids.series.table import TimeTable, read_table
from agc_service.grids.series.times.columns import kind_of
from agc_service.grids.series.times.stamps import DAY_S, HOUR_S
from agc_service.grids.series.times.timeline import (
    NO_SUMMER_TIME,
    RowTimes,
    TimeOptions,
    usual_step_s,
)
from agc_service.grids.series.times.zones import is_near_spring
from agc_service.grids.sheets.headings import words
from agc_service.grids.sheets.measures import ENERGY, power_name

_NO_HEADINGS = (
    "The load sheet needs a row of headings, such as t_s,load_mw, and a column of times. If it has "
    "them, name that column with --time-column."
)
_NEVER_FALLS = "The load's energy never falls, as on a meter that counts on."
_NO_COUNT = "In place of a count, give what each interval adds, or the load in MW."
_OF_THE_CLOCK = ("instant", "date", "day", "clock")  # as in a record, and not in a made-up scenario
_STEPS_FROM_ZERO = 5
_UNSTATED = "states no unit of measure, so it is taken as MW"


@dataclass(frozen=True)
class LoadProfile:
    t_s: Floats  # from the first row
    change_mw: Floats  # from the grid's own load
    said: list[str]  # what was taken, a sentence each
    warnings: list[str]  # of gaps, and of what was assumed
    unstated_peak: float = 0.0  # the largest value, if the table states no unit of measure

    def for_fleet(self, capacity_mw: float) -> Self:
        """Take a load with no unit of measure as kW, if in MW it is too large for this fleet."""
        fits_in_kw = capacity_mw / 4 < self.unstated_peak / 1000 < 2 * capacity_mw
        if not fits_in_kw or np.ptp(self.change_mw) <= capacity_mw:
            return self
        why = f"taken as kW, since the units have {capacity_mw:g} MW in all"
        said = [sentence.replace("taken as MW", why) for sentence in self.said]
        return replace(self, change_mw=self.change_mw / 1000, said=said, unstated_peak=0.0)


class _Curve(NamedTuple):
    t_s: Floats
    p_mw: Floats
    is_change: bool
    measure: str


def read_load_profile(
    data: bytes,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    time_columns: Sequence[str] = (),
    load_columns: Sequence[str] = (),
) -> LoadProfile:
    """The first row is the grid's own load, unless its heading says that a column is a change.

    A column's name may be followed by a unit of measure that its heading lacks: `Load (kW)`.
    """
    table = read_table(data, "load sheet", _NO_HEADINGS)
    tidy(table)
    found = {name: heading_named(table, name) for name in (*time_columns, *load_columns)}
    if unknown := [name for name in time_columns if not found[name]]:
        raise no_such("--time-column", unknown[0], table.source.headings)
    loads = [*dict.fromkeys(heading for name in load_columns if (heading := found[name]))]
    stack_times_of_day(table)
    if not table.numbers:
        raise InvalidInputError("The load sheet has no rows with values. Add some.")
    if time_columns:
        table.find_times({found[name] for name in time_columns}.__contains__, are_named=True)
    else:
        called_load = (c for c in table.columns if LOAD.search(words(c.heading)))
        no_times = {c.heading for c in called_load if not kind_of(str(c.cells[0]))} | {*loads}
        table.find_times(lambda heading: heading not in no_times)
    if not table.times:
        raise InvalidInputError(_NO_HEADINGS)

    labels = take_labels(table, set(loads))
    zones = [name for name in load_columns if not found[name]]
    if zones and not labels and keep_named_rows(table, zones):
        zones = [" ".join(zones)]
        labels = [Label(kind=zones[0])] * len(table.rows)
    series = take_series(table, labels, loads, zones)
    keys = [(label,) for label in labels] if labels else [("",)] * len(table.rows)
    options = TimeOptions(timezone, date_order, must_be_exact=False, option="--{} {}")
    timeline = table.timeline(keys, options, sorted({row for s in series for row in s.by_row}))
    table.found.refuse_if_faulty()
    if not series or not all(one.by_row for one in series):
        raise InvalidInputError("The load has no good numbers. Name another with --load-column.")
    used = {one.heading for one in series}
    unused = [column for column in table.columns if column.heading not in used]
    refuse_interleaved(unused, [one.by_row for one in series], timeline)
    return _profile(table, series, timeline)


def _profile(table: TimeTable, series: list[Series], timeline: RowTimes) -> LoadProfile:
    step_s = usual_step_s(timeline.start_s.values())
    curves = [_curve(table, one, timeline, step_s) for one in series]
    t_s = curves[0].t_s
    if all(np.array_equal(curve.t_s, t_s) for curve in curves):
        p_mw = np.sum([curve.p_mw for curve in curves], axis=0)
    else:
        t_s = np.unique(np.concatenate([curve.t_s for curve in curves]))
        p_mw = np.sum([np.interp(t_s, curve.t_s, curve.p_mw) for curve in curves], axis=0)
    own_mw = sum(curve.p_mw[0] for curve in curves if not curve.is_change)
    measures = [*dict.fromkeys(curve.measure for curve in curves)]
    span = f"{len(t_s):,} times from {timeline.written(t_s[0])} to {timeline.written(t_s[-1])}"
    said = [*table.said, f"It has {span}, and {' or '.join(measures)}."]
    peak = float(p_mw.max()) if measures == [_UNSTATED] else 0.0
    warnings = [*_gaps(curves, timeline, step_s), *dict.fromkeys(table.warnings)]
    return LoadProfile(t_s - t_s[0], p_mw - own_mw, said, warnings, peak)


def _curve(table: TimeTable, one: Series, timeline: RowTimes, step_s: float | None) -> _Curve:
    rows, is_change = _in_order(table, one, timeline), bool(CHANGE.search(words(one.heading)))
    if not is_change and any(time.kind in _OF_THE_CLOCK for time in table.times):
        rows = _without_dropouts(table, one, rows)
        if max(one.by_row.values()) < 0 and LOAD.search(words(one.heading)):
            raise InvalidInputError(
                f"Every value under {shown(one.heading)} is negative, so its sign is in doubt. "
                "Write consumption as positive, or head it 'Load change' if it is one."
            )
    t_s = np.array([timeline.start_s[row] for row in rows])
    p_mw = np.array([one.by_row[row] for row in rows])
    said = _UNSTATED
    if one.measure:
        p_mw, said = p_mw * float(one.measure.size), f"is in {power_name(one.measure)}"
    if one.measure and one.measure.dimension == ENERGY:
        if step_s is None:
            raise InvalidInputError("The load sheet has an energy for one time only. Add rows.")
        if p_mw[-1] > p_mw[0] and (np.diff(p_mw) >= 0).all():
            if t_s[-1] + step_s - t_s[0] >= DAY_S:  # no load rises all day
                raise InvalidInputError(f"{_NEVER_FALLS} {_NO_COUNT}")
            table.warnings.append(f"{_NEVER_FALLS} It is taken as each interval's own. {_NO_COUNT}")
        lengths_s = {end_s - timeline.start_s[row] for row, end_s in timeline.end_s.items()}
        is_odd = abs(np.diff(np.unique([*timeline.start_s.values()])) / step_s - 1) > 0.25
        if (is_odd[1:] & is_odd[:-1]).any() and len(lengths_s) < 2:
            raise InvalidInputError(
                "The load's energies are for intervals of several lengths, or have many gaps. Add "
                "a column with each row's end, or give the load in MW."
            )
        ends_s = [timeline.end_s.get(row, timeline.start_s[row] + step_s) for row in rows]
        p_mw, said = p_mw * HOUR_S / (ends_s - t_s), f"{said}h for each {step_s / 60:g} min"
    if is_change and p_mw[0] and LOAD.search(words(one.heading)):
        table.warnings.append(
            f"{shown(one.heading)} is added to the grid's own load, as its heading speaks of a "
            "change. If it is the whole load, head it 'Load'."
        )
    return _Curve(t_s, p_mw, is_change, said)


def _without_dropouts(table: TimeTable, one: Series, rows: list[int]) -> list[int]:
    """Leave out a logger's 0 or -1 for "no value", if every other load is far above 0."""
    mark = min(0, *one.by_row.values())
    kept = [row for row in rows if one.by_row[row] not in (0, mark)]
    values = np.array([one.by_row[row] for row in kept])
    steps = abs(np.diff(values))
    is_far = steps.any() and values.min() > _STEPS_FROM_ZERO * np.median(steps[steps > 0])
    if len(kept) == len(rows) or not is_far:
        return rows
    table.warnings.append(
        f"A load of {mark:g} is taken as missing, as the others are {values.min():g} or more. If "
        "all the load was lost, write 0.001."
    )
    return kept


def _in_order(table: TimeTable, one: Series, timeline: RowTimes) -> list[int]:
    """A series' rows by time. Without dates, two rows may share a time to make a step."""
    rows, at_s, is_dated = list(one.by_row), timeline.start_s, timeline.zone is not None
    if is_dated:
        rows.sort(key=at_s.__getitem__)
    elif at_s[rows[-1]] < at_s[rows[0]]:
        rows.reverse()
    for earlier, later in pairwise(rows):
        if at_s[later] < at_s[earlier]:
            table.add_fault(max(earlier, later), "is out of order. Sort the rows by time")
        elif at_s[later] == at_s[earlier] and is_dated and one.by_row[later] != one.by_row[earlier]:
            table.add_fault(
                later,
                f"has the same time as row {table.numbers[earlier]}. If the clocks changed then, "
                "add --timezone Europe/Berlin or your own place. Otherwise keep one row",
            )
        table.found.refuse_if_faulty()
    return list({at_s[row]: row for row in rows}.values()) if is_dated else rows


def _gaps(curves: list[_Curve], timeline: RowTimes, step_s: float | None) -> list[str]:
    """Warnings for the times that have no value, and for rows missing from an even series."""
    listed = set(timeline.start_s.values())
    gaps = []
    if missing := {at_s for curve in curves for at_s in listed.difference(curve.t_s.tolist())}:
        times = listing(map(timeline.written, sorted(missing)), 5)
        gaps.append(f"The load has a gap at {times}. A straight line joins the values around it.")
    t_s = np.array(sorted(listed))
    is_long = np.diff(t_s) > 1.5 * (step_s or np.inf)
    lack_an_hour = t_s[:-1][np.diff(t_s) == HOUR_S + (step_s or 0)].tolist()
    if timeline.zone is NO_SUMMER_TIME and (
        at_s := next(filter(is_near_spring, lack_an_hour), None)
    ):
        raise InvalidInputError(
            f"An hour is missing after {timeline.written(at_s)}, when some places begin "
            "summer time. Add --timezone Europe/Berlin or your own place, or UTC if it is a gap."
        )
    if timeline.zone and is_long.any() and is_long.mean() <= 0.5:
        times = listing(map(timeline.written, t_s[:-1][is_long]), 5)
        gaps.append(f"Rows are missing after {times}, and a straight line fills the gap.")
    return gaps
