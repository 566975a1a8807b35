"""Turns the database setting into a URL, with messages that never repeat a password."""

from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from agc_service.errors import InvalidInputError

_FORMS = "Give the path of a SQLite file, or postgresql://USER:PASSWORD@HOST:PORT/NAME."
_POSTGRESQL = ("postgres", "postgresql")


def database_url(address: str) -> URL:
    if "://" not in address:
        if "password=" in address or address.lower().startswith(("postgres:", "postgresql:")):
            raise InvalidInputError(f"The database is not a URL. {_FORMS}")
        return _sqlite_url(address)
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        raise InvalidInputError(f"The database URL cannot be read. {_FORMS}") from None
    if url.get_backend_name() == "sqlite":
        return _sqlite_url(url.database or "")
    if url.get_backend_name() not in _POSTGRESQL:
        raise InvalidInputError(f"{url.get_backend_name()} databases are not supported. {_FORMS}")
    if "@" in f"{url.host}{url.database}{list(url.query)}":
        raise InvalidInputError("The database URL has two @ signs. In a password, write it as %40.")
    return url.set(drivername="postgresql+psycopg")


def _sqlite_url(path: str) -> URL:
    if path in ("", ":memory:"):
        raise InvalidInputError(f"A database in memory would lose every event. {_FORMS}")
    return URL.create("sqlite", database=str(Path(path).expanduser().resolve()))
