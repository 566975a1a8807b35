"""Finds the table in a CSV file or a workbook, among title rows and empty rows."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator
from functools import partial
from itertools import chain, islice, zip_longest
from typing import Any, NamedTuple

from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import check_size, shown
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import Upload
from agc_service.grids.files.workbook import Workbook, is_workbook
from agc_service.grids.formats import foreign
from agc_service.grids.sheets.headers import key_rank, read_heading, read_measure, squashed

_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 50
_MAX_WORKSHEETS = 50
_END = "\0end"
TRIM = "Keep only the units' rows and columns."
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\u200e\u200f\x1a")


class Percent(float):
    """A workbook's number that is shown in per cent: 2 for the 0.02 that it stores."""


Cell = str | float


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts
    cells: list[Cell]


class Table(NamedTuple):
    headings: list[str]
    rows: Iterator[Row]
    delimiter: str  # empty for a workbook


class _Candidate(NamedTuple):
    score: int  # how many headings are understood
    header_at: int
    source: str  # the delimiter, or the worksheet's title
    rows: Callable[[], Iterator[Row]]


def find_table(data: bytes, names: Collection[str]) -> Table:
    """`names` are the network's, and tell which Windows code page the file is in."""
    upload = Upload(data, "unit sheet")
    from_workbook = is_workbook(upload)
    if from_workbook:
        results, formulas = Workbook(upload), Workbook(upload, formulas=True)
        titles = results.visible[:_MAX_WORKSHEETS]
        sources = {title: partial(_worksheet_rows, results, formulas, title) for title in titles}
    else:
        text = _text(upload, names)
        sources = {delimiter: partial(_csv_rows, text, delimiter) for delimiter in _DELIMITERS}
    found = [c for source, rows in sources.items() if (c := _candidate(source, rows))]
    if not found:
        raise InvalidInputError(_no_header(upload))
    if from_workbook and len(tables := [shown(c.source) for c in found if c.score > 1]) > 1:
        raise InvalidInputError(
            f"The workbook has unit tables on several worksheets: {listing(tables)}. "
            "Merge them, or hide all but one."
        )
    best = max(found, key=lambda candidate: candidate.score)
    rows = islice(best.rows(), best.header_at, None)
    return _with_measures(Table(_texts(next(rows)), rows, "" if from_workbook else best.source))


def _text(upload: Upload, names: Collection[str]) -> str:
    if upload.members or (b"\0" in upload.data[:1000] and "\0" in upload.head[:250]):
        raise InvalidInputError(_no_header(upload))
    text = upload.text(names).translate(_INVISIBLE)
    lines = max(text.count("\n"), text.count("\r"))
    check_size(lines, 2**21, "lines in the unit sheet", TRIM)
    cells = max(map(text.count, _DELIMITERS))
    check_size(cells, sizes.MAX_FILE_VALUES, "cells in the unit sheet", TRIM)
    return text


def _no_header(upload: Upload) -> str:
    if not is_workbook(upload) and (advice := foreign.describe(upload)):
        return f"The unit sheet must be CSV or xlsx, but it is {advice}."
    return (
        "The unit sheet has no column called unit. Send CSV or xlsx with a row of headings, such "
        "as unit,ramp_mw_per_min, and below it each unit's id or name."
    )


def _candidate(source: str, rows: Callable[[], Iterator[Row]]) -> _Candidate | None:
    scores = []
    try:
        for row in islice(rows(), _ROWS_ABOVE_HEADER):
            texts = [text for text in _texts(row)[: sizes.MAX_TABLE_COLUMNS] if text]
            has_key = any(key_rank(text) is not None for text in texts)
            scores.append(1 + sum(map(bool, map(read_heading, texts))) if has_key else 0)
    except InvalidInputError:  # a damaged row, which is reported if this source is the table
        if not scores and source not in _DELIMITERS:
            raise
    best = max(scores, default=0)
    return _Candidate(best, scores.index(best), source, rows) if best else None


def _with_measures(table: Table) -> Table:
    """Join a row of units of measure, if there is one, to the headings above it."""
    first = next(table.rows, None)
    if first is None:
        return table
    pairs = list(zip_longest(table.headings, _texts(first), fillvalue=""))
    has_numbers = any(re.match(r"\W*\d", below) for _, below in pairs)
    if has_numbers or not any(_is_measure(*pair) for pair in pairs):
        return table._replace(rows=chain([first], table.rows))
    return table._replace(headings=[_joined(*pair) for pair in pairs])


def _is_measure(heading: str, below: str) -> bool:
    found = read_heading(f"{heading} ({below})")
    if not found or not (word := squashed(below)):
        return False
    return bool(found.measure or read_measure(found.field, word))


def _joined(heading: str, below: str) -> str:
    adds_nothing = key_rank(heading) is not None or squashed(below) in squashed(heading)
    return heading if adds_nothing else f"{heading} ({below})"


def _texts(row: Row) -> list[str]:
    return [str(cell) for cell in row.cells]


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    # An open quotation mark swallows the rest of the file, and with it the added last line.
    lines = chain(io.StringIO(text, newline=None), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if any(cell.strip() for cell in cells):
                yield Row(number, [_unguarded(cell.strip()) for cell in cells])
            number = reader.line_num + 1
    except csv.Error:
        pass
    raise InvalidInputError(
        f"Row {number} of the unit sheet opens a quotation mark that is never closed, or has a "
        "cell of absurd length. Correct it."
    )


def _unguarded(cell: str) -> str:
    """Without the ="…" that keeps a cell as text in Excel."""
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell


def _worksheet_rows(results: Workbook, formulas: Workbook, title: str) -> Iterator[Row]:
    saved = results.rows(title)
    number_saved, cells_saved = 0, ()
    for number, cells in formulas.rows(title):
        if any(cell.data_type == "f" for cell in cells):
            while number_saved < number:
                number_saved, cells_saved = next(saved, (2**31, ()))
            row = zip_longest(cells, cells_saved if number_saved == number else ())
            values = [_result(cell, result) for cell, result in row]
        else:
            values = [_value(cell) for cell in cells]
        if any(value != "" for value in values):
            yield Row(number, values)


def _result(cell: Any, result: Any) -> Cell:
    """A formula's saved result. One that was never calculated stays text, and is refused."""
    if result is not None and (result.value is not None or result.data_type == "str"):
        return _value(result)
    return _value(cell)


def _value(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e300:
        return "" if value is None else str(value).translate(_INVISIBLE).strip()
    literal = r'"[^"]*"|\\.'
    is_percent = "%" in re.sub(literal, "", cell.number_format[:255])
    return Percent(f"{value * 100:.15g}") if is_percent else float(value)
