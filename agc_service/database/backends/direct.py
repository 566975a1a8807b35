"""Statements that go straight to the driver, for the few that every cycle runs.

SQLAlchemy's own work on each would take several times as long as the database's. Values are not
converted either way, so on SQLite a boolean comes back as 0 or 1.
"""

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

from sqlalchemy import ClauseElement, Connection, Dialect

_COMPILED: WeakKeyDictionary[Dialect, dict[ClauseElement, tuple[str, dict[str, Any]]]]
_COMPILED = WeakKeyDictionary()


def compiled(dialect: Dialect, statement: ClauseElement) -> tuple[str, dict[str, Any]]:
    """The SQL of a statement that is a module's constant, and the values that are part of it."""
    known = _COMPILED.setdefault(dialect, {})
    if statement not in known:
        result = statement.compile(dialect=dialect)
        known[statement] = str(result), dict(result.params)
    return known[statement]


def fetch(transaction: Connection, query: ClauseElement, **values: Any) -> list[tuple[Any, ...]]:
    return list(_execute(transaction, query, values).fetchall())


def write(transaction: Connection, statement: ClauseElement, **values: Any) -> int:
    """The number of rows that were written."""
    return int(_execute(transaction, statement, values).rowcount)


def _execute(transaction: Connection, statement: ClauseElement, values: Mapping[str, Any]) -> Any:
    sql, constants = compiled(transaction.dialect, statement)
    try:
        cursor = transaction.connection.cursor()
        cursor.execute(sql, {**constants, **values})
    except BaseException:
        transaction.invalidate()  # SQLAlchemy has not seen the error, and would reuse a dead one
        raise
    return cursor
