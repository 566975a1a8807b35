"""Decides which column of a unit sheet names the units, which give values, and which are unused."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from agc_service.errors import listing
from agc_service.grids.faults import Findings, shown
from agc_service.grids.net.columns import text
from agc_service.grids.sheets.headings import squashed
from agc_service.grids.sheets.rows import Row, is_summary
from agc_service.grids.sheets.unit_headings import Scale, key_rank, read_heading
from agc_service.grids.sheets.vocabulary import BUS, DESCRIPTIVE, EXISTING, KEYS, KINDS, MACHINE

ROWS_TO_FIND_KEY = 200


class Column(NamedTuple):
    at: int
    heading: str
    field: str
    scale: Scale
    rank: int  # of two columns for one field, the lower is used


class Layout(NamedTuple):
    used: list[Column]
    unclear: dict[int, str]  # their fields. Each is a fault only if it holds a value
    unused: dict[int, str]  # as a warning lists them


def label_in(row: Row, *places: int) -> str:
    return " ".join(filter(None, (text(row.cell(at)) for at in places)))


def choose_keys(
    headings: Sequence[str], rows: Sequence[Row], is_known: Callable[[str], bool] | None
) -> list[int]:
    """The column that names the units, or else the two of a bus and a machine's id.

    `is_known` tells whether a label names an element of the network, if there is one.
    """
    rows, places = rows[:ROWS_TO_FIND_KEY], {squashed(h): at for at, h in enumerate(headings)}
    key = _by_elements(headings, rows, is_known) if is_known else _by_names(headings, rows)
    choices = [[] if key is None else [key]]
    choices += [[places[b], places[m]] for b in BUS if b in places for m in MACHINE if m in places]
    if is_known is None:
        return choices[0]
    return max(choices[:2], key=lambda keys: sum(is_known(label_in(row, *keys)) for row in rows))


def _by_elements(
    headings: Sequence[str], rows: Sequence[Row], is_known: Callable[[str], bool]
) -> int | None:
    """The column whose values name the most elements. Its heading only breaks a tie."""
    ranks = {at: rank for at, h in enumerate(headings) if (rank := key_rank(h)) is not None}
    likeliest = min(ranks, key=ranks.__getitem__, default=None)

    def matches(at: int) -> int:
        labels = {label_in(row, at) for row in rows}
        # Units may be named by number, and a column of buses or counts must not pass for them.
        return sum(is_known(x) for x in labels if at in ranks or not x.replace(".", "").isdigit())

    # A few misspelt names must be reported, and not hidden by turning to another column.
    if likeliest is not None and 2 * matches(likeliest) >= len(rows):
        return likeliest
    counts = {at: matches(at) for at, h in enumerate(headings) if not read_heading(h)}
    best = max(counts, key=lambda at: (counts[at], -ranks.get(at, len(KEYS))), default=None)
    return best if best is not None and counts[best] else likeliest


def _by_names(headings: Sequence[str], rows: Sequence[Row]) -> int | None:
    """The column that best tells the rows apart by name, when there is no network to match."""

    def doubt(at: int) -> tuple[bool, int, int | None]:
        labels = {label_in(row, at) for row in rows if not is_summary(row.cells[0])} - {""}
        are_ids = all(re.fullmatch(r"([a-z_]+:)?[\d.]+", label) for label in labels)
        return are_ids, -len(labels), key_rank(headings[at])

    named = (at for at, heading in enumerate(headings) if key_rank(heading) is not None)
    return min(named, key=doubt, default=None)


def lay_out(headings: Sequence[str], keys: Sequence[int], found: Findings) -> Layout:
    """What each column but the keys is for."""
    layout, key = Layout([], {}, {}), headings[keys[-1]]
    usable = []
    is_plan = any(re.match(EXISTING, squashed(heading)) for heading in headings)
    for at, heading in enumerate(headings):
        if at in keys or not heading:
            continue
        if is_plan and re.match("m(in|ax)(imum)?cap", squashed(heading)):
            layout.unused[at] = f"{shown(heading)} (a limit on what may be built)"
        elif squashed(heading) == squashed(key):
            _repeated([key, heading], "unit", found)
        elif not (meant := read_heading(heading)):
            if squashed(heading) not in DESCRIPTIVE:
                layout.unused[at] = shown(heading)
        elif meant.scale:
            usable.append(Column(at, heading, meant.field, meant.scale, meant.rank))
        elif meant.is_unclear:
            layout.unclear[at] = meant.field
        else:
            wanted = KINDS[meant.field].examples
            layout.unused[at] = f"{shown(heading)} (not in {wanted}, as {meant.field} must be)"
    _use_one_for_each_field(usable, layout, found)
    return layout


def _use_one_for_each_field(usable: list[Column], layout: Layout, found: Findings) -> None:
    for column in usable:
        same = [other for other in usable if other.field == column.field]
        best = min(same, key=lambda other: other.rank)
        if column is not best:
            layout.unused[column.at] = (
                f"{shown(column.heading)} ({shown(best.heading)} gives {best.field})"
            )
        elif sum(other.rank == best.rank for other in same) > 1:
            _repeated([other.heading for other in same], best.field, found)
        else:
            layout.used.append(column)
    if len({column.scale.currency for column in layout.used} - {None}) > 1:
        priced = listing(shown(column.heading) for column in layout.used if column.scale.currency)
        found.fault(
            f"The columns {priced} are in different currencies. Convert them to one.", "units"
        )


def _repeated(headings: list[str], field: str, found: Findings) -> None:
    detail = f"The columns {listing(map(shown, headings))} all give {field}. Keep one."
    found.fault(detail, "units", field)
