"""Reads a sheet with a row per time as the fields of one event for each row."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import compress
from typing import Any, NamedTuple

from agc_service.config import limits
from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import check_size, shown
from agc_service.grids.series.load_layouts import stack_times_of_day
from agc_service.grids.series.table import Column, TimeTable
from agc_service.grids.series.times.columns import COUNTED
from agc_service.grids.series.times.timeline import TimeOptions
from agc_service.grids.sheets.cells import is_empty
from agc_service.grids.sheets.headings import split_heading, squashed
from agc_service.grids.sheets.measures import POWER, TIME, factor, parse_measure, power_name
from agc_service.grids.sheets.rows import Cell
from agc_service.grids.sheets.unit_headings import key_rank
from agc_service.grids.sheets.unit_names import UnitNames

_SPELLINGS = {
    "ramp_s": "ramp ramptime rampduration",
    "scheduled_interchange_mw": "scheduledinterchange interchange netinterchange "
    "interchangeschedule netscheduledinterchange nsi",
    "p_mis_mw": "pmis mismatch",
    "total_mis_mw": "totalmis totalmismatch",
    "note": "note notes comment comments remark remarks",
}
_FIELDS = {word: field for field, words in _SPELLINGS.items() for word in words.split()}
NOTES = _SPELLINGS["note"].split()
_BASE_POINT = re.compile(r"(?:basep|basepoint|setpoint|schedule|power|load|value|p|)([kmg]wh?)?")


class SheetEvent(NamedTuple):
    row: int  # as a spreadsheet counts
    fields: dict[str, Any]


class _Meaning(NamedTuple):
    field: str  # `base_p_mw` for a unit
    labels: Sequence[str] = ()  # of the units that the heading may name
    measure: str = ""

    def __str__(self) -> str:
        measure = parse_measure(self.measure)
        return f"a base point in {power_name(measure)}" if self.labels and measure else self.field

    def factor(self, suffix: str = "") -> float | None:
        """To MW or seconds, from the measure beside a number or else the heading's."""
        sizes = {TIME: 3600} if self.field == "ramp_s" else {POWER: 1}
        return factor(suffix or self.measure, sizes)


def instant(at_s: float) -> str:
    return datetime.fromtimestamp(at_s, UTC).isoformat()


def read_schedule(
    table: TimeTable, names: UnitNames, options: TimeOptions, ramp_s: float | None
) -> list[SheetEvent]:
    """Raises InvalidInputError with every fault."""
    unknown = [c.heading for c in table.columns if _meaning(c.heading, names) is None]
    if of_units := next((heading for heading in unknown if key_rank(heading) is not None), None):
        stack_times_of_day(table)
    table.find_times(lambda heading: _meaning(heading, names) is None)
    table.restore_as_values(lambda time: time.kind in COUNTED)  # they may be misspelt units
    if not table.times:
        raise InvalidInputError(table.no_headings)
    if of_units:
        _spread_units(table, of_units)
    columns = _columns(table, names)
    table.found.refuse_if_faulty()
    numbers = {meaning: column for meaning, column in columns.items() if meaning.field != "note"}
    bare = (c for m, c in numbers.items() if m.field != "ramp_s" and not squashed(m.measure))
    table.source.refuse_unless_in_mw([column.heading for column in bare], or_energy=True)
    table.find_decimal_mark(numbers.values())
    filled = [[m for m, c in columns.items() if not is_empty(c.cells[row])] for row in table.rows]
    keys = [[m for m in meanings if m.field not in ("ramp_s", "note")] for meanings in filled]
    timeline = table.timeline(keys, options, compress(table.rows, filled))
    events, given = [], dict[tuple[float, _Meaning], int]()
    for row, at_s in timeline.start_s.items():
        # Two rows may share a time, to ramp differently, but not a value.
        firsts = ((m, given.setdefault((at_s, m), row)) for m in keys[row])
        for meaning, first in [pair for pair in firsts if pair[1] != row][:1]:
            heading, number = shown(columns[meaning].heading), table.numbers[first]
            table.add_fault(row, f"gives {heading} for the same time as row {number}. Keep one")
        fields: dict[str, Any] = {}
        for meaning in filled[row]:
            try:
                _add_value(fields, meaning, table, columns[meaning], row)
            except ValueError as error:
                table.add_fault(row, str(error))
        if (own_s := fields.pop("ramp_s", ramp_s)) and fields.keys() - {"note"}:
            fields["ramp_s"] = own_s
        if fields:
            events.append(SheetEvent(table.numbers[row], {"at": instant(at_s)} | fields))
    table.found.refuse_if_faulty()
    if not events:
        raise InvalidInputError("The schedule has headings and no values. Add a row for each time.")
    taken = (f"{shown(column.heading)} as {m}" for m, column in numbers.items())
    table.said.append(f"Values are from {listing(taken)}.")
    return events


def _spread_units(table: TimeTable, heading: str) -> None:
    """Turn a row for each unit and time into a column for each unit, and one row for each time."""
    units = next((c for c in table.columns if c.heading == heading), None)
    powers = [c for c in table.columns if _BASE_POINT.fullmatch(squashed(c.heading) or "-")]
    if units is None or len(powers) != 1:
        return
    power, stated = powers[0], re.search(r"(?i)[kmg].*[wh]", powers[0].heading)
    others = [c for c in table.columns if c is not units and c is not power]
    seen, firsts = Counter[object](), dict[object, int]()
    cells: dict[str, dict[int, Cell]] = {}
    for row, (time, unit) in enumerate(zip(table.written_times, units.texts, strict=True)):
        seen[time, unit] += 1  # a time comes twice in autumn
        key = time if all(time) else row, seen[time, unit], *(c.cells[row] for c in others)
        name = unit.removesuffix(".0") + (f" ({stated[0]})" if unit and stated else "")
        cells.setdefault(name, {})[firsts.setdefault(key, row)] = power.cells[row]
    rows = [*firsts.values()]
    check_size(len(rows), limits.MAX_QUEUED_EVENTS, "times", "Send it in parts.")
    check_size(len(rows) * len(cells), limits.MAX_SHEET_CELLS, "cells", "Send it in parts.")
    table.columns = others
    table.keep(rows)
    table.columns += [Column(n, [own.get(row, "") for row in rows]) for n, own in cells.items()]


def _meaning(heading: str, names: UnitNames) -> _Meaning | None:
    if heading in names.units:
        return _Meaning("base_p_mw", (heading,))

    def named(name: str) -> _Meaning | None:
        if field := _FIELDS.get(squashed(name)):
            return _Meaning(field)
        return _Meaning("base_p_mw", tuple(found)) if (found := names.labels(name)) else None

    split = split_heading(heading, named)
    return split and split[0]._replace(measure=split[1])


def _columns(table: TimeTable, names: UnitNames) -> dict[_Meaning, Column]:
    columns: dict[_Meaning, Column] = {}
    firsts: dict[tuple[str, str], Column] = {}
    for column in table.columns:
        heading = column.heading
        if not heading:
            for row in [row for row, cell in enumerate(column.cells) if not is_empty(cell)][:1]:
                table.add_fault(row, f"has {shown(column.cells[row])} under no heading. Add one")
            continue
        try:
            if (meaning := _meaning(heading, names)) is None:
                hint = table.found.hint(heading, [*names.units, "time", *_SPELLINGS])
                raise ValueError(
                    f"is neither a unit nor a field.{hint} Use a unit's id or name, or delete the "
                    "column"
                )
            unit = names.only(meaning.labels) if meaning.labels else ""
            if (first := firsts.setdefault((meaning.field, unit), column)) is column:
                columns[meaning] = column
            elif meaning.field != "note":
                raise ValueError(f"means the same as {shown(first.heading)}. Keep one")
            if meaning.field != "note" and meaning.factor() is None:
                wanted = "s or min" if meaning.field == "ramp_s" else "MW"
                raise ValueError(f"is in another unit of measure. Give it in {wanted}")
        except ValueError as error:
            detail = f"The schedule's column {shown(heading)} {error}."
            table.found.fault(detail, "sheet", heading[:200])
    return columns


def _add_value(
    fields: dict[str, Any], meaning: _Meaning, table: TimeTable, column: Column, row: int
) -> None:
    if meaning.field == "note":
        fields["note"] = unicodedata.normalize("NFC", str(column.cells[row]))
        return
    value = {meaning.field: table.number(column, row, meaning.factor)}
    if meaning.labels:
        fields.setdefault("units", {})[meaning.labels[0]] = value
    else:
        fields |= {"control": value} if meaning.field == "scheduled_interchange_mw" else value
