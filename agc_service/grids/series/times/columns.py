"""Finds the columns that tell a table's times, by what they hold and then by their headings."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache, partial
from itertools import islice
from typing import NamedTuple

from agc_service.errors import InvalidInputError
from agc_service.grids.faults import shown
from agc_service.grids.series.times import stamps, zones
from agc_service.grids.series.times.stamps import DAY_S, HOUR_S
from agc_service.grids.sheets.headings import measure_in, words
from agc_service.grids.sheets.measures import TIME
from agc_service.grids.sheets.numbers import is_number

# What a column of plain numbers counts. The first that its heading has applies.
_COUNTS = {
    "period": r"period|interval|\b(isp|pt[eu]|mtu|qh|sp|slot|block|quarter|half ?hour\w*)\b",
    "hour": r"hour|\b(he|hb|hrs?|h|stunde|heures?|hora|ora|uur|godz\w*)\b",
    "minute": r"minut|\bmins?\b",
    "day": r"\b(day|dy|dd|tag|jour|dia)\b",
    "month": r"\b(month|mo|mm|monat|mois|mes)\b",
    "year": r"\b(year|yr|yyyy|jahr|annee|ano)\b",
}
COUNTED = (*_COUNTS, "elapsed")
_LENGTHS_S: dict[str, float] = {
    "half ?hour": 1800,
    r"quarter|\bqh": 900,
    _COUNTS["hour"]: HOUR_S,
    _COUNTS["minute"]: 60,
    r"\bms\b|millis": 0.001,
    r"\b(s|secs?|seconds)\b": 1,
}
_DATE = re.compile(r"date|datum|fecha|\b(data|dt|days?)\b")
_TIME = re.compile(r"time|zeit|epoch|unix|snapshot|\b(t|at|ts|when|s|secs?|seconds|ms)\b")
_START = re.compile(r"start|begin|\b(from|hb|von|anfang|debut|desde)\b")
_END = re.compile(
    r"\bend(s|ed?|ing)?\b|[lrd]end(e|ing)?\b|\b(he|to|until|till|stop|bis|fin|hasta)\b"
    r"|end(time|date)"
)
_ANY = re.compile("|".join([*(p.pattern for p in (_DATE, _TIME, _START, _END)), *_COUNTS.values()]))
_QUALIFIER = re.compile(r"delivery|trading|settlement|operating|local|utc|number|no|of")
OF_THE_FILE = re.compile(r"publi|creat|updat|issue|modif|evaluat|\b(run|as of)\b")
_ZONE = re.compile(r"time ?zone|zeitzone|\b(tz|utc offset)\b")
_NUMBER = re.compile(r"(?:(?:H[EB]?|[PQ]) ?)?(\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?)[X*]?")  # HE 02X too
_DAY_NUMBERS = (30_000, 73_051)  # a spreadsheet's, from 1982 to 2099
_UNIX_S = (5e8, 5e9)  # from 1985 to 2128
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([012]\d([0-5]\d){0,2})?")
_HHMM = re.compile(r"([01]\d|2[0-4])([0-5]\d){1,2}")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0+)?)?Z?$")
_SAMPLE = 50


class TimeColumn(NamedTuple):
    heading: str
    kind: str  # instant, date, clock, zone, elapsed, or what it counts
    cells: list[str]
    taken_as: str = ""  # for numbers, what they are
    is_doubtful: bool = False  # only its heading speaks of time, as `Day type` does

    @property
    def is_start(self) -> bool:
        return bool(_START.search(words(self.heading)))

    @property
    def is_end(self) -> bool:
        return self.says_end and not self.is_start

    @property
    def says_end(self) -> bool:
        """True also for `Start HE`, a start that is given as an hour's end."""
        return bool(_END.search(words(self.heading)))

    @property
    def is_midnights(self) -> bool:
        """For a column of dates, whether its heading makes them the times at which rows start."""
        return self.is_start or bool(_TIME.search(words(self.heading)))

    @property
    def only_names_time(self) -> bool:
        """Whether the heading has nothing else in it, as `Block 2` and `Day Creek` have."""
        parts = words(re.sub(r"[(\[].*", "", self.heading)).split()
        return all(_ANY.search(part) or _QUALIFIER.fullmatch(part) for part in parts)

    @property
    def has_zone(self) -> bool:
        first = next(filter(None, self.cells), "")
        return bool(zones.zone_in(self.heading) or re.search(r"(Z|:\d\d\+[\d:]+)$", first))

    @property
    def numbers(self) -> set[float]:
        return {number(cell) for cell in set(self.cells) if _NUMBER.fullmatch(cell)}

    @property
    def length_s(self) -> float | None:
        """The length of time that the heading states, as `time (hrs)` and `Period (30 min)` do."""
        measure = measure_in(self.heading)
        if measure and measure.dimension == TIME:
            return float(measure.size * HOUR_S)
        if self.kind == "period" and (step_s := step_in(self.heading)):
            return step_s
        text = words(self.heading)
        return next((size_s for word, size_s in _LENGTHS_S.items() if re.search(word, text)), None)


def step_in(text: str) -> float | None:
    """The seconds that free text gives its intervals, as `Half-hourly` and `PT15M` do."""
    found = re.search(r"\b(?:(half|quarter) ?hour|(?:pt (\d+) m\b|(\d+) min))", words(text))
    return found and 60 * int(found[2] or found[3] or {"half": 30, "quarter": 15}[found[1]])


def names_time(heading: str) -> bool:
    return _ANY.search(words(heading)) is not None


@lru_cache(maxsize=256)
def kind_of(cell: str) -> str | None:
    """Whether a cell is an instant, a date or a time on a clock. A plain number is none."""
    if not any(map(str.isdigit, cell)):
        return None
    with suppress(ValueError):
        stamp = stamps.read_stamp(stamps.halves(cell)[0])
        if not stamp.day:
            return None if stamp.clock_s is None else "clock"
        if stamp.clock_s is not None or not is_number(stamp.day):
            for order in ("dmy", "mdy"):
                with suppress(ValueError):
                    stamps.midnight_s(stamp.day, order)
                    return "date" if stamp.clock_s is None else "instant"
    return None


def time_column(
    heading: str, cells: list[str], epoch: datetime, is_named: bool = False
) -> TimeColumn | None:
    """The column as one of times, if it is one. `epoch` is day 0 of the spreadsheet."""
    column, text = TimeColumn(heading, "unreadable", cells), words(heading)
    is_sure, is_named = is_named or column.only_names_time, is_named or names_time(heading)
    sample = list(islice(filter(None, dict.fromkeys(cells)), _SAMPLE))
    numbers = sorted(number(cell) for cell in sample if _NUMBER.fullmatch(cell))
    if _ZONE.search(text) or (text == "zone" and all(map(_is_zone, sample))):
        return column._replace(kind="zone")
    if sample and 2 * len(numbers) >= len(sample):
        measure = measure_in(heading)
        if not is_named or (measure and measure.dimension != TIME):
            return None
        column = _of_numbers(column, numbers, epoch)
        return column._replace(is_doubtful=not (is_sure or measure or _are_times(column, numbers)))
    if re.search(r"(?i)(?<![:\w])mm:ss", heading):
        return column._replace(kind="clock", cells=[cell and f"0:{cell}" for cell in cells])
    kinds = list(filter(None, map(kind_of, sample)))
    if not is_named and (not kinds or 2 * len(kinds) < len(sample)):
        return None
    if not kinds:  # each of its cells is refused, if no other column has the times
        if re.search(_COUNTS["month"], text):
            return column._replace(kind="month")
        has_digits = re.search(r"\d", "".join(sample))
        return column._replace(is_doubtful=bool(sample) and not (has_digits or column.is_end))
    if "instant" in kinds and not all(map(_MIDNIGHT.search, sample)):
        return column._replace(kind="instant")
    return column._replace(kind="clock" if 2 * kinds.count("clock") > len(kinds) else "date")


def sides(columns: Sequence[TimeColumn]) -> list[dict[str, TimeColumn]]:
    """For the starts and for the ends, the best column of each kind."""
    ranked = sorted(_of_rows(columns), key=_rank, reverse=True)[::-1]
    return [{c.kind: c for c in ranked if c.is_end == is_end} for is_end in (False, True)]


def refuse_rivals(columns: Sequence[TimeColumn]) -> None:
    """Refuse two columns of one kind with different times, unless they differ only in zone."""
    taken = sides(columns)
    instant = taken[0].get("instant")
    for other in _of_rows(columns):
        best = taken[other.is_end][other.kind]
        if instant and other is taken[0].get("date") and not instant.only_names_time:
            best = instant  # such as `Gate closure`, which would be taken before a date and an hour
        names = {tuple(m[0] for m in _ANY.finditer(words(c.heading))) for c in (best, other)}
        is_twin = len(names) == 1 and best.has_zone and best.only_names_time
        if other.cells != best.cells and not is_twin:
            raise InvalidInputError(
                f"The times could be those under {shown(best.heading)} or {shown(other.heading)}. "
                "Keep only the column that says when a row applies."
            )


def _rank(c: TimeColumn) -> tuple[bool, ...]:
    return c.has_zone, names_time(c.heading), len(set(c.cells)) > 1, c.is_start, c.only_names_time


def _of_rows(columns: Sequence[TimeColumn]) -> list[TimeColumn]:
    return [column for column in columns if not OF_THE_FILE.search(words(column.heading))]


def number(cell: str) -> float:
    if not (found := _NUMBER.fullmatch(cell)):
        raise ValueError(stamps.UNREADABLE)
    return float(found[1].replace(",", "."))


def _is_zone(cell: str) -> bool:
    return bool(zones.season_in(cell) or (not cell.isdigit() and zones.read_zone(cell)))


def _of_numbers(column: TimeColumn, values: list[float], epoch: datetime) -> TimeColumn:
    """Dates that are written as numbers become text, and other numbers count something."""
    text, are_whole = words(column.heading), all(map(float.is_integer, values))
    kind = "date" if are_whole and values[0] < 1e9 else "instant"
    if are_whole and all(_COMPACT.fullmatch(f"{value:.0f}") for value in values):
        return respelt(column._replace(kind=kind), "{:.0f}".format)
    for prefix, per_s in (("", 1), ("milli", 1e3), ("micro", 1e6), ("nano", 1e9)):
        if _UNIX_S[0] < values[0] / per_s < _UNIX_S[1]:
            column = column._replace(kind="instant", taken_as=f"{prefix}seconds from 1970")
            return respelt(column, partial(_after, zones.EPOCH.replace(tzinfo=UTC), 1 / per_s))
    are_days = _DATE.search(text) or not (are_whole or column.length_s)
    if are_days and _DAY_NUMBERS[0] <= values[0] < _DAY_NUMBERS[1]:
        column = column._replace(kind=kind, taken_as=f"days from {epoch:%Y-%m-%d}")
        return respelt(column, partial(_after, epoch, DAY_S))
    counts = (kind for kind, word in _COUNTS.items() if re.search(word, text))
    kind = next(counts, "unreadable" if "date" in text else "elapsed")
    may_be_clock = values[-1] > 25 if kind == "hour" else kind == "elapsed" and not column.length_s
    if may_be_clock and min(column.cells)[:1] == "0" and all(map(_HHMM.fullmatch, column.cells)):
        cells = [":".join(re.findall("..", cell)) for cell in column.cells]  # 0630 is no count
        return column._replace(kind="clock", cells=cells, taken_as="hours and minutes")
    return column._replace(kind=kind)


def _are_times(column: TimeColumn, values: list[float]) -> bool:
    """Whether the numbers run on as days or hours do, unlike the MW under `Day ahead`."""
    if column.kind in ("minute", "elapsed") or values[0] > _DAY_NUMBERS[1]:
        return True
    are_counts = column.kind == "instant" or all(map(float.is_integer, values))
    return are_counts and values[-1] - values[0] < 2 * len(values)


def _after(epoch: datetime, step_s: float, count: float) -> str:
    digits = 0 if step_s == DAY_S else 3  # a day number is seldom exact to less than a second
    return str(epoch + timedelta(seconds=round(count * step_s, digits)))


def respelt(column: TimeColumn, spell: Callable[[float], str]) -> TimeColumn:
    def spelt(cell: str) -> str:
        with suppress(ValueError, OverflowError):
            return spell(number(cell))
        return cell

    return column._replace(cells=list(map(spelt, column.cells)))
