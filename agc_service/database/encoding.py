"""Lossless, compact bytes for arrays and documents."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import zstandard

from agc_service.dispatching.model.arrays import Floats
from agc_service.errors import DamagedError

_FORMAT = 1
_HEADER = struct.Struct("<BII")  # format, rows, columns
_WORD = np.dtype("<i8")


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Turn any failure to make sense of stored bytes into a DamagedError."""
    try:
        yield
    except (zstandard.ZstdError, struct.error, ValueError, LookupError, MemoryError) as error:
        reason = str(error).partition("\n")[0][:200].rstrip(".")
        raise DamagedError(f"A stored {what} cannot be read: {reason}.") from error


def check_format(stored: int, known: int) -> None:
    if stored != known:
        raise ValueError(f"it is in format {stored}, which this release cannot read")


def compress(content: bytes, level: int = 3) -> bytes:
    return zstandard.ZstdCompressor(level=level, write_checksum=True).compress(content)


def decompress(stored: bytes) -> bytes:
    return zstandard.decompress(stored)


def encode_matrix(matrix: Floats) -> bytes:
    """Keep every bit of a matrix whose columns change little from row to row.

    The bits of each float are read as an integer and differenced twice down the column, which
    leaves almost nothing of a hold or a steady ramp. The first bytes of all the integers are then
    stored together, and so on, which gives the compressor long runs of zeros.
    """
    words = np.array(matrix.T, "<f8", order="C").view(_WORD)
    for first in (1, 2):
        words[:, first:] = np.diff(words[:, first - 1 :])
    folded = (words << 1) ^ (words >> 63)  # small numbers of either sign get leading zeros
    planes = folded.astype(_WORD, copy=False).view(np.uint8).reshape(-1, 8).T
    return _HEADER.pack(_FORMAT, *matrix.shape) + compress(planes.tobytes())


def decode_matrix(stored: bytes) -> Floats:
    version, rows, columns = _HEADER.unpack_from(stored)
    check_format(version, _FORMAT)
    planes = np.frombuffer(decompress(stored[_HEADER.size :]), np.uint8).reshape(8, -1)
    folded = planes.T.copy().view("<u8").reshape(columns, rows)
    words = ((folded >> 1) ^ -(folded & 1)).view(np.int64)
    for first in (1, 0):
        np.cumsum(words[:, first:], axis=1, out=words[:, first:])
    return np.ascontiguousarray(words.view(np.float64).T)
