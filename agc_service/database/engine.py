"""Connections and transactions, and the one place where the drivers' errors are translated."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import Connection, Select
from sqlalchemy.exc import DBAPIError

from agc_service.config.settings import DATABASE_TIMEOUT_S
from agc_service.database import direct
from agc_service.database.backends.address import database_url, label_of
from agc_service.database.backends.backend import LOCK_WAIT_S, Backend
from agc_service.database.backends.sqlite import SqliteFile
from agc_service.errors import DatabaseUnavailableError

Transaction = Connection

STATEMENT_S = LOCK_WAIT_S + 15  # the longest that a statement in a transaction may take
_INSUFFICIENT_PRIVILEGE = "42501"
_READ_ONLY = "25006"
_DISK_FULL = {"53100", "SQLITE_FULL"}
_FULL_FOR_S = 30  # for which a server counts as full after it has said so, unless a write succeeds
_NO_ROOM = "its disk is full. Free some room, or run `agc-service prune`"


class Database:
    """A SQLite file or a PostgreSQL database. Threads may share it.

    A server that is silent for `timeout_s` counts as lost.
    """

    def __init__(self, address: str, timeout_s: float = DATABASE_TIMEOUT_S) -> None:
        url = database_url(address)
        self._backend: Backend
        if url.get_backend_name() == "sqlite":
            self._backend = SqliteFile(url)
        else:
            from agc_service.database.backends.postgresql import PostgresqlServer

            self._backend = PostgresqlServer(url, timeout_s)
        self.file, self.room = None, None  # a server's disk cannot be seen from here
        if isinstance(self._backend, SqliteFile):
            self.file, self.room = self._backend.path, self._backend.room
        self.label = label_of(url)
        self.engine = self._backend.engine
        self._kept: list[Connection] = []
        self._full_until_s = 0.0

    def close(self) -> None:
        self._drop_connections()
        self._backend.close()

    def check_file(self, *, create: bool) -> None:
        """Refuse a SQLite file that has been emptied. With `create`, make one that is missing."""
        if isinstance(self._backend, SqliteFile):
            if create:
                with self._reporting_outages():
                    self._backend.create_if_missing()
            self._backend.refuse_if_emptied()

    def check_writable(self) -> None:
        """Raise unless the database answers and would take an event. Nothing is written."""
        if self.fetch_row(self._backend.can_write) != (True,):
            self._drop_connections()
            raise self._unavailable("it is read-only")
        if self.room.is_full if self.room else time.monotonic() < self._full_until_s:
            raise self._unavailable(_NO_ROOM)

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """A connection outside any transaction."""
        try:
            connection = self.engine.connect()
        except DBAPIError as error:
            raise self._unavailable(error.orig) from None
        with self._reporting_outages(), connection:
            yield connection

    @contextmanager
    def reading(self, statement_s: float = STATEMENT_S) -> Iterator[Transaction]:
        """A snapshot, which neither waits for writers nor holds them up."""
        with self.connect() as connection:
            direct.run_sql(connection, self._backend.begin_reading)
            with self._backend.waiting_up_to(connection, statement_s):
                yield connection

    @contextmanager
    def writing(self, statement_s: float = STATEMENT_S) -> Iterator[Transaction]:
        """A transaction that is on disk, whole, when the block ends, or else leaves nothing."""
        with self.write_turn(), self.connect() as connection:
            direct.run_sql(connection, self._backend.begin_writing)
            with self._backend.waiting_up_to(connection, statement_s):
                yield connection
                direct.run_sql(connection, "COMMIT")
        self._full_until_s = 0.0

    @contextmanager
    def write_turn(self) -> Iterator[None]:
        """Keep out SQLite's other writers. `writing` does so by itself."""
        with self._reporting_outages(), self._backend.write_turn():
            yield

    def fetch_row(self, query: Select[Any], **values: Any) -> tuple[Any, ...] | None:
        """The first row of a query, outside any transaction. For a poll's two queries."""
        # A trip to the pool costs more than such a query, so their connections are kept apart.
        # One that has died meanwhile gets a second try from the pool.
        with suppress(IndexError, self.engine.dialect.loaded_dbapi.Error):
            return self._fetch(self._kept.pop(), query, values)
        with self._reporting_outages():
            return self._fetch(self.engine.connect(), query, values)

    def _fetch(
        self, connection: Connection, query: Select[Any], values: dict[str, Any]
    ) -> tuple[Any, ...] | None:
        rows = direct.run(connection, query, **values)
        self._kept.append(connection)
        return rows[0] if rows else None

    def _drop_connections(self) -> None:
        """Close the idle connections. New ones look for the primary afresh."""
        with suppress(IndexError):
            while True:
                self._kept.pop().invalidate()
        self.engine.dispose()

    @contextmanager
    def _reporting_outages(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            if not self._is_outage(cause):
                raise
            if getattr(cause, "sqlstate", None) == _READ_ONLY:  # as after a switch-over
                self._drop_connections()
            if _DISK_FULL & {
                getattr(cause, name, None) for name in ("sqlstate", "sqlite_errorname")
            }:
                self._full_until_s, cause = time.monotonic() + _FULL_FOR_S, OSError(_NO_ROOM)
            raise self._unavailable(cause) from None

    def _is_outage(self, error: BaseException | None) -> bool:
        """Whether the database is at fault (lost, full, barred, damaged) and not a statement."""
        driver = self.engine.dialect.loaded_dbapi
        outages = (driver.OperationalError, driver.InterfaceError, driver.InternalError)
        is_barred = getattr(error, "sqlstate", None) == _INSUFFICIENT_PRIVILEGE
        return isinstance(error, outages) or type(error) is driver.DatabaseError or is_barred

    def _unavailable(self, cause: object) -> DatabaseUnavailableError:
        reason = str(cause).strip().partition("\n")[0].rstrip(".")
        return DatabaseUnavailableError(f"The database {self.label} cannot be used: {reason}.")
