"""Takes from a load sheet the series that add up to the load."""

import re
from collections.abc import Sequence
from functools import cache, partial
from itertools import compress, takewhile
from math import isnan
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.errors import InvalidInputError, listing, suggestion
from agc_service.grids.faults import shown
from agc_service.grids.series.load_columns import is_power, load_among, load_among_rows
from agc_service.grids.series.load_labels import OF_QUALITY, Label, labels_named
from agc_service.grids.series.load_layouts import holds_numbers
from agc_service.grids.series.table import Column, TimeTable
from agc_service.grids.sheets.headings import measure_in, power_in, split_heading, squashed, words
from agc_service.grids.sheets.measures import POWER, Measure, factor, parse_measure, parse_power
from agc_service.grids.sheets.qualifiers import refuse_unless_in

# What may be a unit of measure, or else a part of a name, as in `LOADKW` and `load_w`.
_MAY_BE_MEASURE = re.compile(
    r"[kg]w\b|[kmg]wh\b|\bwh?$|kilo|giga|\bwatt|[кг]вт|вт ?ч|[千吉]瓦|瓦[时時]"
)
_NINES = r"-9{3,}([.,]\d*)?|9{4,}([.,](0*|9*))?"  # which loggers write for a missing value
_VALUE = re.compile(rf"(?i)(?!({_NINES})$)(?:[^#]*\d|[+-]?(inf|∞)|=)")

_ROWS_OF_MEASURES = 3
_OF_MEASURE = re.compile(r"\b(units?|uom|einheit)\b")
_GOOD = re.compile(r"|good|ok|valid(ated)?|actual|measured|estimated|final|provisional")
_BAD = re.compile(r"\b(bad|invalid|fail\w*|error|missing|uncertain|questionable|suspect)\b")


class Series(NamedTuple):
    heading: str
    measure: Measure | None  # None if nothing states one
    by_row: dict[int, float]


def heading_named(table: TimeTable, name: str) -> str | None:
    """The heading that an option names. A unit of measure in the option is added to it."""
    columns = {squashed(column.heading): column for column in table.columns}
    split = split_heading(name, lambda stem: columns.get(squashed(stem)))
    if split is None or not parse_measure(split[1]):
        return None
    column, measure = split
    if not squashed(measure):
        return column.heading
    table.columns[table.columns.index(column)] = Column(name, column.cells, parse_power(measure))
    return name


def no_such(option: str, name: str, known: Sequence[str]) -> InvalidInputError:
    return InvalidInputError(
        f"{option} is {shown(name)}, which the load sheet lacks.{suggestion(name, known)} It has "
        f"{listing(map(shown, known), 20)}."
    )


def take_series(
    table: TimeTable, labels: list[Label] | None, headings: list[str], zones: list[str]
) -> list[Series]:
    """`headings` and `zones` are those that the user named."""
    numeric = {c.heading: c for c in table.columns if holds_numbers(c)}
    columns = {c.heading: c for c in table.columns if c.heading in headings} or {
        heading: column for heading, column in numeric.items() if heading and is_power(heading)
    }
    if not columns or not all(map(is_power, columns)):
        others = f" It has {listing(map(shown, columns or numeric))}." if numeric else ""
        raise InvalidInputError(
            f"The load sheet has no column of numbers in MW, kW or MWh.{others} Convert the load, "
            "and put its unit of measure in the heading. A meter's running count is no load."
        )
    table.find_decimal_mark(numeric.values())
    if table.mark is None and table.source.delimiter == ",":
        table.mark = "."  # where commas part the cells, a load of "1,250" has grouped thousands
    headings = headings or load_among(
        [*columns], lambda heading: _values(table, columns[heading], is_used=False), table.warnings
    )
    values = {heading: _values(table, columns[heading], is_used=True) for heading in headings}

    rows_of: dict[str, list[int]] = {}
    has_value = ~np.isnan([*values.values()]).all(axis=0)
    for row in np.flatnonzero(np.logical_and(has_value, _are_usable(table, headings))).tolist():
        rows_of.setdefault(str(labels[row]) if labels else "", []).append(row)
    if zones:
        zones = _named_zones(rows_of, zones, [*numeric])
    elif rows_of and labels:
        kinds = {zone: labels[rows[0]].kind for zone, rows in rows_of.items()}
        of_rows = partial(_by_time, table.written_times, values[headings[0]])
        zones = load_among_rows(kinds, lambda zone: of_rows(rows_of[zone]), table.warnings)
    else:
        zones = [*rows_of]
    unused = [shown(name) for name in [*numeric, *rows_of] if name not in ["", *headings, *zones]]
    table.said.append(
        f"The load is {'the sum of ' * (len(headings) * len(zones) > 1)}"
        + listing(map(shown, headings))
        + f" for {listing(map(shown, zones))}" * bool(labels)
        + (f". Not used: {listing(unused)}." if unused else ".")
    )
    return [
        Series(
            heading,
            _measure(table, columns[heading], zone, rows_of[zone]),
            {row: value for row in rows_of[zone] if not isnan(value := values[heading][row])},
        )
        for heading in headings
        for zone in zones
    ]


def _are_usable(table: TimeTable, loads: list[str]) -> list[bool]:
    """For each row, False if it is marked as bad or its unit of measure is no power."""
    unusable: set[int] = set()
    for column in (column for column in table.columns if column.heading not in loads):
        marks, left_out = set(column.texts), set()
        if OF_QUALITY.search(words(column.heading)) and not measure_in(column.heading):
            left_out = {mark for mark in marks if _BAD.search(words(mark))}
            if len(marks) > 1 and not all(_GOOD.fullmatch(words(m)) for m in marks - left_out):
                raise InvalidInputError(
                    f"The column {shown(column.heading)} has {listing(map(shown, sorted(marks)))}, "
                    "which may mark loads as wrong. Write good or bad in it, or delete it."
                )
        elif _OF_MEASURE.search(words(column.heading)) and any(map(measure_in, marks)):
            left_out = {mark for mark in marks if mark and not _of_power(mark)}
        if left_out:
            unusable |= {row for row, mark in enumerate(column.texts) if mark in left_out}
            table.said.append(f"Rows with {listing(map(shown, sorted(left_out)))} are not used.")
    return [row not in unusable for row in table.rows]


def _named_zones(rows_of: dict[str, list[int]], asked: list[str], known: list[str]) -> list[str]:
    zones = labels_named(asked, rows_of)
    if unknown := [name for name in asked if name not in zones]:
        raise no_such("--load-column", unknown[0], [*filter(None, [*known, *rows_of])])
    return [*dict.fromkeys(zones.values())]


def _by_time(times: list[tuple[str, ...]], values: Floats, rows: list[int]) -> Floats:
    given = {times[row]: values[row] for row in rows}
    return np.array([given.get(time, np.nan) for time in dict.fromkeys(times)])


def _values(table: TimeTable, column: Column, *, is_used: bool) -> Floats:
    """In the heading's unit of measure. NaN where a cell says that it has none, as `n/e` does."""
    own = column.measure or power_in(column.heading)
    to_own = cache(partial(factor, sizes={own.dimension: 1 / own.size} if own else {POWER: 1}))
    values = np.full(len(column.cells), np.nan)
    for row in compress(table.rows, map(_VALUE.match, column.texts)):
        try:
            values[row] = table.number(column, row, to_own)
        except ValueError as error:
            if is_used:
                table.add_fault(row, str(error))
    return values


def _of_power(text: str) -> Measure | None:
    return parse_power(text) if len(text) > 1 else None  # a W alone may be the west


def _measure(table: TimeTable, load: Column, zone: str, rows: list[int]) -> Measure | None:
    """A series' unit of measure: from an option, its heading or label, or a column of them."""
    if load.measure:
        return load.measure
    heading, headed = load.heading, power_in(load.heading)
    measure = headed or power_in(zone) or _measure_beside(table, rows)
    above = takewhile(lambda text: not _VALUE.match(text), map(str, load.cells[:_ROWS_OF_MEASURES]))
    beside = (str(c.cells[rows[0]]) for c in table.columns if _OF_MEASURE.search(words(c.heading)))
    for text in dict.fromkeys([heading, "" if headed else zone, *above, *beside]):
        refuse_unless_in(text, measure)
    if measure:
        return measure
    if _MAY_BE_MEASURE.search(words(heading)):
        remedy = "Write W, kW, GW, Wh, kWh or MWh in brackets after it"
        raise InvalidInputError(f"{shown(heading)} may not be in MW. {remedy}.")
    table.source.refuse_unless_in_mw([heading], or_energy=True)
    return None


def _measure_beside(table: TimeTable, rows: list[int]) -> Measure | None:
    """The unit of measure that another column gives to these rows."""
    for column in table.columns:
        if measure := _of_power(str(column.cells[rows[0]])):
            if {*map(_of_power, {str(column.cells[row]) for row in rows})} - {measure, None}:
                raise InvalidInputError(f"{shown(column.heading)} changes. Convert the load to MW.")
            return measure
    return None
