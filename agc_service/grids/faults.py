"""How the readers collect and word their errors and warnings."""

import reprlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from agc_service.dispatching.model.labels import misspelling
from agc_service.errors import (
    MAX_FAULTS,
    AgcError,
    Fault,
    InvalidInputError,
    TooLargeError,
    listing,
    pointer,
)
from agc_service.grids.net.terms import PANDAPOWER, Terms
from agc_service.schemas import Notice

_SUGGESTIONS = 5  # a search is slow in a large fleet, so only the first faults get one
_short = reprlib.Repr()
_short.maxstring = _short.maxother = 80
_short.maxlevel = 2


def shown(value: object) -> str:
    """A value from a file, quoted, escaped and cut short for a message."""
    return _short.repr(value)


def refusal(detail: str, *path: str | int) -> InvalidInputError:
    """The error for one fault, at this place in the request."""
    return InvalidInputError(Fault(detail, pointer(*path)))


class Findings:
    """What is wrong with a file, and what was assumed. Each step of reading it adds to these."""

    def __init__(self, terms: Terms = PANDAPOWER) -> None:
        self.terms = terms
        self.faults: list[Fault] = []
        self._warned: dict[tuple[str, str], list[str]] = {}

    def fault(self, detail: str, *path: str | int) -> None:
        """Raises once there are more than one error can hold."""
        self.faults.append(Fault(detail, pointer(*path)))
        if len(self.faults) > MAX_FAULTS:
            self.refuse_if_faulty()

    def refuse_if_faulty(self) -> None:
        if self.faults:
            raise InvalidInputError(*self.faults)

    def hint(self, label: str, known: Iterable[str]) -> str:
        return misspelling(label, known) if len(self.faults) < _SUGGESTIONS else ""

    def warn(self, code: str, detail: str) -> None:
        self._warned.setdefault((code, detail), [])

    def warn_of(self, units: Sequence[str], code: str, detail: str) -> None:
        """Add these units, if there are any, to the warning with this text."""
        if units:
            self._warned.setdefault((code, detail), []).extend(units)

    @property
    def warnings(self) -> list[Notice]:
        return [
            Notice(code=code, units=ids, detail=f"{listing(ids)}: {detail}" if ids else detail)
            for (code, detail), ids in self._warned.items()
        ]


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
