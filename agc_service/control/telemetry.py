"""Turns a sample into arrays, and leaves out every value that cannot be true."""

import reprlib
from collections.abc import Mapping
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np

from agc_service.config.limits import MAX_POWER_MW
from agc_service.control.nameplates import Nameplates, nameplates_of
from agc_service.dispatching.model.arrays import Bools, Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.errors import listing
from agc_service.schemas import ControlSettings, Notice

AREA_FIELDS = ("frequency_hz", "interchange_mw", "ace_mw", "signal_mw")
UNIT_FIELDS = ("measured_p_mw", "available_p_mw", "energy_mwh")

# Generators' protection has tripped long before the frequency is this far from its schedule.
_WIDEST_FREQUENCY_ERROR = 0.05
_MOST_SEPARATE_ALARMS = 20
_PLAIN_TYPES = {float, int, type(None)}


class Reading(NamedTuple):
    """A sample's usable values. NaN is not known, and None is a field that was not sent."""

    frequency_hz: float = nan
    interchange_mw: float = nan
    ace_mw: float = nan
    signal_mw: float = nan
    measured_p_mw: Floats | None = None
    available_p_mw: Floats | None = None
    energy_mwh: Floats | None = None


def read_sample(
    sample: Mapping[str, Any],
    settings: ControlSettings,
    fleet: Fleet,
    recent_mw: tuple[Floats, Floats],
) -> tuple[Reading, list[Notice]]:
    """The usable values, and the alarms for the rest.

    `recent_mw` is the lowest and highest output that each unit's recent setpoints explain.
    """
    plates = nameplates_of(fleet)
    area_faults: list[str] = []
    unit_faults: dict[int, str] = {}
    values: dict[str, Any] = {
        name: _area_value(name, sample[name], settings, area_faults)
        for name in AREA_FIELDS
        if sample.get(name) is not None
    }
    for name in UNIT_FIELDS:
        if sample.get(name) is not None:
            column = _column(name, sample[name], fleet, area_faults, unit_faults)
            for i in np.flatnonzero(_impossible(name, column, plates, recent_mw)).tolist():
                unit_faults[i] = _why_impossible(name, column[i], plates, i)
                column[i] = nan
            values[name] = column
    return Reading(**values), _alarms(fleet, area_faults, unit_faults)


def _number(value: object) -> float:
    """NaN for anything but a number of a size that a grid could have."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if abs(value) <= MAX_POWER_MW else nan
    return nan


def _area_value(name: str, given: object, settings: ControlSettings, faults: list[str]) -> float:
    value = _number(given)
    if isnan(value):
        faults.append(f"{name} is {reprlib.repr(given)}, which is no usable number.")
    elif name == "frequency_hz":
        expected_hz = nominal_hz(settings, value)
        if abs(value - expected_hz) > _WIDEST_FREQUENCY_ERROR * expected_hz:
            faults.append(f"frequency_hz is {value:g}, too far from {expected_hz:g} to be true.")
            return nan
    return value


def nominal_hz(settings: ControlSettings, frequency_hz: float) -> float:
    """The scheduled frequency, or the nearer of 50 and 60 Hz where the mode needs none."""
    return settings.scheduled_frequency_hz or (50.0 if frequency_hz < 55 else 60.0)


def _column(
    name: str, given: object, fleet: Fleet, area_faults: list[str], unit_faults: dict[int, str]
) -> Floats:
    """A field's values in the fleet's order."""
    column = np.full(len(fleet), nan)
    if not isinstance(given, Mapping):
        area_faults.append(f'{name} is {reprlib.repr(given)}, and not like {{"gen:0": 100}}.')
        return column
    positions = nameplates_of(fleet).positions
    places = list(map(positions.get, given))
    # The usual sample is all plain numbers for known units, and is read without a Python loop.
    is_plain = set(map(type, given.values())) <= _PLAIN_TYPES
    if is_plain and None not in places and len(set(places)) == len(places):
        numbers = _as_floats(list(given.values()))
        if numbers is not None:
            column[np.array(places, np.intp)] = numbers
            return column

    seen: dict[int, float] = {}
    for i, value in zip(places, given.values(), strict=True):
        if i is None or value is None:
            continue
        column[i] = number = _number(value)
        if isnan(number):
            unit_faults[i] = f"{name} is {reprlib.repr(value)}, which is no usable number"
        elif seen.setdefault(i, number) != number:
            unit_faults[i] = f"{name} has one value under its id and another under its name"
            column[i] = nan
    if unknown := [repr(label[:80]) for label in given if label not in positions]:
        area_faults.append(f"{name} names {listing(unknown)}: no unit has that id or unique name.")
    return column


def _as_floats(values: list[float | None]) -> Floats | None:
    """None if a value is NaN, infinite or too large for a float. Null becomes NaN."""
    try:
        numbers = np.array(values, float)
    except OverflowError:
        return None
    unknown = np.count_nonzero(~np.isfinite(numbers))
    return numbers if not unknown or unknown == values.count(None) else None


def _impossible(
    name: str, column: Floats, plates: Nameplates, recent_mw: tuple[Floats, Floats]
) -> Bools:
    if name == "energy_mwh":
        off_middle_mwh = np.abs(column - plates.max_energy_mwh / 2)
        return ~np.isnan(column) & ~(off_middle_mwh <= 0.6 * plates.max_energy_mwh)
    low_mw, high_mw = plates.lowest_mw, plates.highest_mw
    if name == "measured_p_mw":
        # A unit that is off can only be on its way down to 0. Any more is a frozen meter.
        low_mw = np.minimum(np.where(plates.is_off, 0.0, low_mw), recent_mw[0])
        high_mw = np.maximum(np.where(plates.is_off, 0.0, high_mw), recent_mw[1])
    margin_mw = 0.1 * plates.rating_mw + 1
    return (column < low_mw - margin_mw) | (column > high_mw + margin_mw)


def _why_impossible(name: str, value: float, plates: Nameplates, i: int) -> str:
    if name == "energy_mwh":
        size_mwh = plates.max_energy_mwh[i]
        reason = "it has no store" if isnan(size_mwh) else f"its store holds {size_mwh:g} MWh"
    elif name == "measured_p_mw" and plates.is_off[i]:
        reason = "it is off"
    else:
        reason = f"its range is {plates.lowest_mw[i]:g} to {plates.highest_mw[i]:g} MW"
    return f"{name} is {value:g}, but {reason}"


def _alarms(fleet: Fleet, area_faults: list[str], unit_faults: dict[int, str]) -> list[Notice]:
    """An alarm for each unit, so that each has its own span, unless there are very many."""
    alarms = [bad_measurement(" ".join(area_faults))] if area_faults else []
    details = {fleet.ids[i]: f"{fleet.ids[i]}: {why}." for i, why in sorted(unit_faults.items())}
    if len(details) <= _MOST_SEPARATE_ALARMS:
        return alarms + [bad_measurement(detail, [unit]) for unit, detail in details.items()]
    detail = f"{len(details):,} units have bad values. {next(iter(details.values()))}"
    return [*alarms, bad_measurement(detail, list(details))]


def bad_measurement(detail: str, units: list[str] | None = None) -> Notice:
    detail += " Such a value is left out. Check its source."
    return Notice(code="bad_measurement", units=units or [], detail=detail)
