"""Reads a unit sheet into one entry per row: the label of a unit, and the cells that are used."""

import re
from collections.abc import Callable, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from openpyxl.utils import get_column_letter

from agc_service.errors import InvalidInputError, listing, suggestion
from agc_service.grids.faults import Findings, check_size, shown
from agc_service.grids.files import sizes
from agc_service.grids.sheets.cells import is_empty, numbers_in
from agc_service.grids.sheets.columns import (
    ROWS_TO_FIND_KEY,
    Column,
    choose_keys,
    label_in,
    lay_out,
)
from agc_service.grids.sheets.headings import words
from agc_service.grids.sheets.measures import POWER
from agc_service.grids.sheets.numbers import decimal_mark, is_number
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
from agc_service.grids.sheets.unit_headings import key_rank, read_heading
from agc_service.grids.sheets.vocabulary import KINDS

_NO_NAMES = "The unit sheet has no column called unit or name."
_OTHER_TABLES = {
    r"direction": "a list of bids, which goes to the queue",
    r"^(date|time|timestamp|datetime|at|t s|year|hour|period|snapshot)\b(?! .*(cold|warm|hot))": (
        "a table against time. A schedule goes to the queue, and a load profile to simulate --load"
    ),
    r"^(from|to|f|t) ?bus": "a table of branches",
    r"^(base ?kv|vn kv|bus type)$": "a table of buses",
}


class Entry(NamedTuple):
    row: int
    label: str
    cells: dict[Column, Cell]  # the filled ones

    @property
    def is_comment(self) -> bool:
        return self.label.startswith("#") and not self.cells

    def fault(self, found: Findings, problem: str, *field: str) -> None:
        found.fault(f"Row {self.row} of the unit sheet {problem}.", "units", self.row, *field)


class Sheet(NamedTuple):
    key: str  # the heading of the column that names the units
    entries: list[Entry]
    decimal_mark: str | None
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


def seems_to_be(headings: list[str]) -> str | None:
    """A sentence that says what a table is, if it is known to be no unit sheet."""
    for mark, kind in _OTHER_TABLES.items():
        if any(re.search(mark, words(heading)) for heading in headings):
            named = listing(map(shown, filter(None, headings)), 5)
            return f"With the headings {named}, the unit sheet seems to be {kind}."
    return None


def _any_headings(data: bytes) -> list[str]:
    try:
        return find_table(data, _UNIT_SHEET._replace(score=_score_any)).headings
    except InvalidInputError:
        return []


def read_sheet(data: bytes, is_known: Callable[[str], bool] | None, found: Findings) -> Sheet:
    """`is_known` tells whether a label names an element of the network, if there is one."""
    try:
        return _read(find_table(data, _UNIT_SHEET), is_known, found)
    except InvalidInputError as error:
        if str(error).startswith(_NO_NAMES) and (other := seems_to_be(_any_headings(data))):
            raise InvalidInputError(f"{other} {_UNIT_SHEET.no_headings}") from None
        raise


def _read(table: Table, is_known: Callable[[str], bool] | None, found: Findings) -> Sheet:
    if has_properties(table.headings):
        table = by_unit(table, is_known, found)
    filled = max(at for at, heading in enumerate(table.headings) if heading) + 1
    check_size(filled, sizes.MAX_TABLE_COLUMNS, "columns in the unit sheet", TRIM)
    headings, first_rows = table.headings[:filled], list(islice(table.rows, ROWS_TO_FIND_KEY))
    if not (keys := choose_keys(headings, first_rows, is_known)):
        raise InvalidInputError(_UNIT_SHEET.no_headings)
    used, unclear, unused = lay_out(headings, keys, found)
    table.refuse_unless_in_mw(
        [c.heading for c in used if c.scale.is_assumed and c.scale.dimension == POWER]
    )

    entries, widths, overlong, totals = [], set(), [], []
    for row in chain(first_rows, table.rows):
        widths.add(len(row.cells))
        if table.delimiter and len(row.cells) > len(table.headings):
            overlong.append(row)
        for at, cell in enumerate(row.cells[: sizes.MAX_TABLE_COLUMNS]):
            if cell != "" and at not in keys and (at >= filled or not headings[at]):
                unused[at] = f"column {get_column_letter(at + 1)}, which has no heading"
            elif at in unclear and not is_empty(cell):
                detail = (
                    f"The unit of measure of the column {shown(headings[at])} is unclear. State it "
                    f"in the heading, as {KINDS[unclear[at]].examples}."
                )
                found.fault(detail, "units", unclear.pop(at))
        entry = _entry(row, keys, used)
        is_heading = entry.label and entry.label == headings[keys[-1]]
        if is_summary(entry.label or row.cells[0]) and not (is_known and is_known(entry.label)):
            totals.append(row.number)
        elif (entry.label or entry.cells) and not is_heading:
            entries.append(entry)
    _check_shifts(table, overlong, found, uneven=len(widths) > 1)
    if not entries:
        found.fault("The unit sheet has headings and no rows. Add them.", "units")
    _warn_of_unused([unused[at] for at in sorted(unused)], totals, found)
    numbers = (
        [n for e in entries if c in e.cells for n in numbers_in(c, e.cells[c])] for c in used
    )
    mark = decimal_mark(*numbers, comma_separated=table.delimiter == ",")
    return Sheet(" and ".join(headings[at] for at in keys), entries, mark, headings)


def _warn_of_unused(unused: list[str], totals: list[int], found: Findings) -> None:
    if unused:
        is_one_word = len(unused) == 1 and unused[0].endswith("'")
        hint = suggestion(unused[0].strip("'"), KINDS) if is_one_word else ""
        detail = f"These columns of the unit sheet are not used: {listing(unused, 100)}.{hint}"
        found.warn("sheet_columns_ignored", detail)
    if totals:
        detail = f"Row {listing(totals)} of the unit sheet is a summary, and is not used."
        found.warn("sheet_rows_unused", detail)


def _entry(row: Row, keys: Sequence[int], used: list[Column]) -> Entry:
    cells = {column: cell for column in used if not is_empty(cell := row.cell(column.at))}
    return Entry(row.number, label_in(row, *keys), cells)


def _check_shifts(table: Table, overlong: list[Row], found: Findings, *, uneven: bool) -> None:
    """Find rows in which a delimiter within a cell has pushed the later cells along."""

    def is_shifted(cells: list[Cell]) -> bool:
        split_number = any(f"{a}{b}".lstrip("-").isdigit() and a and b for a, b in pairwise(cells))
        has_extra = any(cells[len(table.headings) :])
        return has_extra or (uneven and table.delimiter == "," and split_number)

    if numbers := [row.number for row in overlong if is_shifted(row.cells)]:
        detail = (
            f"Row {listing(numbers)} of the unit sheet has more cells than there are headings. Put "
            f"quotation marks around a number or name that holds {table.delimiter!r}."
        )
        found.fault(detail, "units")
