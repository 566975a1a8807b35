"""Connections and transactions, and the one place where the drivers' errors are translated."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Select, create_engine, event
from sqlalchemy.exc import DBAPIError
from sqlalchemy.pool import PoolProxiedConnection

from agc_service.database.address import database_url
from agc_service.errors import UnavailableError

Transaction = Connection

LOCK_WAIT_S = 60
_POOL = {"pool_size": 16, "max_overflow": -1, "pool_use_lifo": True}  # threads bound the number
_POSTGRESQL_DEFAULTS = {
    "application_name": "agc-service",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "15000",
}
_INSUFFICIENT_PRIVILEGE = "42501"
_SQLITE_BEGIN = {"read": "BEGIN", "write": "BEGIN IMMEDIATE"}
_POSTGRESQL_BEGIN = {
    "read": "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
    # The second time-out frees a grid whose lock is held by a host that has vanished.
    "write": "BEGIN ISOLATION LEVEL READ COMMITTED; "
    f"SET LOCAL lock_timeout = '{LOCK_WAIT_S}s'; "
    "SET LOCAL idle_in_transaction_session_timeout = '10min'",
}


class DatabaseUnavailableError(UnavailableError):
    """The database failed. The text names it, so it is for operators and not for callers."""


class Database:
    """A SQLite file or a PostgreSQL database. Threads may share it."""

    def __init__(self, address: str) -> None:
        url = database_url(address)
        is_sqlite = url.get_backend_name() == "sqlite"
        self.file = Path(str(url.database)) if is_sqlite else None
        self.label = str(self.file or url.set(drivername="postgresql", query={}))
        self.engine = _sqlite_engine(url) if is_sqlite else _postgresql_engine(url)
        self._begin = _SQLITE_BEGIN if is_sqlite else _POSTGRESQL_BEGIN
        # SQLite has one writer, and those that wait for it poll. A lock hands over at once.
        self._writer = threading.Lock() if is_sqlite else nullcontext()
        self._compiled: dict[Select[Any], tuple[str, dict[str, Any]]] = {}
        self._kept: list[PoolProxiedConnection] = []

    def close(self) -> None:
        while self._kept:
            self._kept.pop().close()
        self.engine.dispose()

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """A connection outside any transaction."""
        connection = None
        try:
            with self.engine.connect() as connection:
                yield connection
        except DBAPIError as error:
            if connection is not None and not self._is_outage(error.orig):
                raise
            raise self._unavailable(error.orig) from None

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        """A snapshot, which neither waits for writers nor holds them up."""
        with self.connect() as connection:
            connection.exec_driver_sql(self._begin["read"])
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """A transaction that is on disk, whole, when the block ends, or else leaves nothing."""
        with self._writer, self.connect() as connection:
            connection.exec_driver_sql(self._begin["write"])
            yield connection
            connection.commit()

    def fetch_row(self, query: Select[Any], **values: Any) -> tuple[Any, ...] | None:
        """One row straight from the driver, for the few queries that every request makes."""
        if query not in self._compiled:
            compiled = query.compile(self.engine)
            self._compiled[query] = str(compiled), dict(compiled.params)
        sql, constants = self._compiled[query]
        # A trip to the pool costs more than such a query, so their connections are kept apart.
        # One that has died meanwhile gets a second try from the pool.
        with suppress(IndexError, self.engine.dialect.loaded_dbapi.Error):
            return self._fetch(self._kept.pop(), sql, constants | values)
        try:
            return self._fetch(self.engine.raw_connection(), sql, constants | values)
        except Exception as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            if not self._is_outage(cause):
                raise
            raise self._unavailable(cause) from None

    def _fetch(
        self, connection: PoolProxiedConnection, sql: str, values: dict[str, Any]
    ) -> tuple[Any, ...] | None:
        try:
            cursor = connection.cursor()
            cursor.execute(sql, values)
            rows = cursor.fetchall()
        except BaseException:
            connection.invalidate()
            raise
        self._kept.append(connection)
        return tuple(rows[0]) if rows else None

    def _is_outage(self, error: BaseException | None) -> bool:
        """Whether the database is at fault (lost, full, barred, damaged) and not a statement."""
        driver = self.engine.dialect.loaded_dbapi
        outages = (driver.OperationalError, driver.InterfaceError, driver.InternalError)
        is_barred = getattr(error, "sqlstate", None) == _INSUFFICIENT_PRIVILEGE
        return isinstance(error, outages) or type(error) is driver.DatabaseError or is_barred

    def _unavailable(self, cause: BaseException | None) -> DatabaseUnavailableError:
        reason = str(cause).strip().partition("\n")[0].rstrip(".")
        return DatabaseUnavailableError(f"The database {self.label} cannot be used: {reason}.")


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(
        url,
        isolation_level="AUTOCOMMIT",  # Database begins each transaction itself
        paramstyle="named",
        hide_parameters=True,
        connect_args={"timeout": LOCK_WAIT_S},
        **_POOL,
    )

    @event.listens_for(engine, "connect")
    def _configure(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # macOS does not reach the disk without it
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")

    return engine


def _postgresql_engine(url: URL) -> Engine:
    return create_engine(
        url.set(query=_POSTGRESQL_DEFAULTS | dict(url.query)),
        isolation_level="AUTOCOMMIT",
        hide_parameters=True,
        pool_pre_ping=True,
        connect_args={"prepare_threshold": None},  # prepared statements outlive a pooler's lease
        **_POOL,
    )
