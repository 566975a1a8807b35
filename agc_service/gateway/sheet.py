"""Reads the points sheet, and checks it against the links and the grid. A fault names its row."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from math import isfinite
from pathlib import Path

from agc_service.errors import InvalidInputError, listing, suggestion
from agc_service.gateway.points import (
    AREA_INPUTS,
    IEC104_TYPES,
    OF_UNITS,
    QUANTITIES,
    TYPES,
    Point,
)
from agc_service.gateway.settings import LinkSettings
from agc_service.grids.faults import shown
from agc_service.grids.files import sizes
from agc_service.grids.sheets.numbers import decimal_mark, read_number
from agc_service.grids.sheets.rows import (
    SURE,
    Cell,
    Percent,
    Row,
    SheetKind,
    find_table,
    is_summary,
)
from agc_service.grids.sheets.unit_names import UnitNames
from agc_service.library.arguments import file_bytes

COLUMNS = ("link", "address", "quantity", "of", "type", "scale", "table")
_REQUIRED = COLUMNS[:3]
_TABLES = ("holding", "input", "coil", "discrete")


def _score(texts: list[str], _below: Sequence[list[str]]) -> int:
    known = {text.casefold() for text in texts} & set(COLUMNS)
    return len(known) + SURE * (known >= set(_REQUIRED)) if len(known) > 1 else 0


_POINTS_SHEET = SheetKind(
    "points sheet",
    _score,
    f"The points sheet has no row of headings. Give it {','.join(COLUMNS[:-1])}.",
    sizes.MAX_TABLE_ROWS,
)


def read_points(path: Path, links: Mapping[str, LinkSettings]) -> list[Point]:
    table = find_table(file_bytes(path), _POINTS_SHEET)
    headings = [heading.casefold() for heading in table.headings]
    _refuse(list(_heading_faults(headings)))
    rows = [row for row in table.rows if not _is_layout(row, headings)]
    numbers = [headings.index(name) for name in ("address", "scale") if name in headings]
    texts = (str(row.cells[at]) for row in rows for at in numbers if at < len(row.cells))
    mark = decimal_mark(texts, comma_separated=table.delimiter == ",")
    points, faults = [], []
    for row in rows:
        try:
            points.append(_point(row, headings, links, mark))
        except ValueError as error:
            faults.append(row_fault(row.number, str(error)))
    _refuse(faults or list(_clashes(points, links)))
    if not points:
        raise InvalidInputError("The points sheet has headings and no rows. Add them.")
    return points


def row_fault(row: int, detail: str) -> str:
    return f"Row {row} of the points sheet: {detail}"


def _refuse(faults: list[str]) -> None:
    if faults:
        raise InvalidInputError(*faults)


def _is_layout(row: Row, headings: list[str]) -> bool:
    """Whether a row is the headings again, dashes under them, or a spreadsheet's total."""
    texts = [str(cell).casefold() for cell in row.cells]
    quantity = dict(zip(headings, texts, strict=False)).get("quantity")
    is_total = not quantity and any(map(is_summary, row.cells))
    return texts == headings or is_total or not any(map(str.isalnum, "".join(texts)))


def _heading_faults(headings: list[str]) -> Iterator[str]:
    """Other columns are the user's notes. One that is nearly ours would go unseen as a note."""
    notes = [heading for heading in headings if heading not in COLUMNS]
    for name in COLUMNS:
        nearly = [note for note in notes if name in note and len(name) > 2]
        nearly += get_close_matches(name, notes, cutoff=0.75)
        if headings.count(name) > 1:
            yield f"The points sheet has two columns called {name}. Delete one."
        elif name not in headings and nearly:
            yield f"The points sheet has a column {shown(nearly[0])}. Is that {name}? Rename it."
        elif name not in headings and name in _REQUIRED:
            yield f"The points sheet has no column called {name}. Add it."


def _point(
    row: Row, headings: list[str], links: Mapping[str, LinkSettings], mark: str | None
) -> Point:
    if any(cell != "" for cell in row.cells[len(headings) :]):
        raise ValueError("it has more cells than headings. Quote a name or number with a comma.")
    cells = dict.fromkeys(COLUMNS, "") | dict(zip(headings, row.cells, strict=False))
    link = _one_of("link", _text(cells["link"]), links)
    quantity = _one_of("quantity", cells["quantity"], QUANTITIES)
    of = _text(cells["of"])
    if bool(of) != (quantity in (*OF_UNITS, "tie_mw")):
        remedy = "Leave `of` empty" if of else "Name the unit or the tie under `of`"
        raise ValueError(f"{remedy} for {quantity}.")
    scale = 1.0 if cells["scale"] == "" else _number("scale", cells["scale"], mark)
    if scale == 0:
        raise ValueError("scale is 0. Give what one raw count is worth, such as 0.001 for kW.")

    is_modbus = links[link].protocol == "modbus"
    table = _one_of("table", cells["table"] or "holding", _TABLES) if is_modbus else ""
    if table in ("coil", "discrete"):
        kind = _one_of("type", cells["type"] or "bit", ["bit"])
    elif is_modbus:
        kind = _one_of("type", cells["type"], [name for name in TYPES if name != "bit"])
    else:
        kind = _one_of("type", cells["type"] or "float32", IEC104_TYPES)
    address = _number("address", cells["address"], mark)
    highest = 2**16 - TYPES[kind].registers if is_modbus else 2**24 - 1
    if not (address.is_integer() and 0 <= address <= highest):
        raise ValueError(f"address is {address:g}. Give a whole number from 0 to {highest}.")

    point = Point(link, int(address), quantity, of, kind, scale, table, row.number)
    if point.is_written and table in ("input", "discrete"):
        raise ValueError(f"the table {table} cannot be written. Use holding.")
    if kind == "bit" and point.is_analog:
        raise ValueError(f"{quantity} cannot be one bit. Use a register, with its type.")
    if quantity == "watchdog" and kind == "normalized":
        raise ValueError("a watchdog counts in whole numbers. Use int16 or float32.")
    return point


def _text(cell: Cell) -> str:
    """A workbook keeps a name such as 101 as a number."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _one_of(column: str, cell: Cell, choices: Collection[str]) -> str:
    found = [cell] if cell in choices else UnitNames.of(dict.fromkeys(choices)).find(str(cell))
    if len(found) == 1:
        return str(found[0])
    problem = "empty" if cell == "" else shown(cell)
    hint = suggestion(str(cell), choices)
    raise ValueError(f"{column} is {problem}.{hint} Use one of: {listing(choices, 20)}.")


def _number(column: str, cell: Cell, mark: str | None) -> float:
    if cell == "":
        raise ValueError(f"{column} is empty. Fill it in, or delete the row.")
    try:
        number, suffix = read_number(cell, mark) if isinstance(cell, str) else (cell, "")
    except ValueError as error:
        raise ValueError(f"{column} is {shown(cell)}, {error}.") from None
    if suffix or isinstance(cell, Percent) or not isfinite(number):
        raise ValueError(f"{column} is {shown(cell)}. Write a plain decimal number.")
    return float(number)


def _clashes(points: list[Point], links: Mapping[str, LinkSettings]) -> Iterator[str]:
    rows: dict[tuple[object, ...], int] = {}
    for point in points:
        if links[point.link].protocol == "modbus":
            space, width = point.table, TYPES[point.type].registers
        else:  # commands have addresses of their own
            space, width = str(point.is_written), 1
        keys = [(point.link, space, point.address + k) for k in range(width)]
        if others := {rows.setdefault(key, point.row) for key in keys} - {point.row}:
            detail = f"address {point.address} overlaps that of row {min(others)}. Change one."
            yield row_fault(point.row, detail)
    quantities = {point.quantity for point in points}
    if quantities.isdisjoint(AREA_INPUTS) and (written := [p for p in points if p.is_written]):
        detail = f"only the gateway that runs the loop may write. Add one of {listing(AREA_INPUTS)}"
        yield row_fault(written[0].row, f"{detail}, or delete the setpoints and watchdogs.")
    if "tie_mw" in quantities:
        detail = "interchange_mw stands beside tie_mw. Keep the total or the ties, not both."
        yield from (row_fault(p.row, detail) for p in points if p.quantity == "interchange_mw")
