"""The database's own checks, and a walk over rows that needs little memory."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Row, select, tuple_

from agc_service.database.engine import Transaction
from agc_service.database.scope import GridScope
from agc_service.database.tables import metadata

_ROWS_PER_QUERY = 500


def file_faults(transaction: Transaction) -> list[str]:
    """What SQLite finds wrong with its pages, indexes and references."""
    if transaction.dialect.name != "sqlite":
        return []
    found = transaction.exec_driver_sql("PRAGMA integrity_check").scalars()
    faults = [f"SQLite reports: {line}." for line in found if line != "ok"]
    orphaned = set(transaction.exec_driver_sql("PRAGMA foreign_key_check").scalars())
    return faults + [f"Rows of {table} belong to nothing." for table in sorted(orphaned)]


def rows_of_grid(
    scope: GridScope, table_name: str, per_query: int = _ROWS_PER_QUERY
) -> Iterator[Row[Any]]:
    """A grid's rows of a table, in the order of its primary key."""
    table = metadata.tables[table_name]
    key = list(table.primary_key)
    first = query = select(table).filter_by(grid_id=scope.grid_id).order_by(*key).limit(per_query)
    while rows := scope.transaction.execute(query).all():
        yield from rows
        query = first.where(tuple_(*key) > tuple(getattr(rows[-1], column.name) for column in key))
