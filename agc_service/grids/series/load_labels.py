"""Tells apart the series of a load sheet that has a row for each zone or tag."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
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


def take_labels(table: TimeTable, taken: set[str], asked: Collection[str]) -> list[Label] | None:
    """Each row's label, if there are several series. Removes those columns from the table.

    `asked` are the labels that the user named. Series with times of their own need that.
    """
    _restore_tags(table)
    labels, wanted = _labels_of_shared_times(table, taken), {*map(squashed, asked)}
    for column in [c for c in table.columns if asked and _may_name_series(c, is_dated=True)]:
        if wanted <= _names(labels):
            break
        if wanted <= _names(split := _joined(labels, _filled_down(column), "kind")):
            labels, table.columns = split, [c for c in table.columns if c is not column]
    return labels if any(map(any, labels)) else None


def refuse_interleaved(
    columns: list[Column], rows_of: Mapping[str, Iterable[int]], times: RowTimes
) -> None:
    """Refuse a label's rows if they may be a historian's tags, each logged at its own times."""
    for column in (c for c in columns if _may_name_series(c, is_dated=times.zone is not None)):
        names = _filled_down(column)
        for label, rows in rows_of.items():
            named = [(names[row], times.start_s[row]) for row in rows]
            if _are_interleaved(sorted(named, key=itemgetter(1))):
                choices = listing(shown(f"{label} {name}".strip()) for name in dict(named))
                raise InvalidInputError(
                    f"The rows of {choices} may be different series. Name the load with "
                    "--load-column. If they are one load, delete the column "
                    f"{shown(column.heading)}."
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
    changes_s = [b_s - a_s for (a, a_s), (b, b_s) in pairwise(named) if a != b]
    if not named or len(changes_s) < len(dict(named)):  # no name comes back
        return False
    change_s = np.quantile(changes_s, 0.25, method="lower")
    usual_s = np.median(np.diff([at_s for _, at_s in named]))
    own_s = min(b_s - a_s for (a, a_s), (b, b_s) in pairwise(sorted(named)) if a == b)
    return bool(change_s < (1 - _JITTER) * max(usual_s, own_s if change_s < HOUR_S else 0))


def _filled_down(column: Column) -> list[str]:
    """A name may be written only in the first of its rows."""
    above = ""
    return [above := text or above for text in column.texts]


def _names(labels: Iterable[Label]) -> set[str]:
    return {squashed(str(label).removesuffix(".0")) for label in set(labels)}


def _labels_of_shared_times(table: TimeTable, taken: set[str]) -> list[Label]:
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
        best = max(columns, key=fit, default=None)
        if best is None or (rows := fit(best)[0]) <= told_apart:
            break
        labels = _joined(labels, best.texts, "place" if is_place(best) else "kind")
        table.columns, told_apart = [c for c in table.columns if c is not best], rows
    return labels


def _joined(labels: list[Label], texts: list[str], part: str) -> list[Label]:
    pairs = [*zip(labels, texts, strict=True)]
    joined = {
        (old, text): old._replace(**{part: f"{getattr(old, part)} {text}".strip()})
        for old, text in set(pairs)
    }
    return [joined[pair] for pair in pairs]


def _restore_tags(table: TimeTable) -> None:
    """`Tag` is German for day, but beside dates, or with no days in it, a historian's label."""
    is_dated = any(time.kind in ("instant", "date") for time in table.times)
    days = (t for t in table.times if t.kind == "unreadable" or (is_dated and t.kind == "day"))
    tags = [time for time in days if "tag" in words(time.heading).split()]
    if len(tags) < len(table.times):
        table.times = [time for time in table.times if time not in tags]
        table.columns += [Column(tag.heading, [*tag.cells]) for tag in tags]


def _holds_load(column: Column) -> bool:
    is_named = measure_in(column.heading) or words(column.heading) in ("load", "demand", "value")
    return bool(is_named) and holds_numbers(column)
