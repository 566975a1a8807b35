"""Measures a .mat file from the headers of its arrays, without holding what it unpacks."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import count
from math import prod

from agc_service.config import limits
from agc_service.grids.faults import check_size
from agc_service.grids.files.upload import CHUNK_BYTES, SHRINK, Upload
from agc_service.grids.formats.matpower.frames import (
    EXTENSIONS,
    MATRICES,
    NAMES,
    check_matrix,
    check_values,
)

HEADER_BYTES = 128
MAX_VARIABLES = 10_000
COMPRESSED = 15  # a type of data element
CELL, STRUCT, CHAR, NUMERIC = 1, 2, 4, range(6, 16)  # the classes of arrays

_LONGEST_NAME_BYTES = 64


class _Stream:
    """Data elements, read from pieces of bytes."""

    def __init__(self, pieces: Iterable[bytes | memoryview], order: str) -> None:
        self._pieces, self._rest = iter(pieces), memoryview(b"")
        self.order, self.at = order, 0

    def has_more(self) -> bool:
        while not self._rest and (piece := next(self._pieces, None)) is not None:
            self._rest = memoryview(piece)
        return bool(self._rest)

    def until(self, end: int) -> Iterator[memoryview]:
        while self.at < end:
            if not self.has_more():
                raise ValueError("it ends within a variable")
            piece, self._rest = self._rest[: end - self.at], self._rest[end - self.at :]
            self.at += len(piece)
            yield piece

    def skip_to(self, end: int) -> None:
        """The last element may lack its padding."""
        while self.at < end and self.has_more():
            next(self.until(end))

    def tag(self) -> tuple[int, int, int]:
        """The next element's type and size, and where the one after it begins."""
        (kind,) = struct.unpack(self.order + "I", b"".join(self.until(self.at + 4)))
        if kind >> 16:  # up to four bytes share the tag's eight
            return kind & 0xFFFF, kind >> 16, self.at + 4
        (size,) = struct.unpack(self.order + "I", b"".join(self.until(self.at + 4)))
        return kind, size, self.at + size + (0 if kind == COMPRESSED else -size % 8)

    def start_of_element(self, most_bytes: int) -> bytes:
        _, size, end = self.tag()
        start = b"".join(self.until(self.at + min(size, most_bytes)))
        self.skip_to(end)
        return start

    def integers(self) -> tuple[int, ...]:
        data = self.start_of_element(32)
        return struct.unpack(f"{self.order}{len(data) // 4}i", data)


def measure(upload: Upload, order: str) -> None:
    file = _Stream(upload.chunks(), order)
    file.skip_to(HEADER_BYTES)
    unpacked = loose_values = 0
    for number in count(1):
        if not file.has_more():
            return
        check_size(number, MAX_VARIABLES, "variables in the file", "Save the case alone.")
        variable, (kind, size, end) = file, file.tag()
        if kind == COMPRESSED:
            variable = _Stream(_inflated(file.until(end)), order)
            _, size, _ = variable.tag()
            unpacked += size
            check_size(unpacked, limits.MAX_UNPACKED_BYTES, "bytes in the unpacked file", SHRINK)
        loose_values += _values(variable, variable.at + size, None)
        check_values(loose_values)
        file.skip_to(end)


def _values(stream: _Stream, end: int, field: str | None) -> int:
    """Checks a variable, or a `field` of one, and counts the values that a case would take."""
    if stream.at >= end:  # an empty field has no header
        return 0
    kind = stream.integers()[0] & 0xFF
    if kind > NUMERIC[-1]:  # an object, whose header is another
        return 0
    shape = stream.integers()
    own_name = stream.start_of_element(_LONGEST_NAME_BYTES).decode("latin-1")
    name = own_name if field is None else field
    if kind == STRUCT and name == "reserves":
        return _values_of_fields(stream, end, "reserves.")
    if kind == STRUCT and field is None:
        _values_of_fields(stream, end, "")  # a case of its own
    elif name in NAMES:
        check_matrix("names", max(shape[0], prod(shape[1:])), 1)
    elif name in (*MATRICES, *EXTENSIONS) and kind in NUMERIC and len(shape) == 2 and all(shape):
        check_matrix(name, *shape)
        return shape[0] * shape[1]
    return 0


def _values_of_fields(stream: _Stream, end: int, prefix: str) -> int:
    length = stream.integers()[0]
    names = stream.start_of_element(MAX_VARIABLES * _LONGEST_NAME_BYTES).decode("latin-1")
    values = 0
    for start in range(0, len(names), length)[:MAX_VARIABLES] if names else ():
        if stream.at >= end:
            break
        _, size, following = stream.tag()
        name = prefix + names[start : start + length].partition("\0")[0]
        values += _values(stream, stream.at + size, name)
        check_values(values)
        stream.skip_to(min(following, end))
    return values


def _inflated(pieces: Iterable[memoryview]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for piece in pieces:
        yield inflater.decompress(piece, CHUNK_BYTES)
        while not inflater.eof and (
            more := inflater.decompress(inflater.unconsumed_tail, CHUNK_BYTES)
        ):
            yield more
