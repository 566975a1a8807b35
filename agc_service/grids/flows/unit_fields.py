"""The limits, ramps and costs that events have given the units, written into a network."""

from collections.abc import Sequence
from math import isnan, nan

import pandas as pd

from agc_service.errors import InvalidInputError
from agc_service.grids.fleet.elements import read_elements
from agc_service.grids.fleet.units import build_units
from agc_service.grids.net.columns import pwl_cells
from agc_service.grids.net.tables import SIGNS, Net, row_of
from agc_service.schemas import PiecewiseCost, PolynomialCost, Unit
from agc_service.schemas.unit import RAMPS, SETTINGS


def write_unit_fields(net: Net, units: Sequence[Unit]) -> None:
    """Write the units in place, so that pandapower's OPF and this package both read them back."""
    if not (units := _unlike_the_network(net, units)):
        return
    columns: dict[tuple[str, str], dict[int, float]] = {}
    for unit in units:
        table, row = row_of(unit.id)
        for column, value in _cells(unit, SIGNS[table]).items():
            columns.setdefault((table, column), {})[row] = nan if value is None else value
        if table != "ext_grid":  # its own column of this name concerns voltage
            # Only a gen stays a unit when it is not controllable.
            net[table].at[row, "controllable"] = table != "gen" or unit.mode in ("auto", "off")
    for (table, column), cells in columns.items():
        if column in net[table] or not all(isnan(value) for value in cells.values()):
            net[table][column] = net[table].reindex(columns=[column])[column].astype(float)
            net[table].loc[list(cells), column] = list(cells.values())
    for table in SIGNS:
        if "controllable" in net[table]:
            given = net[table].controllable
            net[table]["controllable"] = given.eq(True) | (given.isna() & (table == "gen"))
    _write_costs(net, units)


def _unlike_the_network(net: Net, units: Sequence[Unit]) -> Sequence[Unit]:
    """The units that the network does not already describe. The others' rows stay untouched."""
    elements = {element.id: element for element in read_elements(net)}
    members = [elements[unit.id] for unit in units]
    try:
        as_read, _ = build_units(net, members, 1.0, [], needs_auto=False)
    except InvalidInputError:  # a unit sheet has mended the network's own values
        return units

    def written(unit: Unit) -> object:
        return _cells(unit, 1.0), unit.cost, unit.mode in ("auto", "off")

    return [
        unit
        for unit, read, member in zip(units, as_read, members, strict=True)
        if written(unit) != written(read) or not member.is_dispatchable
    ]


def _cells(unit: Unit, sign: float) -> dict[str, float | None]:
    cells = {name: getattr(unit, name) for name, field in SETTINGS.items() if field.in_network}
    if sign < 0:
        lowest_mw = None if unit.max_p_mw is None else 0.0 - unit.max_p_mw
        cells |= {"min_p_mw": lowest_mw, "max_p_mw": 0.0 - unit.min_p_mw}
    if unit.id.startswith("storage:") and unit.max_energy_mwh is not None:
        capacity_mwh, energy_mwh = unit.max_energy_mwh, unit.energy_mwh
        cells |= {
            "min_e_mwh": unit.min_energy_mwh,
            "max_e_mwh": capacity_mwh,
            "soc_percent": 100 * (energy_mwh or 0.0) / capacity_mwh if capacity_mwh else None,
            "efficiency_pct": unit.efficiency_pct,
        }
    for way, name in zip(("up", "down"), RAMPS, strict=True):
        # An assumed ramp stays out, or the file would pass it off as given.
        if unit.ramp_source == "assumed" and unit.assumed_ramp in (None, way):
            del cells[name]
    return cells


def _write_costs(net: Net, units: Sequence[Unit]) -> None:
    changed = {unit.id for unit in units}
    curves = {unit.id: unit.cost for unit in units if isinstance(unit.cost, PiecewiseCost)}
    polynomials = {u.id: u.cost for u in units if isinstance(u.cost, PolynomialCost)}
    stale = _owners(net.pwl_cost).isin(changed) & (net.pwl_cost.power_type != "q")
    net.pwl_cost = _with_rows(net.pwl_cost[~stale], [_curve(*entry) for entry in curves.items()])

    owners = _owners(net.poly_cost)
    # A row may also hold a cost of reactive power, which stays.
    old_rows = dict(zip(owners, net.poly_cost.to_dict("records"), strict=True))
    no_costs = dict.fromkeys(net.poly_cost.filter(regex="^c[pq][012]_"), 0.0)
    rows = [old_rows.get(u, no_costs) | _polynomial(u, cost) for u, cost in polynomials.items()]
    net.poly_cost = _with_rows(net.poly_cost[~owners.isin(changed)], rows)


def _owners(costs: pd.DataFrame) -> "pd.Series[str]":
    return pd.Series(
        [f"{et}:{row}" for et, row in zip(costs.et, costs.element, strict=True)], costs.index, str
    )


def _with_rows(table: pd.DataFrame, rows: list[dict[str, object]]) -> pd.DataFrame:
    if not rows:
        return table.copy()
    joined = pd.DataFrame([*table.to_dict("records"), *rows])
    columns = table.columns.union(joined.columns, sort=False)
    return joined.reindex(columns=columns).astype(table.dtypes.to_dict())


def _polynomial(unit: str, cost: PolynomialCost) -> dict[str, object]:
    table, row = row_of(unit)
    sign = SIGNS[table]  # pandapower's OPF turns both coefficients for loads and storage
    return {
        "element": row,
        "et": table,
        "cp0_eur": cost.cp0,
        "cp1_eur_per_mw": sign * cost.cp1 + 0.0,
        "cp2_eur_per_mw2": sign * cost.cp2 + 0.0,
    }


def _curve(unit: str, cost: PiecewiseCost) -> dict[str, object]:
    table, row = row_of(unit)
    points = sorted((SIGNS[table] * p_mw + 0.0, per_h) for p_mw, per_h in cost.points)
    return {"element": row, "et": table, **pwl_cells(points)}
