"""Tells apart the series of a load sheet that has a row for each zone or tag."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import islice, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import shown
from agc_service.grids.series.load_columns import LOAD, PLACE, tells_kind
from agc_service.grids.series.load_layouts import holds_numbers
from agc_service.grids.series.table import Column, TimeTable
from agc_service.grids.series.times.stamps import HOUR_S
from agc_service.grids.series.times.timeline import RowTimes
from agc_service.grids.sheets.headings import measure_in, squashed, words
from agc_service.grids.sheets.numbers import is_number

OF_QUALITY = re.compile(r"qualit|status|\bvalid(ity)?\b")
_OF_IDS = re.compile(
    rf"(tag|name|point|series|signal|channel|kanal|sensor|{PLACE.pattern})"
    r"( ?(name|id|index|no|number))?|.+ id"
)
_JITTER = 0.1  # of a step


class Label(NamedTuple):
    """The text that tells a row from others with the same time. Only places are added up."""

    place: str = ""
    kind: str = ""

    def __str__(self) -> str:
        return f"{self.place} {self.kind}".strip()


def take_labels(table: TimeTable, taken: set[str]) -> list[Label] | None:
    """Each row's label, if most times have several rows. Removes those columns from the table."""
    _restore_tags(table)
    times = table.written_times
    counts = Counter(times)
    if not times or 3 * len(counts) > 2 * len(times):
        return None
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
        best = max(columns, key=fit, default=None)
        if best is None or (rows := fit(best)[0]) <= told_apart:
            break
        pairs, part = [*zip(labels, best.texts, strict=True)], "place" if is_place(best) else "kind"
        joined = {
            (old, text): old._replace(**{part: f"{getattr(old, part)} {text}".strip()})
            for old, text in set(pairs)
        }
        labels = [joined[pair] for pair in pairs]
        table.columns, told_apart = [c for c in table.columns if c is not best], rows
    return labels if any(map(any, labels)) else None


def keep_named_rows(table: TimeTable, asked: Sequence[str]) -> bool:
    """Cut the table to the rows of a series with times of its own. False if a name is unknown."""
    unknown, rows = set(asked), list(table.rows)
    for column in (c for c in table.columns if _may_name_series(c, is_dated=True)):
        names = _filled_down(column)
        if found := labels_named(unknown, set(names)):
            unknown -= found.keys()
            rows = [row for row in rows if names[row] in found.values()]
    if is_found := bool(rows and not unknown):
        table.keep(rows)
    return is_found


def labels_named(asked: Iterable[str], labels: Collection[str]) -> dict[str, str]:
    """The label for each name that has one. A workbook gives the label 7 as `7.0`."""
    loose = {squashed(label.removesuffix(".0")): label for label in labels}
    found = {name: name if name in labels else loose.get(squashed(name)) for name in asked}
    return {name: label for name, label in found.items() if label is not None}


def refuse_interleaved(columns: list[Column], series: list[Iterable[int]], times: RowTimes) -> None:
    """Refuse a series' rows if they may be a historian's tags, each logged at its own times."""
    for column in (c for c in columns if _may_name_series(c, is_dated=times.zone is not None)):
        names = _filled_down(column)
        for named in ([(names[row], times.start_s[row]) for row in rows] for rows in series):
            if _are_interleaved(sorted(named, key=itemgetter(1))):
                raise InvalidInputError(
                    f"The rows of {listing(map(shown, dict(named)))} may be different series. Name "
                    "one with --load-column, or delete the others' rows. If they are one load, "
                    f"delete the column {shown(column.heading)}."
                )


def _may_name_series(column: Column, *, is_dated: bool) -> bool:
    """Under another heading, numbers are quantities, and text without dates is a comment."""
    heading = words(column.heading)
    is_text = not (holds_numbers(column) or OF_QUALITY.search(heading))
    return bool(_OF_IDS.fullmatch(heading)) or (is_dated and is_text)


def _are_interleaved(named: list[tuple[str, float]]) -> bool:
    """Whether the rows of one name come between those of another. They are in order of time.

    A state, such as a tariff or a weekday, also comes back, but changes after a whole step.
    Series follow each other sooner than the usual step, or strictly by turns within the hour.
    """
    changes_s = [b_s - a_s for (a, a_s), (b, b_s) in pairwise(named) if a != b and a_s < b_s]
    if len(changes_s) < len(dict(named)):  # no name comes back
        return False
    change_s = np.quantile(changes_s, 0.25, method="lower")
    usual_s = np.median(np.diff([at_s for _, at_s in named]))
    own_s = min(b_s - a_s for (a, a_s), (b, b_s) in pairwise(sorted(named)) if a == b)
    return bool(change_s < (1 - _JITTER) * max(usual_s, own_s if change_s < HOUR_S else 0))


def _filled_down(column: Column) -> list[str]:
    """A name may be written only in the first of its rows."""
    above = ""
    return [above := text or above for text in column.texts]


def _restore_tags(table: TimeTable) -> None:
    """`Tag` is German for day, but beside dates, or with no days in it, a historian's label."""
    is_dated = any(time.kind in ("instant", "date") for time in table.times)
    kinds = ("unreadable", "day") if is_dated else ("unreadable",)
    tags = [t for t in table.times if t.kind in kinds and "tag" in words(t.heading).split()]
    if len(tags) < len(table.times):
        table.times = [time for time in table.times if time not in tags]
        table.columns += [Column(tag.heading, [*tag.cells], holds_names=True) for tag in tags]


def _holds_load(column: Column) -> bool:
    is_named = measure_in(column.heading) or words(column.heading) in ("load", "demand", "value")
    return bool(is_named) and holds_numbers(column)
