"""Reads one cell of a unit sheet as a value of its column's field.

Each function raises ValueError with the end of a sentence about the cell.
"""

import re
from collections.abc import Iterable
from itertools import chain, pairwise
from typing import Any, get_args

from agc_service.config.limits import MAX_COST_POINTS, MAX_COST_SIZE, MAX_POWER_MW, MAX_ZONES
from agc_service.errors import listing
from agc_service.grids.faults import shown
from agc_service.grids.sheets.columns import Column
from agc_service.grids.sheets.headings import squashed
from agc_service.grids.sheets.measures import MONEY, SHARE, parse_measure
from agc_service.grids.sheets.numbers import read_number
from agc_service.grids.sheets.rows import Cell
from agc_service.grids.sheets.unit_headings import scale_for
from agc_service.schemas.common import Magnitude
from agc_service.schemas.unit import SETTINGS, Mode

_WORDS = {
    "mode": get_args(Mode),
    "unlimited_reserve": ("up", "down", "both"),
}
_RANGES = {name for name, field in SETTINGS.items() if field.column == "ranges"}
# A dash after a number or its unit joins two ends. Any other is a minus sign.
_JOINT = re.compile(r"(?<=[\d.,Ww]) *(?:[-–—]|\.\.+|to\b|…) *")
_EMPTY = ("", "-", "–", "—", "na", "n/a", "n.a.", "nan", "null", "none", "\\n")
_SIZES = ("ramp", "derated", *(n for n, field in SETTINGS.items() if field.accepts is Magnitude))


class Share(float):
    """A value in per cent of the unit's rating, or of its store's capacity."""


def is_empty(cell: Cell) -> bool:
    return str(cell).casefold() in _EMPTY


def numbers_in(column: Column, cell: Cell) -> Iterable[Cell]:
    """The numbers that a cell holds, as they are written. They show the sheet's decimal mark."""
    if isinstance(cell, str) and column.field in (*_RANGES, "cost_points"):
        return chain.from_iterable(_pairs(column, cell))
    return [cell]


def _pairs(column: Column, cell: str) -> list[list[str]]:
    """The points of a curve, or the ends of ranges."""
    cell = cell.removeprefix("'")
    if column.field == "cost_points":
        return [
            [n.strip() for n in point.split(":", 2)] for point in cell.split("|", MAX_COST_POINTS)
        ]
    ranges = re.split(r"[|;]", cell, maxsplit=MAX_ZONES)
    return [_JOINT.split(text.strip(), maxsplit=2) for text in ranges if text.strip()]


def read_cell(column: Column, cell: Cell, mark: str | None) -> Any:
    """The cell's value in its field's unit. `mark` is the sheet's decimal mark, if known."""
    if words := _WORDS.get(column.field):
        if (word := squashed(str(cell))) not in words:
            kind = "a mode" if column.field == "mode" else "a direction"
            raise ValueError(f"which is not {kind}. Write one of {listing(words)}")
        return word
    is_formula = str(cell).startswith("=")  # which `read_number` refuses
    if column.field == "cost_points" and not is_formula:
        return _curve(_pairs(column, str(cell)), mark)
    if column.field in _RANGES and not is_formula:
        return _ranges(column, _pairs(column, str(cell)), mark)
    value, suffix = read_number(cell, mark)
    if column.field.endswith("efficiency_pct") and suffix in ("", "%"):
        return _efficiency_pct(column, value, in_per_cent=bool(suffix))
    return _converted(column, value, suffix)


def _factor(column: Column, suffix: str) -> float:
    """The column's factor, provided that what is written beside the number agrees with it."""
    scale = column.scale
    if not suffix:
        return scale.factor
    measure = parse_measure(suffix)
    if measure and len({measure.currency, scale.currency} - {None}) < 2:
        own = scale_for(column.field, measure)
        if own and (own[:2] == scale[:2] or column.field == "participation"):
            return own.factor
        # It may repeat the heading's numerator alone, as `2 %` does under `Ramp (%/min)`.
        is_money = measure.dimension == MONEY and scale.dimension.money
        is_share = measure.dimension == SHARE and scale.dimension.share
        if (is_money or is_share) and measure.size == scale.numerator:
            return scale.factor
        if own and is_share:  # a fraction that a spreadsheet shows in per cent
            return own.factor
    # Without its unit of measure, `900 kW` would pass for 900 MW.
    remedy = "Convert it, or state that unit in the heading" if measure else "Write a plain number"
    raise ValueError(f"whose {shown(suffix)} does not fit the heading. {remedy}")


def _efficiency_pct(column: Column, value: float, *, in_per_cent: bool) -> float:
    if not in_per_cent:
        # Where the heading does not say, 0.85 is a fraction: no store is that inefficient.
        value *= 100 if not column.scale.is_share and value <= 1 else column.scale.factor
    if not 0 <= value <= 100:
        raise ValueError("which is not from 0 to 100 %. Check its unit of measure")
    return value


def _converted(column: Column, value: float, suffix: str) -> float:
    field, value = column.field, value * _factor(column, suffix)
    is_share = column.scale.is_share and field != "participation"
    if field.startswith(_SIZES) and value < 0:
        raise ValueError("which is negative. Write it as a size, without a sign")
    most = MAX_COST_SIZE if field.startswith("cp") else MAX_POWER_MW
    may_be_open = field.startswith(("ramp", "reserve", "min_p", "max"))
    if abs(value) >= most and (is_share or not may_be_open):
        raise ValueError(f"which is not within ±{most:g}. Check its unit of measure")
    return Share(value) if is_share else value


def _ranges(column: Column, texts: list[list[str]], mark: str | None) -> list[tuple[float, ...]]:
    if len(texts) > MAX_ZONES or any(len(ends) != 2 for ends in texts):
        raise ValueError(
            f"which is not a list of ranges. Write up to {MAX_ZONES}, as in 210-240 | 350-380"
        )
    return [tuple(_converted(column, *read_number(end, mark)) for end in ends) for ends in texts]


def _curve(texts: list[list[str]], mark: str | None) -> list[tuple[float, float]]:
    if not 2 <= len(texts) <= MAX_COST_POINTS or any(len(point) != 2 for point in texts):
        raise ValueError(
            f"which is not a curve. Write 2 to {MAX_COST_POINTS:,} points as MW: cost per hour, "
            "such as 20: 700 | 50: 1000"
        )
    points = [(_plain(p_mw, mark), _plain(cost_per_h, mark)) for p_mw, cost_per_h in texts]
    if any(right[0] - left[0] < 1e-9 for left, right in pairwise(points)):
        raise ValueError("whose MW do not rise from each point to the next. Sort the points")
    if any(abs(p_mw) > MAX_POWER_MW or abs(per_h) > MAX_COST_SIZE for p_mw, per_h in points):
        raise ValueError(
            f"which is not within ±{MAX_POWER_MW:g} MW and ±{MAX_COST_SIZE:g} per hour"
        )
    return points


def _plain(number: str, mark: str | None) -> float:
    value, suffix = read_number(number, mark)
    if suffix:
        raise ValueError(f"whose {shown(suffix)} does not belong there. Write the numbers alone")
    return value
