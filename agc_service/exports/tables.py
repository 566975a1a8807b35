"""CSV tables, in UTF-8, whose numbers read back to the last digit."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
import orjson
from numpy.typing import ArrayLike

from agc_service.schemas import Notice, PiecewiseCost, PolynomialCost, Unit
from agc_service.schemas.unit import SETTINGS, assumed_ramps

_NO_COST = PolynomialCost()
_COLUMNS = {name: [name] * bool(setting.column) for name, setting in SETTINGS.items()}
_COLUMNS["cost"] = [*PolynomialCost.model_fields, "cost_points", "unlimited_reserve"]
_UNIT_COLUMNS = ("unit", "name", "bus", *chain.from_iterable(_COLUMNS.values()))

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
# Where the decimal mark is a comma, spreadsheets also start a new cell at each semicolon.
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])""")


def schedule_csv(
    ids: Sequence[str],
    t_s: ArrayLike,
    p_mw: ArrayLike,
    uncovered_mw: ArrayLike,
    cost_per_h: ArrayLike,
) -> bytes:
    """A row per point and a column per unit. `p_mw` has the shape (points, units)."""
    header = csv_header(["t_s", *ids, "uncovered_mw", "cost_per_h"])
    return header + csv_numbers(np.column_stack([t_s, p_mw, uncovered_mw, cost_per_h]))


def csv_header(headings: Iterable[str]) -> bytes:
    return rows_csv([headings])


def csv_numbers(rows: ArrayLike) -> bytes:
    # orjson prints numbers far faster than csv, and a JSON matrix without its brackets is CSV.
    matrix = orjson.dumps(np.ascontiguousarray(rows, float), option=orjson.OPT_SERIALIZE_NUMPY)
    return matrix[2:-1].replace(b"],[", b"\n").replace(b"]", b"\n")


def units_csv(units: Iterable[Unit], warnings: Iterable[Notice] = ()) -> bytes:
    """A unit sheet which, sent back with the network, gives the same fleet.

    The grid's `warnings` tell which costs and charges were assumed. Those cells stay empty:
    written out, an assumption would come back as data and lose its warning.
    """
    assumed = {(warning.code, unit_id) for warning in warnings for unit_id in warning.units}
    return rows_csv([_UNIT_COLUMNS, *(_unit_row(unit, assumed) for unit in units)])


def _unit_row(unit: Unit, assumed: set[tuple[str, str]]) -> list[object]:
    cells = vars(unit) | {"unit": unit.id} | _store_cells(unit, assumed)
    if unit.mode == "held":  # only the loop sets this mode, so a sheet cannot
        cells["mode"] = "auto"
    if isinstance(unit.cost, PiecewiseCost):
        cells["cost_points"] = " | ".join(f"{p_mw}: {per_h}" for p_mw, per_h in unit.cost.points)
    elif unit.cost != _NO_COST or ("cost_missing", unit.id) not in assumed:
        cells |= vars(unit.cost)
    zones = (f"{low_mw}-{high_mw}" for low_mw, high_mw in unit.prohibited_zones_mw or ())
    cells["prohibited_zones_mw"] = " | ".join(zones)
    cells |= dict.fromkeys(assumed_ramps(unit))
    # An empty reserve would bring back the network's, which an event may have cleared.
    unlimited = [way for way in ("up", "down") if cells[f"reserve_{way}_mw"] is None]
    cells["unlimited_reserve"] = "both" if len(unlimited) == 2 else "".join(unlimited)
    return [cells.get(column) for column in _UNIT_COLUMNS]


def _store_cells(unit: Unit, assumed: set[tuple[str, str]]) -> dict[str, float | None]:
    if unit.max_energy_mwh is None:  # a capacity of 0 removes the store that the network may have
        return {"max_energy_mwh": 0.0} if unit.id.startswith("storage:") else {}
    is_half = unit.energy_mwh == ((unit.min_energy_mwh or 0.0) + unit.max_energy_mwh) / 2
    return {"energy_mwh": None} if is_half and ("energy_assumed", unit.id) in assumed else {}


def rows_csv(rows: Iterable[Iterable[object]]) -> bytes:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return out.getvalue().encode(errors="replace")


def _as_text(cell: str) -> str:
    """The text on one line, escaped so that no spreadsheet runs it as a formula."""
    return _FORMULA_START.sub(r"\1'", _CONTROL.sub(" ", cell))
