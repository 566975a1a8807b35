"""Cost curves as convex pieces, so that linear, quadratic and piecewise costs are one case."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Bools, Floats, Ints
from agc_service.schemas import PiecewiseCost, Unit

# Prices that differ by rounding alone must tie, or units would trade for no saving.
PRICE_DECIMALS = 9

Point = tuple[float, float]
Piece = tuple[float, float, float, float]  # until_mw, c0, c1, c2


class Curves(NamedTuple):
    """The cost of every unit: c0 + c1·P + c2·P² on each piece, with a slope that never falls."""

    first: Ints  # unit i has the pieces first[i] to first[i + 1] - 1, in order of output
    until_mw: Floats  # where each piece ends; infinite for a unit's last
    c0: Floats
    c1: Floats
    c2: Floats
    off: Bools  # by unit; once such a unit is at 0 it has no no-load cost either

    def owners(self) -> Ints:
        """The unit of each piece."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))


def build_curves(units: Sequence[Unit], *, across_zones: bool = False) -> Curves:
    """With `across_zones`, a straight line joins the costs at the edges of each prohibited zone."""
    by_unit = [_pieces(unit) for unit in units]
    for i, unit in enumerate(units if across_zones else ()):
        for zone in unit.prohibited_zones_mw or ():
            by_unit[i] = _with_chord(by_unit[i], *zone)
    first = np.cumsum([0, *map(len, by_unit)], dtype=np.int64)
    columns = np.array([piece for pieces in by_unit for piece in pieces]).T
    until_mw, c0, c1, c2 = np.ascontiguousarray(columns)
    return Curves(first, until_mw, c0, c1, c2, np.array([unit.mode == "off" for unit in units]))


def distance_curves(from_mw: Floats) -> Curves:
    """Costs that are each unit's distance from this output."""
    n = len(from_mw)
    until_mw = np.column_stack([from_mw, np.full(n, inf)]).ravel()
    slopes = np.tile([-1.0, 1.0], n)
    c0 = -slopes * from_mw.repeat(2)
    return Curves(2 * np.arange(n + 1), until_mw, c0, slopes, 0 * slopes, np.zeros(n, np.bool_))


def above_hull_per_h(unit: Unit) -> float:
    """How far the unit's own cost lies above the convex one on which it is dispatched."""
    low_mw, high_mw = _span_mw(unit)
    if isinstance(unit.cost, PiecewiseCost):
        points = _extended(unit.cost.points, low_mw, high_mw)
        hull_mw, hull_per_h = zip(*_lower_hull(points), strict=True)
        p_mw, cost_per_h = np.array(points).T
        return float(np.max(cost_per_h - np.interp(p_mw, hull_mw, hull_per_h)))
    return max(0.0, -unit.cost.cp2) * (high_mw - low_mw) ** 2 / 4


def _span_mw(unit: Unit) -> tuple[float, float]:
    high_mw = unit.base_p_mw if unit.max_p_mw is None else unit.max_p_mw
    return min(unit.min_p_mw, high_mw), high_mw


def _pieces(unit: Unit) -> list[Piece]:
    cost = unit.cost
    low_mw, high_mw = _span_mw(unit)
    if isinstance(cost, PiecewiseCost):
        hull = _lower_hull(_extended(cost.points, low_mw, high_mw))
        return _lines(hull)
    if cost.cp2 < 0:  # the hull of a concave cost is its chord
        slope = cost.cp1 + cost.cp2 * (low_mw + high_mw)
        return [(inf, cost.cp0 - cost.cp2 * low_mw * high_mw, round(slope, PRICE_DECIMALS), 0.0)]
    return [(inf, cost.cp0, round(cost.cp1, PRICE_DECIMALS), cost.cp2)]


def _with_chord(pieces: list[Piece], low_mw: float, high_mw: float) -> list[Piece]:
    before = [piece for piece in pieces if piece[0] < low_mw]
    after = [piece for piece in pieces if piece[0] > high_mw]
    cut = pieces[len(before)]
    low_per_h, high_per_h = _cost_per_h(cut, low_mw), _cost_per_h(after[0], high_mw)
    slope = round((high_per_h - low_per_h) / (high_mw - low_mw), PRICE_DECIMALS)
    chord = (high_mw, low_per_h - slope * low_mw, slope, 0.0)
    return [*before, (low_mw, *cut[1:]), chord, *after]


def _cost_per_h(piece: Piece, p_mw: float) -> float:
    _, c0, c1, c2 = piece
    return c0 + p_mw * (c1 + p_mw * c2)


def _slope(left: Point, right: Point) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _extended(points: list[Point], low_mw: float, high_mw: float) -> list[Point]:
    """The points, with the end pieces drawn out to the limits."""
    (first_mw, first_per_h), (last_mw, last_per_h) = points[0], points[-1]
    points = list(points)
    if low_mw < first_mw:
        points[0] = (low_mw, first_per_h + _slope(*points[:2]) * (low_mw - first_mw))
    if high_mw > last_mw:
        points[-1] = (high_mw, last_per_h + _slope(*points[-2:]) * (high_mw - last_mw))
    return points


def _lower_hull(points: list[Point]) -> list[Point]:
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _lines(hull: list[Point]) -> list[Piece]:
    pieces: list[Piece] = []
    from_per_h = hull[0][1]
    for left, right in pairwise(hull):
        slope = round(_slope(left, right), PRICE_DECIMALS)
        until_mw = inf if right == hull[-1] else right[0]
        pieces.append((until_mw, from_per_h - slope * left[0], slope, 0.0))
        from_per_h += slope * (right[0] - left[0])  # continuous, in spite of the rounding
    return pieces
