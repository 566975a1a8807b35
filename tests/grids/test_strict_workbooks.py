"""Excel can save a workbook as "Strict Open XML", with other namespaces and dates as text."""

import zipfile
from datetime import datetime
from io import BytesIO

import openpyxl

from agc_service.grids.files.upload import Upload
from agc_service.grids.files.workbook import Workbook
from benchmarks.limits.files import archive

USUAL, STRICT = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
ROWS = [["unit", "max_p_mw", "at"], ["Süd", 120.5, datetime.fromisoformat("2026-01-05T09:00")]]


def as_strict(part):
    for kind, name in ((b"spreadsheetml", b"main"), (b"officeDocument", b"relationships")):
        part = part.replace(USUAL + kind + b"/2006/" + name, STRICT + kind + b"/" + name)
    return part.replace(b"<workbook ", b'<workbook conformance="strict" ')


def test_a_strict_workbook_has_the_same_cells():
    book = openpyxl.Workbook(iso_dates=True)
    for row in ROWS:
        book.active.append(row)
    book.save(saved := BytesIO())
    with zipfile.ZipFile(saved) as usual:
        parts = {name: as_strict(usual.read(name)) for name in usual.namelist()}
    assert USUAL + b"spreadsheetml" not in parts["xl/worksheets/sheet1.xml"]

    rows = Workbook(Upload(archive(parts), "unit sheet")).rows("Sheet")
    assert [[cell.value for cell in cells] for _, cells in rows] == ROWS
