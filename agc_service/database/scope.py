"""What the queries in `rows` share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ClauseElement, CursorResult, Executable, Table, insert
from sqlalchemy.dialects import postgresql, sqlite

from agc_service.database import direct
from agc_service.database.engine import Transaction


@dataclass
class GridScope:
    """A transaction, and the grid whose rows are read and written in it."""

    transaction: Transaction
    grid_id: int

    def execute(self, statement: Executable, **values: Any) -> "CursorResult[*tuple[Any, ...]]":
        """Run a statement whose parameter `grid` stands for this grid."""
        return self.transaction.execute(statement, {"grid": self.grid_id, **values})

    def run_direct(self, statement: ClauseElement, **values: Any) -> list[tuple[Any, ...]]:
        """The same, straight on the driver."""
        return direct.run(self.transaction, statement, grid=self.grid_id, **values)

    def insert(self, table: Table, *rows: dict[str, Any]) -> None:
        self.transaction.execute(insert(table), [{"grid_id": self.grid_id} | row for row in rows])


def dialect_insert(transaction: Transaction, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An insert that can be told what to do on a conflict."""
    is_sqlite = transaction.dialect.name == "sqlite"
    return sqlite.insert(table) if is_sqlite else postgresql.insert(table)


def blocks(ids: range, size: int) -> Iterator[range]:
    return (ids[first : first + size] for first in range(0, len(ids), size))
