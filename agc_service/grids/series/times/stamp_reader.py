"""Joins a row's date, time of day, hour or period into one stamp."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

from agc_service.errors import InvalidInputError
from agc_service.grids.faults import shown
from agc_service.grids.series.times import stamps
from agc_service.grids.series.times.columns import TimeColumn, number, refuse_rivals, respelt, sides
from agc_service.grids.series.times.stamps import DAY_S, HOUR_S, Stamp
from agc_service.grids.sheets.qualifiers import multiple_in

Side = dict[str, TimeColumn]  # by kind, the columns for the rows' starts, or those for their ends

_DATES = ("date", "year", "month", "day")
_WRITTEN = {"instant", "clock"}
_COUNTED = ("hour", "period", "elapsed", "minute")
_PERIODS_S = (HOUR_S, 1800, 900, 600, 300, 60)


class StampReader(NamedTuple):
    """Reads each row's start, or its end, from the columns that hold it."""

    columns: list[TimeColumn]
    read: Callable[[int], Stamp]  # raises ValueError, with the end of a sentence about the cells
    taken_as: str = ""
    period_s: float = 0  # the length of periods that are numbered from 1
    duration_s: float = 0  # how long each row lasts, if the rows are numbered periods
    inferred_period_s: float = 0  # the periods' length, if it is inferred from their number
    inferred_day_s: float = 0  # the sum of a day's periods of that length
    end: "StampReader | None" = None
    zones: TimeColumn | None = None

    def text(self, row: int) -> str:
        return " ".join(filter(None, (column.cells[row] for column in self.columns)))

    def stamp(self, row: int) -> Stamp:
        if not self.text(row):
            raise ValueError("which is empty. Give it a time, or delete the row")
        stamp = self.read(row)
        return stamp._replace(zone=stamp.zone or self.zones.cells[row]) if self.zones else stamp


def find_stamp_reader(columns: Sequence[TimeColumn], *, must_be_exact: bool) -> StampReader | None:
    """How to read the rows' starts and any ends, or their ends if only those have a time."""
    if must_be_exact:
        refuse_rivals(columns)
    starts, ends = sides(columns)
    if "hour" in ends and "hour" not in starts:  # its minutes or intervals go with it
        ends |= {kind: starts.pop(kind) for kind in ("minute", "period") if kind in starts}
    if "hour" in starts and "hour" in ends and _are_clock_hours(starts, ends):
        for side in (starts, ends):
            hours = side.pop("hour")._replace(kind="clock")
            side.setdefault("clock", respelt(hours, "{:g}:00".format))
    has_start = bool(starts.keys() & (_WRITTEN if "instant" in ends else {*_WRITTEN, *_COUNTED}))
    if must_be_exact and "instant" in ends and starts.keys() - {"zone"} == {"date"}:
        has_start = starts["date"].is_midnights
    if not has_start and (ends.keys() & {*_WRITTEN, *_COUNTED} or not starts):
        reader = _side(ends, starts, must_be_exact)
        if must_be_exact and reader and reader.end:  # HE 7-22 begins at 06:00
            raise InvalidInputError(
                f"The spans under {shown(reader.columns[-1].heading)} may begin an interval before "
                "their first time. Head the column 'Time', and write them like 06:00 - 22:00."
            )
    elif (reader := _side(starts, ends, must_be_exact)) and not reader.end:
        has_end = _WRITTEN & ends.keys() or ("date" in ends and "date" in starts)
        reader = reader._replace(end=_side(ends, starts, must_be_exact) if has_end else None)
        if any(kind in ends and ends[kind].cells != starts[kind].cells for kind in starts):
            reader = reader._replace(duration_s=0)  # a range of counts may or may not hold its last
    return reader and reader._replace(zones=starts.get("zone"))


def _are_clock_hours(starts: Side, ends: Side) -> bool:
    """True for spans such as 0 to 4 and 4 to 8. False for 1 to 4 and 5 to 8, which count hours."""
    first, last = starts["hour"].numbers, ends["hour"].numbers
    may_include = not first & last and any(hour % 24 + 1 in first for hour in last)
    are_whole = all(hour.is_integer() and hour <= 24 for hour in first | last)
    is_start = starts["hour"].is_start and not starts.keys() & {"minute", "period"}
    return is_start and are_whole and not (may_include or starts["hour"].says_end)


def _side(side: Side, other: Side, must_be_exact: bool) -> StampReader | None:
    """The reader of the starts, or of the ends. `other` supplies a date that `side` lacks."""
    if "instant" in side:
        return _written(side["instant"], None)
    days = _days({kind: other[kind] for kind in _DATES if kind in other} | side, must_be_exact)
    if "clock" in side:
        return _written(side["clock"], days)
    column = next((side[kind] for kind in _COUNTED if kind in side), None)
    if column is None:
        return _written(side["unreadable"], days) if "unreadable" in side else days
    return _counted(column, side, days, must_be_exact)


def _days(side: Side, must_be_exact: bool) -> StampReader | None:
    if "date" in side:
        columns, texts = [side["date"]], side["date"].cells
    elif {"year", "month", "day"} <= side.keys():
        columns = [side[kind] for kind in ("year", "month", "day")]
        parts = zip(*(column.cells for column in columns), strict=True)
        texts = ["-".join(part.removesuffix(".0") for part in row if part) for row in parts]
    elif "day" in side and not must_be_exact:  # of a typical year, or of a run
        columns = [side[kind] for kind in ("month", "day") if kind in side]
        texts = _in_any_year(side["day"], side.get("month"))
    else:
        return None
    # A date is often written once, at the day's first row.
    filled = list(accumulate(texts, lambda above, own: own or above, initial=""))[1:]
    return StampReader(columns, lambda row: stamps.read_stamp(filled[row]), columns[0].taken_as)


def _in_any_year(days: TimeColumn, months: TimeColumn | None) -> list[str]:
    if months is None:
        return respelt(days, lambda day: str(date(2000, 12, 31) + timedelta(day))).cells
    pairs = zip(months.cells, days.cells, strict=True)
    dates = [f"{month.removesuffix('.0')}-{day.removesuffix('.0')}" for month, day in pairs]
    year = 2004 if {"2-29", "02-29", "Feb-29"} & {*dates} else 2001
    return [f"{year}-{text}" for text in dates]


def _written(column: TimeColumn, days: StampReader | None) -> StampReader:
    """The reader of times that are written out, as `06:15` or as a span."""
    spans = [cell for cell in dict.fromkeys(column.cells) if len(stamps.halves(cell)) > 1]
    are_spans = bool(spans) and stamps.are_spans(spans)
    if are_spans is None:
        raise InvalidInputError(
            f"The times under {shown(column.heading)} could be spans, or times with an offset. "
            "Write a span as 01:00 - 05:00, or an offset as 01:00 UTC-5."
        )

    def read(row: int, half: int = 0) -> Stamp:
        cell = column.cells[row]
        parts = stamps.halves(cell) if are_spans else [cell, cell]
        stamp = stamps.read_stamp(parts[half] if half < len(parts) else "")
        return stamp._replace(day=days.read(row).day) if days and cell and not stamp.day else stamp

    def read_start(row: int) -> Stamp:
        return days.read(row) if days and not (column.cells[row] or column.is_end) else read(row)

    reader = StampReader([*(days.columns if days else []), column], read_start, column.taken_as)
    return reader._replace(end=reader._replace(read=partial(read, half=1)) if are_spans else None)


def _counted(
    column: TimeColumn, side: Side, days: StampReader | None, must_be_exact: bool
) -> StampReader:
    """The reader of numbered hours or periods within a date, or of time since the start."""
    if multiple := multiple_in(column.heading):
        raise InvalidInputError(
            f"The times under {shown(column.heading)} are in doubt, as {shown(multiple)} may be a "
            "multiple. Write their step alone in brackets, as in 'Time (10 s)'."
        )
    finer = side.get("minute") or side.get("period") if column.kind == "hour" else None
    if days and finer and finer.kind == "period" and max(finer.numbers) > 12:  # of the whole day
        column, finer = finer, None
    if days:
        seconds, taken_as, period_s = _count(column, must_be_exact and "minute" not in side)
    elif column.kind == "period" and not column.length_s:
        raise _unknown_length(column)
    else:
        step_s = column.length_s or 1.0
        seconds, taken_as, period_s = lambda count: count * step_s, f"1 is {step_s:g} s", 0
    if must_be_exact and period_s and finer and finer.kind == "minute":
        raise InvalidInputError(
            f"The hours under {shown(column.heading)} count from 1, so a minute beside them could "
            "be before or after that hour. Write times such as 06:15."
        )
    finer_s = (finer.length_s or _length_s(finer, HOUR_S, must_be_exact)) if finer else 0
    inferred_period_s = 0 if column.length_s or column.kind != "period" else seconds(2) - seconds(1)

    def read(row: int) -> Stamp:
        clock_s = seconds(number(column.cells[row]))
        if finer:
            clock_s += (number(finer.cells[row]) - (finer.kind == "period")) * finer_s
        return Stamp(days.read(row).day if days else "", clock_s)

    columns = [*(days.columns if days else []), column, *filter(None, [finer])]
    taken_as += ", as they then fill a day" if inferred_period_s else ""
    duration_s, inferred_day_s = (
        period_s and (finer_s or period_s),
        len(column.numbers) * inferred_period_s,
    )
    return StampReader(
        columns, read, taken_as, period_s, duration_s, inferred_period_s, inferred_day_s
    )


def _count(column: TimeColumn, must_be_exact: bool) -> tuple[Callable[[float], float], str, float]:
    """How a count becomes seconds since midnight, a phrase for that, and `StampReader.period_s`."""
    values = column.numbers
    most, is_period = max(values), column.kind == "period"
    hundredths = {round(value % 1 * 100, 6) for value in values} - {0}
    may_be_minutes = hundredths and all(h < 60 and h.is_integer() for h in hundredths)
    if may_be_minutes and (must_be_exact or hundredths != {50}):
        raise InvalidInputError(
            f"The decimals under {shown(column.heading)} could be minutes or fractions. Write "
            "times such as 10:15."
        )
    if not is_period and most <= 1 and not all(map(float.is_integer, values)):
        return lambda part: round(part * DAY_S), "parts of a day", 0
    is_hhmm = 25 < most <= 2400 and all(value % 100 < 60 for value in values)
    if is_hhmm and not is_period and column.length_s in (None, HOUR_S):
        return lambda hhmm: hhmm // 100 * HOUR_S + hhmm % 100 * 60, "hours and minutes", 0
    step_s = column.length_s or _length_s(column, DAY_S, must_be_exact)
    is_clock_hour = column.kind == "hour" and most < 24 and not column.says_end
    if is_clock_hour and 0 not in values and must_be_exact and not column.is_start:
        raise InvalidInputError(
            f"The hours under {shown(column.heading)} could count from 0 or from 1. Head the "
            "column 'Hour beginning' or 'Hour ending', or write times such as 06:00."
        )
    first = 0 if 0 in values or is_clock_hour or step_s < 300 else 1
    taken_as = f"periods of {step_s / 60:g} min, counted from {first}"
    return lambda count: (count - first) * step_s, taken_as, first * step_s


def _length_s(column: TimeColumn, whole_s: float, must_be_exact: bool) -> float:
    """The length of a period, such that all the counts fill a day or an hour."""
    values = column.numbers
    first, count = int(0 not in values), max(values) + (0 in values)
    turn = {f"{max(values):g}", str(first)}  # a load may show the last count by starting again
    turns = turn in map(set, pairwise(cell.removesuffix(".0") for cell in column.cells))
    for length_s in _PERIODS_S if len(values) == count or (turns and not must_be_exact) else ():
        if count > 1 and abs(count * length_s - whole_s) in (0, HOUR_S * (whole_s == DAY_S)):
            return length_s
    raise _unknown_length(column)


def _unknown_length(column: TimeColumn) -> InvalidInputError:
    return InvalidInputError(
        f"The length of the periods under {shown(column.heading)} is not known, as they fill no "
        f"whole day. Add it to the column's name, as in {shown(f'{column.heading} (30 min)')}."
    )
