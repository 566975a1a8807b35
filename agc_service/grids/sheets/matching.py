"""Gives each row of a unit sheet to the element that it names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from agc_service.config.limits import MAX_COST_SIZE, MAX_FAULTS, MAX_POWER_MW
from agc_service.errors import Fault, listing, pointer, suggestion
from agc_service.grids.faults import notices, refuse_if, shown
from agc_service.grids.fleet.elements import Element, remove_placeholders, with_both_ramps
from agc_service.grids.net.tables import SIGNS
from agc_service.grids.sheets.table import Entry, OfRating, read_cell, read_sheet
from agc_service.schemas import Notice

_SUGGESTIONS = 5  # a search is slow in a large fleet, so only the first faults get one
_MIRRORED = {"min_p_mw": "max_p_mw", "max_p_mw": "min_p_mw", "base_p_mw": "base_p_mw"}


def apply_sheet(data: bytes, elements: list[Element]) -> list[Notice]:
    """Set `sheet` on the elements that have a row. Raises InvalidInputError with every fault."""
    faults: list[Fault] = []
    sheet = read_sheet(data, {e.name for e in elements if e.name}, faults)
    directory = _Directory(elements)
    first_rows: dict[str, Entry] = {}
    idle, mirrored = [], []
    for entry in sheet.entries:
        if len(faults) >= MAX_FAULTS:
            break
        if not (element := directory.find(entry, faults)):
            continue
        first = first_rows.setdefault(element.id, entry)
        if not element.in_service:
            idle.append(element.id)
        elif first is entry:
            values = _values(entry, sheet.decimal_mark, faults)
            if _counts_consumption(element, values):
                values = _mirrored(values)
                mirrored.append(element.id)
            _fill(element, entry, _with_base_point(element, values), faults)
        elif first.cells != entry.cells:
            problem = f"names {element.id} again, with other values than row {first.row}. Keep one"
            faults.append(_fault(entry, problem))
    refuse_if(faults)
    return [
        *sheet.warnings,
        *notices(
            "sheet_rows_unused",
            idle,
            "out of service in the network, so the row in the unit sheet is not used.",
        ),
        *notices(
            "sheet_sign_changed",
            mirrored,
            "the limits and the base point in the unit sheet are read as consumption, as in "
            "pandapower. To count generation as positive, use negative numbers and base_p_mw.",
        ),
    ]


class _Directory:
    """The elements by id and by name, spelt exactly or loosely."""

    def __init__(self, elements: list[Element]) -> None:
        self._labels = [e.name or e.id for e in elements if e.table != "load" or e.controllable]
        self._labels += [e.id for e in elements if e.name and e.is_dispatchable]
        self._indexes: list[tuple[Callable[[str], str], dict[str, list[Element]]]] = []
        for spelling in (str, _loosely):
            by_name = defaultdict(list)
            for element in elements:
                if element.name:
                    by_name[spelling(element.name)].append(element)
            by_label = {label: _likeliest(same) for label, same in by_name.items()}
            self._indexes.append((spelling, by_label | {e.id: [e] for e in elements}))

    def find(self, entry: Entry, faults: list[Fault]) -> Element | None:
        matches = (index.get(spelling(entry.label)) for spelling, index in self._indexes)
        found = next(filter(None, matches), [])
        if len(found) == 1 or (found and not found[0].in_service):
            return found[0]
        if found:
            ids = listing(element.id for element in found)
            problem = f"names {shown(entry.label)}, as several are called. Use an id: {ids}"
        elif not entry.label:
            problem = "has values and no unit. Name one, or delete the row"
        elif entry.label.startswith("#") and not entry.cells:  # a comment
            return None
        else:
            hint = suggestion(entry.label, self._labels) if len(faults) < _SUGGESTIONS else ""
            problem = (
                f"names {shown(entry.label)}, which is not in the network.{hint} "
                "Use an id such as gen:0 or a name, or delete the row"
            )
        faults.append(_fault(entry, problem))
        return None


def _loosely(label: str) -> str:
    """Without what typing and spreadsheets change: case, spaces, quotes and leading zeros."""
    label = unicodedata.normalize("NFKC", label).casefold().strip("'\" ")
    label = re.sub(r"\s", "", label).translate(str.maketrans("’‘“”–—", "''\"\"--"))
    return re.sub(r"^0+(?=\d+$)|(?<=\d)\.0$", "", label)


def _likeliest(same_name: list[Element]) -> list[Element]:
    """A name means a unit rather than a load that shares it, or an element that is off."""
    running = [element for element in same_name if element.in_service]
    return [element for element in running if element.is_dispatchable] or running or same_name


def _values(entry: Entry, mark: str | None, faults: list[Fault]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for column, cell in entry.cells.items():
        try:
            values[column.field] = _within_limits(column.field, read_cell(column, cell, mark))
        except ValueError as error:
            problem = f"has {shown(cell)} under {shown(column.heading)}, {error}"
            faults.append(_fault(entry, problem, column.field))
    return values


def _counts_consumption(element: Element, values: dict[str, Any]) -> bool:
    """Whether a row has pandapower's signs: it has p_mw, or would make a mere load generate."""
    if SIGNS[element.table] > 0:
        return False
    powers_mw = [values[field] for field in _MIRRORED if field in values] or [0.0]
    only_draws = max(element.given["max_p_mw"], element.given["base_p_mw"]) <= 0
    all_positive = min(powers_mw) >= 0 and max(powers_mw) > 0
    return "p_mw" in values or (element.table == "load" and only_draws and all_positive)


def _mirrored(values: dict[str, Any]) -> dict[str, Any]:
    return {
        _MIRRORED.get(field, field): type(value)(0.0 - value) if field in _MIRRORED else value
        for field, value in values.items()
    }


def _with_base_point(element: Element, values: dict[str, Any]) -> dict[str, Any]:
    """base_p_mw in place of the network's own two columns. It wins if it is given as well."""
    rest = dict(values)
    base_mw = rest.pop("p_mw", element.p_mw) * rest.pop("scaling", element.scaling)
    if len(rest) == len(values) or element.is_slack:
        return rest
    return {"base_p_mw": 0.0 + SIGNS[element.table] * base_mw} | rest


def _fill(element: Element, entry: Entry, values: dict[str, Any], faults: list[Fault]) -> None:
    shares = {field: pct for field, pct in values.items() if isinstance(pct, OfRating)}
    huge = remove_placeholders(values)
    element.placeholders += huge
    values |= dict.fromkeys(field for field in huge if field.startswith("reserve"))
    element.sheet = {field: value for field, value in values.items() if field not in shares}
    if shares and not element.has_limits:
        problem = f"gives a share of the rating of {element.id}, which has none. Give its limits"
        faults.append(_fault(entry, problem))
    for field, pct in shares.items():
        values[field] = max(-MAX_POWER_MW, min(pct * element.rating_mw / 100, MAX_POWER_MW))
    element.sheet = with_both_ramps(values)


def _within_limits(field: str, value: float | str) -> float | str:
    if isinstance(value, str):
        return value
    if field.startswith(("ramp", "reserve")) and value < 0:
        raise ValueError("which is negative. Write it as a size, without a sign")
    most = MAX_COST_SIZE if field.startswith("cp") else MAX_POWER_MW
    may_be_open = field.startswith(("ramp", "reserve", "min", "max"))
    if abs(value) >= most and (isinstance(value, OfRating) or not may_be_open):
        raise ValueError(f"which is not within ±{most:g}. Check its unit of measure")
    return value


def _fault(entry: Entry, problem: str, *field: str) -> Fault:
    return Fault(
        f"Row {entry.row} of the unit sheet {problem}.", pointer("units", entry.row, *field)
    )
