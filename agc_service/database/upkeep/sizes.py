"""The database's size now, and a note of it for each hour of the last day."""

from typing import NamedTuple

from sqlalchemy import delete, func, select

from agc_service.database.engine import Transaction
from agc_service.database.scope import dialect_insert
from agc_service.database.tables import sizes

HOUR_US = 3_600_000_000
_KEPT_HOURS = 24


class Size(NamedTuple):
    used_bytes: int
    reusable_bytes: int = 0  # of free pages in the file, which are filled before it grows


def read_size(transaction: Transaction) -> Size:
    if transaction.dialect.name != "sqlite":
        return Size(transaction.scalar(select(func.pg_database_size(func.current_database()))) or 0)
    page_bytes, pages, free_pages = (
        transaction.exec_driver_sql(f"PRAGMA {name}").scalar_one()
        for name in ("page_size", "page_count", "freelist_count")
    )
    return Size(page_bytes * (pages - free_pages), page_bytes * free_pages)


def note_size(transaction: Transaction, at_us: int) -> None:
    """Record the size for this hour, unless another worker already has."""
    hour, used_bytes = at_us // HOUR_US, read_size(transaction).used_bytes
    row = {"hour": hour, "at_us": at_us, "used_bytes": used_bytes}
    transaction.execute(dialect_insert(transaction, sizes).on_conflict_do_nothing(), row)
    transaction.execute(delete(sizes).where(sizes.c.hour < hour - _KEPT_HOURS))


def read_oldest(transaction: Transaction) -> tuple[int, int] | None:
    """The time of the oldest note, and the bytes that were then in use."""
    query = select(sizes.c.at_us, sizes.c.used_bytes).order_by(sizes.c.hour).limit(1)
    row = transaction.execute(query).first()
    return None if row is None else (row.at_us, row.used_bytes)
