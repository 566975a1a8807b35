"""The room on a SQLite file's disk.

Pruning is the remedy for a full disk, yet it needs room itself: for the log to be moved into the
file, and for its own transactions. So a file of zeros holds that much in reserve.
"""

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from agc_service.database.backends.locks import share_owner

_FULL_BYTES = 128 * 2**10  # with less than this free, the next event may not fit
_TIGHT_BYTES = 4 * 2**20  # what the log grows to before SQLite empties it by itself
_MOST_RESERVED_BYTES = 32 * 2**20


class Room:
    def __init__(self, database: Path) -> None:
        self._database = database
        self._log, self._reserve = Path(f"{database}-wal"), Path(f"{database}-reserve")

    @property
    def free_bytes(self) -> int:
        return shutil.disk_usage(self._database.parent).free

    @property
    def is_full(self) -> bool:
        return self.free_bytes < _FULL_BYTES

    def tend(self) -> None:
        """Call this at the end of each turn to write. No failure here is that write's."""
        with suppress(OSError, sqlite3.Error):
            if self.free_bytes < _TIGHT_BYTES:
                self._empty_the_log()
            wanted_bytes = _size(self._log) + min(_size(self._database), _TIGHT_BYTES)
            missing_bytes = min(wanted_bytes, _MOST_RESERVED_BYTES) - _size(self._reserve)
            if missing_bytes > 0 and self.free_bytes > 2 * missing_bytes + _FULL_BYTES:
                with self._reserve.open("ab") as file:
                    file.write(bytes(missing_bytes))
                share_owner(self._reserve, self._database)

    def release_reserve(self) -> None:
        """If the disk is full, or nearly. It is built up again as room allows."""
        if self.free_bytes < _TIGHT_BYTES:
            self._reserve.unlink(missing_ok=True)

    def _empty_the_log(self) -> None:
        """Or the log would take the last room, though the file has free pages."""
        with closing(sqlite3.connect(self._database, timeout=0)) as connection:
            connection.execute("PRAGMA fullfsync = ON")
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0
