"""Rows of grids."""

from typing import NamedTuple

from sqlalchemy import bindparam, delete, select

from agc_service.database import direct
from agc_service.database.engine import Database, Transaction
from agc_service.database.rows.events import EARLIEST_US
from agc_service.database.scope import dialect_insert
from agc_service.database.tables import grids
from agc_service.schemas import Clock

_BY_NAME = select(grids).where(grids.c.name == bindparam("name"))
_LOCKED = _BY_NAME.with_for_update()


class GridRow(NamedTuple):
    id: int
    name: str
    clock: Clock
    created_at_us: int
    request_digest: str
    pruned_through: int = 0
    kept_from_us: int = EARLIEST_US


def find_grid(transaction: Transaction, name: str, *, lock: bool = False) -> GridRow | None:
    """With `lock`, other writers of this grid wait until the transaction ends."""
    rows = direct.run(transaction, _LOCKED if lock else _BY_NAME, name=name)
    return GridRow(*rows[0]) if rows else None


def list_grids(transaction: Transaction, after: str, limit: int | None) -> list[GridRow]:
    # Both databases must page in the same order, whatever the server's language.
    name = grids.c.name.collate("BINARY" if transaction.dialect.name == "sqlite" else "C")
    query = select(grids).where(name > after).order_by(name).limit(limit)
    return [GridRow(*row) for row in transaction.execute(query)]


def read_names(database: Database) -> list[str]:
    with database.reading() as transaction:
        return [grid.name for grid in list_grids(transaction, "", None)]


def insert_grid(transaction: Transaction, grid: GridRow) -> bool:
    """False if the name is taken."""
    statement = dialect_insert(transaction, grids).on_conflict_do_nothing(index_elements=["name"])
    return transaction.scalar(statement.returning(grids.c.id), grid._asdict()) is not None


def delete_grid(transaction: Transaction, grid_id: int) -> None:
    transaction.execute(delete(grids).where(grids.c.id == grid_id))
