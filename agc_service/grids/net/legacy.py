"""What pandapower's own conversion of old files gets wrong: costs and tap changers."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from agc_service.grids.faults import Findings
from agc_service.grids.net.columns import numbers_in, poly_cells, pwl_cells

COST_TABLES_1X = ("polynomial_cost", "piecewise_linear_cost")
_GENERATORS = ("gen", "sgen", "ext_grid")


@contextmanager
def keeping_tap_changers(net: Any) -> Iterator[None]:
    """Around `convert_format`: give transformers from before 3.0 the tap changers that they had.

    pandapower drops the flag that marks an ideal phase shifter, and guesses from the steps.
    """
    if int(net.format_version.partition(".")[0]) >= 3:
        yield
        return
    flags = net.trafo.filter(regex="^t(p|ap2?)_phase_shifter$").isin([True, "True", "true"])
    yield
    for table, tap in (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap")):
        rows = net[table]
        if not (len(rows) and f"{tap}_pos" in rows):
            continue
        steps = rows.reindex(columns=[f"{tap}_step_percent", f"{tap}_step_degree"]).astype(float)
        in_percent, in_degrees = (cells.fillna(0) != 0 for _, cells in steps.items())
        kinds = pd.Series("Ratio", rows.index, object).where(in_percent, None)
        if table == "trafo":
            flagged = flags.filter(regex="^tap2" if tap == "tap2" else "^ta?p_").any(axis=1)
            kinds[flagged & (in_percent != in_degrees)] = "Ideal"
        rows[f"{tap}_changer_type"] = kinds
        rows.drop(columns=f"{tap}_phase_shifter", errors="ignore", inplace=True)


def convert_1x_costs(tables: dict[str, pd.DataFrame], found: Findings) -> dict[str, pd.DataFrame]:
    """The active-power rows of pandapower 1.6's cost tables, as `poly_cost` and `pwl_cost`.

    They are per kW, with consumption positive for every element. pandapower's conversion keeps
    that sign for generators, which inverts their prices, and raises on piecewise costs.
    """
    converted = {}
    for old, new, convert in zip(
        COST_TABLES_1X, ("poly_cost", "pwl_cost"), (_polynomial, _piecewise), strict=True
    ):
        rows = [
            {"element": row["element"], "et": row["element_type"]}
            | convert(row, -1.0 if row["element_type"] in _GENERATORS else 1.0)
            for row in (tables[old].to_dict("records") if old in tables else ())
            if row["type"] == "p"
        ]
        if rows:
            converted[new] = pd.DataFrame(rows)
            detail = (
                "The costs are read as pandapower 1.6 meant them: per kW, with generation "
                "negative. Earlier versions used the other sign, so check the units' prices."
            )
            found.warn("costs_converted", detail)
    return converted


def _polynomial(row: dict[Any, Any], sign: float) -> dict[str, Any]:
    *higher, c2, c1, c0 = 0.0, 0.0, *numbers_in(row["c"])
    if any(higher):
        raise ValueError("a polynomial cost is of a higher degree than 2")
    return poly_cells(c0, sign * c1 * 1e3, c2 * 1e6)


def _piecewise(row: dict[Any, Any], sign: float) -> dict[str, Any]:
    p_mw = [sign * p_kw / 1e3 for p_kw in numbers_in(row["p"])]
    return pwl_cells(sorted(zip(p_mw, numbers_in(row["f"]), strict=True)))
