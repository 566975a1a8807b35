"""Dates and times as people and spreadsheets write them. Nothing doubtful is guessed.

Functions that read a cell raise ValueError with the end of a sentence about that cell.
"""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import groupby, pairwise
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

DateOrder = Literal["dmy", "mdy"]

_MAX_CHARS = 100
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *", re.IGNORECASE)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[T ]?(\d\d):?(\d\d)(?::?(\d\d))?(?!\d)")
_WRITTEN = re.compile(
    r"""(?P<first>\d{1,4}|[a-z]{3,9}) (?:st|nd|rd|th)? [-/.,\ ]+
    (?P<second>\d{1,2}|[a-z]{3,9}) (?:st|nd|rd|th)? [-/.,\ ]+
    (?P<third>\d{4}|\d{1,2})
    (?: (?:T|[.,]?\ (?:at\ )?) (?P<hour>\d{1,2})
        (?: [:.h](?P<minute>\d\d) (?:[:.](?P<seconds>\d\d(?:[.,]\d+)?))? | (?=\ ?[ap]\.?m) )
        \ ? (?:(?P<half>[ap])\.?m\b\.?)? )?
    \ ? (?P<zone>(?:[a-z(+-].*)?)""",
    re.VERBOSE | re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]?)(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_SPAN = re.compile(r"(?:^| )(\d\d?):(\d\d) ?-(\d\d?):(\d\d)$")
_DAY_ZERO = datetime.fromisoformat("1899-12-30")  # of a spreadsheet's day numbers
_DAY_NUMBERS = (36_526, 73_051)  # the years 2000 to 2099
_DRIFT_S = 0.02  # what filling a spreadsheet's column adds to whole seconds
_UNREADABLE = "which is not a date and time. Write it like 2026-01-05 09:00"


class LocalTime(NamedTuple):
    """A time as it is on a clock, and the zone written with it, if any."""

    clock: datetime
    zone: str


def read_zone(text: str) -> tzinfo | None:
    """The zone for `UTC`, `+01:00`, `GMT-5` or `Europe/Berlin`. `CST` and its like name several."""
    text = text.strip(" ()[]").replace("−", "-")
    if text.casefold() in ("z", "utc", "gmt", "zulu"):
        return UTC
    if (found := _OFFSET.fullmatch(text)) and int(found[2]) <= 14:
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    name = _places().get(text.casefold().replace(" ", "_"))
    return ZoneInfo(name) if name else None


def shown_order(cells: Iterable[str]) -> DateOrder | None:
    """The order of day and month that the cells prove, with a day past the 12th."""
    proven: set[DateOrder] = set()
    for found in filter(None, map(_parts, cells)):
        first, second = found["first"], found["second"]
        if first.isdigit() and second.isdigit() and len(first) <= 2:
            if int(first) > 12 >= int(second):
                proven.add("dmy")
            elif int(second) > 12 >= int(first):
                proven.add("mdy")
    return proven.pop() if len(proven) == 1 else None


def could_be_spans(cells: Iterable[str]) -> bool:
    """Whether all are like `09:00-09:15`, and make as much sense as spans as with an offset."""
    spans = []
    for cell in filter(None, cells):
        if not (found := _SPAN.search(cell)):
            return False
        hour, minute, end_hour, end_minute = map(int, found.groups())
        spans.append((60 * hour + minute, 60 * end_hour + end_minute or 24 * 60))
    overlap = any(start < later < end for (start, end), (later, _) in pairwise(spans))
    return bool(spans) and all(start < end for start, end in spans) and not overlap


def read_local_time(cell: str, order: DateOrder | None) -> LocalTime:
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        days = float(cell.replace(",", "."))
        if _DAY_NUMBERS[0] <= days < _DAY_NUMBERS[1]:
            return LocalTime(_DAY_ZERO + timedelta(seconds=round(days * 86_400)), "")
    if not (found := _parts(cell)):
        raise ValueError(_UNREADABLE)
    year, month, day = _date(found["first"], found["second"], found["third"], order)
    if not 1900 <= year <= 9000:
        raise ValueError(_UNREADABLE)
    try:
        midnight = datetime(year, month, day)  # noqa: DTZ001  (its zone comes later)
    except ValueError:
        raise ValueError(f"but month {month} of {year} has no day {day}. Correct it") from None
    return LocalTime(midnight + _time_of_day(found), found["zone"])


def instants(time: LocalTime, zone: tzinfo | None) -> list[datetime]:
    """The instants in UTC that it can mean: two in the hour that repeats in autumn."""
    own_zone = read_zone(time.zone) if time.zone else None
    if (zone := own_zone or zone) is None:
        problem = f"whose zone {time.zone} could be several" if time.zone else "which has no zone"
        raise ValueError(
            f"{problem}. Add ?timezone=Europe/Berlin, UTC or an offset to the request, or write "
            "the zone in the heading, as in time (UTC)"
        )
    folds = [time.clock.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    if folds[0].astimezone(UTC).astimezone(zone).replace(tzinfo=None) != time.clock:
        raise ValueError(f"which the clocks of {zone} skip when summer time begins. Correct it")
    if time.zone and own_zone is None:
        folds = [local for local in folds if local.tzname() == time.zone.strip("()").upper()]
        if not folds:
            raise ValueError(f"but {zone} is not on {time.zone} then. Correct one of them")
    return sorted({local.astimezone(UTC) for local in folds})


def in_sequence(choices: Sequence[list[datetime]]) -> list[datetime | None]:
    """One instant for each row. The repeated hour is told by its rows' order, or else is None."""
    chosen: list[datetime | None] = []
    for is_repeated, group in groupby(choices, key=lambda both: len(both) > 1):
        rows = list(group)
        if not is_repeated:
            chosen += [row[0] if row else None for row in rows]
            continue
        later = range(1, len(rows))
        turns = [k for k in later if rows[k][0] < rows[k - 1][0]]
        turns = turns or [k for k in later if rows[k][0] == rows[k - 1][0]]
        chosen += [row[k >= turns[0]] if len(turns) == 1 else None for k, row in enumerate(rows)]
    return chosen


@cache
def _places() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones() if "/" in name}


def _parts(cell: str) -> re.Match[str] | None:
    text = _WEEKDAY.sub("", " ".join(cell[: _MAX_CHARS + 1].removeprefix("'").split()))
    text = _COMPACT.sub(lambda m: f"{m[1]}-{m[2]}-{m[3]} {m[4]}:{m[5]}:{m[6] or '00'}", text)
    return _WRITTEN.fullmatch(text) if len(cell) <= _MAX_CHARS else None


def _date(first: str, second: str, third: str, order: DateOrder | None) -> tuple[int, int, int]:
    if len(first) == 4 and first.isdigit():
        return int(first), _month(second), int(third)
    year = int(third) + (2000 if len(third) == 2 else 0)
    if not first.isdigit():
        if not second.isdigit():
            raise ValueError(_UNREADABLE)
        return year, _month(first), int(second)
    if not second.isdigit():
        return year, _month(second), int(first)
    if order is None and int(first) != int(second):
        raise ValueError(
            "whose day and month could be swapped. Add ?date_order=dmy or mdy to the request, or "
            "write dates like 2026-01-05"
        )
    day, month = (second, first) if order == "mdy" else (first, second)
    return year, int(month), int(day)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    if text.casefold() not in _MONTHS:
        raise ValueError(_UNREADABLE)
    return _MONTHS[text.casefold()]


def _time_of_day(found: re.Match[str]) -> timedelta:
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    seconds = float((found["seconds"] or "0").replace(",", "."))
    if minute > 59 or seconds >= 60 or (hour, minute, seconds) > (24, 0, 0):
        raise ValueError("whose time of day does not exist. Correct it")
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("whose hour does not go with AM or PM. Correct it")
        hour = hour % 12 + 12 * (found["half"].casefold() == "p")
    if abs(seconds - round(seconds)) < _DRIFT_S:
        seconds = round(seconds)
    return timedelta(hours=hour, minutes=minute, seconds=seconds)
