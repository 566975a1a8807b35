"""Measures pandapower's JSON a piece at a time, before it is held or parsed."""

import re
from collections.abc import Iterable, Iterator

from agc_service.grids.faults import check_size
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import SHRINK
from agc_service.grids.net.tables import check_shape, readable_tables

# The start of a table; of its list of columns or indices; or, up to pandapower 1.6, of one column
# with its cells by index. Quotes in a table are escaped.
_START = re.compile(
    r'"(?P<name>\w{1,64}+)\\*+"\s*+:\s*+'
    r'(?:(?P<list>\[)|\{\s*+\\*+"(?:_|(?P<cells>\d{1,20}+\\*+":)))'
)
_LONGEST_START_CHARS = 200
# What parts the entries, and what ends them. A column's name may hold a comma.
_MARKS = {"index": (",", "]"), "columns": ('",', "]"), "cells": ('":', "}")}


def check_counts(lists: int, commas: int) -> None:
    check_size(lists, sizes.MAX_JSON_CONTAINERS, "lists and objects in the JSON", SHRINK)
    check_size(commas, sizes.MAX_FILE_VALUES, "values in the JSON", SHRINK)


def measure(pieces: Iterable[str]) -> None:
    """Refuses too many values, or a table that is plainly too large. The reader checks the rest."""
    table, axis, entries, columns, text = "", "", 0, 0, ""
    # Only tables as deep in braces as that of the buses are read. Others may be time series.
    depth, tables_depth = 0, None
    for piece in _counted(pieces):
        text, at, counted = text + piece, 0, 0
        while at < len(text):
            if axis:
                separator, closing = _MARKS[axis]
                end = text.find(closing, at)
                # A piece may end within a separator, so its last character waits for the next.
                until = len(text) - (text[-1] == '"') if end < 0 else end
                entries += text.count(separator, at, until)
                check_shape(table, *((0, entries) if axis == "columns" else (entries, columns)))
                at = until
                if end < 0:
                    break
                axis = ""
            elif found := _START.search(text, at):
                at, name = found.end(), found["name"]
                if not found["list"] and not found["cells"]:
                    depth, counted = depth + _deeper(text, counted, found.start()), found.start()
                    if name == "bus" and tables_depth is None:
                        tables_depth = depth
                    table, columns = name if depth == tables_depth else "", 0
                elif table in readable_tables() and found["cells"]:
                    axis, entries, columns = "cells", 1, columns + 1
                elif table in readable_tables() and name in ("index", "columns"):
                    axis, entries = name, 1
            else:
                break
        kept = max(at, len(text) - _LONGEST_START_CHARS)
        depth, text = depth + _deeper(text, counted, kept), text[kept:]


def _deeper(text: str, start: int, end: int) -> int:
    return text.count("{", start, end) - text.count("}", start, end)


def _counted(pieces: Iterable[str]) -> Iterator[str]:
    lists = commas = 0
    for piece in pieces:
        lists += piece.count("[") + piece.count("{")
        commas += piece.count(",")
        check_counts(lists, commas)
        yield piece
