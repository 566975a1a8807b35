"""Measures pandapower's JSON a piece at a time, before it is held or parsed."""

import re
from collections.abc import Iterable, Iterator

from agc_service.grids.faults import check_size
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import SHRINK
from agc_service.grids.net.tables import check_shape, readable_tables

# The start of a table, or of its list of columns or indices. Quotes in a table are escaped.
_START = re.compile(r'"(\w{1,64}+)\\*+"\s*+:\s*+(?:(\[)|\{\s*+\\*+"_)')
_LONGEST_START_CHARS = 200
# A column's name may hold a comma.
_SEPARATORS = {"index": ",", "columns": '",'}


def check_counts(lists: int, commas: int) -> None:
    check_size(lists, sizes.MAX_JSON_CONTAINERS, "lists and objects in the JSON", SHRINK)
    check_size(commas, sizes.MAX_FILE_VALUES, "values in the JSON", SHRINK)


def measure(pieces: Iterable[str]) -> None:
    """Refuses too many values, or a table that is plainly too large. The reader checks the rest."""
    table, axis, separators, text = "", "", 0, ""
    for piece in _counted(pieces):
        text, at = text + piece, 0
        while at < len(text):
            if axis:
                end = text.find("]", at)
                until = len(text) if end < 0 else end
                separators += text.count(_SEPARATORS[axis], at, until)
                rows, width = (separators + 1, 0) if axis == "index" else (0, separators + 1)
                check_shape(table, rows, width)
                at, axis = until, axis if end < 0 else ""
            elif found := _START.search(text, at):
                at = found.end()
                if not found[2]:
                    table = found[1]
                elif found[1] in _SEPARATORS and table in readable_tables():
                    axis, separators = found[1], 0
            else:
                break
        text = text[max(at, len(text) - _LONGEST_START_CHARS) :]


def _counted(pieces: Iterable[str]) -> Iterator[str]:
    lists = commas = 0
    for piece in pieces:
        lists += piece.count("[") + piece.count("{")
        commas += piece.count(",")
        check_counts(lists, commas)
        yield piece
