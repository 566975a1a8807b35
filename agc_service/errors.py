"""One family of errors for the library, the service and the client."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

MAX_FAULTS = 1_000  # in one error; a last one says that there are more
_MORE_FAULTS = "more faults. Mend these first."


class Fault(NamedTuple):
    """One thing that is wrong: what, with which value, and the remedy."""

    detail: str
    pointer: str = ""  # a JSON pointer to the field or unit, empty for the input as a whole


class AgcError(Exception):
    """The base of every error that this package raises on purpose."""

    status = 500
    title = "Internal error"

    def __init__(self, *faults: Fault | str) -> None:
        if len(faults) > MAX_FAULTS:
            is_said = _MORE_FAULTS in str(last := faults[MAX_FAULTS])
            faults = (*faults[:MAX_FAULTS], last if is_said else f"There are {_MORE_FAULTS}")
        super().__init__(*faults)
        self.faults = [Fault(f) if isinstance(f, str) else f for f in faults]

    def __str__(self) -> str:
        return "\n".join(fault.detail for fault in self.faults)


class UnauthorizedError(AgcError):
    status = 401
    title = "A key is needed"


class ForbiddenError(AgcError):
    status = 403
    title = "Not allowed"


class NotFoundError(AgcError):
    status = 404
    title = "Not found"


class ConflictError(AgcError):
    status = 409
    title = "Conflict"


class GoneError(AgcError):
    status = 410
    title = "No longer stored"


class TooLargeError(AgcError):
    status = 413
    title = "Too large"


class InvalidInputError(AgcError, ValueError):
    status = 422
    title = "Invalid input"


class BrokenPromiseError(AgcError):
    """A solver's schedule failed the independent check, and was neither stored nor served."""

    title = "The schedule failed its check"


class DamagedError(AgcError):
    """Something that was stored cannot be read back."""

    title = "Stored data is damaged"


class UnavailableError(AgcError):
    status = 503
    title = "Unavailable"


class DatabaseUnavailableError(UnavailableError):
    """The database failed. The text names it, so it is for operators and not for callers."""


def pointer(*path: str | int) -> str:
    """The JSON pointer (RFC 6901) to a place in a document."""
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, with a leading space, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word[:200].casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
