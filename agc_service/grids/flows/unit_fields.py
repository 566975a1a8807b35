"""The limits, ramps and costs that events have given the units, written into a network."""

from collections.abc import Sequence
from math import isnan, nan

import pandas as pd

from agc_service.errors import InvalidInputError
from agc_service.grids.faults import Findings
from agc_service.grids.fleet.elements import read_elements
from agc_service.grids.fleet.units import build_units
from agc_service.grids.net.columns import poly_cells, pwl_cells
from agc_service.grids.net.tables import SIGNS, Net, row_of
from agc_service.schemas import PiecewiseCost, Unit
from agc_service.schemas.unit import SETTINGS, assumed_ramps


def write_unit_fields(net: Net, units: Sequence[Unit]) -> None:
    """Write the units in place, so that pandapower's OPF and this package both read them back."""
    if not (units := _changed_units(net, units)):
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


def _changed_units(net: Net, units: Sequence[Unit]) -> Sequence[Unit]:
    """The units that the network does not already describe. The others' rows stay untouched."""
    elements = {element.id: element for element in read_elements(net)}
    members = [elements[unit.id] for unit in units]
    try:
        as_read = build_units(net, members, 1.0, Findings())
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
    for name in assumed_ramps(unit):  # or the file would pass it off as given
        del cells[name]
    return cells


def _write_costs(net: Net, units: Sequence[Unit]) -> None:
    """Replace the units' rows in both tables. Their costs of reactive power stay."""
    polynomials = {(row["et"], row["element"]): row for row in net.poly_cost.to_dict("records")}
    no_costs = dict.fromkeys(net.poly_cost.filter(regex="^c[pq][012]_"), 0.0)
    changed = {row_of(unit.id) for unit in units}
    rows = {
        name: [
            row
            for row in net[name].to_dict("records")
            if (row["et"], row["element"]) not in changed or row.get("power_type") == "q"
        ]
        for name in ("poly_cost", "pwl_cost")
    }
    for unit in units:
        table, index = row_of(unit.id)
        owner, sign, cost = {"element": index, "et": table}, SIGNS[table], unit.cost
        if isinstance(cost, PiecewiseCost):
            points = sorted((sign * p_mw + 0.0, per_h) for p_mw, per_h in cost.points)
            rows["pwl_cost"].append(owner | pwl_cells(points))
        else:  # pandapower's OPF changes the sign of both coefficients for loads and storage
            cells = poly_cells(cost.cp0, sign * cost.cp1 + 0.0, sign * cost.cp2 + 0.0)
            rows["poly_cost"].append(polynomials.get((table, index), no_costs) | owner | cells)
    for name, own in rows.items():
        joined = pd.DataFrame(own)
        columns = net[name].columns.union(joined.columns, sort=False)
        net[name] = joined.reindex(columns=columns).astype(net[name].dtypes.to_dict())
