"""A grid's units as arrays, with their bands and reserves."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.costs import Curves, build_curves
from agc_service.errors import Fault, listing, suggestion
from agc_service.schemas import Unit

# The precision of every promise.
TOLERANCE_MW = 1e-6


class Band(NamedTuple):
    """The lowest and highest output of each unit."""

    low_mw: Floats
    high_mw: Floats


class Fleet:
    """The units at one instant. It never changes: an event that alters a unit makes a new one."""

    def __init__(self, units: Iterable[Unit]) -> None:
        self.units = tuple(units)
        self.ids = [unit.id for unit in self.units]
        self.base_p_mw = _floats(unit.base_p_mw for unit in self.units)
        self.ramp_up_mw_per_s = _floats(unit.ramp_up_mw_per_min / 60 for unit in self.units)
        self.ramp_down_mw_per_s = _floats(unit.ramp_down_mw_per_min / 60 for unit in self.units)
        bands = [_band_mw(unit) for unit in self.units]
        self.band = Band(_floats(low for low, _ in bands), _floats(high for _, high in bands))

    def __len__(self) -> int:
        return len(self.units)

    @cached_property
    def curves(self) -> Curves:
        return build_curves(self.units)

    @cached_property
    def held_outside_limits(self) -> list[Unit]:
        """The manual units whose band, being the base point, is beyond their limits."""
        return [unit for unit in self.units if unit.mode == "manual" and is_outside_limits(unit)]

    def band_for(self, target_mw: float, *, counter_activation: bool) -> Band:
        """The bands in force: two-sided, or cut at the base points to the side that is needed."""
        if counter_activation:
            return self.band
        rest_mw = np.clip(self.base_p_mw, *self.band)
        needed_mw = target_mw - rest_mw.sum()
        dead_mw = TOLERANCE_MW / 10  # totals that cancel leave rounding behind
        return Band(
            self.band.low_mw if needed_mw < -dead_mw else rest_mw,
            self.band.high_mw if needed_mw > dead_mw else rest_mw,
        )

    def reserves_mw(self, p_mw: Floats) -> tuple[float, float]:
        """How much more, and less, the fleet can give with its units in their bands."""
        up_mw, down_mw = self.band.high_mw - p_mw, p_mw - self.band.low_mw
        if self._stuck is not None:
            cannot_rise, cannot_fall = self._stuck
            up_mw[np.where(up_mw > 0, cannot_rise, cannot_fall)] = 0.0
            down_mw[np.where(down_mw > 0, cannot_fall, cannot_rise)] = 0.0
        return max(0.0, float(up_mw.sum())), max(0.0, float(down_mw.sum()))

    def shortfall_mw(self, target_mw: float, p_mw: Floats, *, counter_activation: bool) -> float:
        """How far the target is beyond all that units now at `p_mw` can give within their bands.

        Output that is held outside a band does not count, since the unit may not manage it.
        """
        low_mw, high_mw = self.band
        if self._stuck is not None:  # otherwise the cut at the base points never binds
            cannot_rise, cannot_fall = self._stuck
            reach_mw = np.where(cannot_fall, p_mw, -inf), np.where(cannot_rise, p_mw, inf)
            band = self.band_for(target_mw, counter_activation=counter_activation)
            low_mw, high_mw = band.low_mw.clip(*reach_mw), band.high_mw.clip(*reach_mw)
        missing_mw = target_mw - min(max(target_mw, float(low_mw.sum())), float(high_mw.sum()))
        return round(missing_mw, 9) if abs(missing_mw) > TOLERANCE_MW else 0.0

    @cached_property
    def _stuck(self) -> np.ndarray | None:
        stuck = np.array([self.ramp_up_mw_per_s, self.ramp_down_mw_per_s]) == 0
        return stuck if stuck.any() else None

    def find(self, label: str, pointer: str, faults: list[Fault]) -> int | None:
        """The position of the unit with this id or unique name. If none, add to `faults`."""
        found = self._positions.get(label, [])
        if len(found) == 1:
            return found[0]
        if found:
            ids = listing(self.ids[i] for i in found)
            detail = f"{label!r} is the name of several units. Use one of their ids: {ids}."
        else:
            # A search is slow in a large fleet, so only the first faults get one.
            hint = suggestion(label, self._positions) if len(faults) < 5 else ""
            detail = f"There is no unit {label[:200]!r}.{hint or ' Use an id or a unique name.'}"
        faults.append(Fault(detail, pointer))
        return None

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        by_name = defaultdict(list)
        for i, unit in enumerate(self.units):
            if unit.name:
                by_name[unit.name].append(i)
        return by_name | {unit_id: [i] for i, unit_id in enumerate(self.ids)}

    def ids_where(self, chosen: Sequence[bool] | np.ndarray) -> list[str]:
        return [self.ids[i] for i in np.flatnonzero(chosen)]


def unit_faults(unit: Unit) -> list[str]:
    """What makes a unit impossible to dispatch, each with its remedy."""
    if unit.max_p_mw is None:
        needs_limit = f"{unit.id} has no max_p_mw, which mode auto needs. Give it one."
        return [needs_limit] if unit.mode == "auto" else []
    if unit.min_p_mw > unit.max_p_mw:
        return [
            f"{unit.id} has min_p_mw {unit.min_p_mw:g} above max_p_mw {unit.max_p_mw:g}. "
            "Lower the minimum or raise the maximum."
        ]
    return []


def is_outside_limits(unit: Unit) -> bool:
    """Whether the base point is. A unit with no maximum has no known limits."""
    if unit.max_p_mw is None:
        return False
    return not unit.min_p_mw - TOLERANCE_MW <= unit.base_p_mw <= unit.max_p_mw + TOLERANCE_MW


def _floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def _band_mw(unit: Unit) -> tuple[float, float]:
    if unit.mode == "off":
        return 0.0, 0.0
    if unit.mode == "held" and unit.held_p_mw is not None:
        return unit.held_p_mw, unit.held_p_mw
    if unit.mode == "manual" or unit.max_p_mw is None:
        return unit.base_p_mw, unit.base_p_mw
    base_mw = min(max(unit.base_p_mw, unit.min_p_mw), unit.max_p_mw)
    down_mw = inf if unit.reserve_down_mw is None else unit.reserve_down_mw
    up_mw = inf if unit.reserve_up_mw is None else unit.reserve_up_mw
    return max(unit.min_p_mw, base_mw - down_mw), min(unit.max_p_mw, base_mw + up_mw)
