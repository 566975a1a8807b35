"""Measures a workbook's XML without parsing it, which would take a hundred times as long."""

import re
import zipfile
from collections import Counter
from io import BytesIO
from typing import IO, NamedTuple

import numpy as np
from openpyxl.utils import column_index_from_string

from agc_service.errors import InvalidInputError, TooLargeError
from agc_service.grids.faults import check_size
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import CHUNK_BYTES, SHRINK

SAVE_AGAIN = "Open it in a spreadsheet program and save it again as xlsx."

_MAX_DEPTH = 10_000
_COLUMN = re.compile(rb' r="([A-Z]{1,3})')


class PartSize(NamedTuple):
    tags: int
    filled_rows: int
    cells: int  # in those rows, up to the last cell that states its column


def measure_parts(data: bytes, problem: str) -> dict[str, PartSize]:
    """Refuses XML that would fill the memory if parsed. A refusal begins with `problem`."""
    tags, parts = 0, {}
    with zipfile.ZipFile(BytesIO(data)) as archive:
        for member in archive.infolist():
            with archive.open(member) as part:
                parts[member.filename] = size = _measure(part, problem)
            tags += size.tags
            check_size(tags, sizes.MAX_FILE_VALUES, "values in the workbook", SHRINK)
    return parts


def _measure(part: IO[bytes], problem: str) -> PartSize:
    chunk = part.read(CHUNK_BYTES)
    is_xml = chunk.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")  # and not a picture
    tags = depth = 0
    last_byte = open_row = b""
    rows_by_last_column = Counter[bytes]()
    while chunk:
        tags += chunk.count(b"<") - chunk.count(b"</")
        deepest, depth = _depths(last_byte + chunk, depth) if is_xml else (0, 0)
        if deepest > _MAX_DEPTH:
            cause = f"it is nested too deeply, past {_MAX_DEPTH:,} levels"
            raise TooLargeError(f"{problem} ({cause}). {SAVE_AGAIN}")
        if is_xml and len(chunk) == CHUNK_BYTES and b"<" not in chunk:
            raise TooLargeError(f"{problem} (a text is of absurd length). {SAVE_AGAIN}")
        if b"<!ENTITY" in chunk:
            raise InvalidInputError(f"{problem} (it declares XML entities). {SAVE_AGAIN}")
        *rows, open_row = (open_row[-CHUNK_BYTES:] + chunk).split(b"row>")
        # A row without a value or a text holds only formats.
        rows_by_last_column.update(_last_column(r) for r in rows if b"v>" in r or b"is>" in r)
        last_byte, chunk = chunk[-1:], part.read(CHUNK_BYTES)
    cells = sum(
        count * column_index_from_string(column.decode())
        for column, count in rows_by_last_column.items()
    )
    return PartSize(tags, rows_by_last_column.total(), cells)


def _depths(xml: bytes, depth: int) -> tuple[int, int]:
    """The greatest depth of nesting in this piece, and the depth at its end."""
    codes = np.frombuffer(xml, np.uint8)
    this, following = codes[:-1], codes[1:]
    starts = this == ord("<")
    opens = starts & (following != ord("/"))
    changes = starts | ((this == ord("/")) & (following == ord(">")))
    depths = depth + np.where(opens[changes], 1, -1).cumsum()
    return int(depths.max(initial=depth)), int(depths[-1]) if len(depths) else depth


def _last_column(row: bytes) -> bytes:
    found = _COLUMN.match(row, max(row.rfind(b' r="'), 0))
    return found[1] if found else b"A"
