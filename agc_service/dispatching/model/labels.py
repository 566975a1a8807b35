"""Names beside ids in messages, and suggestions that never lead to another machine."""

import re
from collections.abc import Callable, Iterable

from agc_service.errors import Fault, suggestion

# An id outside quotation marks, with the bracket that may open a remark about it.
_ID = re.compile(r"""(?<![\w'"])([a-z][a-z_3]*:\d{1,7})(?![\w'"])( \()?""")
_MAX_NAME_CHARS = 80
_KINDS = {
    "gen": "a generator",
    "sgen": "a static generator",
    "ext_grid": "an external grid",
    "storage": "a store",
    "load": "a load",
    "bus": "a bus",
    "line": "a line",
    "trafo": "a transformer",
    "trafo3w": "a transformer",
    "impedance": "a branch",
    "dcline": "a DC line",
    "switch": "a switch",
    "shunt": "a shunt",
    "motor": "a motor",
    "ward": "a ward equivalent",
    "xward": "a ward equivalent",
}


class UnknownUnit(Fault):
    """The fault of a label that names no unit. `network.naming` adds what else it may name."""

    label: str


def unknown_unit(label: str, hint: str, place: str) -> UnknownUnit:
    remedy = hint or " Use an id or a unique name."
    fault = UnknownUnit(f"There is no unit {label[:200]!r}.{remedy}", place)
    fault.label = label[:200]
    return fault


def with_names(text: str, describe: Callable[[str], str]) -> str:
    """The text with `describe`'s words after each id: `gen:0` becomes `gen:0 ('Alder')`."""

    def described(found: re.Match[str]) -> str:
        if not (words := describe(found[1])):
            return found[0]
        return f"{found[1]} ({words}, " if found[2] else f"{found[1]} ({words})"

    return _ID.sub(described, text)


def identity(name: str | None, source_row: int | None = None) -> str:
    """How the user's file knows an element. Empty if only by its id."""
    if name:
        return repr(name[:_MAX_NAME_CHARS])
    return f"row {source_row} of mpc.gen" if source_row else ""


def kind_of(label: str) -> str | None:
    """What an id stands for, such as "a line". None if the label is not an id."""
    return _KINDS.get(label.partition(":")[0]) if _ID.fullmatch(label) else None


def misspelling(label: str, known: Iterable[str]) -> str:
    """A sentence that offers the label that was probably meant, or nothing.

    A label with other numbers is another machine, so it is never offered. Nor is anything offered
    for a well-formed id.
    """
    if kind_of(label):
        return ""
    numbers = _numbers(label)
    return suggestion(label, (other for other in known if _numbers(other) == numbers))


def _numbers(label: str) -> list[str]:
    return [digits.lstrip("0") for digits in re.findall(r"\d+", label[:200])]
