"""An uploaded file: its size, its compression and its text encoding."""

import codecs
import gzip
import re
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from io import BytesIO
from itertools import islice

from agc_service.config import limits
from agc_service.errors import InvalidInputError
from agc_service.grids.faults import check_size, refusing
from agc_service.grids.files import sizes

SHRINK = "Leave out results, geodata and time series."
CHUNK_BYTES = 2**20
_PIECE_BYTES = 2**17  # small, as no other thread runs while a regular expression scans a piece
_LARGE_BYTES = 4 * 2**20
_MOST_SPACES = " " * 100
_PADDING = re.compile(_MOST_SPACES + " +")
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
    """The content of a file, unpacked if it was gzipped. `what` names it in messages.

    Text is unpacked and decoded in small pieces, so that padding never fills the memory.
    """

    def __init__(self, data: bytes, what: str) -> None:
        check_size(len(data), limits.MAX_UPLOAD_BYTES, f"bytes in the {what}", SHRINK)
        self.what = what
        self._sent = data
        self._is_gzipped = data.startswith(b"\x1f\x8b")
        self._size = 0
        for chunk in self.chunks():  # measured first, so that a bomb is never held
            self._size += len(chunk)
            self._check_unpacked(self._size)
        self.start = next(self.chunks(), b"")
        if not self.head:
            raise InvalidInputError(f"The {what} is empty. Check its path, and send it again.")

    @property
    def is_large(self) -> bool:
        """Whether it is worth a first pass that measures it and keeps nothing."""
        return self._size > _LARGE_BYTES

    @cached_property
    def data(self) -> bytes:
        """All the bytes, for the formats that are not text."""
        if not self._is_gzipped:
            return self._sent
        with gzip.GzipFile(fileobj=BytesIO(self._sent)) as stream:
            return stream.read(self._size)

    @cached_property
    def head(self) -> str:
        """Enough of the text to tell the format."""
        head = ""
        for piece in self._decoded(_unicode_encoding(self.start) or "utf-8"):
            head = (head + piece).lstrip("\ufeff").lstrip()
            if len(head) >= _PIECE_BYTES // 2:
                break
        return head.rstrip()

    def pieces(self, names: Collection[str] = ()) -> Iterator[str]:
        """The text, with long runs of spaces cut short.

        If it is not Unicode, the code page is the one that spells the most `names`.
        """
        pieces = self._decoded(_unicode_encoding(self.start) or self._byte_encoding(names))
        yield next(pieces, "").lstrip("\ufeff")
        yield from pieces

    def joined(self, pieces: Callable[[], Iterable[str]]) -> str:
        """What a reader keeps of the pieces, as one text within the limit."""
        if self.is_large:
            for _ in self._within_limit(pieces()):
                pass
        text = ""
        for piece in self._within_limit(pieces()):
            text += piece  # grows in place, where a join would hold the text twice
        return text

    def _within_limit(self, pieces: Iterable[str]) -> Iterator[str]:
        size = 0
        for piece in pieces:
            size += len(piece)
            check_size(size, sizes.MAX_TEXT_CHARS, f"characters in the {self.what}", SHRINK)
            yield piece

    @cached_property
    def members(self) -> list[str]:
        """The names of the files in a zip archive, such as a workbook. Otherwise none."""
        if not self.start.startswith(b"PK\x03\x04"):
            return []
        entries = self.data.count(b"PK\x01\x02")
        check_size(entries, _MAX_ARCHIVE_MEMBERS, "files in the archive", "Send one file alone.")
        with self._unpacking(), zipfile.ZipFile(BytesIO(self.data)) as archive:
            # zipfile never unpacks more of a member than its stated size.
            self._check_unpacked(sum(member.file_size for member in archive.infolist()))
            return archive.namelist()

    def chunks(self) -> Iterator[bytes]:
        """The bytes, unpacked, a few at a time."""
        sent = BytesIO(self._sent)
        with self._unpacking(), gzip.GzipFile(fileobj=sent) if self._is_gzipped else sent as stream:
            while chunk := stream.read(_PIECE_BYTES):
                yield chunk

    def _decoded(self, encoding: str) -> Iterator[str]:
        for piece in codecs.iterdecode(self.chunks(), encoding, "replace"):
            yield _PADDING.sub(_MOST_SPACES, piece)

    def _byte_encoding(self, names: Collection[str]) -> str:
        try:
            for _ in codecs.iterdecode(self.chunks(), "utf-8"):
                pass
        except UnicodeDecodeError:
            telling = [name for name in names if not name.isascii()][:100]
            sample = b"".join(islice(self.chunks(), CHUNK_BYTES // _PIECE_BYTES))
            return max(_CODE_PAGES, key=lambda page: _count(telling, sample.decode(page, "ignore")))
        return "utf-8"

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
