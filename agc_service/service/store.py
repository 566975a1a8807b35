"""The database, with a cache of what has been decoded from it.

Every request asks the database which event is in force. All else is cached under keys whose
content never changes, so no worker can answer from something stale.
"""

import threading
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar, cast

from cachetools import LRUCache

from agc_service.database.engine import Database, Transaction
from agc_service.database.rows import fleets, grids
from agc_service.database.rows.events import EventRow
from agc_service.database.rows.grids import GridRow
from agc_service.dispatching.model.fleet import Fleet
from agc_service.errors import NotFoundError, suggestion
from agc_service.schemas import is_grid_name

CACHE_BYTES = 512 * 2**20
_UNIT_BYTES = 2_500  # in memory, roughly

Value = TypeVar("Value")


class NoSuchGridError(NotFoundError):
    """It suggests the nearest of `others`, which not every caller may know of."""

    def __init__(self, name: str, others: Iterable[str] = ()) -> None:
        hint = suggestion(name, others) or " GET /v1/grids lists them."
        super().__init__(f"There is no grid {name[:80]!r}.{hint}")
        self.name = name


class Store:
    """Threads may share it."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._cache: LRUCache[Hashable, tuple[Any, int]] = LRUCache(
            CACHE_BYTES, getsizeof=lambda entry: entry[1]
        )
        self._lock = threading.Lock()

    def fleet(self, transaction: Transaction, event: EventRow) -> Fleet:
        """The units as an event left them."""
        return self._fleet(transaction, event.grid_id, event.fleet_id)

    def unit_ids(self, transaction: Transaction, event: EventRow) -> list[str]:
        """The labels of an event's schedule. Cheaper than `fleet` for many events in a row."""

        def read() -> tuple[list[str], int]:
            whole_id = fleets.last_whole_id(transaction, event.grid_id, event.fleet_id)
            ids = self._fleet(transaction, event.grid_id, whole_id).ids
            return ids, 8 * len(ids) + 100

        return self.cached(("unit ids", event.fleet_id), read)

    def keep_fleet(self, fleet_id: int, fleet: Fleet) -> None:
        """Save reading back a fleet that this worker has just stored."""
        self.put(("fleet", fleet_id), fleet, fleet_bytes(fleet))

    def cached(self, key: Hashable, read: Callable[[], tuple[Value, int]]) -> Value:
        """The value under a key. On a miss, `read` gives it with its size in bytes."""
        with self._lock:
            entry = self._cache.get(key)
        if entry is None:
            entry = read()
            self.put(key, *entry)
        return cast(Value, entry[0])

    def get(self, key: Hashable) -> Any:
        """The value under a key, or None."""
        with self._lock:
            entry = self._cache.get(key)
        return None if entry is None else entry[0]

    def put(self, key: Hashable, value: object, size_bytes: int) -> None:
        with self._lock:
            self._cache[key] = value, min(size_bytes, CACHE_BYTES // 3)

    def _fleet(self, transaction: Transaction, grid_id: int, fleet_id: int) -> Fleet:
        def read() -> tuple[Fleet, int]:
            fleet = Fleet(fleets.read_units(transaction, grid_id, fleet_id))
            return fleet, fleet_bytes(fleet)

        return self.cached(("fleet", fleet_id), read)


def fleet_bytes(fleet: Fleet) -> int:
    return _UNIT_BYTES * (len(fleet) + 1)


def grid_named(transaction: Transaction, name: str, *, lock: bool = False) -> GridRow:
    """With `lock`, other writers of this grid wait until the transaction ends."""
    grid = is_grid_name(name) and grids.find_grid(transaction, name, lock=lock)
    if not grid:
        raise no_such_grid(transaction, name)
    return grid


def no_such_grid(transaction: Transaction, name: str) -> NotFoundError:
    return NoSuchGridError(name, (grid.name for grid in grids.list_grids(transaction, "", 1000)))
