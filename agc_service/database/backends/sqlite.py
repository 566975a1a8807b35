"""Connections to a SQLite file."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from pathlib import Path

from sqlalchemy import URL, Connection, create_engine, event, func, select

from agc_service.database.backends.backend import LOCK_WAIT_S, POOL
from agc_service.database.backends.locks import FileLock
from agc_service.database.backends.room import Room
from agc_service.errors import ConflictError, UnavailableError

OLDEST_VERSION = (3, 35)  # for RETURNING


class SqliteFile:
    begin_reading = "BEGIN"
    begin_writing = "BEGIN IMMEDIATE"
    can_write = select(func.file_is_writable())

    def __init__(self, url: URL) -> None:
        if sqlite3.sqlite_version_info < OLDEST_VERSION:
            raise UnavailableError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and agc-service needs 3.35 or "
                "newer. Use a newer Python, or PostgreSQL."
            )
        self.path = Path(str(url.database))
        self.engine = create_engine(
            url,
            isolation_level="AUTOCOMMIT",  # Database begins each transaction itself
            paramstyle="named",
            hide_parameters=True,
            connect_args={"timeout": LOCK_WAIT_S},
            **POOL,
        )
        event.listen(self.engine, "connect", self._configure)
        self.room = Room(self.path)
        self._writing, self._next = FileLock(self.path, "lock"), FileLock(self.path, "next")

    def _configure(self, connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # macOS does not reach the disk without it
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = FAST")  # or freeing a page takes room in the log
        connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
        connection.create_function("file_is_writable", 0, lambda: os.access(self.path, os.W_OK))

    @contextmanager
    def write_turn(self) -> Iterator[None]:
        """Keep out every other writer, in any process, until the commit's checkpoint is done.

        SQLite frees its own write lock before that checkpoint. Up to 3.51.2, a commit from another
        connection just then can corrupt the file: https://sqlite.org/wal.html#walresetbug.
        """
        deadline_s = time.monotonic() + LOCK_WAIT_S
        with ExitStack() as held:
            # Whoever waits holds `_next`, so a writer with much to do cannot take turn after turn.
            with self._next.held(deadline_s):
                held.enter_context(self._writing.held(deadline_s))
            held.callback(self.room.tend)
            yield

    def create_if_missing(self) -> None:
        """Write a new file's header at once, so that an empty file always means lost data."""
        with self.write_turn():
            if not self.path.exists():
                with closing(sqlite3.connect(self.path)) as connection:
                    connection.execute("PRAGMA user_version = 0")

    def refuse_if_emptied(self) -> None:
        """SQLite would take it for a new database, which has no keys, and delete its log."""
        if self.path.stat().st_size <= 1:  # SQLite counts one byte as none
            raise ConflictError(
                f"The database {self.path} is an empty file, so its grids and keys may have been "
                "lost. Restore a backup, or delete the file to start a new database."
            )

    def waiting_up_to(self, connection: Connection, seconds: float) -> AbstractContextManager[None]:
        return nullcontext()  # only locks keep SQLite waiting, and those have LOCK_WAIT_S

    def close(self) -> None:
        self._next.close()
        self._writing.close()
