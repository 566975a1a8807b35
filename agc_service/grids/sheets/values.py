"""Turns the values in a sheet's row into the fields of the element that it names."""

from collections.abc import Iterable
from itertools import starmap
from typing import Any

from agc_service.config.limits import MAX_POWER_MW
from agc_service.grids.faults import Findings, refusal, shown
from agc_service.grids.fleet.elements import Element, remove_placeholders
from agc_service.grids.net.tables import SIGNS
from agc_service.grids.sheets.cells import Share, read_cell
from agc_service.grids.sheets.columns import Column
from agc_service.grids.sheets.table import Entry, Sheet
from agc_service.grids.sheets.vocabulary import KINDS
from agc_service.schemas.unit import with_both_ramps

Values = dict[str, Any]

_MIRRORED = {"min_p_mw": "max_p_mw", "max_p_mw": "min_p_mw", "base_p_mw": "base_p_mw"}
_OF_CAPACITY = [name for name, kind in KINDS.items() if kind == KINDS["energy_mwh"]]
_TINY = 0.05  # of a rating: few machines can run so low


def fill_elements(sheet: Sheet, rows: Iterable[tuple[Entry, Element]], found: Findings) -> None:
    """Set `sheet` on each row's element. Raises InvalidInputError with every fault."""
    minima: list[tuple[Column, Element, Any]] = []
    for entry, element in rows:
        values: Values = {}
        for column, cell in entry.cells.items():
            try:
                values[column.field] = read_cell(column, cell, sheet.decimal_mark)
            except ValueError as error:
                entry.fault(
                    found, f"has {shown(cell)} under {shown(column.heading)}, {error}", column.field
                )
            if column.field == "min_p_mw":
                minima.append((column, element, values.get("min_p_mw")))
        if _counts_consumption(element, values):
            values = _mirrored(values)
            detail = (
                "the limits and the base point in the unit sheet are read as consumption, as in "
                "pandapower. To count generation as positive, use negative numbers and base_p_mw."
            )
            found.warn_of([element.id], "sheet_sign_changed", detail)
        if len(values) == len(entry.cells) and not _fill(element, values):
            entry.fault(
                found,
                f"gives a share of the rating of {element.id}, which has none. Give its limits",
            )
    found.refuse_if_faulty()
    if all(0 <= value <= 1 for *_, value in minima) and any(starmap(_is_like_fraction, minima)):
        detail = (
            f"Every value under {shown(minima[0][0].heading)} is from 0 to 1, so they may be "
            "fractions of the rating. Head the column 'Min (fraction)', or give 'Min (MW)'."
        )
        raise refusal(detail, "units", "min_p_mw")


def _is_like_fraction(column: Column, element: Element, minimum: float) -> bool:
    is_in_per_cent = column.scale.is_share and column.scale.factor == 1
    is_tiny = column.scale.is_assumed and minimum < _TINY * element.rating_mw
    return minimum not in (0, element.given["min_p_mw"]) and (is_in_per_cent or is_tiny)


def _counts_consumption(element: Element, values: Values) -> bool:
    """Whether a row has pandapower's signs: it has p_mw, or it would make a plain load generate."""
    if SIGNS[element.table] > 0:
        return False
    powers_mw = [values[field] for field in _MIRRORED if field in values] or [0.0]
    only_draws = max(element.given["max_p_mw"], element.given["base_p_mw"]) <= 0
    all_positive = min(powers_mw) >= 0 and max(powers_mw) > 0
    return "p_mw" in values or (element.table == "load" and only_draws and all_positive)


def _mirrored(values: Values) -> Values:
    """The same limits, zones and base point, with generation positive instead of consumption."""
    if zones := values.get("prohibited_zones_mw"):
        values = values | {"prohibited_zones_mw": [(0.0 - high, 0.0 - low) for low, high in zones]}
    return {
        _MIRRORED.get(field, field): type(value)(0.0 - value) if field in _MIRRORED else value
        for field, value in values.items()
    }


def _fill(element: Element, values: Values) -> bool:
    """Set `element.sheet`. False if there is a share of a rating that it lacks."""
    _resolve_base_point(element, values)
    _resolve_store(element, values)
    huge = remove_placeholders(values)
    element.placeholders += huge
    values |= dict.fromkeys(field for field in huge if field.startswith("reserve"))
    for way in ("up", "down"):
        if values.get("unlimited_reserve") in (way, "both"):
            values.setdefault(f"reserve_{way}_mw", None)
    values.pop("unlimited_reserve", None)

    shares = {field: pct for field, pct in values.items() if isinstance(pct, Share)}
    element.sheet = {field: value for field, value in values.items() if field not in shares}
    if "min_p_mw" in shares and "max_p_mw" in element.sheet:
        element.sheet["min_p_mw"] = 0.0  # the minimum that it replaces is no part of the rating
    if shares and not element.has_limits:
        return False
    for field, pct in shares.items():
        values[field] = max(-MAX_POWER_MW, min(pct * element.rating_mw / 100, MAX_POWER_MW))
    if "derated_max" in values:
        values["max_p_mw"] = values.pop("derated_max")
    element.sheet = with_both_ramps(values)
    return True


def _resolve_base_point(element: Element, values: Values) -> None:
    """Replace p_mw and scaling by the base point that they give, unless base_p_mw is there."""
    is_given = "p_mw" in values or "scaling" in values
    base_mw = values.pop("p_mw", element.p_mw) * values.pop("scaling", element.scaling)
    if is_given and not element.is_slack:
        values.setdefault("base_p_mw", 0.0 + SIGNS[element.table] * base_mw)


def _resolve_store(element: Element, values: Values) -> None:
    """Turn a store's rates into limits, its shares into per cent, and two efficiencies into one."""
    if discharge_mw := values.pop("max_discharge_mw", 0):
        values["max_p_mw"] = abs(discharge_mw)
    charge_mw = values.pop("max_charge_mw", None)
    if charge_mw and values.get("min_p_mw", 0) >= 0:
        values["min_p_mw"] = -abs(charge_mw)
    has_minimum = "min_p_mw" in values or element.given["min_p_mw"] or charge_mw is not None
    if values.get("max_energy_mwh") and values.get("max_p_mw", 0) > 0 and not has_minimum:
        values["min_p_mw"] = -values["max_p_mw"]  # it can charge at its rating
    for field in _OF_CAPACITY:
        if isinstance(values.get(field), Share):
            values[field.replace("_mwh", "_pct")] = float(values.pop(field))
    if values.keys() & {"charge_efficiency_pct", "discharge_efficiency_pct"}:
        charge_pct = values.pop("charge_efficiency_pct", 100.0)
        discharge_pct = values.get("discharge_efficiency_pct", 100.0)
        values.setdefault("efficiency_pct", charge_pct * discharge_pct / 100)
