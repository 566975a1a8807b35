"""Gives each column of a network's tables the type that pandapower expects."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import pairwise
from math import inf, isnan, nan
from typing import Any

import numpy as np
import pandas as pd

from agc_service.errors import listing
from agc_service.grids.faults import Findings, shown
from agc_service.grids.files.sizes import MAX_INDEX

_MAX_TEXT_CHARS = 1_000

COEFFICIENTS = {"cp0": "cp0_eur", "cp1": "cp1_eur_per_mw", "cp2": "cp2_eur_per_mw2"}
REFERENCE = re.compile(r"((from|to|hv|mv|lv)_)?bus(_dc(_plus|_minus)?)?|element|index")
_DEFAULTS: dict[str, Any] = {
    "scaling": 1.0,
    "parallel": 1,
    "df": 1.0,
    "max_step": 1,
    "g_us_per_km": 0.0,
    "z_ohm": 0.0,
    "slack_weight": 0.0,
    **{f"const_{kind}_{power}_percent": 0.0 for kind in "zi" for power in "pq"},
}
_STATES = ("in_service", "closed")  # an empty cell could mean either
_FLAGS = {"true": True, "false": False, "1": True, "0": False, "1.0": True, "0.0": False}
_NUMBER_IN_TEXT = re.compile(r"[-+]?(?:[\d.]+(?:e[-+]?\d+)?|inf|nan)")
_UNPRINTABLE = re.compile("[\x00\ud800-\udfff]")  # neither UTF-8 nor PostgreSQL can hold these


def typed_column(
    table: str, name: str, cells: Iterable[tuple[Hashable, Any]], dtype: str, found: Findings
) -> Any:
    """These rows' cells as an array of `dtype`, with defaults. Of objects, if it has faults."""
    convert, default, expected = _rule(table, name, dtype)
    values, wrong = [], []
    for index, cell in cells:
        try:
            values.append(convert(default if _is_empty(cell) else cell))
        except (ArithmeticError, KeyError, TypeError, ValueError):
            values.append(cell)
            wrong.append(f"{table}:{index} ({'empty' if _is_empty(cell) else shown(cell)})")
    if wrong:
        found.fault(f"{name} must be {expected}. Correct {listing(wrong)}.", table, name)
        dtype = "object"
    return pd.array(values, "Int64") if dtype == "Int64" else np.fromiter(values, dtype)


def plain_column(column: pd.Series) -> pd.Series:
    """A column that pandapower does not define, with only its numbers, flags and text kept."""
    if column.dtype.kind in "biuf" and isinstance(column.dtype, np.dtype):
        return column
    cells = [_plain(cell) for cell in column.tolist()]
    has_text = any(isinstance(cell, str) for cell in cells)
    return pd.Series(cells, column.index, object if has_text else None)


def text(cell: object) -> str | None:
    """A cell as a name. The name 7 stays "7", though spreadsheets and pandas make it 7.0."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    if not isinstance(cell, str | int | float | np.number):
        return None
    return _UNPRINTABLE.sub("\ufffd", str(cell)[:_MAX_TEXT_CHARS])


def element_name(cell: object) -> str | None:
    return (cell.strip() or None) if isinstance(cell, str) else None


def row_number(cell: object) -> int | None:
    return int(cell) if isinstance(cell, float) and 1 <= cell < 2**31 else None


def numbers_in(cell: object) -> list[float]:
    """The numbers in a nested list, or in the text that a workbook holds in its place."""
    found = _NUMBER_IN_TEXT.findall(re.sub(r"np\.\w+", "", str(cell)))
    return [float(number) for number in found]


def poly_cells(cp0: float, cp1: float, cp2: float) -> dict[str, Any]:
    """A row of poly_cost."""
    return dict(zip(COEFFICIENTS.values(), (cp0, cp1, cp2), strict=True))


def pwl_cells(points: Sequence[tuple[float, float]]) -> dict[str, Any]:
    """A row of pwl_cost for a curve through these points.

    pandapower's curves have no constant, so this project's column cp0_eur keeps it.
    """
    pieces = [[a[0], b[0], (b[1] - a[1]) / (b[0] - a[0])] for a, b in pairwise(points)]
    constant_per_h = points[0][1] - points[0][0] * pieces[0][2]
    return {"power_type": "p", "points": pieces, "cp0_eur": constant_per_h}


def _rule(table: str, name: str, dtype: str) -> tuple[Callable[[Any], Any], Any, str]:
    """How to convert a cell, what an empty one means, and what to ask for."""
    if name == "points":
        return _pieces, None, "a list of [from, to, slope]"
    if dtype == "bool":
        default = None if name in _STATES else (table, name) == ("gen", "controllable")
        return lambda cell: _FLAGS[str(cell).strip().lower()], default, "True or False"
    if dtype == "float64":
        return _number, _DEFAULTS.get(name, nan), "a number"
    if dtype == "object":
        return text, None, "text"
    expected = f"a whole number from 0 to {MAX_INDEX:,}"
    if dtype == "Int64":
        return lambda cell: None if cell is None else int(np.int64(cell)), None, expected
    return _whole_number, None if REFERENCE.fullmatch(name) else _DEFAULTS.get(name, 0), expected


def _whole_number(cell: Any) -> int:
    value = _number(cell)
    if not (value.is_integer() and 0 <= value <= MAX_INDEX):
        raise ValueError(cell)
    return int(value)


def _number(cell: Any) -> float:
    if isinstance(cell, bool):
        raise TypeError(cell)
    return float(cell)


def _pieces(cell: Any) -> list[list[float]]:
    if isinstance(cell, str):
        numbers = numbers_in(cell)
        cell = [numbers[i : i + 3] for i in range(0, len(numbers), 3)]
    # JSON has no infinity, so pandapower saves an open end as null.
    return [
        [
            _number(-inf if start is None else start),
            _number(inf if end is None else end),
            _number(slope),
        ]
        for start, end, slope in cell
    ]


def _is_empty(cell: object) -> bool:
    if isinstance(cell, float):
        return isnan(cell)
    return cell is None or cell is pd.NA or (isinstance(cell, str) and not cell)


def _plain(cell: object) -> object:
    if isinstance(cell, np.generic):
        cell = cell.item()
    if _is_empty(cell):
        return None
    if isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < 2**63):
        return cell
    return text(cell)
