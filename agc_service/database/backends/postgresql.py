"""Connections to PostgreSQL that give up on a server that has stopped answering.

A frozen server keeps its sockets open and runs none of its own time-outs, so the deadline has to
be kept on this side. Once one call has missed it, all others fail at once until the server
answers again. Otherwise each request in a queue would wait out a deadline of its own.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from math import ceil
from typing import Any, cast

import psycopg
from psycopg.abc import RV, PQGen
from psycopg.conninfo import make_conninfo
from sqlalchemy import URL, Connection, create_engine, select, text

from agc_service.database.backends.address import libpq_parameters
from agc_service.database.backends.backend import LOCK_WAIT_S, POOL

# A host that is silent for this long while it holds a lock has frozen or vanished, and loses it.
SILENT_HOLDER_S = 10

_DEFAULTS = {
    "application_name": "agc-service",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "15000",
}


class PostgresqlServer:
    begin_reading = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
    can_write = select(
        text(
            "current_setting('transaction_read_only') = 'off' "
            "AND has_table_privilege('events', 'INSERT')"
        )
    )

    def __init__(self, url: URL, timeout_s: float) -> None:
        self.begin_writing = (
            "BEGIN ISOLATION LEVEL READ COMMITTED; "
            f"SET LOCAL lock_timeout = '{LOCK_WAIT_S}s'; "
            f"SET LOCAL idle_in_transaction_session_timeout = '{SILENT_HOLDER_S}s'; "
            f"SET LOCAL tcp_user_timeout = '{SILENT_HOLDER_S}s'"  # if it stops reading an answer
        )
        self.timeout_s = timeout_s
        self.generation = 0  # rises with each outage; older connections are then dropped
        self._conninfo = make_conninfo(**_with_defaults(libpq_parameters(url), timeout_s))
        self._silent = threading.Lock()  # held while the server is known not to answer
        self._is_closed = False
        self.engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            isolation_level="AUTOCOMMIT",
            hide_parameters=True,
            pool_pre_ping=True,
            **POOL,
        )

    def write_turn(self) -> AbstractContextManager[None]:
        return nullcontext()  # writers lock their grid's row

    @contextmanager
    def waiting_up_to(self, connection: Connection, seconds: float) -> Iterator[None]:
        watched = cast(_WatchedConnection, connection.connection.driver_connection)
        watched.statement_s = seconds
        try:
            yield
        finally:
            watched.statement_s = 0.0

    def close(self) -> None:
        self._is_closed = True

    def answers(self, **place: str) -> bool:
        """Whether the server accepts or refuses a new connection within the time-out."""
        began_s = time.monotonic()
        with suppress(psycopg.Error):
            psycopg.connect(make_conninfo(self._conninfo, **place)).close()
            return True
        return time.monotonic() - began_s < self.timeout_s

    def report_silence(self) -> None:
        """Fail every call from now on, until the server answers again."""
        if self._silent.acquire(blocking=False):
            self.generation += 1
            threading.Thread(target=self._await_answer, name="database-probe", daemon=True).start()

    def silence(self) -> psycopg.OperationalError:
        return psycopg.OperationalError(f"it has not answered within {self.timeout_s:g} s")

    def _await_answer(self) -> None:
        try:
            while not (self._is_closed or self.answers()):
                pass
        finally:
            self._silent.release()

    def _connect(self) -> "_WatchedConnection":
        if self._silent.locked():
            raise self.silence()
        began_s = time.monotonic()
        try:
            # No prepared statements: a pooler such as PgBouncer may change the server connection.
            connection = _WatchedConnection.connect(self._conninfo, prepare_threshold=None)
        except psycopg.OperationalError:
            if time.monotonic() - began_s >= self.timeout_s:
                self.report_silence()
            raise
        connection.server, connection.generation = self, self.generation
        return connection


class _WatchedConnection(psycopg.Connection[Any]):
    server: PostgresqlServer
    generation: int
    statement_s = 0.0  # how long a statement may take while the server answers others

    def wait(self, gen: PQGen[RV], *args: Any, **kwargs: Any) -> RV:
        """Every exchange with the server passes through here."""
        return super().wait(self._watched(gen), *args, **kwargs)

    def _watched(self, exchange: PQGen[RV]) -> PQGen[RV]:
        """psycopg resumes this when the socket is ready, and ten times a second if it is not."""
        server = self.server
        heard_s = seen_alive_s = time.monotonic()
        try:
            wanted = next(exchange)
            while self.generation == server.generation:
                ready = yield wanted
                now_s = time.monotonic()
                if ready:
                    heard_s = seen_alive_s = now_s
                elif now_s - seen_alive_s >= server.timeout_s:
                    if now_s - heard_s >= self.statement_s or not self._is_only_busy():
                        server.report_silence()
                        break
                    seen_alive_s = time.monotonic()
                wanted = exchange.send(ready)
        except StopIteration as end:
            return cast(RV, end.value)
        self.close()
        raise server.silence()

    def _is_only_busy(self) -> bool:
        """Whether the same server still takes new connections, and so is busy and not frozen."""
        info = self.info
        return self.server.answers(host=info.host, hostaddr=info.hostaddr, port=str(info.port))


def _with_defaults(given: dict[str, str], timeout_s: float) -> dict[str, str]:
    defaults = _DEFAULTS | {"connect_timeout": str(ceil(timeout_s))}
    hosts = given.get("host") or given.get("hostaddr") or os.environ.get("PGHOST", "")
    if "," in hosts and "PGTARGETSESSIONATTRS" not in os.environ:
        defaults["target_session_attrs"] = "read-write"  # a standby's setpoints may be stale
    # Without this, a SQL_ASCII database gives bytes for text.
    return defaults | given | {"client_encoding": "UTF8"}
