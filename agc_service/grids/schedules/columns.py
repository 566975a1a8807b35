"""What each heading of a schedule sheet means: a time, a field of the event, or a unit."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from agc_service.dispatching.model.labels import misspelling
from agc_service.errors import Fault, listing, pointer
from agc_service.grids.faults import shown
from agc_service.grids.sheets.headers import squashed
from agc_service.grids.sheets.measures import POWER, TIME, parse_measure

_SPELLINGS = {
    "time": "time at timestamp datetime dateandtime from start starttime intervalstart "
    "intervalbeginning periodstart when hour timeofday localtime",
    "date": "date day deliverydate tradingdate operatingdate",
    "end": "to end endtime intervalend periodend until",
    "zone": "timezone zone tz utcoffset",
    "ramp_s": "ramps ramp ramptime rampduration",
    "scheduled_interchange_mw": "scheduledinterchange interchange netinterchange "
    "interchangeschedule netscheduledinterchange nsi",
    "p_mis_mw": "pmis mismatch",
    "total_mis_mw": "totalmis totalmismatch",
    "note": "note notes comment comments remark remarks",
}
_FIELDS = {word: field for field, words in _SPELLINGS.items() for word in words.split()}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_TRAILING = re.compile(r"(.*?)[ _]+([kmg]w|s|min|utc|gmt)", re.IGNORECASE)
_TEXTS = ("time", "date", "end", "zone", "note")
_SUGGESTIONS = 5  # a search is slow in a large fleet, so only the first faults get one


class Column(NamedTuple):
    position: int
    heading: str
    field: str  # `base_p_mw` for a unit
    unit: str = ""  # as an event names it
    aside: str = ""  # what the heading has in brackets: a zone, or a unit of measure

    @property
    def is_number(self) -> bool:
        return self.field not in _TEXTS


def field_of(heading: str) -> tuple[str | None, str]:
    """The field that a heading names, if any, and what it has in brackets."""
    stem, aside = _split(heading)
    return _FIELDS.get(squashed(stem)), aside


def factor(field: str, measure_text: str) -> float | None:
    """What turns this unit of measure into the field's own. None if it is of another kind."""
    if not measure_text:
        return 1.0
    measure = parse_measure(measure_text)
    if measure is None or measure.dimension != (TIME if field == "ramp_s" else POWER):
        return None
    return float(measure.size * (3600 if field == "ramp_s" else 1))


def read_columns(
    headings: Sequence[str], units: Mapping[str, Sequence[str]], faults: list[Fault]
) -> list[Column]:
    """`units` gives the ids of the units that each id or name stands for. Adds to `faults`."""
    loosely: dict[str, list[str]] = {}
    for label in units:
        loosely.setdefault(squashed(label), []).append(label)
    columns: dict[tuple[str, str], Column] = {}
    for position, heading in enumerate(headings):
        if not heading:
            continue
        try:
            column = _column(position, heading, units, loosely, hint=len(faults) < _SUGGESTIONS)
            meaning = column.field, units[column.unit][0] if column.unit else ""
            if (first := columns.setdefault(meaning, column)) is not column:
                raise ValueError(f"means the same as {shown(first.heading)}. Keep one")
        except ValueError as error:
            detail = f"The schedule's column {shown(heading)} {error}."
            faults.append(Fault(detail, pointer("sheet", heading[:200])))
    return list(columns.values())


def _column(
    position: int,
    heading: str,
    units: Mapping[str, Sequence[str]],
    loosely: Mapping[str, list[str]],
    *,
    hint: bool,
) -> Column:
    field, aside = field_of(heading)
    if field and heading not in units:
        column = Column(position, heading, field, aside=aside)
    else:
        for name, measure in ((heading, ""), _split(heading)):
            if labels := [name] if name in units else loosely.get(squashed(name), []):
                column = Column(position, heading, "base_p_mw", labels[0], measure)
                break
        else:
            known = [*units, "time", "ramp_s", "scheduled_interchange_mw", "note"]
            raise ValueError(
                f"is neither a unit nor a field.{misspelling(heading, known) if hint else ''} Use "
                "a unit's id or name, or delete the column"
            )
        if len(ids := {unit: None for label in labels for unit in units[label]}) > 1:
            raise ValueError(f"is the name of several units. Use an id: {listing(ids)}")
    if column.is_number and factor(column.field, column.aside) is None:
        wanted = "s or min" if column.field == "ramp_s" else "MW"
        raise ValueError(f"is in {shown(column.aside)}. Give it in {wanted}")
    return column


def _split(heading: str) -> tuple[str, str]:
    found = _BRACKETED.fullmatch(heading[:200]) or _TRAILING.fullmatch(heading[:200])
    return (found[1], found[2].strip()) if found else (heading, "")
