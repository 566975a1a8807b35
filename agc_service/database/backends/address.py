"""Turns the database setting into a URL, with messages that never repeat a password."""

import re
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from agc_service.errors import InvalidInputError

_FORMS = "Give the path of a SQLite file, or postgresql://USER:PASSWORD@HOST:PORT/NAME."
_POSTGRESQL = ("postgres", "postgresql")
_KEYWORDS = re.compile(r"(^|\s)(host|hostaddr|port|dbname|user|password|service|sslmode)\s*=")
# Unlike libpq, this lets a password hold a bare "/" or "?", as generated passwords often do.
_CREDENTIALS = re.compile(r"(?![^@]*/[^@]*\?\w+=)([^:/@]*)(?::([^@]*))?@")


def database_url(address: str) -> URL:
    """The URL for a SQLite file, or for a PostgreSQL address in either of libpq's forms."""
    scheme = re.match(r"([\w+]*)://", address)
    if scheme is None:
        if _KEYWORDS.search(address):
            return _postgresql_url(_read_by_libpq(address, {}))
        if re.search("://|password=|^postgres(ql)?:", address, re.IGNORECASE):
            raise InvalidInputError(f"The database is not a URL. {_FORMS}")
        return _sqlite_url(address)
    backend = scheme[1].partition("+")[0]
    if backend in _POSTGRESQL:
        return _postgresql_url(_url_parameters(address[scheme.end() :]))
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        raise InvalidInputError(f"The database URL cannot be read. {_FORMS}") from None
    if backend != "sqlite":
        raise InvalidInputError(f"{backend} databases are not supported. {_FORMS}")
    return _sqlite_url(url.database or "")


def libpq_parameters(url: URL) -> dict[str, str]:
    named = {"user": url.username, "password": url.password, "dbname": url.database}
    return {name: str(value) for name, value in (named | dict(url.query)).items() if value}


def label_of(url: URL) -> str:
    """The database's name in messages and logs."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    place = str(url.query.get("host") or url.query.get("hostaddr") or "")
    port = f":{url.query['port']}" if "port" in url.query else ""
    user = f"{url.username}@" if url.username else ""
    return f"postgresql://{user}{place}{port}/{url.database or ''}"


def _url_parameters(rest: str) -> dict[str, str]:
    """The parameters in what follows a URL's scheme."""
    parameters = {}
    if credentials := _CREDENTIALS.match(rest):
        parameters = {"user": unquote(credentials[1]), "password": unquote(credentials[2] or "")}
        rest = rest[credentials.end() :]
    place, _, query = rest.partition("?")
    pairs = parse_qsl(query.replace("+", "%2B"))  # libpq reads + as a plus
    if "@" in place or any("@" in name for name, _ in pairs):
        raise InvalidInputError("The database URL has two @ signs. In a password, write it as %40.")
    parameters |= _read_by_libpq("postgresql://" + quote(place, safe="%/:,[]"), dict(pairs))
    # SQLAlchemy's way to name several servers: ?host=a:5432&host=b:5433.
    servers = [value for name, value in pairs if name == "host"]
    if len(servers) > 1 or any(re.fullmatch(r"[\w.-]+:\d+", server) for server in servers):
        hosts, _, ports = zip(*(server.partition(":") for server in servers), strict=True)
        parameters |= {"host": ",".join(hosts), "port": ",".join(ports)}
    return parameters


def _read_by_libpq(address: str, further: dict[str, str]) -> dict[str, str]:
    from psycopg import ProgrammingError
    from psycopg.conninfo import conninfo_to_dict, make_conninfo

    try:
        parameters = conninfo_to_dict(make_conninfo(address, **further))
    except ProgrammingError as error:
        # libpq's other messages quote parts of the address, which may be the password.
        unknown = re.match(r'invalid connection option "(\w+)"', str(error))
        cause = f"has the unknown parameter {unknown[1]}" if unknown else "cannot be read"
        raise InvalidInputError(f"The database's address {cause}. {_FORMS}") from None
    return {name: str(value) for name, value in parameters.items()}


def _postgresql_url(parameters: dict[str, str]) -> URL:
    if not re.fullmatch(r"[0-9,]*", parameters.get("port", "")):
        raise InvalidInputError(f"The database's port is not a number. {_FORMS}")
    user, password, name = (parameters.pop(key, None) for key in ("user", "password", "dbname"))
    return URL.create("postgresql+psycopg", user, password, database=name, query=parameters)


def _sqlite_url(path: str) -> URL:
    if path in ("", ":memory:"):
        raise InvalidInputError(f"A database in memory would lose every event. {_FORMS}")
    return URL.create("sqlite", database=str(Path(path).expanduser().resolve()))
