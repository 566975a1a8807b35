"""The cells of an Excel workbook, within the limits. Formulas are never calculated."""

import warnings
import zipfile
from collections.abc import Iterator
from io import BytesIO
from typing import IO, Any

import openpyxl

from agc_service.errors import InvalidInputError, TooLargeError
from agc_service.grids.faults import check_size, refusing
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import CHUNK_BYTES, SHRINK, Upload

_EXCEL_ROWS = 2**20
_MAX_DEPTH = 10_000
_SAVE_AGAIN = "Open it in a spreadsheet program and save it again as xlsx."

# openpyxl warns of features that it would lose on saving, but nothing is saved here.
warnings.filterwarnings("ignore", "(?s).*(will be removed|no default style)", module="openpyxl")


def is_workbook(upload: Upload) -> bool:
    return "xl/workbook.xml" in upload.members


class Workbook:
    """A workbook's worksheets. With `formulas`, cells hold formulas and not their results."""

    def __init__(self, upload: Upload, *, formulas: bool = False) -> None:
        self._problem = f"The {upload.what} is a damaged workbook"
        self._cells = 0
        with refusing(self._problem, _SAVE_AGAIN):
            self._measure(upload.data)
            book = openpyxl.load_workbook(
                BytesIO(upload.data), read_only=True, data_only=not formulas, keep_links=False
            )
            self._sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        self.titles = list(self._sheets)
        self.visible = [t for t, sheet in self._sheets.items() if sheet.sheet_state == "visible"]

    def rows(self, title: str) -> Iterator[tuple[int, tuple[Any, ...]]]:
        """Each row that has a value, with its number, as openpyxl's cells."""
        sheet = self._sheets[title]
        sheet.reset_dimensions()  # some programs state the size wrongly
        with refusing(self._problem, _SAVE_AGAIN):
            for number, cells in enumerate(sheet.iter_rows(), 1):
                self._cells += len(cells)
                check_size(number, _EXCEL_ROWS, "rows in a worksheet", SHRINK)
                check_size(self._cells, sizes.MAX_FILE_VALUES, "cells in the workbook", SHRINK)
                if any(cell.value is not None for cell in cells):
                    yield number, cells

    def _measure(self, data: bytes) -> None:
        tags = 0
        with zipfile.ZipFile(BytesIO(data)) as archive:
            for member in archive.infolist():
                with archive.open(member) as part:
                    tags += self._count_tags(part)
                check_size(tags, sizes.MAX_FILE_VALUES, "values in the workbook", SHRINK)

    def _count_tags(self, part: IO[bytes]) -> int:
        """The number of XML tags in a part. Refuses XML that would fill the memory if parsed."""
        chunk = part.read(CHUNK_BYTES)
        is_xml = chunk.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")  # and not a picture
        tags = depth = 0
        while chunk:
            closed = chunk.count(b"</")
            opened = chunk.count(b"<") - closed
            tags += opened
            depth += opened - closed - chunk.count(b"/>")
            if is_xml and depth > _MAX_DEPTH:
                raise TooLargeError(f"{self._problem} (it is nested too deeply). {_SAVE_AGAIN}")
            if is_xml and len(chunk) == CHUNK_BYTES and b"<" not in chunk:
                raise TooLargeError(f"{self._problem} (a text is of absurd length). {_SAVE_AGAIN}")
            if b"<!ENTITY" in chunk:
                raise InvalidInputError(
                    f"{self._problem} (it declares XML entities). {_SAVE_AGAIN}"
                )
            chunk = part.read(CHUNK_BYTES)
        return tags
