"""Splits a cell into a date, a time of day and a zone. dateutil reads the first two.

It is not given the whole cell, as it refuses 24:00, takes the end of 09:00-09:15 for an offset,
and turns the sign of GMT+5.

Functions that read a cell raise ValueError with the end of a sentence about that cell.
"""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from dateutil import parser

from agc_service.grids.series.times.zones import EPOCH

HOUR_S, DAY_S = 3_600, 86_400
UNREADABLE = "which is not a date and time. Write it like 2026-01-05 09:00"
NO_SUCH_TIME = "whose time of day does not exist. Correct it"

_MAX_CHARS = 100
_DRIFT_S = 0.02  # what filling a spreadsheet's column adds to whole seconds
_PLAIN = str.maketrans("年月日–—−", "-- ---")
# Spellings that become a usual one before the cell is split.
_RESPELT = [
    (re.compile(pattern), usual)
    for pattern, usual in {
        r"^(\d{4})(\d\d)(\d\d)[T _]?(\d\d)(\d\d)(\d\d)(?!\d)": r"\1-\2-\3 \4:\5:\6",
        r"^(\d{4})(\d\d)(\d\d)[T _]?(\d\d):?(\d\d)(?!\d)": r"\1-\2-\3 \4:\5",
        r"^(\d{4})(\d\d)(\d\d)(\d\d)$": r"\1-\2-\3 \4:00",
        r"^(\d+[-/.]\w+[-/.]\d+[T ]\d\d?)(Z|[+-]\d\d|\*|)$": r"\1:00\2",  # the hour alone
        r"^1900-01-01 00:00:00$": "24:00",  # a workbook's cell for 24:00
        r"(:\d\d:[\d.]+|T\d\d:\d\d)-00:00$": r"\1Z",
        r"(:\d\d) ?(?:Uhr|hr?s?)$|([+-]\d{4}) [A-Z]{3,4}$": r"\1\2",
        r"(?<=\d\d )(\d\d?)\.(\d\d)(?:\.00)?$": r"\1:\2",
        r"^(\d\d?) ?- ?(\d\d?)$": r"\1:00 - \2:00",
        r"(?<=\d)[AB](?=:\d\d)| DST$|\*$": "",  # marks of the repeated hour, which its order tells
    }.items()
]
_DURATION = re.compile(r"^(\d{1,3}) days?,? (\d\d?)(?=:)")
_CLOCK = re.compile(
    r"""(?:^|(?<=[\ T_])|(?<=\d{4}:)) (?P<hour>\d{1,4})
    (?: [:h](?P<past_hour>\d\d (?::\d\d(?:[.,]\d+)?)?) | (?=\ ?[AaPp]\.?\ ?[Mm]) )
    \ ? (?:(?P<half>[AaPp])\.?\ ?[Mm]\b\.?)?
    \ ? \(? (?P<zone> (?i:utc|gmt)?\ ?[+-]\d\d?(?::?\d\d)? | [A-Za-z]+/[\w/+-]+
      | (?i:z|utc|gmt)\b | [A-Z]{1,4}T\b |) \)? (?:\ ?[(\[].*)?""",
    re.VERBOSE,
)
_SPAN = re.compile(
    r" (?:-|to|bis) |(?:(?<=:\d\d)|(?<=Z))(?:/| ?-(?=\d\d?:\d\d(?::00)?$)|- ?(?=\d\d+[-./]))"
)
_LIKE_OFFSET = re.compile(r"(.*:\d\d) ?-((?:0[1-9]|1[0-2]):00|0[239]:30)")
_NUMBERS_ONLY = re.compile(r"(?:[a-z]{2,9}\W+)?(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d\d)\d*", re.I)


class Stamp(NamedTuple):
    """A time as its cells give it, before the order of dates and the zone are known."""

    day: str = ""  # as written, since the order of day and month is a matter for the whole column
    clock_s: float | None = None  # from midnight
    zone: str = ""


def read_stamp(cell: str) -> Stamp:
    text = plain(cell)
    if not (found := _CLOCK.search(text)):
        return Stamp(text)
    clock_s = _clock_s(int(found["hour"]), found["past_hour"] or "00", found["half"])
    day = f"{text[: found.start()].rstrip('T_:, ')} {text[found.end() :]}".strip()
    if day and clock_s > DAY_S:
        raise ValueError(NO_SUCH_TIME)
    if day and abs(clock_s - round(clock_s)) < _DRIFT_S:
        clock_s = round(clock_s)
    return Stamp(day, clock_s, found["zone"].strip())


@lru_cache(maxsize=4096)
def _clock_s(hour: int, past_hour: str, half: str | None) -> float:
    """Seconds from midnight. Without AM or PM, the hours may run on past 23."""
    days, hour = (0, hour) if half else divmod(hour, 24)
    try:
        time = parser.parse(f"{hour}:{past_hour}" + (f" {half}m" if half else ""), default=EPOCH)
    except ValueError:
        raise ValueError(NO_SUCH_TIME + ", or its AM or PM" * bool(half)) from None
    return days * DAY_S + (time - EPOCH).total_seconds()


@lru_cache(maxsize=4096)
def midnight_s(day: str, order: str) -> float:
    """The clock's time at which a date begins. `order` is dmy, mdy or ymd."""
    numbers = _NUMBERS_ONLY.fullmatch(day)
    is_dmy, is_ymd = (bool(numbers) and order == each for each in ("dmy", "ymd"))
    try:
        # dateutil fills in what a date lacks, which shows when it is given two defaults.
        first, second = (
            parser.parse(day, dayfirst=is_dmy, yearfirst=is_ymd, default=default, ignoretz=True)
            for default in (EPOCH, datetime.fromisoformat("2004-03-03"))
        )
    except (ValueError, ArithmeticError) as error:
        no_such_day = "range" in str(error) or "must be in" in str(error)
        problem = "whose date does not exist. Correct it" if no_such_day else UNREADABLE
        raise ValueError(problem) from None
    if first != second or first.hour or first.minute or not 1900 <= first.year <= 9000:
        raise ValueError(UNREADABLE)
    # It also turns to another order if the one that it is given does not fit.
    if numbers and [first.day, first.month] != [int(numbers[order.index(p) + 1]) for p in "dm"]:
        raise ValueError(f"which is no date in the order {order}. Correct one of them")
    return (first - EPOCH).total_seconds()


def has_order(day: str) -> bool:
    """Whether only the order of its numbers tells a date's day from its month."""
    return _NUMBERS_ONLY.fullmatch(day) is not None


def halves(cell: str) -> list[str]:
    """The start and end of a span, or else the one time."""
    return _SPAN.split(plain(cell), 1)


def are_spans(cells: Sequence[str]) -> bool | None:
    """Whether `09:00-05:00` in this column is a span, or else has an offset. None if in doubt."""
    found = [_LIKE_OFFSET.fullmatch(plain(cell)) for cell in cells]
    pairs = {(match[1], match[2]) for match in found if match}
    ends_s = {end: read_stamp(end).clock_s or 0 for _, end in pairs}
    if not all(found) or max(ends_s.values()) - min(ends_s.values()) > HOUR_S:
        return True
    if any(start.endswith(tuple(ends_s.keys() - {end})) for start, end in pairs) and len(pairs) < 3:
        return True  # one ends where the other starts
    start, end = min(pairs)
    is_iso = re.match(r"\d{4}-\d\d-\d\d(?:T| (?:\d\d:\d\d:|(\d\d:\d\d)))", start)
    overlap = len({start[-8:].split()[-1] for start, _ in pairs}) > len(ends_s)
    return False if overlap or (is_iso and (is_iso[1] or end) >= end) else None


@lru_cache(maxsize=4096)
def plain(cell: str) -> str:
    if len(cell) > _MAX_CHARS:
        return "…"
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_PLAIN)
    text = " ".join(text.removeprefix("'").split())
    text = _DURATION.sub(lambda found: str(24 * int(found[1]) + int(found[2])), text)
    for pattern, usual in _RESPELT:
        text = pattern.sub(usual, text)
    return text
