"""Reads a unit sheet into one entry per row: the label of a unit, and the cells that are used."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, islice, pairwise
from typing import NamedTuple

from openpyxl.utils import get_column_letter

from agc_service.errors import Fault, InvalidInputError, listing, pointer
from agc_service.grids.faults import check_size
from agc_service.grids.files import sizes
from agc_service.grids.sheets.cells import is_empty, numbers_in
from agc_service.grids.sheets.columns import (
    Column,
    choose_bus_and_id,
    choose_key,
    choose_name,
    column_warnings,
    label_in,
    lay_out,
)
from agc_service.grids.sheets.headers import key_rank, read_heading
from agc_service.grids.sheets.measures import POWER
from agc_service.grids.sheets.numbers import decimal_mark, is_number
from agc_service.grids.sheets.other_tables import seems_to_be
from agc_service.grids.sheets.properties import by_unit, has_properties
from agc_service.grids.sheets.rows import (
    SURE,
    TRIM,
    Cell,
    Row,
    SheetKind,
    Table,
    find_table,
    is_summary,
)
from agc_service.schemas import Notice

_ROWS_TO_FIND_KEY = 200
_NO_NAMES = "The unit sheet has no column called unit or name."


class Entry(NamedTuple):
    row: int
    label: str
    cells: dict[Column, Cell]  # the filled ones


class Sheet(NamedTuple):
    key: str  # the heading of the column that names the units
    entries: list[Entry]
    decimal_mark: str | None
    warnings: list[Notice]
    headings: list[str]


def _score(texts: list[str], _: Sequence[list[str]]) -> int:
    if has_properties(texts):
        return 2 * SURE
    has_key = any(key_rank(text) is not None for text in texts)
    # A lone letter may head a cost coefficient, but more often it is the name of a unit.
    fields = sum(read_heading(text) is not None for text in texts if has_key or len(text) > 1)
    return 2 * fields + has_key + (SURE if has_key and fields else 0)


_UNIT_SHEET = SheetKind(
    "unit sheet",
    _score,
    f"{_NO_NAMES} Send CSV or xlsx with a row of headings, such as unit,max_p_mw, and below it "
    "each unit's id or name.",
    sizes.MAX_TABLE_ROWS,
)


def _score_any(texts: list[str], below: Sequence[list[str]]) -> int:
    """The headings of any table are words, with a row of as many cells below them."""
    is_table = len(texts) > 1 and len(texts) in map(len, below) and not all(map(is_number, texts))
    return len(texts) * is_table + _score(texts, below) * (len(texts) > 1)


def is_a_table(data: bytes) -> bool:
    """Whether a file is a unit sheet, or a table that is known to be mistaken for one."""
    headings = _any_headings(data)
    return bool(_score(headings, []) or seems_to_be(headings))


def _any_headings(data: bytes) -> list[str]:
    try:
        return find_table(data, _UNIT_SHEET._replace(score=_score_any)).headings
    except InvalidInputError:
        return []


def read_sheet(data: bytes, is_known: Callable[[str], bool] | None, faults: list[Fault]) -> Sheet:
    """`is_known` tells whether a label names an element of the network, if there is one.

    Adds to `faults`.
    """
    try:
        return _read(find_table(data, _UNIT_SHEET), is_known, faults)
    except InvalidInputError as error:
        if str(error).startswith(_NO_NAMES) and (other := seems_to_be(_any_headings(data))):
            raise InvalidInputError(f"{other} {_UNIT_SHEET.no_headings}") from None
        raise


def _read(table: Table, is_known: Callable[[str], bool] | None, faults: list[Fault]) -> Sheet:
    choose = partial(choose_key, is_known=is_known) if is_known else choose_name
    if has_properties(table.headings):
        table = by_unit(table, choose, faults)
    filled = max(at for at, heading in enumerate(table.headings) if heading) + 1
    check_size(filled, sizes.MAX_TABLE_COLUMNS, "columns in the unit sheet", TRIM)
    headings, first_rows = table.headings[:filled], list(islice(table.rows, _ROWS_TO_FIND_KEY))
    key = choose(headings, first_rows)
    keys: Sequence[int] = () if key is None else (key,)
    keys = (is_known and choose_bus_and_id(headings, first_rows, key, is_known)) or keys
    if not keys:
        raise InvalidInputError(_UNIT_SHEET.no_headings)
    key = keys[-1]
    layout = lay_out(headings, key, faults)
    layout.unused.pop(keys[0], None)
    table.refuse_unless_in_mw(
        [c.heading for c in layout.used if c.scale.is_assumed and c.scale.dimension == POWER]
    )

    entries, widths, overlong, totals = [], set(), [], []
    for count, row in enumerate(chain(first_rows, table.rows), 1):
        check_size(count, sizes.MAX_TABLE_ROWS, "rows in the unit sheet", TRIM)
        widths.add(len(row.cells))
        if table.delimiter and len(row.cells) > len(table.headings):
            overlong.append(row)
        for at, cell in enumerate(row.cells[: sizes.MAX_TABLE_COLUMNS]):
            if cell != "" and at != key and (at >= filled or not headings[at]):
                layout.unused[at] = f"column {get_column_letter(at + 1)}, which has no heading"
            elif at in layout.unclear and not is_empty(cell):
                faults.append(layout.unclear.pop(at))
        entry = _entry(row, keys, layout.used)
        is_heading = entry.label and entry.label == headings[key]
        if is_summary(entry.label or row.cells[0]) and not (is_known and is_known(entry.label)):
            totals.append(row.number)
        elif (entry.label or entry.cells) and not is_heading:
            entries.append(entry)
    faults += _shifted_rows(table, overlong, uneven=len(widths) > 1)
    if not entries:
        faults.append(Fault("The unit sheet has headings and no rows. Add them.", pointer("units")))
    numbers = (
        [n for e in entries if column in e.cells for n in numbers_in(column, e.cells[column])]
        for column in layout.used
    )
    mark = decimal_mark(*numbers, comma_separated=table.delimiter == ",")
    warnings = column_warnings(layout)
    if totals:
        detail = f"Row {listing(totals)} of the unit sheet is a summary, and is not used."
        warnings.append(Notice(code="sheet_rows_unused", detail=detail))
    return Sheet(" and ".join(headings[at] for at in keys), entries, mark, warnings, headings)


def _entry(row: Row, keys: Sequence[int], columns: list[Column]) -> Entry:
    cells = {
        column: row.cells[column.at]
        for column in columns
        if column.at < len(row.cells) and not is_empty(row.cells[column.at])
    }
    return Entry(row.number, label_in(row, *keys), cells)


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
