"""Measures a .mat file from the headers of its arrays, without holding what it unpacks."""

import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from math import prod
from typing import NamedTuple, TypeVar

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

Fields = TypeVar("Fields")
_Matrix = tuple[str, int, int]  # its name, rows and columns


class _Header(NamedTuple):
    kind: int
    shape: tuple[int, ...]
    name: str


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
    """Refuses a case that is too large. Other variables, like time series, may have any shape."""
    cases: dict[str, list[_Matrix]] = {}
    loose: list[_Matrix] = []
    for stream, end in _variables(upload, order):
        array = _header(stream, end)
        if array.kind != STRUCT or array.name == "reserves":
            loose += _matrices(stream, end, array)
        elif "bus" in (names := _field_names(stream)) or array.name == "mpc":
            cases[array.name] = list(_matrices_of_fields(stream, end, names))
    values = 0
    for name, rows, columns in the_case(cases, loose):
        check_matrix(name, rows, columns)
        values += 0 if name == "names" else rows * columns
        check_values(values)


def the_case(structs: Mapping[str, Fields], loose: Fields) -> Fields:
    """mpc, or else the only struct with buses. Version 1 of the format has loose variables."""
    if "mpc" in structs:
        return structs["mpc"]
    return next(iter(structs.values())) if len(structs) == 1 else loose


def _variables(upload: Upload, order: str) -> Iterator[tuple[_Stream, int]]:
    """Each variable's stream, and where in that it ends."""
    file, unpacked = _Stream(upload.chunks(), order), 0
    file.skip_to(HEADER_BYTES)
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
        yield variable, variable.at + size
        file.skip_to(end)


def _header(stream: _Stream, end: int) -> _Header:
    # An empty field has no header, and an object has another.
    if stream.at >= end or (kind := stream.integers()[0] & 0xFF) > NUMERIC[-1]:
        return _Header(0, (), "")
    shape = stream.integers()
    return _Header(kind, shape, stream.start_of_element(_LONGEST_NAME_BYTES).decode("latin-1"))


def _matrices(stream: _Stream, end: int, array: _Header) -> Iterator[_Matrix]:
    """What a case would take from this array."""
    kind, shape, name = array
    if kind == STRUCT and name == "reserves":
        names = [f"{name}.{field}" for field in _field_names(stream)]
        yield from _matrices_of_fields(stream, end, names)
    elif name in NAMES and shape:
        yield "names", max(shape[0], prod(shape[1:])), 1
    elif name in (*MATRICES, *EXTENSIONS) and kind in NUMERIC and len(shape) == 2 and all(shape):
        yield name, *shape


def _field_names(stream: _Stream) -> list[str]:
    length = stream.integers()[0]
    names = stream.start_of_element(MAX_VARIABLES * _LONGEST_NAME_BYTES).decode("latin-1")
    starts = range(0, len(names), length)[:MAX_VARIABLES] if names else ()
    return [names[start : start + length].partition("\0")[0] for start in starts]


def _matrices_of_fields(stream: _Stream, end: int, names: list[str]) -> Iterator[_Matrix]:
    for name in names:
        if stream.at >= end:
            break
        _, size, following = stream.tag()
        field_end = stream.at + size
        yield from _matrices(stream, field_end, _header(stream, field_end)._replace(name=name))
        stream.skip_to(min(following, end))


def _inflated(pieces: Iterable[memoryview]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for piece in pieces:
        yield inflater.decompress(piece, CHUNK_BYTES)
        while not inflater.eof and (
            more := inflater.decompress(inflater.unconsumed_tail, CHUNK_BYTES)
        ):
            yield more
