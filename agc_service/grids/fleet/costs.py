"""Reads pandapower's cost tables into costs of generation."""

from collections import defaultdict
from itertools import pairwise
from math import isclose, isnan
from typing import Any

from pydantic import ValidationError

from agc_service.config.limits import MAX_COST_POINTS, MAX_COST_SIZE, MAX_POWER_MW
from agc_service.grids.faults import Findings
from agc_service.grids.fleet.elements import Element
from agc_service.grids.net.columns import COEFFICIENTS, pwl_cells
from agc_service.grids.net.tables import SIGNS, Net, records
from agc_service.schemas import PiecewiseCost, PolynomialCost

_NARROWEST_MW = 1e-9
_OUT_OF_RANGE = (
    f"its numbers must be finite and within ±{MAX_COST_SIZE:g}, and a curve must have 2 to "
    f"{MAX_COST_POINTS:,} points"
)

Cost = PolynomialCost | PiecewiseCost
Row = dict[str, Any]


def read_costs(net: Net, members: list[Element], found: Findings) -> dict[str, Cost]:
    """Each unit's cost by its id, with the sheet's coefficients applied."""
    rows, costs = defaultdict(list), {}
    for row in _rows(net):
        rows[f"{row['et']}:{row['element']}"].append(row)
    for member in members:
        *earlier, row = rows.get(member.id, [{}])
        if earlier:
            detail = "there are several cost rows. The last is used, with pwl_cost after poly_cost."
            found.warn_of([member.id], "cost_repeated", detail)
        try:
            costs[member.id] = _cost(member, row, found)
        except ValueError as error:
            problem = _OUT_OF_RANGE if isinstance(error, ValidationError) else error
            detail = f"The cost of {member.id} cannot be used: {problem}. Correct its cost row."
            found.fault(detail, "units", member.id, "cost")
    return costs


def _rows(net: Net) -> list[Row]:
    polynomials = records(net.poly_cost, ["et", "element", *COEFFICIENTS.values()])
    curves = records(net.pwl_cost, ["et", "element", "power_type", "points", "cp0_eur"])
    return [*polynomials.values(), *(row for row in curves.values() if row["power_type"] != "q")]


def _cost(member: Element, row: Row, found: Findings) -> Cost:
    sheet, sign = member.sheet or {}, SIGNS[member.table]
    from_sheet: Row = {name: sheet[name] for name in COEFFICIENTS if name in sheet}
    cp0, cp1, cp2 = (0.0 if isnan(v := row.get(c, 0.0)) else v for c in COEFFICIENTS.values())
    has_price = bool(from_sheet.keys() - {"cp0"})
    if has_price and ("cost_points" in sheet or "points" in row):
        detail = (
            "the unit sheet's coefficients replace the whole piecewise cost. Empty cp1 and cp2 to "
            "keep it."
        )
        found.warn_of([member.id], "cost_replaced", detail)
        return PolynomialCost(**from_sheet)
    if points := sheet.get("cost_points"):
        lift_per_h = sheet["cp0"] - pwl_cells(points)["cp0_eur"] if from_sheet else 0.0
        return PiecewiseCost(points=[(p_mw, per_h + lift_per_h) for p_mw, per_h in points])
    if "points" in row:
        corners = _points(row["points"], sheet["cp0"] if from_sheet else cp0)
        return PiecewiseCost(points=sorted((0.0 + sign * p_mw, per_h) for p_mw, per_h in corners))
    if not row and not has_price:
        detail = "no cost of energy is given, so it is taken as zero."
        remedy = f"{found.terms.add_cost}, or cp1 in a unit sheet."
        found.warn_of([member.id], "cost_missing", f"{detail} {remedy}")
    if sign < 0 and cp2 < 0 and "cp2" not in from_sheet:
        detail = (
            "the negative cp2 is read as positive, as pandapower's OPF does for loads and storage."
        )
        found.warn_of([member.id], "cost_sign_changed", detail)
    given = {"cp0": cp0, "cp1": 0.0 + sign * cp1, "cp2": cp2 if sign > 0 else abs(cp2)}
    return PolynomialCost(**given | from_sheet)


def _points(pieces: list[list[float]], constant_per_h: float) -> list[tuple[float, float]]:
    """The corners of a curve. Its first piece, extended to 0 MW, costs `constant_per_h` there."""
    if any(isnan(value) for piece in pieces for value in piece):
        raise ValueError("a piece has an empty value")
    for left, right in pairwise(pieces):
        if not isclose(left[1], right[0], rel_tol=1e-9, abs_tol=1e-6):
            raise ValueError(f"one piece ends at {left[1]:g} MW, the next starts at {right[0]:g}")
    corners: list[tuple[float, float]] = []
    at_mw, per_h = 0.0, constant_per_h
    for *span, slope in pieces:
        start_mw, end_mw = (min(max(p_mw, -MAX_POWER_MW), MAX_POWER_MW) for p_mw in span)
        if end_mw < start_mw:
            raise ValueError(f"a piece runs backward, from {start_mw:g} to {end_mw:g} MW")
        if not corners:
            corners.append((start_mw, per_h + start_mw * slope))
        at_mw, per_h = end_mw, per_h + (end_mw - at_mw) * slope
        if end_mw - corners[-1][0] >= _NARROWEST_MW:
            corners.append((end_mw, per_h))
    if len(corners) == 1:  # a fixed unit's curve has no width, only a slope
        corners.append((corners[0][0] + 1.0, corners[0][1] + pieces[-1][2]))
    # The sums' rounding would show as 1477.2319599999998 where the file has 1477.23196.
    return [(p_mw, float(f"{per_h:.14g}")) for p_mw, per_h in corners]
