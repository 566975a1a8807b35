"""Reads a table against time into its columns of times, and the others."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress, repeat
from typing import NamedTuple

from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import Findings, check_size, shown
from agc_service.grids.files import sizes
from agc_service.grids.series.times.columns import (
    TimeColumn,
    kind_of,
    names_time,
    step_in,
    time_column,
)
from agc_service.grids.series.times.row_order import Keys
from agc_service.grids.series.times.stamp_reader import find_stamp_reader
from agc_service.grids.series.times.timeline import RowTimes, TimeOptions, read_timeline
from agc_service.grids.sheets.measures import Measure
from agc_service.grids.sheets.numbers import decimal_mark, is_number, read_number
from agc_service.grids.sheets.rows import SURE, Cell, SheetKind, Table, find_table, is_summary

_CELLS_SCORED = 30
_LARGEST = 1e15
_MOST_NOTES = 50
_IN_POWER = re.compile(r"(?i)\W*[kmg]wh?\W*")  # in a row of units of measure
_LIKE_A_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+|\d+:\d\d.*;")  # even if split at the wrong mark


class Column(NamedTuple):
    heading: str
    cells: list[Cell]
    measure: Measure | None = None  # as an option states it, which overrules the sheet
    holds_names: bool = False  # even if they look like numbers

    @property
    def texts(self) -> list[str]:
        return [str(cell) for cell in self.cells]


@dataclass
class TimeTable:
    """`row` is a position in the columns, and `numbers[row]` is what a spreadsheet calls it."""

    what: str  # its name in messages
    no_headings: str
    source: Table
    numbers: list[int]
    columns: list[Column]  # those that hold no times
    times: list[TimeColumn] = field(default_factory=list)
    said: list[str] = field(default_factory=list)  # what was taken, a sentence each
    warnings: list[str] = field(default_factory=list)  # what was assumed
    found: Findings = field(default_factory=Findings)
    mark: str | None = None

    @property
    def rows(self) -> range:
        return range(len(self.numbers))

    def keep(self, rows: Sequence[int]) -> None:
        """Cut the table to these rows, in this order."""
        self.numbers = [self.numbers[row] for row in rows]
        self.times = [c._replace(cells=[c.cells[row] for row in rows]) for c in self.times]
        self.columns = [c._replace(cells=[c.cells[row] for row in rows]) for c in self.columns]

    def add_fault(self, row: int, problem: str) -> None:
        number = self.numbers[row]
        self.found.fault(f"Row {number} of the {self.what} {problem}.", "sheet", number)

    def timeline(self, keys: Keys, options: TimeOptions, filled: Iterable[int]) -> RowTimes:
        """The rows' times. Only a row that is `filled` needs one, or else it is a fault."""
        if (reader := find_stamp_reader(self.times, must_be_exact=options.must_be_exact)) is None:
            raise InvalidInputError(self.no_headings)
        # 24 periods may be a day's hours or half a day's half hours, so look for other signs.
        firsts = (str(cell) for column in self.columns for cell in column.cells[:1])
        for text in (*self.source.title.splitlines(), *self.source.headings, *firsts):
            if (
                reader.inferred_period_s
                and (said_s := step_in(text))
                and said_s != reader.inferred_period_s
            ):
                raise InvalidInputError(
                    f"The {self.what} says {shown(text.strip())}, but its periods would be taken "
                    f"as {reader.inferred_period_s / 60:g} min, as they then fill a day. Add "
                    f"their length to their heading, as in 'Period ({said_s / 60:g} min)'."
                )
        timeline = read_timeline(reader, keys, options._replace(title=self.source.title))
        remedies = set()
        for row in filter(timeline.problems.__contains__, filled):
            remedy = timeline.problems[row].rpartition("', ")[2]
            # What mends the whole column, such as a zone, is asked for once.
            if not re.search("timezone|date.order|12-hour", remedy) or remedy not in remedies:
                self.add_fault(row, timeline.problems[row])
            remedies.add(remedy)
        self.said.insert(0, timeline.said)
        return timeline

    def find_decimal_mark(self, columns: Iterable[Column]) -> None:
        cells = (column.cells for column in columns)
        self.mark = decimal_mark(*cells, comma_separated=self.source.delimiter == ",")

    def number(self, column: Column, row: int, factor: Callable[[str], float | None]) -> float:
        """A cell's number, times the `factor` for what is written beside it.

        Raises ValueError, with the end of a sentence about the row.
        """
        cell = column.cells[row]
        try:
            value, suffix = read_number(cell, self.mark)
            if (scale := factor(suffix)) is None:
                raise ValueError(f"whose {shown(suffix)} does not fit. Write the number alone")
            if abs(value) > _LARGEST:
                raise ValueError("which is not finite, or of absurd size. Correct it")
        except ValueError as error:
            raise ValueError(f"has {shown(cell)} under {shown(column.heading)}, {error}") from None
        return value * scale

    @property
    def written_times(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.times), strict=True))

    def restore_as_values(self, may_be_values: Callable[[TimeColumn], bool]) -> None:
        """Copy back to `columns` those that were taken for times, such as a unit `Block 2`."""
        values = [t for t in self.times if may_be_values(t) and not t.only_names_time]
        self.columns += [Column(time.heading, [*time.cells]) for time in values]

    def find_times(self, may_be_time: Callable[[str], bool], *, are_named: bool = False) -> None:
        """Move the columns of times to `times`, and drop the rows of totals."""
        found = [
            may_be_time(c.heading) and time_column(c.heading, c.texts, self.source.epoch, are_named)
            for c in self.columns
        ]
        if any(time and time.kind != "unreadable" and not time.is_doubtful for time in found):
            found = [None if time and time.is_doubtful else time for time in found]
        self.times = [time for time in found if time]
        self.columns = [c for c, time in zip(self.columns, found, strict=True) if not time]
        totals = {
            row
            for row, cells in enumerate(self.written_times)
            if not re.search(r"\d", "".join(cells))
            and any(map(is_summary, (*cells, *(column.cells[row] for column in self.columns))))
        }
        if totals:
            numbers = listing(self.numbers[row] for row in sorted(totals))
            self.said.append(f"Row {numbers} is a summary, and is not used.")
            self.keep([row for row in self.rows if row not in totals])


def read_table(
    data: bytes, what: str, no_headings: str, most_rows: Callable[[list[str]], int] | None = None
) -> TimeTable:
    """`most_rows` gives the limit for a table with these headings."""
    found = find_table(data, SheetKind(what, _score, no_headings))
    width, counted = len(found.headings), f"rows of {len(found.headings):,} columns"
    most = most_rows(found.headings) if most_rows else sizes.MAX_FILE_VALUES // width
    table = TimeTable(what, no_headings, found, [], [Column(h, []) for h in found.headings])
    notes = []  # below the headings, which say as much of zones and measures as a title does
    for count, (number, cells) in enumerate(found.rows, 1):
        check_size(count, most, counted, "Send it in parts.")
        is_comment = str(cells[0]).startswith("#") and not is_number(cells[-1])
        if is_comment or (re.match(r"\D+ \D", str(cells[0])) and not any(cells[1:])):
            notes.append(str(cells[0]))
        if not is_comment and cells[:width] != found.headings:  # joined files repeat them
            table.numbers.append(number)
            for column, cell in zip(table.columns, chain(cells, repeat("")), strict=False):
                column.cells.append(cell)
            if any(cell != "" for cell in cells[width:]) and any(map(is_number, cells[:width])):
                remedy = "Give that column a heading, or quote numbers and dates that hold a comma"
                table.add_fault(-1, f"has {shown(cells[-1])} under no heading. {remedy}")
    table.source = found._replace(title="\n".join([found.title, *notes[:_MOST_NOTES]]))
    return table


def _score(headings: list[str], below: Sequence[list[str]]) -> int:
    """How likely a row is the headings: it holds no date, and times and numbers follow it."""
    if any(map(_LIKE_A_DATE.match, headings)):
        return 0
    kinds = {kind_of(text) for text in headings[:_CELLS_SCORED]}
    numbers = sum(map(is_number, headings))
    if kinds & {"instant", "date"} or ("clock" in kinds and numbers) or numbers == len(headings):
        return 0
    has_time = "clock" in kinds or any(map(names_time, headings[:_CELLS_SCORED]))
    are_values = [
        len(row) > 1
        and any(map(is_number, row))
        and (has_time or any(map(kind_of, row[:_CELLS_SCORED])))
        for row in below
    ]
    if not any(are_values):
        is_table = has_time or any(len(row) > 1 and any(map(is_number, row)) for row in below)
        return is_table * (len(headings) - 1)
    between = below[: are_values.index(True)]
    distance = sum(not any(map(_IN_POWER.fullmatch, row)) for row in between)
    width = min(len(set(headings)), max(map(len, compress(below, are_values))))
    return SURE + 4 * width + 2 * has_time - distance
