"""Small settings files in TOML, whose faults name the file."""

import tomllib
from pathlib import Path
from typing import TypeVar

from agc_service.errors import InvalidInputError
from agc_service.schemas import parse
from agc_service.schemas.common import Input

_MAX_BYTES = 2**20
_Model = TypeVar("_Model", bound=Input)


def read_toml(model: type[_Model], path: Path, remedy: str) -> _Model:
    """Read and validate a file. `remedy` tells the user how to get a valid one."""
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise InvalidInputError(f"{path} is larger than 1 MiB. {remedy}")
    try:
        document = tomllib.loads(content.decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InvalidInputError(f"{path} is not TOML in UTF-8: {error}. {remedy}") from None
    return parse_table(model, document, f"{path}: ")


def parse_table(model: type[_Model], table: object, where: str) -> _Model:
    """Validate a table, and prefix each fault with `where`."""
    try:
        return parse(model, table)
    except InvalidInputError as error:
        raise InvalidInputError(*(where + fault.detail for fault in error.faults)) from None
