"""Tells apart the series of a load sheet that has a row for each zone or tag."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, islice, pairwise
from statistics import fmean
from typing import NamedTuple

from agc_service.grids.series.load_columns import LOAD, PLACE, is_power, likeliest, tells_kind
from agc_service.grids.series.load_layouts import holds_numbers
from agc_service.grids.series.table import Column, TimeTable
from agc_service.grids.series.times.stamps import HOUR_S
from agc_service.grids.series.times.timeline import TimeOptions
from agc_service.grids.sheets.headings import measure_in, words
from agc_service.grids.sheets.measures import parse_measure
from agc_service.grids.sheets.numbers import is_number, read_number

_OF_SERIES = re.compile(
    rf"(tag|name|point|series|signal|channel|sensor|variable|scenario|{PLACE.pattern})"
    r"( ?(name|id|no|number|code))?"
)
# The headings and the cells of columns that describe the rows of one series.
_OF_STATE = re.compile(
    r"qualit|status|flag|valid|estimat|tarif|season|holiday|week|wochentag|comment|remark"
    r"|\b(tou|dst|day|period|shift|notes?)\b"
)
_STATE = re.compile(
    r"good|bad|ok|actual|measured|estimated?|final|provisional"
    r"|((on|off|mid) ?)?peak|shoulder|day|night|[hn]t|winter|spring|summer|autumn|fall"
    r"|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun|week|work|holi)(day)?|weekend"
    r"|mo|di|mi|do|fr|sa|so|(mon|diens|donners|frei|sams|sonn|werk|feier)tag|mittwoch"
)
_YES_OR_NO = re.compile(r"y(es)?|no?|true|false")
_MOST_NUMBERED = 50  # with more, a column of numbers is a quantity
_JUMP = 10  # times the load's mean step within a label
_SHORTEST_DAY_S = 23 * HOUR_S


class Label(NamedTuple):
    """The text that tells a row from others with the same time. Only places are added up."""

    place: str = ""
    kind: str = ""

    def __str__(self) -> str:
        return f"{self.place} {self.kind}".strip()


class _Step(NamedTuple):
    """From a row to the next in time that has the same label so far."""

    earlier: int
    later: int
    length_s: float


def take_labels(table: TimeTable, taken: set[str], options: TimeOptions) -> list[Label] | None:
    """Each row's label, if there are several series. Removes those columns from the table."""
    tags = _take_tags(table)
    labels = _labels_of_shared_times(table, tags, taken)
    labels = _with_labels_of_own_times(table, tags, taken, labels, options)
    return labels if any(map(any, labels)) else None


def _labels_of_shared_times(table: TimeTable, tags: list[Column], taken: set[str]) -> list[Label]:
    """Where most times have several rows, whatever tells those rows apart names a series."""
    times = table.written_times
    counts = Counter(times)
    if not times or 3 * len(counts) > 2 * len(times):
        return [Label()] * len(times)
    labels, told_apart = [Label()] * len(times), len(counts)
    are_loads = any(LOAD.search(words(c.heading)) and holds_numbers(c) for c in table.columns)

    def is_place(column: Column) -> bool:
        text = words(column.heading)
        is_headed = PLACE.search(text) or (are_loads and text == "name")
        return bool(is_headed) and not any(map(tells_kind, set(column.texts)))

    def fit(column: Column) -> tuple[int, bool, bool, bool]:
        own = set(column.texts)
        are_few = len(own) < 2 * max(counts.values())
        rows = len(set(zip(times, labels, column.cells, strict=True))) if are_few else 0
        some = list(islice(own, 100))
        name_loads = any(LOAD.search(words(text)) for text in some)
        return rows, not all(map(is_number, some)), is_place(column), name_loads

    while told_apart < 0.9 * len(times):
        columns = [c for c in table.columns if c.heading not in taken and not _holds_load(c)]
        best = max([*columns, *tags], key=fit, default=None)
        if best is None or (rows := fit(best)[0]) <= told_apart:
            break
        labels = _joined(labels, best.texts, "place" if is_place(best) else "kind")
        table.columns, told_apart = [c for c in table.columns if c is not best], rows
    return labels


def _with_labels_of_own_times(
    table: TimeTable, tags: list[Column], taken: set[str], labels: list[Label], options: TimeOptions
) -> list[Label]:
    """A historian logs each tag at its own times, so a label may still hold several series.

    These are kinds and never places: with no times in common, nothing shows which holds another.
    """
    powers = {c.heading: c for c in table.columns if holds_numbers(c) and is_power(c.heading)}
    if not (loads := [heading for heading in powers if heading in taken] or likeliest([*powers])):
        return labels
    others = [c for c in (*tags, *table.columns) if c.heading not in {*loads, *taken}]
    others = [c for c in others if _may_name_series(c, labels)]
    if not others:
        return labels
    start_s = replace(table, said=[]).timeline([(x,) for x in labels], options, ()).start_s
    values = {}
    for row in start_s:
        with suppress(ValueError):
            values[row] = read_number(powers[loads[0]].cells[row], ".")[0]
    for column in sorted(others, key=_is_headed_as_series, reverse=True):
        rows = sorted(start_s, key=lambda row: (labels[row], start_s[row]))
        pairs = ((a, b) for a, b in pairwise(rows) if labels[a] == labels[b])
        steps = [_Step(a, b, start_s[b] - start_s[a]) for a, b in pairs]
        # A name may be written only in the first of its rows.
        names: list[str] = [*accumulate(column.texts, lambda above, text: text or above)]
        if _names_series(column, names, steps, values):
            labels = _joined(labels, names, "kind")
            table.columns = [c for c in table.columns if c is not column]
    return labels


def _may_name_series(column: Column, labels: list[Label]) -> bool:
    """Whether its cells vary within a label, and are no known states or quantities."""
    texts, heading = column.texts, words(column.heading)
    own = set(texts) - {""}
    if _OF_STATE.search(heading) or all(_STATE.fullmatch(words(text)) for text in own):
        return False
    if _is_headed_as_series(column):
        # Names and points that never come back are those of a scenario's steps.
        is_possible = len(own) < len(texts) or heading not in ("name", "point")
    elif holds_numbers(column):
        is_possible = len(own) <= _MOST_NUMBERED and not _holds_load(column)
    else:
        is_possible = not all(_YES_OR_NO.fullmatch(words(t)) or parse_measure(t) for t in own)
    return is_possible and len(own) > 1 and len({*zip(labels, texts, strict=True)}) > len({*labels})


def _is_headed_as_series(column: Column) -> bool:
    heading = words(column.heading)
    may_be_days = heading == "tag" and all(re.fullmatch(r"\d{0,3}", t) for t in column.texts)
    return bool(_OF_SERIES.fullmatch(heading)) and not may_be_days


def _names_series(
    column: Column, names: list[str], steps: list[_Step], values: dict[int, float]
) -> bool:
    """Its heading says so, or else its names take turns, or the load jumps between them.

    A state, such as a tariff, lasts for several rows or for a day, and the load runs on through it.
    """
    changes = [step for step in steps if names[step.earlier] != names[step.later]]
    if _is_headed_as_series(column):
        return bool(changes)
    if len(changes) < len(set(names)):  # no name comes back
        return False
    take_turns = 2 * sum(step.length_s < _SHORTEST_DAY_S for step in changes) > len(steps)
    within, between, last_of = [], [], {}
    for step in (step for step in steps if step.earlier in values and step.later in values):
        last_of[names[step.earlier]] = before = values[step.earlier]
        if names[step.later] in last_of:
            within.append(abs(values[step.later] - last_of[names[step.later]]))
        if names[step.earlier] != names[step.later]:
            between.append(abs(values[step.later] - before))
    jumps = bool(within and between) and fmean(between) > _JUMP * fmean(within)
    # Numbers are more often a quantity, such as the pumps that run.
    return (take_turns and jumps) if holds_numbers(column) else (take_turns or jumps)


def _joined(labels: list[Label], texts: list[str], part: str) -> list[Label]:
    pairs = [*zip(labels, texts, strict=True)]
    joined = {
        (old, text): old._replace(**{part: f"{getattr(old, part)} {text}".strip()})
        for old, text in set(pairs)
    }
    return [joined[pair] for pair in pairs]


def _take_tags(table: TimeTable) -> list[Column]:
    """`Tag` is German for day, but beside dates, or with no days in it, a historian's label."""
    is_dated = any(time.kind in ("instant", "date") for time in table.times)
    days = (t for t in table.times if t.kind == "unreadable" or (is_dated and t.kind == "day"))
    tags = [time for time in days if "tag" in words(time.heading).split()]
    if len(tags) == len(table.times):
        return []
    table.times = [time for time in table.times if time not in tags]
    return [Column(tag.heading, [*tag.cells]) for tag in tags]


def _holds_load(column: Column) -> bool:
    is_named = measure_in(column.heading) or words(column.heading) in ("load", "demand", "value")
    return bool(is_named) and holds_numbers(column)
