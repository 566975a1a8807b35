"""The cells of an Excel workbook, by openpyxl's read-only mode. Formulas are never calculated."""

import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from io import BytesIO
from typing import Any

from openpyxl import load_workbook

from agc_service.config import helpers
from agc_service.errors import InvalidInputError
from agc_service.grids.faults import check_size, refusing
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import SHRINK, Upload

_SAVE_AGAIN = "Open it in a spreadsheet program and save it again as xlsx."
_EXCEL_ROWS = 2**20
_MANY_CELLS = 500_000  # a small file can have these, as it leaves the empty ones out
# Excel's "Strict Open XML" has other namespaces, in which openpyxl would find no cell.
_STRICT, _USUAL = (
    b"http://purl.oclc.org/ooxml/%b/%b",
    b"http://schemas.openxmlformats.org/%b/2006/%b",
)
_NAMESPACES = ((b"spreadsheetml", b"main"), (b"officeDocument", b"relationships"))

# openpyxl warns of features that it would lose on saving, but nothing is saved here.
warnings.filterwarnings("ignore", "(?s).*(will be removed|no default style)", module="openpyxl")


def is_workbook(upload: Upload) -> bool:
    return "xl/workbook.xml" in upload.members


class Workbook:
    """A workbook's worksheets. None may have more than `most_rows` filled rows after its first."""

    def __init__(self, upload: Upload, most_rows: int | None = None) -> None:
        self._problem = f"The {upload.what} is a damaged workbook"
        self._cells = {False: 0, True: 0}  # read so far, by whether as formulas
        with refusing(self._problem, _SAVE_AGAIN):
            self._data = self._checked(upload, most_rows or _EXCEL_ROWS)
            self._results = self._opened(formulas=False)
        sheets = self._results.worksheets
        self.titles: list[str] = [sheet.title for sheet in sheets]
        self.visible: list[str] = [s.title for s in sheets if s.sheet_state == "visible"]
        self.epoch: datetime = self._results.epoch  # day 0 of its dates, in 1899 or 1904

    def rows(self, title: str, *, formulas: bool = False) -> Iterator[tuple[int, tuple[Any, ...]]]:
        """Each row that has a value, with its number, as openpyxl's cells.

        With `formulas`, cells hold formulas and not their results.
        """
        with refusing(self._problem, _SAVE_AGAIN):
            sheet = (self._formulas if formulas else self._results)[title]
            sheet.reset_dimensions()  # some programs state them wrongly
            for number, cells in enumerate(sheet.iter_rows(), 1):
                self._cells[formulas] += len(cells) or 1  # a row that is left out is a gap too
                check_size(number, _EXCEL_ROWS, "rows in a worksheet", SHRINK)
                _check_values(self._cells[formulas])
                if self._cells[formulas] > _MANY_CELLS:
                    helpers.move()
                if any(cell.value is not None for cell in cells):
                    yield number, cells

    @cached_property
    def _formulas(self) -> Any:
        return self._opened(formulas=True)

    def _opened(self, *, formulas: bool) -> Any:
        file = BytesIO(self._data)
        return load_workbook(file, read_only=True, data_only=not formulas, keep_links=False)

    def _checked(self, upload: Upload, most_rows: int) -> bytes:
        """The archive for openpyxl. Its values are counted first, as parsing takes minutes."""
        values = 0
        with (
            zipfile.ZipFile(BytesIO(upload.data)) as sent,
            zipfile.ZipFile(copy := BytesIO(), "w") as usual,
        ):
            for name in upload.members:
                xml = sent.read(name)
                if b"<!ENTITY" in xml:
                    detail = f"{self._problem} (it declares XML entities). {_SAVE_AGAIN}"
                    raise InvalidInputError(detail)
                values += xml.count(b"<") - xml.count(b"</")
                _check_values(values)
                filled = sum(b"v>" in row or b"is>" in row for row in xml.split(b"row>"))
                check_size(filled - 1, most_rows, f"rows in the {upload.what}", SHRINK)
                for namespace in _NAMESPACES:
                    xml = xml.replace(_STRICT % namespace, _USUAL % namespace)
                usual.writestr(name, xml)
        return copy.getvalue()


def _check_values(count: int) -> None:
    check_size(count, sizes.MAX_FILE_VALUES, "values in the workbook", SHRINK)
