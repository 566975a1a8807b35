"""An uploaded file: its size, its compression and its text encoding."""

import codecs
import gzip
import zipfile
from collections.abc import Collection
from contextlib import AbstractContextManager
from functools import cached_property
from io import BytesIO

from agc_service.config import limits
from agc_service.errors import InvalidInputError
from agc_service.grids.faults import check_size, refusing

SHRINK = "Leave out results, geodata and time series."
CHUNK_BYTES = 2**20
_MAX_ARCHIVE_MEMBERS = 10_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "mac_roman", "cp850", "cp932", "gbk")


class Upload:
    """The content of a file, unpacked if it was gzipped. `what` names it in messages."""

    def __init__(self, data: bytes, what: str) -> None:
        check_size(len(data), limits.MAX_UPLOAD_BYTES, f"bytes in the {what}", SHRINK)
        self.what = what
        self.data = self._gunzipped(data) if data.startswith(b"\x1f\x8b") else data
        if not self.head and len(self.data) < CHUNK_BYTES and not self.text().strip():
            raise InvalidInputError(f"The {what} is empty. Check its path, and send it again.")

    @cached_property
    def head(self) -> str:
        """Enough of the text to tell the format."""
        encoding = _unicode_encoding(self.data) or "utf-8"
        return self.data[: 2**17].decode(encoding, "replace").lstrip("\ufeff").strip()

    def text(self, names: Collection[str] = ()) -> str:
        """The whole text. If it is not Unicode, the code page is the one that spells `names`."""
        if encoding := _unicode_encoding(self.data):
            return self.data.decode(encoding, "replace").lstrip("\ufeff")
        try:
            return self.data.decode()
        except UnicodeDecodeError:
            telling = [name for name in names if not name.isascii()][:100]
            sample = self.data[:CHUNK_BYTES]
            page = max(_CODE_PAGES, key=lambda page: _count(telling, sample.decode(page, "ignore")))
            return self.data.decode(page, "replace")

    @cached_property
    def members(self) -> list[str]:
        """The names of the files in a zip archive, such as a workbook. Otherwise none."""
        if not self.data.startswith(b"PK\x03\x04"):
            return []
        entries = self.data.count(b"PK\x01\x02")
        check_size(entries, _MAX_ARCHIVE_MEMBERS, "files in the archive", "Send one file alone.")
        with self._unpacking(), zipfile.ZipFile(BytesIO(self.data)) as archive:
            # zipfile never unpacks more of a member than its stated size.
            self._check_unpacked(sum(member.file_size for member in archive.infolist()))
            return archive.namelist()

    def _gunzipped(self, data: bytes) -> bytes:
        with self._unpacking(), gzip.GzipFile(fileobj=BytesIO(data)) as stream:
            size = 0
            while chunk := stream.read(CHUNK_BYTES):  # measure first, so that a bomb is not held
                size += len(chunk)
                self._check_unpacked(size)
            stream.seek(0)
            return stream.read()

    def _check_unpacked(self, size: int) -> None:
        check_size(size, limits.MAX_UNPACKED_BYTES, f"bytes in the unpacked {self.what}", SHRINK)

    def _unpacking(self) -> AbstractContextManager[None]:
        return refusing(f"The {self.what} is cut off or damaged", "Save it and send it again.")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def _count(names: list[str], text: str) -> int:
    return sum(name in text for name in names)
