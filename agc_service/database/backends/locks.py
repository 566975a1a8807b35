"""A lock that the threads and processes which use one SQLite file share."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from agc_service.database.backends.backend import LOCK_WAIT_S


class FileLock:
    """That of an empty database, as it works on every system and ends with its process."""

    def __init__(self, database: Path, suffix: str) -> None:
        self._database, self._path = database, Path(f"{database}-{suffix}")
        self._threads = threading.Lock()  # threads hand over at once, where processes have to poll
        self._file: sqlite3.Connection | None = None

    @contextmanager
    def held(self, deadline_s: float) -> Iterator[None]:
        if not self._threads.acquire(timeout=max(deadline_s - time.monotonic(), 0)):
            raise sqlite3.OperationalError("database is locked")
        try:
            file = self._file = self._file or self._open()
            file.execute(f"PRAGMA busy_timeout = {(deadline_s - time.monotonic()) * 1000:.0f}")
            file.execute("BEGIN IMMEDIATE")
            try:
                yield
            finally:
                file.rollback()
        finally:
            self._threads.release()

    def close(self) -> None:
        with self._threads:
            if self._file is not None:
                self._file.close()
                self._file = None

    def _open(self) -> sqlite3.Connection:
        file = sqlite3.connect(
            self._path, LOCK_WAIT_S, isolation_level=None, check_same_thread=False
        )
        file.execute("PRAGMA journal_mode = OFF")
        share_owner(self._path, self._database)
        return file


def share_owner(path: Path, database: Path) -> None:
    """If root runs a command, the service's own user must still be able to write what it made."""
    with suppress(OSError, AttributeError):  # Windows has no chown
        like = database.stat()
        path.chmod(like.st_mode)
        os.chown(path, like.st_uid, like.st_gid)
