"""The database, with a cache of what has been decoded from it.

Every request asks the database which event is in force. All else is cached under ids whose
content never changes, so no worker can answer from something stale.
"""

import threading
from collections.abc import Callable, Hashable
from datetime import datetime
from typing import Any, NamedTuple, TypeVar, cast

from cachetools import LRUCache

from agc_service.database import events, grids, schedules
from agc_service.database.engine import Database, Transaction
from agc_service.database.events import LATEST_US, Head
from agc_service.database.grids import GridRow
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import interpolate
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.errors import NotFoundError, suggestion
from agc_service.schemas import is_grid_name
from agc_service.service.times import now_us, to_us

CACHE_BYTES = 512 * 2**20
_UNIT_BYTES = 2_500  # in memory, roughly

Value = TypeVar("Value")


class Moment(NamedTuple):
    """A grid at one instant."""

    head: Head
    at_us: int
    state: GridState
    p_mw: Floats
    uncovered_mw: float
    final_p_mw: Floats


class _Stretch(NamedTuple):
    """What an event left in force, with the chunk of its schedule that was last needed."""

    head: Head
    state: GridState
    final_p_mw: Floats
    t_s: Floats
    rows: Floats

    def covers(self, at_us: int) -> bool:
        is_last = self.head.at_us + round(self.t_s[-1] * 1e6) >= self.head.ends_at_us
        elapsed_s = _elapsed_s(self.head, at_us)
        return bool(self.t_s[0] <= elapsed_s and (is_last or elapsed_s < self.t_s[-1]))

    def moment(self, at_us: int) -> Moment:
        row = interpolate(self.t_s, self.rows, _elapsed_s(self.head, at_us))
        point = schedules.to_timeline(row[None])
        uncovered_mw = float(point.uncovered_mw[0])
        return Moment(self.head, at_us, self.state, point.p_mw[0], uncovered_mw, self.final_p_mw)


class Store:
    """Threads may share it."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._cache: LRUCache[Hashable, tuple[Any, int]] = LRUCache(
            CACHE_BYTES, getsizeof=lambda entry: entry[1]
        )
        self._lock = threading.Lock()

    def peek(self, name: str, at: datetime | None) -> Moment | None:
        """A grid at an instant (default: now), if one small query is all that it takes."""
        if not is_grid_name(name):
            return None
        head = events.peek_in_force(self.database, name, _wanted_us(at))
        if head is None or (stretch := self._cached_stretch(head)) is None:
            return None
        at_us = instant_us(head, at)
        return stretch.moment(at_us) if stretch.covers(at_us) else None

    def look_up(self, name: str, at: datetime | None) -> Moment:
        with self.database.reading() as transaction:
            head = head_in_force(transaction, name, at)
            return self.moment(transaction, head, instant_us(head, at))

    def preload(self, name: str) -> None:
        """Read and factorise what a grid's next event needs, so that the event need not."""
        with self.database.reading() as transaction:
            head = head_in_force(transaction, name)
            self.moment(transaction, head, instant_us(head, None))
            self.network(transaction, head)

    def moment(self, transaction: Transaction, head: Head, at_us: int) -> Moment:
        stretch = self._cached_stretch(head)
        if stretch is None or not stretch.covers(at_us):
            stretch = self._read_stretch(transaction, head, _elapsed_s(head, at_us))
            # A stretch keeps its fleet alive, so it is charged for that too.
            self._put(head, stretch, stretch.rows.nbytes + _fleet_bytes(stretch.state.fleet))
        return stretch.moment(at_us)

    def fleet(self, transaction: Transaction, head: Head) -> Fleet:
        def read() -> tuple[Fleet, int]:
            fleet = Fleet(grids.read_units(transaction, head.grid_id, head.fleet_id))
            return fleet, _fleet_bytes(fleet)

        return self._cached(("fleet", head.fleet_id), read)

    def network(self, transaction: Transaction, head: Head) -> DcNetwork | None:
        def read() -> tuple[DcNetwork | None, int]:
            stored = grids.read_file(transaction, head.grid_id, "dc_model")
            if stored is None:
                return None, _UNIT_BYTES
            return DcNetwork.from_bytes(stored), 10 * len(stored)  # with its factors, roughly

        return self._cached(("network", head.grid_id), read)

    def _read_stretch(self, transaction: Transaction, head: Head, elapsed_s: float) -> _Stretch:
        state, final_p_mw = events.read_state(transaction, head, self.fleet(transaction, head))
        (chunk,) = schedules.read_chunks(transaction, head.grid_id, head.id, elapsed_s, elapsed_s)
        rows = chunk.decode()
        return _Stretch(head, state, final_p_mw, schedules.to_timeline(rows).t_s.copy(), rows)

    def _cached(self, key: Hashable, read: Callable[[], tuple[Value, int]]) -> Value:
        with self._lock:
            entry = self._cache.get(key)
        if entry is None:
            entry = read()
            self._put(key, *entry)
        return cast(Value, entry[0])

    def _cached_stretch(self, head: Head) -> _Stretch | None:
        with self._lock:
            entry = self._cache.get(head)
        return None if entry is None else cast(_Stretch, entry[0])

    def _put(self, key: Hashable, value: object, size_bytes: int) -> None:
        with self._lock:
            self._cache[key] = value, min(size_bytes, CACHE_BYTES // 3)


def head_in_force(transaction: Transaction, name: str, at: datetime | None = None) -> Head:
    """The event in force at an instant, or else the latest."""
    head = is_grid_name(name) and events.find_in_force(transaction, name, _wanted_us(at))
    if not head:
        raise _no_such_grid(transaction, name)
    return head


def grid_named(transaction: Transaction, name: str, *, lock: bool = False) -> GridRow:
    grid = is_grid_name(name) and grids.find_grid(transaction, name, lock=lock)
    if not grid:
        raise _no_such_grid(transaction, name)
    return grid


def instant_us(head: Head, at: datetime | None) -> int:
    """The instant that was asked for, or else "now" on the grid whose latest event is `head`."""
    if at is not None:
        return to_us(at)
    if head.clock == "wall":
        return max(now_us(), head.at_us)  # another host's clock may be ahead of this one's
    return head.at_us if head.id else head.received_at_us


def _wanted_us(at: datetime | None) -> int:
    return LATEST_US if at is None else to_us(at)


def _elapsed_s(head: Head, at_us: int) -> float:
    return (at_us - head.at_us) / 1e6


def _fleet_bytes(fleet: Fleet) -> int:
    return _UNIT_BYTES * (len(fleet) + 1)


def _no_such_grid(transaction: Transaction, name: str) -> NotFoundError:
    hint = suggestion(name, (grid.name for grid in grids.list_grids(transaction, "", 1000)))
    return NotFoundError(f"There is no grid {name[:80]!r}.{hint or ' GET /v1/grids lists them.'}")
