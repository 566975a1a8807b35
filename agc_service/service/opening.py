"""Open the database for a command."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from agc_service.config.settings import load_settings
from agc_service.database.engine import Database
from agc_service.database.migrating import migrate
from agc_service.errors import NotFoundError


@contextmanager
def open_database(address: str | None, *, create: bool = False) -> Iterator[Database]:
    """The database at this address, or else the configured one, with its tables up to date."""
    with closing(find_database(address, create=create)) as database:
        migrate(database)
        yield database


def find_database(address: str | None, *, create: bool = False) -> Database:
    """Without `create`, a mistyped path is an error and not a new file."""
    settings = load_settings(database=address)
    database = Database(settings.database, settings.database_timeout_s)
    file = database.file
    if file is not None and not file.exists():
        if not create:
            raise NotFoundError(f"There is no database {file}. Name one with --database.")
        if not file.parent.is_dir():
            raise NotFoundError(f"There is no folder {file.parent} for the database. Make it.")
    try:
        database.check_file(create=create)
    except BaseException:
        database.close()
        raise
    return database
