"""Open the database for a command."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from agc_service.config.settings import Settings, load_settings
from agc_service.database.engine import Database
from agc_service.database.migrating import migrate
from agc_service.errors import NotFoundError


@contextmanager
def open_database(address: Settings | str | None, *, create: bool = False) -> Iterator[Database]:
    """The database at this address, or else the configured one, with its tables up to date."""
    with closing(find_database(address, create=create)) as database:
        migrate(database)
        yield database


def configured_database(settings: Settings) -> Database:
    """It connects when it is first used."""
    return Database(settings.database, settings.database_timeout_s)


def find_database(address: Settings | str | None, *, create: bool = False) -> Database:
    """Without `create`, a mistyped path is an error and not a new file."""
    if isinstance(address, str):
        database = Database(address)
    else:
        database = configured_database(address or load_settings())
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
