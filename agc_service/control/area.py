"""The area's meters, and the area control error (ACE). Export is positive, and so is a surplus."""

import reprlib
from collections.abc import Mapping
from math import inf, isnan, nan
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from agc_service.config.limits import MAX_REDUNDANT_METERS
from agc_service.control.meters import Meters, shortest_freeze
from agc_service.control.telemetry import number
from agc_service.errors import listing
from agc_service.schemas import ControlSettings

AREA_FIELDS = ("frequency_hz", "interchange_mw", "ties_mw", "ace_mw", "signal_mw")
NEEDED_FIELDS = {
    "tie_line_bias": ("frequency_hz", "interchange_mw"),
    "flat_frequency": ("frequency_hz",),
    "flat_tie_line": ("interchange_mw",),
    "ace": ("ace_mw",),
    "signal": ("signal_mw",),
}

# Shares of the scheduled frequency. Generators' protection trips long before the widest.
_WIDEST_ERROR, _LIKELY_ERROR, _FREQUENCY_AGREEMENT = 0.05, 0.02, 0.0004
# Shares of the fleet's rating.
_LARGEST_POWER, _TIE_AGREEMENT, _LEAST_MOVE = 10.0, 0.001, 0.0002
_TIE_ACCURACY = 0.02  # of its reading
_LEAST_NOISE = 1e-7  # of either scale: a float's rounding is no noise


class Area(NamedTuple):
    """A sample's usable values. NaN is not known."""

    frequency_hz: float = nan
    interchange_mw: float = nan
    ace_mw: float = nan
    signal_mw: float = nan

    def missing(self, settings: ControlSettings) -> list[str]:
        return [name for name in NEEDED_FIELDS[settings.mode or ""] if isnan(getattr(self, name))]

    def frequency_error_hz(self, settings: ControlSettings) -> float:
        return self.frequency_hz - (settings.scheduled_frequency_hz or nan)

    def relative_error(self, settings: ControlSettings) -> float:
        return self.frequency_hz / nominal_hz(settings, self.frequency_hz) - 1

    def bias_term_mw(self, settings: ControlSettings) -> float:
        """−10·B·(f − scheduled f), or NaN."""
        return -10 * (settings.bias_mw_per_0_1hz or nan) * self.frequency_error_hz(settings)

    def input_mw(self, settings: ControlSettings, scheduled_mw: float) -> float:
        """What the mode acts on, ACE or the signal. NaN if a value that it needs is missing."""
        if settings.mode == "signal":
            return self.signal_mw
        ace_mw = self.ace_mw if settings.mode == "ace" else 0.0
        if settings.mode in ("tie_line_bias", "flat_tie_line"):
            ace_mw += self.interchange_mw - scheduled_mw
        if settings.mode in ("tie_line_bias", "flat_frequency"):
            ace_mw += self.bias_term_mw(settings)
        return ace_mw - settings.meter_error_mw


class Balance(NamedTuple):
    """The mode's main input, in MW, and the fleet as it was when that last changed."""

    value_mw: float = nan
    still: int = 0  # samples since then
    change_mw: float = inf
    finest_mw: float = inf  # the smallest of its earlier changes
    setpoints_mw: float = 0.0
    generation_mw: float = 0.0


class AreaMeters(NamedTuple):
    names: list[str]
    meters: Meters
    balance: Balance
    faults: dict[str, str]  # of the latest sample, by meter


class FleetTotals(NamedTuple):
    rating_mw: float
    setpoints_mw: float
    generation_mw: float  # by the units' meters, from any starting value
    behind_mw: float  # what was asked for long ago, less the outputs


def has_area_inputs(sample: Mapping[str, Any]) -> bool:
    """Null counts, as its sender says that the value is not known."""
    return any(name in sample for name in AREA_FIELDS)


def has_needed_inputs(sample: Mapping[str, Any], settings: ControlSettings) -> bool:
    given = {name for name in AREA_FIELDS if sample.get(name) is not None}
    given |= {"interchange_mw"} if "ties_mw" in given else set()
    return given.issuperset(NEEDED_FIELDS[settings.mode or "ace"])


def nominal_hz(settings: ControlSettings, frequency_hz: float) -> float:
    """The scheduled frequency, or the nearer of 50 and 60 Hz where the mode needs none."""
    return settings.scheduled_frequency_hz or (50.0 if frequency_hz < 55 else 60.0)


def read_area(
    sample: Mapping[str, Any], settings: ControlSettings, before: AreaMeters, fleet: FleetTotals
) -> tuple[Area, AreaMeters]:
    """Choose among redundant meters, add up the ties, and leave out what is wrong or frozen."""
    faults: dict[str, str] = {}
    given = _meters_by_quantity(sample, settings, faults)
    readings = {
        name: _possible(name, value, settings, faults)
        for meters in given.values()
        for name, value in meters.items()
    }
    names, meters = _watched(before, readings, settings.cycle_s)
    for name, frozen_at in _frozen(names, meters, settings, fleet.rating_mw).items():
        if not isnan(readings.get(name, nan)):
            faults[name], readings[name] = f"has frozen at {frozen_at:.10g}", nan
    values = {
        quantity: _chosen(quantity, [readings[name] for name in meters], settings, fleet, faults)
        for quantity, meters in given.items()
    }
    if settings.ties and "interchange_mw" not in values:
        ties = [_tie(name) for name in settings.ties]
        faults |= {t: "is missing" for t in ties if t not in faults and isnan(values.get(t, nan))}
        values["interchange_mw"] = sum(values.get(tie, nan) for tie in ties)

    name = NEEDED_FIELDS[settings.mode or ""][-1]
    scale = nan if name == "signal_mw" else 1.0
    if name == "frequency_hz":  # the outputs equal the load, so a move shows in the governors
        scale = -10 * (settings.bias_mw_per_0_1hz or nan)
        is_low = values.get(name, nan) < nominal_hz(settings, nan)
        fleet = fleet._replace(generation_mw=fleet.behind_mw * (is_low == (fleet.behind_mw > 0)))
    balance = _balance_after(before.balance, scale * values.get(name, nan), fleet)
    is_resting = name == "ace_mw" and not balance.value_mw  # in a dead band of its own
    if _has_missed_a_move(balance, fleet, settings.cycle_s) and not is_resting and scale > 0:
        faults[name] = f"has stayed at {balance.value_mw / scale:.10g} while the units have moved"
        values[name] = nan
    scheduled_mw = settings.scheduled_interchange_mw * (name == "interchange_mw")
    error_mw = values.get(name, nan) - scheduled_mw
    if name != "frequency_hz" and abs(error_mw) > _LARGEST_POWER * fleet.rating_mw:
        faults[name] = f"is {values.pop(name):,.6g}, for a fleet of {fleet.rating_mw:,.6g} MW"
    area = Area(*(values.get(name, nan) for name in Area._fields))
    return area, AreaMeters(names, meters, balance, faults)


def _tie(name: str) -> str:
    return f"ties_mw[{name!r}]"


def _meters_by_quantity(
    sample: Mapping[str, Any], settings: ControlSettings, faults: dict[str, str]
) -> dict[str, dict[str, object]]:
    given = {name: sample.get(name) for name in Area._fields}
    if not isinstance(ties := sample.get("ties_mw") or {}, Mapping):
        faults["ties_mw"], ties = f'is {reprlib.repr(ties)}, and not like {{"North": 100}}', {}
    if unknown := [repr(name[:80]) for name in ties if name not in settings.ties]:
        faults["ties_mw"] = f"names {listing(unknown)}, which control.ties does not list"
    given |= {_tie(name): ties.get(name) for name in settings.ties}
    return {
        quantity: {f"{quantity}[{k}]": each for k, each in enumerate(value)}
        if isinstance(value, list) and len(value) <= MAX_REDUNDANT_METERS
        else {quantity: value}
        for quantity, value in given.items()
        if value is not None
    }


def _possible(name: str, given: object, settings: ControlSettings, faults: dict[str, str]) -> float:
    if given is None:
        return nan
    value = number(given)
    if value == inf:
        faults[name] = f"is {reprlib.repr(given)}, which is no usable number"
    elif name.startswith("frequency_hz"):
        expected_hz = nominal_hz(settings, value)
        if abs(value / expected_hz - 1) > _WIDEST_ERROR:
            faults[name] = f"is {value:g}, too far from {expected_hz:g} to be true"
    return nan if name in faults else value


def _watched(
    before: AreaMeters, readings: dict[str, float], cycle_s: float
) -> tuple[list[str], Meters]:
    """A meter that this sample leaves out keeps its history."""
    meters = before.meters
    if new := [name for name in readings if name not in before.names]:
        meters = Meters(*np.hstack([meters, Meters.at_rest(np.zeros(len(new)))]))
    names = before.names + new
    return names, meters.after(np.array([readings.get(name, nan) for name in names]), cycle_s)


def _frozen(
    names: list[str], meters: Meters, settings: ControlSettings, rating_mw: float
) -> dict[str, float]:
    """A signal may rest anywhere, and an open tie or an ACE with a dead band at 0."""
    scales = [50.0 if name.startswith("frequency_hz") else rating_mw for name in names]
    is_frozen = meters.frozen(_LEAST_NOISE * np.array(scales), settings.cycle_s)
    frozen = {names[i]: float(meters.last[i]) for i in is_frozen.nonzero()[0]}
    return {name: value for name, value in frozen.items() if name != "signal_mw" and value != 0}


def _chosen(
    quantity: str,
    readings: list[float],
    settings: ControlSettings,
    fleet: FleetTotals,
    faults: dict[str, str],
) -> float:
    """The first usable meter's reading, or the median of three or more."""
    usable = [value for value in readings if not isnan(value)]
    if len(usable) < 2:
        return usable[0] if usable else nan
    spread, listed = max(usable) - min(usable), ", ".join(f"{value:g}" for value in usable)
    if quantity == "frequency_hz":
        expected_hz = nominal_hz(settings, usable[0])
        usable = [hz for hz in usable if abs(hz / expected_hz - 1) <= _LIKELY_ERROR] or usable
        allowed = _FREQUENCY_AGREEMENT * expected_hz
    else:
        allowed = _TIE_ACCURACY * abs(usable[0]) + _TIE_AGREEMENT * fleet.rating_mw
    if spread > allowed:
        faults[quantity] = f"has meters that disagree: {listed}"
    return median(usable) if len(usable) >= 3 else usable[0]


def _balance_after(before: Balance, value_mw: float, fleet: FleetTotals) -> Balance:
    if isnan(value_mw):
        return before
    if value_mw == before.value_mw:
        return before._replace(still=before.still + 1)
    # The change that came with a freeze says nothing of the meter's resolution.
    finest_mw = min(before.finest_mw, before.change_mw)
    change_mw = inf if isnan(before.value_mw) else abs(value_mw - before.value_mw)
    return Balance(value_mw, 0, change_mw, finest_mw, fleet.setpoints_mw, fleet.generation_mw)


def _has_missed_a_move(balance: Balance, fleet: FleetTotals, cycle_s: float) -> bool:
    """Whether the setpoints and their effect have both moved by far more than its resolution."""
    moved_mw = fleet.generation_mw - balance.generation_mw
    moves_mw = fleet.setpoints_mw - balance.setpoints_mw, moved_mw
    step_mw = 0.0 if balance.finest_mw == inf else balance.finest_mw
    least_mw = max(10 * step_mw, _LEAST_MOVE * fleet.rating_mw)
    has_moved = min(moves_mw) > least_mw or max(moves_mw) < -least_mw
    return has_moved and balance.still >= shortest_freeze(cycle_s)
