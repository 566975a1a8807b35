"""Reads a unit sheet into one entry a row: a label, and values in the units of their fields."""

from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from openpyxl.utils import get_column_letter

from agc_service.errors import Fault, listing, pointer, suggestion
from agc_service.grids.faults import check_size, shown
from agc_service.grids.files import sizes
from agc_service.grids.net.columns import text
from agc_service.grids.sheets import headers
from agc_service.grids.sheets.headers import Measure
from agc_service.grids.sheets.numbers import decimal_mark, read_number
from agc_service.grids.sheets.rows import TRIM, Cell, Percent, Row, Table, find_table
from agc_service.schemas import Notice

_MODES = ("auto", "manual", "off")
_EMPTY = ("", "-", "–", "—", "na", "n/a", "n.a.", "nan", "null", "none", "\\n")


class OfRating(float):
    """A value in per cent of the unit's rating."""


class Column(NamedTuple):
    at: int
    heading: str
    field: str
    measure: Measure


class Entry(NamedTuple):
    row: int
    label: str
    cells: dict[Column, Cell]  # the filled ones


class Sheet(NamedTuple):
    entries: list[Entry]
    decimal_mark: str | None
    warnings: list[Notice]


def read_sheet(data: bytes, names: Collection[str], faults: list[Fault]) -> Sheet:
    table = find_table(data, names)
    filled = max(at for at, heading in enumerate(table.headings) if heading) + 1
    check_size(filled, sizes.MAX_TABLE_COLUMNS, "columns in the unit sheet", TRIM)
    ranks = [(headers.key_rank(heading), at) for at, heading in enumerate(table.headings[:filled])]
    _, key = min((rank, at) for rank, at in ranks if rank is not None)
    columns, unknown = _columns(table.headings[:filled], key, faults)

    entries, widths, overlong = [], set(), []
    for count, row in enumerate(table.rows, 1):
        check_size(count, sizes.MAX_TABLE_ROWS, "rows in the unit sheet", TRIM)
        widths.add(len(row.cells))
        if table.delimiter and len(row.cells) > len(table.headings):
            overlong.append(row)
        for at, cell in enumerate(row.cells[: sizes.MAX_TABLE_COLUMNS]):
            if cell != "" and (at >= filled or not table.headings[at]):
                unknown.setdefault(at, f"column {get_column_letter(at + 1)}, which has no heading")
        entry = _entry(row, key, columns)
        if (entry.label or entry.cells) and entry.label != table.headings[key]:
            entries.append(entry)
    faults += _shifted_rows(table, overlong, uneven=len(widths) > 1)
    if not entries:
        faults.append(Fault("The unit sheet has headings and no rows. Add them.", pointer("units")))
    texts = (cell for entry in entries for cell in entry.cells.values() if isinstance(cell, str))
    mark = decimal_mark(texts, comma_separated=table.delimiter == ",")
    return Sheet(entries, mark, _ignored(list(unknown.values())))


def read_cell(column: Column, cell: Cell, mark: str | None) -> float | str:
    """Raises ValueError, with the end of a sentence about the cell."""
    if column.field == "mode":
        if (mode := headers.squashed(str(cell))) not in _MODES:
            raise ValueError(f"which is not a mode. Write one of {listing(_MODES)}")
        return mode
    if isinstance(cell, str):
        if cell.startswith("="):
            raise ValueError("a formula with no saved result. Save the sheet from Excel again")
        value, suffix = read_number(cell.removeprefix("'"), mark)
    else:
        value, suffix = float(cell), "%" if isinstance(cell, Percent) else ""
    if suffix and not _agrees(column, headers.squashed(suffix)):
        raise ValueError(f"whose {shown(suffix)} does not fit the heading. Write the number alone")
    value *= column.measure.factor
    return OfRating(value) if column.measure.of_rating else value


def _agrees(column: Column, suffix: str) -> bool:
    if suffix == "pct":
        return column.measure.of_rating
    if column.field.startswith("cp") and headers.read_measure("cp0", suffix):  # a currency
        return "ctkwh" not in headers.squashed(column.heading)
    return bool(suffix) and headers.read_measure(column.field, suffix) == column.measure


def _columns(
    headings: list[str], key: int, faults: list[Fault]
) -> tuple[list[Column], dict[int, str]]:
    columns, unknown = [], {}
    by_field: dict[str, list[str]] = defaultdict(list)
    for at, heading in enumerate(headings):
        word = headers.squashed(heading)
        if word == headers.squashed(headings[key]):
            by_field["unit"].append(heading)
        elif found := headers.read_heading(heading):
            by_field[found.field].append(heading)
            if found.measure:
                columns.append(Column(at, heading, found.field, found.measure))
            else:
                detail = (
                    f"The unit of measure of the column {shown(heading)} is unclear. State it in "
                    f"the heading, as {headers.measures_for(found.field)}."
                )
                faults.append(Fault(detail, pointer("units", found.field)))
        elif heading and word not in headers.DESCRIPTIVE:
            unknown[at] = shown(heading)
    for field, same in by_field.items():
        if len(same) > 1:
            detail = f"The columns {listing(map(shown, same))} all give {field}. Keep one."
            faults.append(Fault(detail, pointer("units", field)))
    return columns, unknown


def _entry(row: Row, key: int, columns: list[Column]) -> Entry:
    cells = {
        column: row.cells[column.at]
        for column in columns
        if column.at < len(row.cells) and str(row.cells[column.at]).casefold() not in _EMPTY
    }
    return Entry(row.number, text(row.cells[key]) or "" if key < len(row.cells) else "", cells)


def _shifted_rows(table: Table, overlong: list[Row], *, uneven: bool) -> list[Fault]:
    """Rows in which a delimiter within a cell has pushed the later cells along."""

    def is_shifted(cells: list[Cell]) -> bool:
        split_number = any(f"{a}{b}".lstrip("-").isdigit() and a and b for a, b in pairwise(cells))
        return any(cells[len(table.headings) :]) or (
            uneven and table.delimiter == "," and split_number
        )

    numbers = [row.number for row in overlong if is_shifted(row.cells)]
    detail = (
        f"Row {listing(numbers)} of the unit sheet has more cells than there are headings. Put "
        f"quotation marks around a number or name that holds {table.delimiter!r}."
    )
    return [Fault(detail, pointer("units"))] if numbers else []


def _ignored(columns: list[str]) -> list[Notice]:
    if not columns:
        return []
    hint = suggestion(columns[0].strip("'"), headers.FIELDS) if len(columns) == 1 else ""
    detail = f"These columns of the unit sheet are not used: {listing(columns, 100)}.{hint}"
    return [Notice(code="sheet_columns_ignored", detail=detail)]
