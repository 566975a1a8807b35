"""Rows of keys. Only a key's digest is stored."""

from typing import NamedTuple

from sqlalchemy import bindparam, insert, select, update

from agc_service.database.engine import Database, Transaction
from agc_service.database.tables import api_keys

_key = api_keys.c
_ACTIVE = _key.revoked_at_us.is_(None)
_ACTIVE_KEY = select(api_keys).where(_key.digest == bindparam("digest"), _ACTIVE)
_ANY = select(_key.digest).limit(1)


class KeyRow(NamedTuple):
    digest: str
    name: str
    role: str
    created_at_us: int
    revoked_at_us: int | None = None
    grids: str | None = None
    units: str | None = None
    machines: str | None = None


def any_key_made(database: Database) -> bool:
    return database.fetch_row(_ANY) is not None


def find_active(database: Database, digest: str) -> KeyRow | None:
    row = database.fetch_row(_ACTIVE_KEY, digest=digest)
    return None if row is None else KeyRow(*row)


def lock_keys(transaction: Transaction) -> None:
    """Make other writers of keys wait. On SQLite, writers already do."""
    if transaction.dialect.name == "postgresql":
        transaction.exec_driver_sql(f"LOCK TABLE {api_keys.name} IN EXCLUSIVE MODE")


def read_keys(transaction: Transaction) -> list[KeyRow]:
    query = select(api_keys).order_by(_key.created_at_us)
    return [KeyRow(*row) for row in transaction.execute(query)]


def insert_key(transaction: Transaction, key: KeyRow) -> None:
    transaction.execute(insert(api_keys), key._asdict())


def set_machines(transaction: Transaction, digest: str, machines: str) -> None:
    transaction.execute(update(api_keys).where(_key.digest == digest).values(machines=machines))


def revoke_key(transaction: Transaction, name: str, at_us: int) -> None:
    transaction.execute(
        update(api_keys).where(_key.name == name, _ACTIVE).values(revoked_at_us=at_us)
    )
