"""Reads a sheet with a row per bid as one event for each time at which a bid starts or ends."""

import re
from bisect import bisect_left
from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

from agc_service.config import limits
from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import check_size, shown
from agc_service.grids.net.columns import text
from agc_service.grids.series.schedule import NOTES, SheetEvent, instant
from agc_service.grids.series.table import Column, TimeTable
from agc_service.grids.series.times.columns import COUNTED, sides
from agc_service.grids.series.times.stamps import HOUR_S
from agc_service.grids.series.times.timeline import RowTimes, TimeOptions
from agc_service.grids.sheets.cells import is_empty
from agc_service.grids.sheets.headings import split_heading, squashed, words
from agc_service.grids.sheets.measures import (
    ENERGY,
    MONEY,
    POWER,
    TIME,
    factor,
    parse_measure,
    with_symbols,
)
from agc_service.grids.sheets.unit_headings import key_rank
from agc_service.grids.sheets.unit_names import UnitNames

_SPELLINGS = {
    "direction": "direction flowdirection biddirection dir updown richtung",
    "volume": "volume bidvolume quantity capacity offeredcapacity offeredvolume amount power mw",
    "price": "price bidprice energyprice offerprice activationprice preis",
}
_FIELDS = {word: field for field, names in _SPELLINGS.items() for word in names.split()}
_FIELDS |= dict.fromkeys(["resolution", "duration"], "length")
_ID = re.compile(r"(bid|offer|order)? ?(id|m ?rid|ref|reference|no|number)")
_WAYS = {
    **dict.fromkeys(["up", "upward", "upwards", "pos", "positive", "raise", "inc", "+", "↑"], "up"),
    **dict.fromkeys(["down", "downward", "downwards", "neg", "negative", "lower", "dec"], "down"),
    **dict.fromkeys(["-", "−", "↓"], "down"),
}
_PER_KWH = re.compile(r"(?i)(/|\b(per|pro|je)) ?kwh")
_PER_MWH = MONEY._replace(power=-1, time=-1)


class _Bid(NamedTuple):
    row: int
    start_s: float
    end_s: float
    unit: str
    way: str
    step: tuple[float, float]  # MW, and the price per MWh


def has_bids(headings: list[str], names: UnitNames) -> bool:
    fields = [_field(heading)[0] for heading in headings if heading not in names.units]
    return len({*fields} & {*_SPELLINGS}) > 1


def read_bids(table: TimeTable, names: UnitNames, options: TimeOptions) -> list[SheetEvent]:
    """Raises InvalidInputError with every fault."""
    table.find_times(lambda heading: _field(heading)[0] is None)
    used = [t for side in sides(table.times) for t in side.values()]
    table.restore_as_values(lambda time: time.kind in COUNTED or time not in used)
    columns = _columns(table)
    has_ids = any(map(_is_id, table.columns))
    table.find_decimal_mark([columns["volume"], columns["price"]])
    if not squashed(_field(columns["volume"].heading)[1]):
        table.source.refuse_unless_in_mw([columns["volume"].heading], or_energy=True)
    title = with_symbols(table.source.title)
    if not squashed(_field(columns["price"].heading)[1]) and _PER_KWH.search(title):
        raise InvalidInputError("A note speaks of a price per kWh. Write that in its heading.")
    rows = [row for row in table.rows if any(c.cells[row] != "" for c in columns.values())]
    timeline = table.timeline([()] * len(table.rows), options._replace(needs_ends=True), rows)
    if timeline.start_s and not (timeline.end_s or table.found.faults or "length" in columns):
        raise InvalidInputError("The bids have no ends. Add a column end, with times like 20:00.")
    bids, firsts = [], dict[tuple[object, ...], int]()
    for row in filter(timeline.start_s.__contains__, rows):
        try:
            bid = _bid(table, columns, names, timeline, row)
            if (first := firsts.setdefault(bid[1:], row)) != row and not has_ids:
                number = table.numbers[first]
                raise ValueError(f"repeats row {number}. Delete it, or give each bid an id")
            bids.append(bid)
        except ValueError as error:
            table.add_fault(row, str(error))
    table.found.refuse_if_faulty()
    if not bids:
        raise InvalidInputError("The bid sheet has headings and no bids. Add a row for each.")
    taken = listing(f"{shown(column.heading)} as {field}" for field, column in columns.items())
    unused = [shown(c.heading) for c in table.columns if c.heading and c not in columns.values()]
    table.said.append(f"Bids are from {taken}." + f" Not used: {listing(unused)}." * bool(unused))
    return _events(bids, table.numbers)


def _field(heading: str) -> tuple[str | None, str]:
    """The field that a heading names, and its unit of measure."""
    split = split_heading(heading, lambda name: _FIELDS.get(squashed(name)))
    return split or ("unit" if key_rank(heading) is not None else None, "")


def _columns(table: TimeTable) -> dict[str, Column]:
    by_field = defaultdict(list)
    for column in table.columns:
        by_field[_field(column.heading)[0]].append(column)
    by_field["unit"] = sorted(by_field["unit"], key=lambda c: key_rank(c.heading) or 0)[:1]
    for field in ("unit", *_SPELLINGS):
        if len(by_field[field]) != 1:
            table.found.fault(
                f"The bid sheet has {'several columns' if by_field[field] else 'no column'} for "
                f"the {field}. It needs one each for start, end, unit, direction, volume and price."
            )
    table.found.refuse_if_faulty()
    columns = {f: by_field[f][0] for f in ("unit", *_SPELLINGS, "length") if by_field[f]}
    for column in (c for c in table.columns if c not in columns.values() and any(c.texts)):
        if squashed(column.heading) not in NOTES and not _is_id(column):
            table.found.fault(_unknown(column))
    table.found.refuse_if_faulty()
    written = {re.sub(r"[-+−\d.,']", "", cell) for cell in columns["price"].texts}
    measures = map(parse_measure, [_field(columns["price"].heading)[1], *written])
    if len({measure.currency for measure in measures if measure and measure.currency}) > 1:
        raise InvalidInputError("The bids are in different currencies. Convert them to one.")
    for field, wanted in (("volume", "MW"), ("price", "a currency per MWh")):
        if _factor(field, _field(heading := columns[field].heading)[1], HOUR_S, "") is None:
            raise InvalidInputError(f"The bid sheet's column {shown(heading)} must be in {wanted}.")
    return columns


def _is_id(column: Column) -> bool:
    ids = [*filter(None, column.texts)]
    return bool(_ID.fullmatch(words(column.heading))) and 0 < len(ids) == len(set(ids))


def _unknown(column: Column) -> str:
    cause = "may change what a row means. Keep only the bids that stand, as they are to be used"
    if _ID.fullmatch(words(column.heading)):
        cause = "repeats an id, as versions of one bid do. Keep only the bids that stand"
    elif {"direction", "sign"} & {*words(column.heading).split()}:
        cause = "may turn the sign of a price. Write what an up bid is paid and a down bid pays"
    return f"The column {shown(column.heading)} {cause}. Then delete it, or call it note."


def _length_s(column: Column, row: int) -> float:
    """From `PT15M`, `15 min`, or 15 under `Duration (min)`."""
    found = re.fullmatch(r"(?:PT)?(\d{1,5})(?:\.0)? ?([A-Za-z]*)", str(column.cells[row]))
    measure = found and parse_measure(found[2] or _field(column.heading)[1])
    if not found or not measure or measure.dimension != TIME or not int(found[1]):
        raise ValueError(f"has no length under {shown(column.heading)}. Write it like 15 min")
    return float(int(found[1]) * measure.size * HOUR_S)


def _factor(field: str, stated: str, length_s: float, suffix: str) -> float | None:
    """To MW or a price per MWh. A currency alone, beside a number, leaves that to the heading."""
    measure = parse_measure(suffix or stated)
    if field == "price" and measure and measure.dimension == MONEY and measure.size == 1:
        return _factor(field, stated, length_s, "") if suffix else 1.0
    sizes = {_PER_MWH: 1.0} if field == "price" else {POWER: 1.0, ENERGY: HOUR_S / length_s}
    return factor(suffix or stated, sizes)


def _bid(
    table: TimeTable, columns: dict[str, Column], names: UnitNames, timeline: RowTimes, row: int
) -> _Bid:
    """Raises ValueError, with the end of a sentence about the row."""
    start_s, end_s = timeline.start_s[row], timeline.end_s.get(row)
    cells = {field: column.cells[row] for field, column in columns.items()}
    empty = [f for f, cell in cells.items() if is_empty(cell) and cell not in _WAYS]
    if "length" in columns:
        stated_s, end_s = end_s, start_s + _length_s(columns["length"], row)
        if stated_s not in (None, end_s):
            raise ValueError("has an end and a length that differ. Keep one of those columns")
    if end_s is None or empty:
        raise ValueError(f"has no {(empty or ['end'])[0]}. Add it, or delete the row")
    name = text(cells["unit"]) or ""
    if not (found := names.labels(name)):
        hint = table.found.hint(name, names.units)
        raise ValueError(f"names {shown(name)}, which is not a unit.{hint} Use an id or a name")
    unit = names.only(found, f"has {shown(name)}, which ")
    if (way := _WAYS.get(squashed(said := str(cells["direction"])) or said)) is None:
        raise ValueError(f"has the direction {shown(cells['direction'])}. Write up or down")
    p_mw, price = (
        table.number(c, row, partial(_factor, field, _field(c.heading)[1], end_s - start_s))
        for field, c in columns.items()
        if field in ("volume", "price")
    )
    if p_mw < 0 and way == "up":
        raise ValueError("is an up bid with a negative volume. Correct one of them")
    if abs(p_mw) >= limits.MAX_POWER_MW or abs(price) >= limits.MAX_COST_SIZE:
        raise ValueError("has a volume or a price of absurd size. Check its unit of measure")
    return _Bid(row, start_s, end_s, unit, way, (abs(p_mw), price))


def _events(bids: list[_Bid], numbers: list[int]) -> list[SheetEvent]:
    """An event gives all the bids that a unit then has, since it replaces those it had."""
    rows: dict[float, int] = {bid.end_s: bid.row for bid in bids}
    rows |= {bid.start_s: bid.row for bid in reversed(bids)}
    changes_s: dict[str, set[float]] = defaultdict(set)
    for bid in bids:
        changes_s[bid.unit] |= {bid.start_s, bid.end_s}
    times_s = {unit: sorted(own) for unit, own in changes_s.items()}
    units: dict[float, dict[str, Any]] = {at_s: {} for at_s in sorted(rows)}
    count, counted = 0, "bids, counted at each change"
    for bid in bids:
        own = times_s[bid.unit]
        lasts = own[bisect_left(own, bid.start_s) : bisect_left(own, bid.end_s)]
        count += len(lasts)
        check_size(count, limits.MAX_BODY_VALUES, counted, "Send it in parts.")
        units[bid.end_s].setdefault(bid.unit, {"bids": None})
        for at_s in lasts:
            change = units[at_s].setdefault(bid.unit, {"bids": None})
            if bid.step[0]:
                change["bids"] = change["bids"] or {"up": [], "down": []}
                change["bids"][bid.way].append(bid.step)
    return [
        SheetEvent(numbers[rows[at_s]], {"at": instant(at_s), "units": changes})
        for at_s, changes in units.items()
    ]
