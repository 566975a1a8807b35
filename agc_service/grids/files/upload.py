"""An uploaded file: its size, its compression and its text."""

import gzip
import zipfile
from contextlib import AbstractContextManager
from functools import cached_property
from io import BytesIO

import chardet

from agc_service.config import limits
from agc_service.errors import InvalidInputError
from agc_service.grids.faults import check_size, refusing

SHRINK = "Leave out results, geodata and time series."
LARGE_BYTES = 4 * 2**20

_START_BYTES = 2**17
_HEAD_CHARS = 2**16
_MAX_ARCHIVE_MEMBERS = 10_000
# What spreadsheets save in. One name is too little to choose among all that chardet knows.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *(f"cp{page}" for page in (*range(1250, 1258), 850, 874, 932, 949)),
    *("gb18030", "big5hkscs", "mac-roman", "iso8859-1", "iso8859-15"),
)


class Upload:
    """The content of a file, unpacked if it was gzipped. `what` names it in messages."""

    def __init__(self, data: bytes, what: str) -> None:
        check_size(len(data), limits.MAX_UPLOAD_BYTES, f"bytes in the {what}", SHRINK)
        self.what, self._sent = what, data
        self._is_gzipped = data.startswith(b"\x1f\x8b")
        self.start, self._size = data[:_START_BYTES], len(data)
        if self._is_gzipped:
            with self._unpacking(), gzip.GzipFile(fileobj=BytesIO(data)) as stream:
                self.start = stream.read(_START_BYTES)
                self._size = stream.seek(limits.MAX_UNPACKED_BYTES + 1)  # counts, and keeps nothing
            self._check_unpacked(self._size)

    @property
    def is_large(self) -> bool:
        """Whether reading it could stall polls or fill the memory, and so needs a helper."""
        return max(self._size, sum(self.members.values())) > LARGE_BYTES

    @cached_property
    def data(self) -> bytes:
        return gzip.decompress(self._sent) if self._is_gzipped else self._sent

    @cached_property
    def text(self) -> str:
        # chardet takes a file with a control character for binary, and DOS ends text with one.
        sample = self.data.rstrip(b"\x1a")
        found = chardet.detect(
            sample, max_bytes=len(sample) + 1, prefer_superset=True, include_encodings=_ENCODINGS
        )
        text = self.data.decode(found["encoding"] or "utf-8", "replace").lstrip("\ufeff")
        if not text or text.isspace():
            raise InvalidInputError(f"The {self.what} is empty. Check its path, and send it again.")
        return text

    @cached_property
    def head(self) -> str:
        """Enough of the text to tell the format."""
        return self.text.lstrip()[:_HEAD_CHARS].rstrip()

    @cached_property
    def members(self) -> dict[str, int]:
        """The unpacked size of each file in a zip archive, such as a workbook. Otherwise empty."""
        if not self.start.startswith(b"PK\x03\x04"):
            return {}
        entries = self.data.count(b"PK\x01\x02")
        check_size(entries, _MAX_ARCHIVE_MEMBERS, "files in the archive", "Send one file alone.")
        with self._unpacking(), zipfile.ZipFile(BytesIO(self.data)) as archive:
            # zipfile never unpacks more of a member than its stated size.
            members = {member.filename: member.file_size for member in archive.infolist()}
        self._check_unpacked(sum(members.values()))
        return members

    def _check_unpacked(self, size: int) -> None:
        check_size(size, limits.MAX_UNPACKED_BYTES, f"bytes in the unpacked {self.what}", SHRINK)

    def _unpacking(self) -> AbstractContextManager[None]:
        return refusing(f"The {self.what} is cut off or damaged", "Save it and send it again.")


def needs_helper(network: object, sheet: bytes | None) -> bool:
    """Whether a network file or its unit sheet is large. Refuses one that has too many bytes."""
    files = {"network file": network, "unit sheet": sheet}
    return any(Upload(data, what).is_large for what, data in files.items() if type(data) is bytes)
