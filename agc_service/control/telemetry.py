"""A sample's values by unit, as arrays, without those that cannot be true."""

import reprlib
from collections.abc import Mapping
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from agc_service.config.limits import MAX_POWER_MW
from agc_service.control.filters import span
from agc_service.control.nameplates import nameplates_of
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.errors import listing

_MARGIN = 0.1  # of a rating or a store's size, by which a true reading may be beyond it


class UnitValues(NamedTuple):
    """In the fleet's order. NaN is not known, and infinity was sent but is no usable value."""

    measured_p_mw: Floats
    available_p_mw: Floats
    energy_mwh: Floats
    running: Floats  # 1 or 0

    @classmethod
    def at_rest(cls, p_mw: Floats) -> "UnitValues":
        return cls(*[np.full(len(p_mw), nan)] * len(cls._fields))

    def lasting(self) -> "UnitValues":
        """Only the values that hold until the next, however long that takes."""
        unknown = np.full(len(self.running), nan)
        return self._replace(measured_p_mw=unknown, energy_mwh=unknown)

    def updated(self, newer: "UnitValues") -> "UnitValues":
        new = np.array(newer)
        return UnitValues(*np.where(np.isnan(new), self, new))


UNIT_FIELDS = UnitValues._fields


def number(value: object) -> float:
    """Infinity for anything but a number of a size that a grid could have."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if abs(value) <= MAX_POWER_MW else inf
    return inf


def read_units(sample: Mapping[str, Any], fleet: Fleet) -> tuple[UnitValues, list[str]]:
    """The values, and what is wrong with those that belong to no unit."""
    columns, faults = UnitValues.at_rest(fleet.base_p_mw)._asdict(), []
    positions = nameplates_of(fleet).positions
    for name in UNIT_FIELDS:
        if (given := sample.get(name)) is None:
            continue
        if not isinstance(given, Mapping):
            faults.append(f'{name} is {reprlib.repr(given)}, and not like {{"gen:0": 1}}.')
            continue
        places, numbers = list(map(positions.get, given)), list(given.values())
        # The usual sample needs no Python loop.
        is_usual = set(map(type, numbers)) == {float} and sum(map(abs, numbers)) <= MAX_POWER_MW
        if name == "running" or not is_usual:
            read = _breaker if name == "running" else number
            numbers = [nan if value is None else read(value) for value in numbers]
        found = dict(zip(places, numbers, strict=True))
        if len(found) < len(places):  # a unit is given under both its id and its name
            for i, value in zip(places, numbers, strict=True):
                found[i] = inf if abs(found[i] - value) > 0 else np.fmax(found[i], value)
        if found.pop(None, False) is not False:
            unknown = [repr(label[:80]) for label in given if label not in positions]
            faults.append(f"{name} names {listing(unknown)}: no unit has that id or unique name.")
        columns[name] = np.full(len(fleet), nan)
        columns[name].put(list(found), list(found.values()))
    return UnitValues(**columns), faults


def _breaker(value: object) -> float:
    return float(value) if isinstance(value, int | float) and value in (0, 1) else inf


def possible(
    values: UnitValues, fleet: Fleet, *recent_mw: Floats
) -> tuple[UnitValues, dict[int, str]]:
    """The values that can be true, and by unit why the others cannot.

    `recent_mw` are the outputs that the units' recent setpoints explain.
    """
    plates, zero = nameplates_of(fleet), np.zeros(len(fleet))
    margin_mw, size_mwh = _MARGIN * plates.rating_mw, plates.max_energy_mwh
    # A unit that is off can only be on its way down to 0, and a derated one to its new limit.
    is_off = plates.is_off & (values.running != 1)
    limits_mw = np.where(is_off, 0.0, plates.lowest_mw), np.where(is_off, 0.0, plates.highest_mw)
    least_mw, most_mw = span(*limits_mw, *recent_mw)
    low = np.array([least_mw - margin_mw, plates.lowest_mw - margin_mw, -_MARGIN * size_mwh, zero])
    high = np.array(
        [most_mw + margin_mw, plates.highest_mw + margin_mw, (1 + _MARGIN) * size_mwh, zero + 1]
    )
    table = np.array(values)
    is_impossible, faults = ~((low <= table) & (table <= high) | np.isnan(table)), {}
    if not is_impossible.any():
        return values, {}
    for k, i in np.argwhere(is_impossible).tolist():
        name, value = values._fields[k], table[k, i]
        if value == inf:
            faults[i] = f"{name} is no usable value, or is given twice and differs"
        elif np.isnan(low[k, i]):
            faults[i] = f"{name} is {value:g}, but it has no store"
        else:
            faults[i] = f"{name} is {value:g}, and can only be {low[k, i]:g} to {high[k, i]:g}"
    return UnitValues(*np.where(is_impossible, nan, table)), faults
