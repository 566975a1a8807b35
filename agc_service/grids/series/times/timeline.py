"""The instant of each row of a table. Nothing in doubt is guessed."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import NamedTuple, TypeVar

from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import refusal, shown
from agc_service.grids.series.times import stamps, zones
from agc_service.grids.series.times.columns import OF_THE_FILE
from agc_service.grids.series.times.row_order import (
    Keys,
    days_passed_s,
    pick_instants,
    twelve_hour_turns,
)
from agc_service.grids.series.times.stamp_reader import StampReader
from agc_service.grids.series.times.stamps import DAY_S, HOUR_S, Stamp
from agc_service.grids.sheets.headings import words

_T = TypeVar("_T")
_LAST_S = 2.3e11  # in the year 9258
_SAYS_ENDS = re.compile(r"(hour|interval|period|time)s? end|end of (\w+ )?(hour|interval|period)")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
NO_SUMMER_TIME = timezone(timedelta(0), "a clock that never changes")


class TimeOptions(NamedTuple):
    """The options with which a table's times are read."""

    timezone: str | None = None
    date_order: str | None = None
    must_be_exact: bool = True  # or else only the time from row to row matters
    needs_ends: bool = False
    title: str = ""  # and any notes, which may contradict how the times would be read
    option: str = "?{}={}"  # how the user gives an option

    def ask(self, name: str, value: str) -> str:
        """An option as the user would type it, for a message."""
        return self.option.format(name.replace("_", "-") if "--" in self.option else name, value)


class RowTimes(NamedTuple):
    """Seconds from 1970 by row, without the rows that have a problem."""

    start_s: dict[int, float]
    end_s: dict[int, float]  # empty if the table gives no ends
    problems: dict[int, str]  # each the end of a sentence about the row
    zone: tzinfo | None  # None if the times have no dates
    said: str

    def written(self, at_s: float) -> str:
        if self.zone is None:
            return f"{at_s:g} s"
        return f"{datetime.fromtimestamp(at_s, self.zone):%Y-%m-%d %H:%M}"


def read_timeline(reader: StampReader, keys: Keys, options: TimeOptions) -> RowTimes:
    builder = _TimelineBuilder(reader, keys, options)
    # Several orders of day and month are left only if the dates themselves do not matter.
    return min(map(builder.timeline, builder.date_orders()), key=lambda t: _unevenness(t.start_s))


def usual_step_s(times_s: Collection[float]) -> float | None:
    steps_s = Counter(round(b - a, 3) for a, b in pairwise(sorted(set(times_s))))
    return min(steps_s, key=lambda step_s: (-steps_s[step_s], step_s), default=None)


def _unevenness(by_row: dict[int, float]) -> tuple[int, float]:
    """Ranks the readings of one table: the best has the most distinct times in the least span."""
    times_s = set(by_row.values())
    return -len(times_s), max(times_s, default=0) - min(times_s, default=0)


def _table_zone(
    headings: Sequence[str], written: set[str], options: TimeOptions
) -> tuple[tzinfo | None, str]:
    """The zone of the times that have none of their own, and how to say which was taken.

    `written` has what the cells say of their zones, and "" if any says nothing.
    """
    asked = None if options.timezone is None else zones.read_zone(options.timezone)
    headed = next(filter(None, map(zones.zone_in, headings)), None)
    if options.timezone is not None and asked is None:
        problem = f"{shown(options.timezone)}. Use a place such as Europe/Berlin, UTC or an offset"
        raise refusal(f"timezone is {problem}.", "timezone")
    given = (asked or headed) if options.must_be_exact else (headed or asked)
    zone = given or zones.place_with(written - {""})
    own = [zones.read_zone(text) for text in sorted(written)]
    if all(own):
        return zone or next(iter(own), None), "each with its own zone"
    if zone or options.must_be_exact or any(own):
        return zone, f"zone {zone}"
    return NO_SUMMER_TIME, "no zone, so no change of the clocks"


class _TimelineBuilder:
    """Goes from each row's stamp to its clock's time, and from that to its instant."""

    def __init__(self, reader: StampReader, keys: Keys, options: TimeOptions) -> None:
        self.reader, self.keys, self.options = reader, keys, options
        self.problems: dict[int, str] = {}
        self.stamps = self._each(range(len(keys)), reader.stamp)
        self.unread = self.problems
        self.is_dated = options.must_be_exact or any(s.day for s in self.stamps.values())
        headings = [column.heading for column in reader.columns]
        written = {stamp.zone for stamp in self.stamps.values()}
        self.zone, self.zone_said = _table_zone(headings, written, options)
        is_named = options.must_be_exact and not any(map(zones.zone_in, headings))
        self.season = zones.season_in(" ".join(headings[::-1])) if is_named else ""
        self._check_headings(has_bare_times="" in written)
        self._check_title(self.zone if is_named and "" in written and not self.season else None)

    def _check_headings(self, *, has_bare_times: bool) -> None:
        """Refuse a heading that names another zone than the one that is taken."""
        if (zone := self.zone) is None:
            return
        reader, options = self.reader, self.options
        ends = reader.end.columns if reader.end and options.needs_ends else []
        for column in (*reader.columns, *ends) if options.must_be_exact else ():
            headed = zones.zone_in(column.heading)
            if headed and zones.daily_offsets(zone) != zones.daily_offsets(headed):
                detail = f"timezone is {zone}, but the heading says {headed}."
                raise refusal(f"{detail} Correct one of them.", "timezone")
        # A load's `CET` often means summer time too, so it need only be one of the zone's names.
        for column in reader.columns if has_bare_times and not options.must_be_exact else ():
            if not zones.may_be_called(zone, named := zones.season_in(column.heading)):
                detail = f"timezone is {zone}, but the heading says {named}."
                raise refusal(f"{detail} Correct one of them, or give an offset.", "timezone")

    def _check_title(self, assumed: tzinfo | None) -> None:
        """Refuse a title that speaks of interval ends, or of another zone than `assumed`."""
        reader, options, last = self.reader, self.options, self.reader.columns[-1]
        is_stated = last.is_start or last.is_end or reader.end or reader.period_s
        for line in options.title.splitlines():
            text = words(line)
            if options.must_be_exact and not is_stated and _SAYS_ENDS.search(text):
                problem = "the times would be taken as starts"
            elif assumed and not OF_THE_FILE.search(text) and zones.names_other_zone(line, assumed):
                problem = f"timezone is {self.zone}"
            else:
                continue
            raise InvalidInputError(
                f"A title or a note says {shown(line.strip())}, but {problem}. Write "
                f"that in the heading {shown(last.heading)}, or delete the row."
            )

    def date_orders(self) -> Sequence[str | None]:
        """The orders of day and month in which most dates exist. [None] if that is in doubt."""
        days = sorted({stamp.day for stamp in self.stamps.values() if stamps.has_order(stamp.day)})
        if not days or self.options.date_order:
            return [self.options.date_order if days else None]
        found: dict[str, list[float]] = {order: [] for order in _ORDERS}
        for order, day in ((order, day) for order in found for day in days):
            with suppress(ValueError):
                found[order].append(stamps.midnight_s(day, order))
        most = max(map(len, found.values()))
        best = {frozenset(s): order for order, s in reversed(found.items()) if len(s) == most}
        if len(best) > 1 and not self.options.must_be_exact:  # then days that follow on will do
            return sorted(o for s, o in best.items() if max(s) - min(s) < DAY_S * len(s)) or [None]
        return [*best.values()] if len(best) == 1 else [None]

    def timeline(self, order: str | None) -> RowTimes:
        reader, self.order, self.problems = self.reader, order, dict(self.unread)
        self.said = [reader.taken_as, _ORDERS.get(order or ""), self.is_dated and self.zone_said]
        self.clocks_s = self._each(self.stamps, lambda row: self._clock_s(self.stamps[row]))
        if reader.columns[-1].kind == "clock":
            self._pass_midnight()
        if reader.columns[-1].kind in ("instant", "clock", "hour"):
            self._refuse_twelve_hour_clock()
        if reader.columns[-1].is_end and not (reader.end or reader.period_s):
            start_s, end_s = self._before_ends()
        else:
            start_s = self._instants(0)
            of_starts = dict(self.problems)
            ends = self._each(start_s, lambda row: self._end_s(row, start_s[row]), reader.end)
            self.problems = self.problems if self.options.needs_ends else of_starts
            end_s = {row: at_s for row, at_s in ends.items() if at_s is not None}
        columns = dict.fromkeys(c.heading for s in (reader, reader.end) if s for c in s.columns)
        said = "; ".join([listing(map(shown, columns)), *map(str, filter(None, self.said))])
        start_s = {row: at_s for row, at_s in start_s.items() if row not in self.problems}
        zone = (self.zone or UTC) if self.is_dated else None
        return RowTimes(start_s, end_s, self.problems, zone, f"Times are from {said}.")

    def _each(
        self, rows: Iterable[int], read: Callable[[int], _T], reader: StampReader | None = None
    ) -> dict[int, _T]:
        found = {}
        for row in rows:
            try:
                found[row] = read(row)
            except ValueError as error:
                text = (reader or self.reader).text(row)
                self.problems.setdefault(row, f"has the time {shown(text)}, {error}")
        return found

    def _clock_s(self, stamp: Stamp) -> float:
        if not self.is_dated and stamp.clock_s is not None and stamp.clock_s < _LAST_S:
            return stamp.clock_s
        if self.order is None and stamps.has_order(stamp.day):
            raise ValueError(
                "whose day and month, or day and year, could be swapped. Add "
                f"{self.options.ask('date_order', 'dmy')} or mdy, or write dates like 2026-01-05"
            )
        midnight_s = stamps.midnight_s(stamp.day, self.order or "dmy")
        if not 0 <= (stamp.clock_s or 0) <= 2 * DAY_S:
            raise ValueError(stamps.NO_SUCH_TIME)
        return midnight_s + (stamp.clock_s or 0)

    def _series(self, row: int) -> Hashable:
        """Equal for the rows whose times of day follow one another."""
        return self.stamps[row].day, *self.keys[row]

    def _refuse_twelve_hour_clock(self) -> None:
        in_series = {row: stamp for row, stamp in self.stamps.items() if self.keys[row]}  # no bids
        times_of_day_s = {row: stamp.clock_s or 0 for row, stamp in in_series.items()}
        for row in twelve_hour_turns(times_of_day_s, self._series):
            self.problems[row] = (
                f"has the time {shown(self.reader.text(row))}, where the hours start again as on a "
                "12-hour clock. Add AM or PM to each time, or write hours from 0 to 23 in order"
            )

    def _pass_midnight(self) -> None:
        """Where the time of day falls back, a load goes on to the next day. Others need a date."""
        passed_s = days_passed_s(self.clocks_s, self._series)
        if not self.options.must_be_exact:
            self.clocks_s = {row: s + passed_s[row] for row, s in self.clocks_s.items()}
            return
        dates = self.reader.columns[0].cells
        for before, row in pairwise(self.clocks_s):
            is_back = not dates[row] and self.clocks_s[row] < self.clocks_s[before] - HOUR_S
            if is_back or (passed_s[row] and self.keys[row]):
                self.problems[row] = "has a time before that of the row above. Add its date"

    def _choices(self, clock_s: float, written: str = "") -> tuple[float, ...]:
        if not self.is_dated:
            return (clock_s,)
        if not -_LAST_S / 10 < clock_s < _LAST_S:
            raise ValueError(stamps.UNREADABLE)
        if own := zones.read_zone(written):
            return zones.instants(clock_s, own)
        if self.zone is None:
            problem = f"whose zone {written} could be several" if written else "which has no zone"
            raise ValueError(
                f"{problem}. Add {self.options.ask('timezone', 'Europe/Berlin')}, UTC or an "
                "offset, or write the zone in the heading, as in time (UTC)"
            )
        return zones.instants(clock_s, self.zone, written or self.season)

    def _instants(self, earlier_s: float) -> dict[int, float]:
        """Each row's instant, after taking `earlier_s` off its clock time."""
        hours = defaultdict(set)
        for stamp in self.stamps.values() if self.reader.period_s else ():
            hours[stamp.day].add((stamp.clock_s or 0) // HOUR_S)

        def choose(row: int) -> tuple[float, ...]:
            stamp, clock_s = self.stamps[row], self.clocks_s[row] - earlier_s
            counted = hours and self._counted(clock_s, stamp.clock_s or 0, hours[stamp.day])
            return counted or self._choices(clock_s, stamp.zone)

        end = self.reader.end.text if self.reader.end else lambda _: ""
        picked, in_doubt = pick_instants(self._each(self.clocks_s, choose), self.keys, end)
        for row in in_doubt if self.options.must_be_exact else ():
            self.problems[row] = (
                f"has the time {shown(self.reader.text(row))}, which comes twice when summer time "
                "ends. Write its offset after it"
            )
        return picked

    def _counted(self, clock_s: float, after_s: float, hours: set[float]) -> tuple[float] | None:
        """A numbered period's instant, counted from midnight. None if hours follow the clock."""
        begins_s, ends_s = (self._choices(clock_s - after_s + s)[0] for s in (0, DAY_S))
        if self.options.must_be_exact and 0 < self.reader.inferred_day_s < min(
            DAY_S, ends_s - begins_s
        ):
            raise ValueError("but the periods fill no whole day. Head them like Period (30 min)")
        fill_the_day = max(hours) + 1 == len(hours) == (ends_s - begins_s) / HOUR_S
        if self.reader.period_s == HOUR_S and not fill_the_day and max(hours) < 24:
            return None
        if begins_s + after_s >= ends_s:
            raise ValueError(
                "which is past the end of that day. If the clocks changed then, add "
                f"{self.options.ask('timezone', 'Europe/Berlin')} or your own place"
            )
        return (begins_s + after_s,)

    def _before_ends(self) -> tuple[dict[int, float], dict[int, float]]:
        """The starts and ends of intervals that are known by their ends."""
        steps_s = usual_step_s(self.clocks_s.values()), self.reader.columns[-1].length_s
        step_s = min((each_s for each_s in steps_s if each_s and each_s <= DAY_S), default=0.0)
        if not step_s and self.options.must_be_exact and not self.problems:
            raise InvalidInputError(
                "The times are the ends of intervals whose length is not known. Give their starts, "
                "or add the length to the heading, as in 'Interval end (15 min)'."
            )
        self.said.append(f"each the end of {step_s / 60:g} min")
        # Where the clocks change, some write an interval's end as if they had not.
        tries, known = [], self.problems
        for earlier_s in (0.0, step_s):
            self.problems = dict(known)
            end_s = {row: at_s + earlier_s for row, at_s in self._instants(earlier_s).items()}
            tries.append((end_s, self.problems))
        end_s, self.problems = min(tries, key=lambda each: (len(each[1]), _unevenness(each[0])))
        return {row: at_s - step_s for row, at_s in end_s.items()}, end_s if step_s else {}

    def _end_s(self, row: int, start_s: float) -> float | None:
        """The first instant after a row's start at which the clock shows its end."""
        if self.reader.end is None:
            return start_s + self.reader.duration_s if self.reader.duration_s else None
        start, end, from_s = self.stamps[row], self.reader.end.read(row), self.clocks_s[row]
        if end.clock_s is None and not end.day:
            return None
        clock_s = from_s + (end.clock_s or 0) - (start.clock_s or 0)
        if (end.day and end.day != start.day) or (end.clock_s or 0) > 2 * DAY_S:
            clock_s = self._clock_s(end)
        if clock_s - from_s > 600:  # 00:14 and 00:14:59 are the last moments of a quarter-hour
            clock_s += {240: 60, 299: 1}.get(round(clock_s - from_s) % 300, 0)
        written = next(filter(zones.read_zone, (end.zone, start.zone)), "")
        is_repeated = self.zone and len(self._choices(from_s)) > 1
        for days in (0, 1) if self.reader.end.columns[-1].kind == "clock" else (0,):
            choices: list[float] = []
            # An end at a change of the clocks may be written as they were a moment before.
            for moment_s in (0, 1):
                with suppress(ValueError):
                    if is_repeated or not choices:
                        found = self._choices(clock_s + days * DAY_S - moment_s, written)
                        choices += [at_s + moment_s for at_s in found]
            if later := [at_s for at_s in choices if at_s > start_s]:
                return min(later)
        raise ValueError("whose end is not a time after its start. Correct it")
