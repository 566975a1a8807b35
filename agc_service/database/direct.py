"""Runs the few statements of every poll and every cycle straight on the driver.

SQLAlchemy's own work on each takes longer than the database's. Values are not converted either
way, so on SQLite a boolean comes back as 0 or 1.
"""

from functools import lru_cache
from typing import Any

from sqlalchemy import ClauseElement, Connection, Dialect


def run(connection: Connection, statement: ClauseElement, **values: Any) -> list[tuple[Any, ...]]:
    """The rows, if any, of a statement that is a module's constant."""
    sql, constants = _compiled(statement, connection.dialect)
    return run_sql(connection, sql, constants | values)


def run_sql(connection: Connection, sql: str, *values: dict[str, Any]) -> list[tuple[Any, ...]]:
    try:
        cursor = connection.connection.cursor()
        cursor.execute(sql, *values)
        return list(cursor.fetchall()) if cursor.description else []
    except BaseException:
        connection.invalidate()  # SQLAlchemy has not seen the error, and would reuse a dead one
        raise


@lru_cache(maxsize=64)
def _compiled(statement: ClauseElement, dialect: Dialect) -> tuple[str, dict[str, Any]]:
    compiled = statement.compile(dialect=dialect)
    return str(compiled), dict(compiled.params or {})
