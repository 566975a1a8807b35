"""MATPOWER cases in MATLAB's binary format, level 5 (save -v6 and -v7).

scipy.io.loadmat is not used: its compiled reader trusts the types and sizes that a file states,
so a damaged file can crash the process, and it unpacks without limit.
"""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from math import prod
from typing import Any, NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.grids.faults import refusing
from agc_service.grids.files.upload import Upload
from agc_service.grids.formats.matpower.case import convert
from agc_service.grids.formats.matpower.frames import (
    EXTENSIONS,
    MATRICES,
    NAMES,
    Case,
    check_matrix,
)
from agc_service.grids.formats.matpower.mat_sizes import (
    CELL,
    CHAR,
    COMPRESSED,
    HEADER_BYTES,
    MAX_VARIABLES,
    NUMERIC,
    STRUCT,
    measure,
    the_case,
)
from agc_service.grids.net.tables import PlainNet

_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # the header's version and order mark

# The types of data elements.
_UTF8 = 16
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_DTYPES |= {13: "u8", 17: "u2", 18: "u4"}


class _Element(NamedTuple):
    kind: int
    data: memoryview
    order: str

    def numbers(self) -> "np.ndarray[Any, Any]":
        return np.frombuffer(self.data, self.order + _DTYPES[self.kind])


class _Array(NamedTuple):
    kind: int
    shape: tuple[int, ...]
    name: str
    content: Iterator[_Element]


def recognises(upload: Upload) -> bool:
    return upload.start[124:HEADER_BYTES] in _BYTE_ORDERS


def read(upload: Upload) -> PlainNet:
    with refusing("The .mat file is cut off or damaged", "Save it again, with save -v7."):
        measure(upload, _BYTE_ORDERS[upload.start[124:HEADER_BYTES]])
        variables = {array.name: array for array in _variables(upload.data)}
        structs = {name: _fields(v) for name, v in variables.items() if v.kind == STRUCT}
        cases = {name: each for name, each in structs.items() if "bus" in each or name == "mpc"}
        case = Case({}, {}, [])
        for name, array in the_case(cases, variables).items():
            _read_field(case, name, array)
    return convert(case)


def _read_field(case: Case, name: str, array: _Array) -> None:
    if name in NAMES:
        case.names[name] = _names(array)
    elif name in MATRICES:
        case.matrices[name] = _matrix(name, array)
    elif not prod(array.shape):
        return
    elif name == "reserves" and array.kind == STRUCT:
        for inner, part in _fields(array).items():
            _read_field(case, f"{name}.{inner}", part)
    elif name in EXTENSIONS and array.kind in NUMERIC and len(array.shape) == 2:
        case.add_extension(name, _matrix(name, array))
    else:
        case.others.append(name)


def _variables(data: bytes) -> Iterator[_Array]:
    order = _BYTE_ORDERS[data[124:HEADER_BYTES]]
    for element in _elements(memoryview(data)[HEADER_BYTES:], order):
        if element.kind == COMPRESSED:
            _, size = struct.unpack(order + "II", zlib.decompressobj().decompress(element.data, 8))
            inflater = zlib.decompressobj()
            content = inflater.decompress(element.data, size + 16)
            if not inflater.eof:  # the checksum is at the end
                raise ValueError("a variable is not of its stated size")
            element = next(_elements(memoryview(content), order))
        yield _array(element)


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # up to four bytes share the tag's eight
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + (0 if kind == COMPRESSED else -size % 8)
        if start + size > len(data):
            raise ValueError("it ends within a variable")
        yield _Element(kind, data[start : start + size], order)


def _array(element: _Element) -> _Array:
    content = _elements(element.data, element.order)
    match list(islice(content, 3)):
        case [flags, shape, name]:
            kind, size = int(flags.numbers()[0]) & 0xFF, tuple(shape.numbers()[:8].tolist())
            return _Array(kind, size, str(name.data[:64], "latin-1"), content)
    return _Array(NUMERIC[0], (0, 0), "", content)  # an empty field has no header


def _fields(array: _Array) -> dict[str, _Array]:
    length, names = int(next(array.content).numbers()[0]), next(array.content).data
    starts = range(0, len(names), length)[:MAX_VARIABLES] if len(names) else ()
    return {
        str(names[start : start + length], "latin-1").partition("\0")[0]: _array(element)
        for start, element in zip(starts, array.content, strict=False)
    }


def _matrix(name: str, array: _Array) -> Floats:
    if array.kind not in NUMERIC or len(array.shape) != 2:
        raise ValueError(f"{name} is not a full matrix of numbers")
    if not prod(array.shape):
        return np.empty((0, 0))
    check_matrix(name, *array.shape)
    values = next(array.content).numbers().reshape(array.shape, order="F")
    return np.array(values, np.float64)


def _names(array: _Array) -> list[str]:
    """The first column of a cell array, its only row, or the rows of a character matrix."""
    rows, columns = array.shape[0], prod(array.shape[1:])
    check_matrix("names", max(rows, columns), 1)
    if array.kind == CELL:
        cells = map(_array, islice(array.content, columns if rows == 1 else rows))
        return [_characters(cell) for cell in cells]
    characters = _characters(array)
    return [characters[row::rows] for row in range(rows)] if characters else []


def _characters(array: _Array) -> str:
    if array.kind != CHAR or not prod(array.shape):
        return ""
    element = next(array.content)
    if element.kind == _UTF8:
        return str(element.data, "utf-8", "replace")
    return element.numbers().astype("<u2").tobytes().decode("utf-16-le", "replace")
