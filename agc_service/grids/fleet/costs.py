"""Reads pandapower's cost tables into costs of generation."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from math import isclose, isnan
from typing import Any

from pydantic import ValidationError

from agc_service.config.limits import MAX_COST_POINTS, MAX_COST_SIZE, MAX_POWER_MW
from agc_service.errors import Fault, pointer
from agc_service.grids.faults import notices
from agc_service.grids.fleet.elements import Element
from agc_service.grids.net.columns import pwl_cells
from agc_service.grids.net.tables import SIGNS, Net
from agc_service.grids.net.terms import Terms
from agc_service.schemas import Notice, PiecewiseCost, PolynomialCost

COEFFICIENTS = {"cp0": "cp0_eur", "cp1": "cp1_eur_per_mw", "cp2": "cp2_eur_per_mw2"}
_NARROWEST_MW = 1e-9

Cost = PolynomialCost | PiecewiseCost
Row = dict[str, Any]


def read_costs(
    net: Net, members: list[Element], faults: list[Fault], terms: Terms
) -> tuple[dict[str, Cost], list[Notice]]:
    """Each unit's cost by its id, with the sheet's coefficients applied. Adds to `faults`."""
    found = list(_rows(net))
    rows, counts = dict(found), Counter(unit_id for unit_id, _ in found)
    costs: dict[str, Cost] = {}
    missing, repeated, negated, replaced = [], [], [], []
    for member in members:
        row = rows.get(member.id, {})
        from_sheet = {name: v for name, v in (member.sheet or {}).items() if name in COEFFICIENTS}
        curve = (member.sheet or {}).get("cost_points")
        if curve:
            row = {"points": curve}
        try:
            if curve and not from_sheet.keys() - {"cp0"}:
                costs[member.id] = _sheet_curve(curve, from_sheet.get("cp0"))
            else:
                costs[member.id] = _cost(row, SIGNS[member.table], from_sheet)
        except ValueError as error:
            faults.append(_fault(member, error))
        if not row and not from_sheet:
            missing.append(member.id)
        if counts[member.id] > 1:
            repeated.append(member.id)
        if (
            SIGNS[member.table] < 0
            and row.get("cp2_eur_per_mw2", 0) < 0
            and "cp2" not in from_sheet
        ):
            negated.append(member.id)
        if "points" in row and from_sheet.keys() - {"cp0"}:
            replaced.append(member.id)
    return costs, [
        *notices(
            "cost_missing",
            missing,
            f"no cost is given, so it is taken as zero. {terms.add_cost}, or cp1 in a unit sheet.",
        ),
        *notices(
            "cost_repeated",
            repeated,
            "there are several cost rows. The last is used, and pwl_cost counts after poly_cost.",
        ),
        *notices(
            "cost_sign_changed",
            negated,
            "the negative cp2 is read as positive, as pandapower's OPF does for loads and storage.",
        ),
        *notices(
            "cost_replaced",
            replaced,
            "the unit sheet's coefficients replace the whole piecewise cost. Empty cp1 and cp2 to "
            "keep it.",
        ),
    ]


def _rows(net: Net) -> Iterator[tuple[str, Row]]:
    polynomials = net.poly_cost[["et", "element", *COEFFICIENTS.values()]]
    curves = net.pwl_cost[net.pwl_cost.power_type != "q"]
    curves = curves.filter(["et", "element", "points", "cp0_eur"])
    for table in (polynomials, curves):
        for row in table.to_dict("records"):
            yield f"{row['et']}:{row['element']}", row


def _cost(row: Row, sign: float, from_sheet: dict[str, float]) -> Cost:
    cp0, cp1, cp2 = (0.0 if isnan(v := row.get(c, 0.0)) else v for c in COEFFICIENTS.values())
    if "points" not in row:
        given = {"cp0": cp0, "cp1": 0.0 + sign * cp1, "cp2": cp2 if sign > 0 else abs(cp2)}
        return PolynomialCost(**given | from_sheet)
    if from_sheet.keys() - {"cp0"}:
        return PolynomialCost(**from_sheet)
    corners = _points(row["points"], from_sheet.get("cp0", cp0))
    return PiecewiseCost(points=sorted((0.0 + sign * p_mw, per_h) for p_mw, per_h in corners))


def _sheet_curve(points: list[tuple[float, float]], constant_per_h: float | None) -> Cost:
    """The sheet's own curve, lifted so that it has this constant if one is given."""
    lift_per_h = 0.0 if constant_per_h is None else constant_per_h - pwl_cells(points)["cp0_eur"]
    return PiecewiseCost(points=[(p_mw, per_h + lift_per_h) for p_mw, per_h in points])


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


def _fault(member: Element, error: ValueError) -> Fault:
    problem = str(error)
    if isinstance(error, ValidationError):
        problem = (
            f"its numbers must be finite and within ±{MAX_COST_SIZE:g}, and a curve must have "
            f"2 to {MAX_COST_POINTS:,} points"
        )
    detail = f"The cost of {member.id} cannot be used: {problem}. Correct its cost row."
    return Fault(detail, pointer("units", member.id, "cost"))
