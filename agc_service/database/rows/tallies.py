"""Rows that sum up what each unit did in five minutes of cycles, so that long reports are quick."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import orjson
from sqlalchemy import select

from agc_service.database.encoding import compress, decoding, decompress
from agc_service.database.scope import GridScope
from agc_service.database.tables import tallies
from agc_service.dispatching.model.matching import Identity
from agc_service.scoring.tally import Sums, Tally

_ROWS_PER_QUERY = 64
_tally = tallies.c


def insert_tally(scope: GridScope, start_us: int, tally: Tally) -> None:
    units = compress(orjson.dumps(list(map(tuple, tally.units))))
    sums = compress(np.array(tally.sums, "<f8").tobytes())
    scope.insert(tallies, {"start_us": start_us, "units": units, "sums": sums})


def has_tally(scope: GridScope, start_us: int) -> bool:
    query = select(_tally.start_us).filter_by(grid_id=scope.grid_id, start_us=start_us)
    return scope.transaction.scalar(query) is not None


def read_tallies(scope: GridScope, first_us: int, last_us: int) -> Iterator[tuple[int, Tally]]:
    """The tallies that start from `first_us` to `last_us`, each with its start."""
    while rows := scope.transaction.execute(
        select(_tally.start_us, _tally.units, _tally.sums)
        .where(_tally.grid_id == scope.grid_id, _tally.start_us.between(first_us, last_us))
        .order_by(_tally.start_us)
        .limit(_ROWS_PER_QUERY)
    ).all():
        yield from ((start_us, _decoded(units, sums)) for start_us, units, sums in rows)
        first_us = rows[-1].start_us + 1


def _decoded(units: bytes, sums: bytes) -> Tally:
    with decoding("tally"):
        labels = _labels(bytes(units))
        table = np.frombuffer(decompress(sums), "<f8").reshape(len(Sums._fields), len(labels))
        return Tally(labels, Sums(*table))


@lru_cache(maxsize=8)  # nearly every row names the same units as the one before
def _labels(stored: bytes) -> list[Identity]:
    return [Identity(*fields) for fields in orjson.loads(decompress(stored))]
