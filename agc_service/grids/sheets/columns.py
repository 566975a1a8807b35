"""Decides which column of a unit sheet names the units, which give values, and which are unused."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from agc_service.errors import Fault, listing, pointer, suggestion
from agc_service.grids.faults import shown
from agc_service.grids.net.columns import text
from agc_service.grids.sheets.headers import Heading, Scale, key_rank, read_heading
from agc_service.grids.sheets.headings import squashed
from agc_service.grids.sheets.rows import Row, is_summary
from agc_service.grids.sheets.vocabulary import BUS, DESCRIPTIVE, EXISTING, KEYS, KINDS, MACHINE
from agc_service.schemas import Notice


class Column(NamedTuple):
    at: int
    heading: str
    field: str
    scale: Scale


class Layout(NamedTuple):
    used: list[Column]
    unclear: dict[int, Fault]  # each is a fault only if the column holds a value
    unused: dict[int, str]  # as a warning lists them


def label_in(row: Row, *places: int) -> str:
    cells = ((text(row.cells[at]) or "") for at in places if at < len(row.cells))
    return " ".join(filter(None, cells))


def choose_key(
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


def choose_bus_and_id(
    headings: Sequence[str], rows: Sequence[Row], key: int | None, is_known: Callable[[str], bool]
) -> tuple[int, int] | None:
    """The columns of a bus and a machine's id, if together they name more elements than `key`."""
    places = {squashed(heading): at for at, heading in enumerate(headings)}
    bus, own = (next((places[n] for n in names if n in places), None) for names in (BUS, MACHINE))
    if bus is None or own is None:
        return None
    by_key = sum(is_known(label_in(row, key)) for row in rows) if key is not None else 0
    by_both = sum(is_known(label_in(row, bus, own)) for row in rows)
    return (bus, own) if by_both > by_key else None


def choose_name(headings: Sequence[str], rows: Sequence[Row]) -> int | None:
    """The column that best tells the rows apart by name, when there is no network to match."""

    def doubt(at: int) -> tuple[bool, int, int | None]:
        labels = {label_in(row, at) for row in rows if not is_summary(row.cells[0])} - {""}
        are_ids = all(re.fullmatch(r"([a-z_]+:)?[\d.]+", label) for label in labels)
        return are_ids, -len(labels), key_rank(headings[at])

    named = (at for at, heading in enumerate(headings) if key_rank(heading) is not None)
    return min(named, key=doubt, default=None)


def lay_out(headings: Sequence[str], key: int, faults: list[Fault]) -> Layout:
    """What each column but the key is for. Adds to `faults`."""
    layout = Layout([], {}, {})
    by_field: dict[str, dict[int, Heading]] = defaultdict(dict)
    layout.unused.update(_build_limits(headings))
    for at, heading in enumerate(headings):
        if at == key or not heading or at in layout.unused:
            continue
        if squashed(heading) == squashed(headings[key]):
            faults.append(_repeated([headings[key], heading], "unit"))
        elif not (found := read_heading(heading)):
            if squashed(heading) not in DESCRIPTIVE:
                layout.unused[at] = shown(heading)
        elif found.scale:
            by_field[found.field][at] = found
        elif found.is_unclear:
            layout.unclear[at] = _unclear(heading, found.field)
        else:
            wanted = KINDS[found.field].examples
            layout.unused[at] = f"{shown(heading)} (not in {wanted}, as {found.field} must be)"
    for field, same in by_field.items():
        first, *others = sorted(same, key=lambda at: same[at].rank)
        if scale := same[first].scale:
            layout.used.append(Column(first, headings[first], field, scale))
        if any(same[at].rank == same[first].rank for at in others):
            faults.append(_repeated([headings[at] for at in same], field))
        for at in others:
            layout.unused[at] = f"{shown(headings[at])} ({shown(headings[first])} gives {field})"
    layout.used.sort()
    faults += _mixed_currencies(layout.used)
    return layout


def _mixed_currencies(columns: list[Column]) -> list[Fault]:
    priced = [column for column in columns if column.scale.currency]
    detail = (
        f"The columns {listing(shown(column.heading) for column in priced)} are in different "
        "currencies. Convert them to one."
    )
    are_mixed = len({column.scale.currency for column in priced}) > 1
    return [Fault(detail, pointer("units"))] if are_mixed else []


def _build_limits(headings: Sequence[str]) -> dict[int, str]:
    """The columns that limit what may be built: a least or most capacity beside an existing one."""
    is_plan = any(re.match(EXISTING, squashed(heading)) for heading in headings)
    return {
        at: f"{shown(heading)} (a limit on what may be built)"
        for at, heading in enumerate(headings)
        if is_plan and re.match("m(in|ax)(imum)?cap", squashed(heading))
    }


def column_warnings(layout: Layout) -> list[Notice]:
    warnings = []
    if unused := [layout.unused[at] for at in sorted(layout.unused)]:
        is_one_word = len(unused) == 1 and unused[0].endswith("'")
        hint = suggestion(unused[0].strip("'"), KINDS) if is_one_word else ""
        detail = f"These columns of the unit sheet are not used: {listing(unused, 100)}.{hint}"
        warnings.append(Notice(code="sheet_columns_ignored", detail=detail))
    return warnings


def _repeated(headings: list[str], field: str) -> Fault:
    detail = f"The columns {listing(map(shown, headings))} all give {field}. Keep one."
    return Fault(detail, pointer("units", field))


def _unclear(heading: str, field: str) -> Fault:
    detail = (
        f"The unit of measure of the column {shown(heading)} is unclear. State it in the "
        f"heading, as {KINDS[field].examples}."
    )
    return Fault(detail, pointer("units", field))
