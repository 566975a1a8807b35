"""Finds the table in a CSV file or a workbook, among title rows and empty rows."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from itertools import chain, islice, zip_longest
from typing import Any, NamedTuple

from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import check_size, shown
from agc_service.grids.files import foreign, sizes
from agc_service.grids.files.upload import Upload
from agc_service.grids.files.workbook import Workbook, is_workbook
from agc_service.grids.sheets.headings import bracketed, measure_in, squashed, words
from agc_service.grids.sheets.measures import parse_measure, parse_power, with_symbols
from agc_service.grids.sheets.unit_headings import key_rank

_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 50
_MAX_WORKSHEETS = 50
_MAX_LINES = 2**21
_END = "\0end"
TRIM = "Keep only the rows and columns that are needed."
SURE = 10_000  # a score from which a row is surely the headings
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n|\Z)")
_SAYS_IN = r"(?i)(?:\bin\W*|[(\[:=]\s*)({})\b(?! ?/| per)"
_MULTIPLES = (
    r"(?:thousand|million)(?:s|(?! (?!of\b|[kmg]w)[a-z]))"  # but not Thousand Oaks
    r"|(?<=in )1[,. ]?000 ?[km]w|mw ?[x×*] ?10+"
)
_SUMMARY = re.compile(r"(grand |daily )?(totals?|sum|summe|gesamt|average|mean|minimum|maximum)")
_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\u200e\u200f\x1a")


class Percent(float):
    """A workbook's number that is shown in per cent: 2 for the 0.02 that it stores."""


Cell = str | float


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts
    cells: list[Cell]

    def cell(self, at: int) -> Cell:
        return self.cells[at] if at < len(self.cells) else ""


class Table(NamedTuple):
    headings: list[str]
    rows: Iterator[Row]
    delimiter: str  # empty for a workbook
    title: str  # the rows above the headings
    epoch: datetime  # from which its spreadsheet counts days

    def refuse_unless_in_mw(self, bare_headings: Sequence[str], *, or_energy: bool = False) -> None:
        """Refuse columns with no unit of measure if a title says that values are not in MW."""
        measures = f"万?[kg]w|{_MULTIPLES}" + "|万?[kmg]wh" * or_energy
        said = re.search(_SAYS_IN.format(measures), with_symbols(self.title))
        if bare_headings and said:
            example = f"{bare_headings[0]} ({said[1] if parse_power(said[1]) else 'MW'})"
            raise InvalidInputError(
                f"A row above the headings speaks of {said[1]}, and these columns state "
                f"no unit of measure: {listing(map(shown, bare_headings))}. Give each its own, "
                f"as in {shown(example)}, or delete that row."
            )


class SheetKind(NamedTuple):
    """What tells one kind of sheet, such as a unit sheet, from other tables."""

    what: str  # its name in messages
    # How much a row looks like its headings, given the next few rows. 0 if not at all.
    score: Callable[[list[str], Sequence[list[str]]], int]
    no_headings: str  # the message if no row does
    most_rows: int | None = None  # filled ones after the first, if they are to be counted first


class _Candidate(NamedTuple):
    score: int
    header_at: int
    source: str  # the delimiter, or the worksheet's title
    rows: Callable[[], Iterator[Row]]


def find_table(data: bytes, kind: SheetKind) -> Table:
    """The best-scoring headings, and the rows below them."""
    upload = Upload(data, kind.what)
    from_workbook = is_workbook(upload)
    if from_workbook:
        book = Workbook(upload, kind.most_rows)
        titles = book.visible[:_MAX_WORKSHEETS]
        sources = {title: partial(_worksheet_rows, book, title) for title in titles}
    else:
        text = _text(upload, kind)
        marks = [mark for mark in _DELIMITERS if mark in text] or [","]
        sources = {mark: partial(_csv_rows, text, mark, kind.what) for mark in marks}
    found = [c for source, rows in sources.items() if (c := _candidate(source, rows, kind))]
    if not found:
        sheets = f" of the first {_MAX_WORKSHEETS} visible worksheets" if from_workbook else ""
        searched = f"The headings must be in the first {_ROWS_ABOVE_HEADER} filled rows{sheets}."
        raise InvalidInputError(_other_format(upload) or f"{kind.no_headings} {searched}")
    best = max(found, key=lambda candidate: candidate.score)
    rivals = [shown(c.source) for c in found if c.score >= min(best.score, SURE)]
    if from_workbook and len(rivals) > 1 and best.score > 1:
        raise InvalidInputError(
            f"The {kind.what} has tables on several worksheets: {listing(rivals)}. "
            "Merge them, or hide all but one."
        )
    if not from_workbook and kind.most_rows and _lines(text) > kind.most_rows:
        filled = sum(1 for _ in islice(best.rows(), kind.most_rows + 2))
        check_size(filled - 1, kind.most_rows, f"rows in the {kind.what}", TRIM)
    rows = best.rows()
    title = "\n".join(" ".join(_texts(row))[:2000] for row in islice(rows, best.header_at))
    delimiter, epoch = ("", book.epoch) if from_workbook else (best.source, _DAY_ZERO)
    return _with_measures(Table(_texts(next(rows)), rows, delimiter, title, epoch))


def is_summary(cell: Cell) -> bool:
    """Whether a cell calls its row a total, or the like."""
    return isinstance(cell, str) and _SUMMARY.fullmatch(words(cell)) is not None


def _lines(text: str) -> int:
    return max(text.count("\n"), text.count("\r"))


def _text(upload: Upload, kind: SheetKind) -> str:
    is_binary = b"\0" in upload.start[:1000] and "\0" in upload.head[:250]
    if upload.members or is_binary:
        line = upload.head.partition("\0")[0].count("\n") + 1
        raise InvalidInputError(
            _other_format(upload)
            or f"Line {line} of the {kind.what} has a NUL character, so the file is damaged or is "
            "not text. Remove the character, or save the sheet again as CSV or xlsx."
        )
    text = upload.text
    check_size(_lines(text), _MAX_LINES, f"lines in the {kind.what}", TRIM)
    cells = max(map(text.count, _DELIMITERS))
    check_size(cells, sizes.MAX_FILE_VALUES, f"cells in the {kind.what}", TRIM)
    return _visible(text)


def _visible(text: str) -> str:
    # `translate` is slow on text beyond ASCII, so it runs only where it has work.
    return text.translate(_INVISIBLE) if any(chr(code) in text for code in _INVISIBLE) else text


def _other_format(upload: Upload) -> str | None:
    advice = None if is_workbook(upload) else foreign.describe(upload)
    return advice and f"The {upload.what} must be CSV or xlsx, but it is {advice}."


def _candidate(
    source: str, rows: Callable[[], Iterator[Row]], kind: SheetKind
) -> _Candidate | None:
    texts: list[list[str]] = []
    try:
        for row in islice(rows(), _ROWS_ABOVE_HEADER):
            texts.append([text for text in _texts(row)[: sizes.MAX_TABLE_COLUMNS] if text])
    except InvalidInputError:  # a damaged row, which is reported if this source is the table
        if not texts and source not in _DELIMITERS:
            raise
    scores = [kind.score(row, texts[at + 1 : at + 4]) for at, row in enumerate(texts)]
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
    """Whether the cell below a heading is its unit of measure, and not a unit's name like `H`."""
    measure = parse_measure("".join(bracketed(below)) or below)
    if measure is None:
        return False
    kind = measure.dimension
    return bool(kind.power or kind.share or (kind.money and kind.time) or _repeats(heading, below))


def _repeats(heading: str, below: str) -> bool:
    if below in ("$", "€", "£"):
        return (measure := measure_in(heading)) is not None and measure.dimension.money > 0
    return bool(words(below)) and set(words(below).split()) <= set(words(heading).split())


def _joined(heading: str, below: str) -> str:
    adds_nothing = _repeats(heading, below) or not squashed(below) or key_rank(heading) is not None
    return heading if adds_nothing else f"{heading} ({below})"


def _texts(row: Row) -> list[str]:
    return [str(cell) for cell in row.cells]


def _csv_rows(text: str, delimiter: str, what: str) -> Iterator[Row]:
    # An open quotation mark swallows the rest of the file, and with it the added last line.
    lines = chain((line[0].rstrip("\r\n") + "\n" for line in _LINE.finditer(text)), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            # A table that was copied from a chat or a README comes with its fences.
            if any(map(str.strip, cells)) and not cells[0].startswith("```"):
                yield Row(number, [_unguarded(cell.strip()) for cell in cells])
            number = reader.line_num + 1
    except csv.Error:
        pass
    raise InvalidInputError(
        f"Row {number} of the {what} opens a quotation mark that is never closed, or has a "
        "cell of absurd length. Correct it."
    )


def _unguarded(cell: str) -> str:
    """The cell without the ="…" around it, which makes Excel keep it as text."""
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell


def _worksheet_rows(book: Workbook, title: str) -> Iterator[Row]:
    saved = book.rows(title)
    number_saved, cells_saved = 0, ()
    for number, cells in book.rows(title, formulas=True):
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
