"""Helpers with which the readers build their errors and warnings."""

import reprlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from agc_service.errors import AgcError, Fault, InvalidInputError, TooLargeError, listing
from agc_service.schemas import Notice

_short = reprlib.Repr()
_short.maxstring = _short.maxother = 80
_short.maxlevel = 2


def shown(value: object) -> str:
    """A value from a file, quoted, escaped and cut short for a message."""
    return _short.repr(value)


def notices(code: str, ids: Sequence[str], detail: str) -> list[Notice]:
    """One warning about these units, or none if there are none."""
    return [Notice(code=code, units=list(ids), detail=f"{listing(ids)}: {detail}")] if ids else []


def refuse_if(faults: Sequence[Fault | str]) -> None:
    if faults:
        raise InvalidInputError(*faults)


def check_size(count: int, most: int, what: str, remedy: str) -> None:
    if count > most:
        raise TooLargeError(f"There are more than {most:,} {what}, which is the limit. {remedy}")


@contextmanager
def refusing(problem: str, remedy: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a refusal.

    pandapower, openpyxl and zipfile raise every kind of exception, warnings among them.
    """
    try:
        yield
    except (AgcError, MemoryError):
        raise
    except Exception as error:
        cause = ascii(str(error)[:200])[1:-1] or type(error).__name__
        raise InvalidInputError(f"{problem} ({cause}). {remedy}") from error
