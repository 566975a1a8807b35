"""What `Database` needs from each kind of database."""

from contextlib import AbstractContextManager
from typing import Any, Protocol

from sqlalchemy import Connection, Engine, Select

LOCK_WAIT_S = 60
POOL = {"pool_size": 16, "max_overflow": -1, "pool_use_lifo": True}  # limited by the threads


class Backend(Protocol):
    engine: Engine
    begin_reading: str
    begin_writing: str
    can_write: Select[Any]  # a query for one true or false

    def write_turn(self) -> AbstractContextManager[object]:
        """Held from before a write transaction begins until after it has ended."""

    def waiting_up_to(self, connection: Connection, seconds: float) -> AbstractContextManager[None]:
        """Let each statement take this long, provided that the database still answers others."""

    def close(self) -> None:
        """Free what the backend holds beside its engine."""
