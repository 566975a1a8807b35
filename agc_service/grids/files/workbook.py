"""The cells of an Excel workbook, within the limits. Formulas are never calculated.

openpyxl's load_workbook is not used: before the first cell it reads every text of the workbook,
and the whole of each worksheet that does not state its size.
"""

import shutil
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from functools import cached_property
from io import BytesIO
from typing import Any

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.worksheet._read_only import ReadOnlyWorksheet
from openpyxl.xml.constants import REL_NS, SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

from agc_service.grids.faults import check_size, refusing
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import CHUNK_BYTES, SHRINK, Upload
from agc_service.grids.files.workbook_sizes import SAVE_AGAIN, PartSize, measure_parts

_EXCEL_ROWS = 2**20
_STRICT = b"http://purl.oclc.org/ooxml/"
_NAMESPACES = {b"spreadsheetml/main": SHEET_MAIN_NS, b"officeDocument/relationships": REL_NS}

# openpyxl warns of features that it would lose on saving, but nothing is saved here.
warnings.filterwarnings("ignore", "(?s).*(will be removed|no default style)", module="openpyxl")


def is_workbook(upload: Upload) -> bool:
    return "xl/workbook.xml" in upload.members


class Workbook:
    """A workbook's worksheets. Their titles and sizes are known before any cell is read."""

    def __init__(self, upload: Upload) -> None:
        self._problem = f"The {upload.what} is a damaged workbook"
        self._data = upload.data
        self._cells = {False: 0, True: 0}  # that were read, by whether as formulas
        with refusing(self._problem, SAVE_AGAIN):
            parts = measure_parts(self._data, self._problem)
            self._data = _as_transitional(self._data)
            self._results = _opened(self._data, formulas=False)
            sheets = [
                (sheet, link.target)
                for sheet, link in self._results.parser.find_sheets()
                if link.target in parts and "chartsheet" not in link.Type
            ]
        self._texts = _Texts(self._results)
        self._parts: dict[str, str] = {sheet.name: part for sheet, part in sheets}
        self.sizes: dict[str, PartSize] = {sheet.name: parts[part] for sheet, part in sheets}
        self.titles = list(self._parts)
        self.visible: list[str] = [sheet.name for sheet, _ in sheets if sheet.state == "visible"]

    def check_cells(self, titles: Iterable[str]) -> None:
        """Refuse these worksheets if they have too many cells, with the gaps in their rows."""
        _check_cells(sum(self.sizes[title].cells for title in titles))

    def rows(self, title: str, *, formulas: bool = False) -> Iterator[tuple[int, tuple[Any, ...]]]:
        """Each row that has a value, with its number, as openpyxl's cells.

        With `formulas`, cells hold formulas and not their results.
        """
        with refusing(self._problem, SAVE_AGAIN):
            book = (self._formulas if formulas else self._results).wb
            texts: Any = self._texts
            sheet: Any = _Worksheet(book, title, self._parts[title], texts)
            for number, cells in enumerate(sheet.iter_rows(), 1):
                self._cells[formulas] += len(cells)
                check_size(number, _EXCEL_ROWS, "rows in a worksheet", SHRINK)
                _check_cells(self._cells[formulas])
                if any(cell.value is not None for cell in cells):
                    yield number, cells

    @cached_property
    def _formulas(self) -> Any:
        return _opened(self._data, formulas=True)


class _Worksheet(ReadOnlyWorksheet):
    def _get_size(self) -> None:
        """It is not looked for, since some programs state it wrongly."""


class _Texts:
    """The texts that cells refer to by number, read only as far as they are asked for."""

    def __init__(self, reader: Any) -> None:
        self._read: list[str] = []
        self._rest = _shared_texts(reader)

    def __getitem__(self, number: int) -> str:
        while number >= len(self._read) and (text := next(self._rest, None)) is not None:
            self._read.append(text)
        if number >= len(self._read):
            raise ValueError("a cell's text is missing")
        return self._read[number]


def _shared_texts(reader: Any) -> Iterator[str]:
    if (part := reader.package.find(SHARED_STRINGS)) is None:
        return
    with reader.archive.open(part.PartName[1:]) as source:
        for _, node in iterparse(source):
            if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                text: Any = Text.from_tree(node)
                node.clear()
                yield text.content.replace("x005F_", "")  # Excel's escape for an underscore


def _as_transitional(data: bytes) -> bytes:
    """Excel's "Strict Open XML" has other namespaces, in which openpyxl would find no cell."""
    with zipfile.ZipFile(BytesIO(data)) as strict:
        with strict.open("xl/workbook.xml") as part:
            if _STRICT not in part.read(CHUNK_BYTES):
                return data
        with zipfile.ZipFile(
            copy := BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as usual:
            for name in set(strict.namelist()):
                with strict.open(name) as source, usual.open(name, "w") as target:
                    start = source.read(CHUNK_BYTES)  # where the namespaces are declared
                    for theirs, ours in _NAMESPACES.items():
                        start = start.replace(_STRICT + theirs, ours.encode())
                    target.write(start)
                    shutil.copyfileobj(source, target)
    return copy.getvalue()


def _opened(data: bytes, *, formulas: bool) -> Any:
    """A reader that has the list of worksheets, and the styles that tell dates from numbers."""
    reader = ExcelReader(BytesIO(data), read_only=True, data_only=not formulas, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    apply_stylesheet(reader.archive, reader.wb)
    return reader


def _check_cells(cells: int) -> None:
    check_size(cells, sizes.MAX_FILE_VALUES, "cells in the workbook", SHRINK)
