"""Gives each row of a unit sheet to the element that it names."""

from collections.abc import Callable

from agc_service.config.limits import MAX_FAULTS
from agc_service.errors import Fault, InvalidInputError, listing, pointer
from agc_service.grids.faults import notices, refuse_if, shown
from agc_service.grids.fleet.elements import Element
from agc_service.grids.sheets.cells import read_cell
from agc_service.grids.sheets.directory import Directory
from agc_service.grids.sheets.other_tables import seems_to_be
from agc_service.grids.sheets.table import Entry, Sheet, read_sheet
from agc_service.grids.sheets.values import Values, counts_consumption, fill, mirrored
from agc_service.schemas import Notice

_SUGGESTIONS = 5  # a search is slow in a large fleet, so only the first faults get one
_FEW_ROWS = 3
_TINY = 0.05  # of a rating: few machines can run so low


def apply_sheet(
    data: bytes, elements: list[Element], what_is: Callable[[str], str | None] = lambda _: None
) -> list[Notice]:
    """Set `sheet` on the elements that have a row. Raises InvalidInputError with every fault.

    `what_is` gives the kind of the network's other elements, such as "a line", by their label.
    """
    faults: list[Fault] = []
    directory = Directory(elements)
    sheet = read_sheet(data, directory.has, faults)
    _check_is_of_network(sheet, directory)
    first_rows: dict[str, Entry] = {}
    idle, as_consumption, minima = [], [], []
    for entry in sheet.entries:
        if len(faults) > MAX_FAULTS:
            break
        found = directory.find(entry.label)
        if not found or (len(found) > 1 and found[0].in_service):
            if found or entry.cells or not entry.label.startswith("#"):  # or else a comment
                hint = directory.hint(entry.label) if len(faults) < _SUGGESTIONS else ""
                problem = _unmatched(entry, sheet, found, what_is(entry.label), hint)
                faults.append(row_fault(entry, problem))
            continue
        element = found[0]
        first = first_rows.setdefault(element.id, entry)
        if not element.in_service:
            idle.append(element.id)
        elif first is entry:
            values = row_values(entry, sheet, faults)
            if "min_p_mw" in values:
                minima.append((element, values["min_p_mw"]))
            if counts_consumption(element, values):
                values = mirrored(values)
                as_consumption.append(element.id)
            try:
                fill(element, values)
            except ValueError as error:
                faults.append(row_fault(entry, str(error)))
        elif first.cells != entry.cells:
            problem = f"names {element.id} again, with other values than row {first.row}. Keep one"
            faults.append(row_fault(entry, problem))
    refuse_if(faults or minima_like_fractions(sheet, minima))
    return [
        *sheet.warnings,
        *notices(
            "sheet_rows_unused",
            idle,
            "out of service in the network, so the row in the unit sheet is not used.",
        ),
        *notices(
            "sheet_sign_changed",
            as_consumption,
            "the limits and the base point in the unit sheet are read as consumption, as in "
            "pandapower. To count generation as positive, use negative numbers and base_p_mw.",
        ),
    ]


def _check_is_of_network(sheet: Sheet, directory: Directory) -> None:
    """One error for the wrong sheet altogether, in place of one for each row."""
    strangers = [entry.label for entry in sheet.entries if not directory.has(entry.label)]
    if len(strangers) > max(_FEW_ROWS, 0.9 * len(sheet.entries)):
        what = seems_to_be(sheet.headings) or "The unit sheet seems to be of another network."
        detail = (
            f"{what} {len(strangers):,} of its {len(sheet.entries):,} rows name no element of this "
            f"one: under {shown(sheet.key)} it has {listing(map(shown, strangers), 3)}, and the "
            f"network has {directory.examples()}. Check both files."
        )
        raise InvalidInputError(Fault(detail, pointer("units")))


def _unmatched(
    entry: Entry, sheet: Sheet, found: list[Element], kind: str | None, hint: str
) -> str:
    """Why a row belongs to no one element."""
    column = shown(sheet.key) if sheet.key else "the column without a heading"
    names = f"names {shown(entry.label)} under {column}"
    if found:
        return f"{names}, as several are called. Use an id: {listing(e.id for e in found)}"
    if not entry.label:
        return f"has values and no unit under {column}. Name one, or delete the row"
    if kind:
        return f"{names}, which is {kind} and cannot be a unit. Delete the row"
    return (
        f"{names}, which is not in the network.{hint} Use an id such as gen:0 or a name, or "
        "delete the row"
    )


def row_values(entry: Entry, sheet: Sheet, faults: list[Fault]) -> Values:
    values: Values = {}
    for column, cell in entry.cells.items():
        try:
            values[column.field] = read_cell(column, cell, sheet.decimal_mark)
        except ValueError as error:
            problem = f"has {shown(cell)} under {shown(column.heading)}, {error}"
            faults.append(row_fault(entry, problem, column.field))
    return values


def minima_like_fractions(sheet: Sheet, minima: list[tuple[Element, float]]) -> list[Fault]:
    """The fault for minima that may be fractions: all from 0 to 1, and far below the ratings."""
    columns = (c for entry in sheet.entries for c in entry.cells if c.field == "min_p_mw")
    column = next(columns, None)
    if column is None or not all(0 <= minimum <= 1 for _, minimum in minima):
        return []
    is_in_per_cent = column.scale.is_share and column.scale.factor == 1
    if not any(
        minimum not in (0, element.given["min_p_mw"])
        and (is_in_per_cent or (column.scale.is_assumed and minimum < _TINY * element.rating_mw))
        for element, minimum in minima
    ):
        return []
    detail = (
        f"Every value under {shown(column.heading)} is from 0 to 1, so they may be fractions of "
        "the rating. Head the column 'Min (fraction)', or give 'Min (MW)'."
    )
    return [Fault(detail, pointer("units", "min_p_mw"))]


def row_fault(entry: Entry, problem: str, *field: str) -> Fault:
    return Fault(
        f"Row {entry.row} of the unit sheet {problem}.", pointer("units", entry.row, *field)
    )
