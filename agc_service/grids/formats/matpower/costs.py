"""`mpc.gencost` as pandapower's cost tables, with the constants of piecewise costs kept."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from agc_service.config.limits import MAX_POWER_MW
from agc_service.dispatching.model.arrays import Floats
from agc_service.grids.faults import Findings, refusal
from agc_service.grids.net.columns import poly_cells, pwl_cells

_PIECEWISE, _POLYNOMIAL = 1, 2
_PIECES = 50  # for a polynomial of a higher degree than 2


def cost_tables(
    gencost: Floats | None, gen: pd.DataFrame, found: Findings
) -> dict[str, pd.DataFrame]:
    if gencost is None or not gencost.size:
        return {}
    if len(gencost) not in (len(gen), 2 * len(gen)) or gencost.shape[1] < 4:
        detail = (
            f"mpc.gencost is {gencost.shape[0]} × {gencost.shape[1]}, for {len(gen)} generators. "
            "Give each one row (or two, with reactive costs) of at least 4 columns."
        )
        raise refusal(detail, "gencost")
    rows: dict[str, list[dict[str, Any]]] = {"poly_cost": [], "pwl_cost": []}
    for at, (unit, row) in enumerate(zip(gen.to_dict("records"), gencost, strict=False)):
        try:
            cells = _cells(row, unit["PMIN"], unit["PMAX"])
        except ValueError as error:
            if unit["on"]:
                found.fault(f"Row {at + 1} of mpc.gencost {error}. Correct it.", "gencost", at)
            continue
        table = "pwl_cost" if "points" in cells else "poly_cost"
        rows[table].append({"element": unit["element"], "et": unit["et"], **cells})
        if table == "pwl_cost" and row[0] == _POLYNOMIAL and unit["on"]:
            detail = f"a cost of a degree above 2 is replaced by {_PIECES} straight pieces."
            found.warn_of([unit["id"]], "cost_approximated", detail)
    found.refuse_if_faulty()
    no_reactive_cost = dict.fromkeys(("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"), 0.0)
    return {
        "poly_cost": pd.DataFrame(rows["poly_cost"]).assign(**no_reactive_cost),
        "pwl_cost": pd.DataFrame(rows["pwl_cost"]),
    }


def _cells(row: Floats, min_p_mw: float, max_p_mw: float) -> dict[str, Any]:
    model, count = row[0], row[3]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise ValueError(f"has MODEL {model:g}, which is neither 1 (piecewise) nor 2 (polynomial)")
    size = count * (2 if model == _PIECEWISE else 1)
    if not (count.is_integer() and 0 <= size <= len(row) - 4):
        raise ValueError(f"has NCOST {count:g}, which does not fit the values after it")
    values = row[4 : 4 + int(size)]
    if not np.isfinite(values).all():
        raise ValueError(f"has fewer finite values than its NCOST of {count:g} needs")
    if model == _PIECEWISE:
        return _piecewise(values[::2], values[1::2])
    *higher, cp2, cp1, cp0 = [0.0, 0.0, 0.0, *map(float, values)]
    if not any(higher):
        return poly_cells(cp0, cp1, cp2)
    if not -MAX_POWER_MW < min_p_mw <= max_p_mw < MAX_POWER_MW:
        raise ValueError("is of a higher degree than 2, which needs a finite PMIN and PMAX")
    p_mw = np.linspace(min_p_mw, max(max_p_mw, min_p_mw + 1e-3), _PIECES + 1)
    return _piecewise(p_mw, np.polyval(values, p_mw).astype(np.float64))


def _piecewise(p_mw: Floats, cost_per_h: Floats) -> dict[str, Any]:
    # Fixed units often repeat one point, to fill the row.
    points = list(dict.fromkeys(zip(p_mw.tolist(), cost_per_h.tolist(), strict=True)))
    if any(left[0] >= right[0] for left, right in pairwise(points)):
        raise ValueError("has points whose MW do not rise")
    if len(points) < 2:
        return poly_cells(points[0][1] if points else 0.0, 0.0, 0.0)
    return pwl_cells(points)
