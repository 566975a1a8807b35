"""What a worker has decoded or worked out, kept within a limit on memory.

Every request asks the database for the end of the grid's record. All else is cached under a key and
a version that together fix its content, so no worker can answer from something stale.
"""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar, cast

from cachetools import LRUCache

from agc_service.dispatching.model.fleet import Fleet

_UNIT_BYTES = 2_500  # in memory, roughly

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Kind(Generic[Value]):
    """One kind of cached value, declared as a constant by the module that makes it."""

    size_bytes: Callable[[Value], int] = lambda _: 2_000


class _Entry(NamedTuple):
    value: object
    version: object
    size_bytes: int


class Cache:
    """A key holds one version, so a day's cycles do not fill it. Threads may share it."""

    def __init__(self, most_bytes: int) -> None:
        self._entries = LRUCache[Hashable, _Entry](most_bytes, lambda entry: entry.size_bytes)
        self._largest_bytes = most_bytes // 3
        self._lock = threading.Lock()

    def get(self, kind: Kind[Value], key: Hashable, version: object = None) -> Value | None:
        entry = self._find((kind, key), version)
        return None if entry is None else cast(Value, entry.value)

    def put(self, kind: Kind[Value], key: Hashable, value: Value, version: object = None) -> None:
        entry = _Entry(value, version, min(kind.size_bytes(value), self._largest_bytes))
        with self._lock:
            self._entries[kind, key] = entry

    def load(
        self, kind: Kind[Value], key: Hashable, read: Callable[[], Value], version: object = None
    ) -> Value:
        """The cached value, or else the one that `read` gives, which is then cached."""
        if entry := self._find((kind, key), version):
            return cast(Value, entry.value)
        self.put(kind, key, value := read(), version)
        return value

    def _find(self, key: Hashable, version: object) -> _Entry | None:
        with self._lock:
            entry = self._entries.get(key)
        return entry if entry and entry.version == version else None


def fleet_bytes(fleet: Fleet) -> int:
    return _UNIT_BYTES * (len(fleet) + 1)
