"""Lossless, compact bytes for arrays and documents."""

import struct
import threading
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


class _Codecs(threading.local):
    """Making one takes longer than its work on a cycle, and threads cannot share it."""

    def __init__(self) -> None:
        self.small = zstandard.ZstdCompressor(level=3, write_checksum=True)
        self.quick = zstandard.ZstdCompressor(level=-5, write_checksum=True)
        self.reader = zstandard.ZstdDecompressor()


_codecs = _Codecs()


def compress(content: bytes, *, quickly: bool = False) -> bytes:
    return (_codecs.quick if quickly else _codecs.small).compress(content)


def decompress(stored: bytes) -> bytes:
    return _codecs.reader.decompress(stored)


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
