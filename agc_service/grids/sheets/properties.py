"""Turns a sheet with a row per property into one with a row per unit."""

from collections.abc import Callable

from agc_service.grids.faults import Findings, check_size, shown
from agc_service.grids.files import sizes
from agc_service.grids.sheets.columns import choose_keys, label_in
from agc_service.grids.sheets.headings import squashed
from agc_service.grids.sheets.rows import TRIM, Cell, Row, Table
from agc_service.grids.sheets.unit_headings import read_heading

_PROPERTY = ("property", "attribute", "parameter")
_MEASURE = ("units", "uom", "unitofmeasure", "unit")


def has_properties(headings: list[str]) -> bool:
    names = set(map(squashed, headings))
    return "value" in names and not names.isdisjoint(_PROPERTY)


def by_unit(table: Table, is_known: Callable[[str], bool] | None, found: Findings) -> Table:
    """Objects with no property of a unit, such as fuels, are left out."""
    rows = list(table.rows)
    places = {squashed(heading): at for at, heading in enumerate(table.headings)}
    name_at, value_at = next(places[name] for name in _PROPERTY if name in places), places["value"]
    # The unit of measure follows the value. Before it, a column called unit names the machine.
    measure_at = next((places[m] for m in _MEASURE if places.get(m, -1) > value_at), -1)
    others = [
        "" if at in (name_at, value_at, measure_at) else h for at, h in enumerate(table.headings)
    ]
    if not (keys := choose_keys(others, rows, is_known)):
        return table._replace(rows=iter(rows))

    firsts: dict[str, int] = {}
    values: dict[str, dict[str, Cell]] = {}
    for row in rows:
        label, heading = label_in(row, *keys), label_in(row, name_at)
        if measure_at >= 0 and squashed(measure := label_in(row, measure_at)):
            heading = f"{heading} ({measure})"
        cell = row.cell(value_at)
        known = values.setdefault(label, {}).setdefault(heading, cell)
        if (meant := read_heading(heading)) and meant.scale:
            firsts.setdefault(label, row.number)
            if known != cell:
                detail = (
                    f"Row {row.number} of the unit sheet gives {shown(heading)} of {shown(label)} "
                    "again, with another value. Keep one band or scenario."
                )
                found.fault(detail, "units", row.number)
    headings = list(dict.fromkeys(heading for own in values.values() for heading in own))
    check_size(len(headings), sizes.MAX_TABLE_COLUMNS, "properties in the unit sheet", TRIM)
    wide = (
        Row(number, [label, *(values[label].get(heading, "") for heading in headings)])
        for label, number in firsts.items()
    )
    return table._replace(headings=["unit", *headings], rows=wide)
