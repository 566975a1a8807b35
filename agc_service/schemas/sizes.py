"""Measures input before it is validated, since each fault that is worded costs time and memory."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from agc_service.config.limits import MAX_ENTRIES, MAX_LINKS
from agc_service.errors import Fault, InvalidInputError, pointer

Path = tuple[str | int, ...]

SLICE_VALUES = 5_000
_CONTAINERS = (dict, list, tuple)
_DEEPEST = 8  # no model reaches further, so whatever lies below is one fault


class Slice(NamedTuple):
    """Some whole entries of the list or object at `path`, from the one at `start` on."""

    path: Path
    start: int
    entries: list[Any] | dict[Any, Any]

    def as_document(self) -> object:
        """The input with nothing in it but these entries."""
        document: object = self.entries
        for step in reversed(self.path):
            document = [document] if isinstance(step, int) else {step: document}
        return document

    def locate(self, place: Path) -> Path | None:
        """Where a place in `as_document` is in the whole input. None if it is not in an entry."""
        depth = len(self.path)
        if len(place) <= depth or any(
            isinstance(step, str) and step != found
            for step, found in zip(self.path, place, strict=False)
        ):
            return None
        step, rest = place[depth], place[depth + 1 :]
        if isinstance(self.entries, dict):
            return (*self.path, step, *rest) if step in self.entries else None
        return (*self.path, self.start + step, *rest) if isinstance(step, int) else None


def count_values(value: Any, path: Path = ()) -> int:
    """How many values there are in all. Refuses a list or an object that is too long."""
    if not isinstance(value, _CONTAINERS) or len(path) > _DEEPEST:
        return 1
    most = MAX_LINKS if path[-2:-1] == ("graphs",) else MAX_ENTRIES
    if len(value) > most:
        field = ".".join(map(str, path))[:200] or "The input"
        detail = f"{field} has {len(value):,} entries, and may have {most:,}. Send fewer."
        raise InvalidInputError(Fault(detail, pointer(*path)))
    nested = ((step, entry) for step, entry in _entries(value) if isinstance(entry, _CONTAINERS))
    return 1 + len(value) + sum(count_values(entry, (*path, step)) - 1 for step, entry in nested)


def slices(value: Any, path: Path = ()) -> Iterator[Slice]:
    """Cut a large input into parts of about SLICE_VALUES values, in order."""
    start, size = 0, 0
    remaining = _entries(value)

    def take(end: int) -> Slice:
        taken = islice(remaining, end - start)
        return Slice(path, start, dict(taken) if isinstance(value, dict) else [v for _, v in taken])

    for index, (step, entry) in enumerate(_entries(value)):
        entry_size = count_values(entry, (*path, step))
        if size + entry_size > SLICE_VALUES and index > start:
            yield take(index)
            start, size = index, 0
        if entry_size > SLICE_VALUES:
            yield from slices(entry, (*path, step))
            next(remaining)
            start = index + 1
        else:
            size += entry_size
    if size:
        yield take(len(value))


def _entries(value: Any) -> Iterator[tuple[Any, Any]]:
    return iter(value.items()) if isinstance(value, dict) else enumerate(value)
