"""A grid's units as arrays, with their bands and reserves."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from math import inf
from typing import TypeVar

import numpy as np

from agc_service.dispatching.model.arrays import TOLERANCE_MW as TOLERANCE_MW
from agc_service.dispatching.model.arrays import Band, Floats
from agc_service.dispatching.model.bids import MeritOrder
from agc_service.dispatching.model.costs import Curves, build_curves
from agc_service.dispatching.model.energy import Stores
from agc_service.dispatching.model.labels import identity, misspelling, unknown_unit
from agc_service.dispatching.model.zones import Zones, zone_faults
from agc_service.errors import Fault, listing, pointer
from agc_service.schemas import Unit
from agc_service.schemas.unit import STORE_FIELDS

Value = TypeVar("Value")


class Fleet:
    """The units at one instant. It never changes: an event that alters a unit makes a new one."""

    def __init__(self, units: Iterable[Unit]) -> None:
        self.units = tuple(units)
        self.ids = [unit.id for unit in self.units]
        self.base_p_mw = _floats(unit.base_p_mw for unit in self.units)
        self.ramp_up_mw_per_s = _floats(unit.ramp_up_mw_per_min / 60 for unit in self.units)
        self.ramp_down_mw_per_s = _floats(unit.ramp_down_mw_per_min / 60 for unit in self.units)
        columns_mw = np.array([*map(_limits_mw, self.units)]).reshape(-1, 4).T.copy()
        self._limits = Band(*columns_mw[:2])
        self._reserves_mw = columns_mw[2:]  # down, and up
        self.zones = Zones.of(self.units)
        self.band = self._band_around(self.base_p_mw, *self._reserves_mw)

    def __len__(self) -> int:
        return len(self.units)

    @cached_property
    def names(self) -> dict[str, str | None]:
        """By id, in the fleet's order."""
        return {unit.id: unit.name for unit in self.units}

    @cached_property
    def curves(self) -> Curves:
        return build_curves(self.units)

    @cached_property
    def curves_across_zones(self) -> Curves:
        return build_curves(self.units, across_zones=True)

    @cached_property
    def merit_orders(self) -> dict[int, MeritOrder]:
        """The bids up (+1) and down (-1)."""
        return {way: MeritOrder.of(self.units, way) for way in (1, -1)}

    @cached_property
    def manual_outside_limits(self) -> list[Unit]:
        """The manual units whose base points are beyond their limits."""
        return [unit for unit in self.units if unit.mode == "manual" and is_outside_limits(unit)]

    @cached_property
    def rating_mw(self) -> Floats:
        """Each unit's maximum. It is infinite if unknown, and for one that is off or held."""
        follows = [unit.mode not in ("off", "held") for unit in self.units]
        return np.where(follows, self._limits.high_mw, inf)

    @cached_property
    def stores(self) -> Stores:
        return Stores.of(self.units)

    @cached_property
    def participation(self) -> Floats:
        """Each unit's weight in the loop's fast regulation."""
        return _floats(
            (unit.ramp_up_mw_per_min + unit.ramp_down_mw_per_min) / 2
            if unit.participation is None
            else unit.participation
            for unit in self.units
        )

    def with_units(self, changed: Mapping[int, Unit]) -> "Fleet":
        """The fleet with these units, by position. It is this same object if none differs."""
        differing = {i: unit for i, unit in changed.items() if unit != self.units[i]}
        if not differing:
            return self
        return Fleet(differing.get(i, unit) for i, unit in enumerate(self.units))

    def band_around(self, base_mw: Floats, *, within_bids: bool = False) -> Band:
        """The two-sided bands, if the base points were these."""
        reserves_mw = self._reserves_mw
        if within_bids:
            bids_mw = [self.merit_orders[way].volume_mw for way in (-1, 1)]
            return self._band_around(base_mw, *np.minimum(reserves_mw, bids_mw))
        return self.band if base_mw is self.base_p_mw else self._band_around(base_mw, *reserves_mw)

    def within_limits(self, base_mw: Floats) -> Floats:
        """The outputs nearest these base points that the modes, limits and zones allow."""
        rest_mw = base_mw.clip(*self._limits)
        return self.zones.nearest(rest_mw, self._limits) if self.zones.exist else rest_mw

    def _band_around(self, base_mw: Floats, down_mw: Floats, up_mw: Floats) -> Band:
        rest_mw = self.within_limits(base_mw)  # for a unit held in a zone, that zone's edge
        min_mw = np.minimum(self._limits.low_mw, rest_mw)
        max_mw = np.maximum(self._limits.high_mw, rest_mw)
        band = Band(np.maximum(min_mw, rest_mw - down_mw), np.minimum(max_mw, rest_mw + up_mw))
        return self.zones.narrowed(band)

    def with_stores_within(self, band: Band, low_mw: Floats, high_mw: Floats) -> Band:
        stores, band = self.stores.units, Band(band.low_mw.copy(), band.high_mw.copy())
        for edge_mw in band:
            edge_mw[stores] = np.minimum(np.maximum(edge_mw[stores], low_mw), high_mw)
        return self.zones.narrowed(band)

    def within_energy(self, band: Band, energy_mwh: Floats) -> Band:
        """The bands, with each store held to the power from which it could still stop in time."""
        if not self.stores.ids:
            return band
        out_mw, in_mw = self.stores.most_mw(self.stores.left_mws(energy_mwh), 1.0, 1.0)
        return self.with_stores_within(band, -in_mw, out_mw)

    def reserves_mw(self, p_mw: Floats, band: Band | None = None) -> tuple[float, float]:
        """How much more, and less, the fleet can give with its units in their bands."""
        low_mw, high_mw = band or self.band
        up_mw, down_mw = high_mw - p_mw, p_mw - low_mw
        if self._stuck is not None:
            cannot_rise, cannot_fall = self._stuck
            up_mw[np.where(up_mw > 0, cannot_rise, cannot_fall)] = 0.0
            down_mw[np.where(down_mw > 0, cannot_fall, cannot_rise)] = 0.0
        return max(0.0, float(up_mw.sum())), max(0.0, float(down_mw.sum()))

    def shortfall_mw(self, target_mw: float, p_mw: Floats, band: Band) -> float:
        """How far the target is beyond all that units now at `p_mw` can give within their bands.

        Output that is held outside a band does not count, since the unit may not manage it.
        """
        return without_noise_mw(self.within_reach(band, p_mw).missing_mw(target_mw))

    def within_reach(self, band: Band, p_mw: Floats) -> Band:
        """The bands, less the side of `p_mw` to which a unit has no ramp."""
        if self._stuck is None:
            return band
        cannot_rise, cannot_fall = self._stuck
        reach = Band(np.where(cannot_fall, p_mw, -inf), np.where(cannot_rise, p_mw, inf))
        return band.within(reach)

    @cached_property
    def _stuck(self) -> np.ndarray | None:
        """Which units have no ramp up, and which none down. None if all can move both ways."""
        stuck = np.array([self.ramp_up_mw_per_s, self.ramp_down_mw_per_s]) == 0
        return stuck if stuck.any() else None

    def in_order(self, by_id: Mapping[str, float], default: float = 0.0) -> Floats:
        """Values that are given by unit id, as an array over the whole fleet."""
        values = np.full(len(self), default)
        for unit_id, value in by_id.items():
            if (i := self._by_id.get(unit_id)) is not None:
                values[i] = value
        return values

    @cached_property
    def _by_id(self) -> dict[str, int]:
        return {unit_id: i for i, unit_id in enumerate(self.ids)}

    def by_position(
        self, field: str, by_label: Mapping[str, Value], faults: list[Fault]
    ) -> dict[int, tuple[str, Value]]:
        """A request field's entries by their unit's position, each with its pointer."""
        found: dict[int, tuple[str, Value]] = {}
        for label, value in by_label.items():
            place = pointer(field, label)
            i = self.find(label, place, faults)
            if i in found:
                faults.append(Fault(f"{field} names {self.ids[i]} twice. Keep one entry.", place))
            elif i is not None:
                found[i] = place, value
        return found

    def has(self, label: str) -> bool:
        """Whether any unit has this id or name."""
        return label in self._positions

    def find(self, label: str, place: str, faults: list[Fault]) -> int | None:
        """The position of the unit with this id or unique name. If none, add to `faults`."""
        found = self._positions.get(label, [])
        if len(found) == 1:
            return found[0]
        if found:
            ids = listing(self.ids[i] for i in found)
            detail = f"{label!r} is the name of several units. Use one of their ids: {ids}."
            faults.append(Fault(detail, place))
        else:
            # A search is slow in a large fleet, so only the first faults get one.
            hint = misspelling(label, self._positions) if len(faults) < 5 else ""
            faults.append(unknown_unit(label, hint, place))
        return None

    def describe(self, unit_id: str) -> str:
        """The unit's name or row in the user's file. Empty if it has neither, or is no unit."""
        units = (self.units[i] for i in self._positions.get(unit_id, []))
        return next((identity(u.name, u.source_row) for u in units if u.id == unit_id), "")

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        by_name = defaultdict(list)
        for i, unit in enumerate(self.units):
            if unit.name:
                by_name[unit.name].append(i)
        return by_name | {unit_id: [i] for i, unit_id in enumerate(self.ids)}

    def ids_where(self, chosen: Sequence[bool] | np.ndarray) -> list[str]:
        return [self.ids[i] for i in np.flatnonzero(chosen)]


def cut_at_base_points(band: Band, base_mw: Floats, target_mw: float) -> Band:
    """The bands, cut at the base points to the side on which the fleet is needed."""
    rest_mw = base_mw.clip(*band)
    needed_mw = target_mw - rest_mw.sum()
    dead_mw = TOLERANCE_MW / 10  # totals that cancel leave rounding behind
    return Band(
        band.low_mw if needed_mw < -dead_mw else rest_mw,
        band.high_mw if needed_mw > dead_mw else rest_mw,
    )


def unit_faults(unit: Unit) -> list[str]:
    """What makes a unit impossible to dispatch, each with its remedy."""
    return [*_power_faults(unit), *_energy_faults(unit), *zone_faults(unit)]


def _energy_faults(unit: Unit) -> list[str]:
    low_mwh, high_mwh = unit.min_energy_mwh or 0.0, unit.max_energy_mwh
    if high_mwh is None:
        is_store = any(getattr(unit, name) is not None for name in STORE_FIELDS)
        return [f"{unit.id} has no max_energy_mwh, which a store needs. Give it one."] * is_store
    if low_mwh > high_mwh:
        return [
            f"{unit.id} has min_energy_mwh {low_mwh:g} above max_energy_mwh {high_mwh:g}. "
            "Lower the minimum or raise the maximum."
        ]
    return [
        f"{unit.id} has {name} {energy_mwh:g}, outside its limits of {low_mwh:g} to "
        f"{high_mwh:g}. Check that it is in MWh and not per cent, or change the limits."
        for name in ("energy_mwh", "target_energy_mwh")
        if (energy_mwh := getattr(unit, name)) is not None and not low_mwh <= energy_mwh <= high_mwh
    ]


def _power_faults(unit: Unit) -> list[str]:
    if unit.max_p_mw is None:
        needs_limit = f"{unit.id} has no max_p_mw, which mode auto needs. Give it one."
        return [needs_limit] if unit.mode == "auto" else []
    if unit.min_p_mw > unit.max_p_mw:
        return [
            f"{unit.id} has min_p_mw {unit.min_p_mw:g} above max_p_mw {unit.max_p_mw:g}. "
            "Lower the minimum or raise the maximum."
        ]
    return []


def without_noise_mw(p_mw: float) -> float:
    """Rounded as it is reported, and 0 if it is within the precision of the promises."""
    return round(p_mw, 9) if abs(p_mw) > TOLERANCE_MW else 0.0


def is_outside_limits(unit: Unit) -> bool:
    """Whether the base point is outside the limits. A unit with no maximum has none."""
    if unit.max_p_mw is None:
        return False
    return not unit.min_p_mw - TOLERANCE_MW <= unit.base_p_mw <= unit.max_p_mw + TOLERANCE_MW


def _floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def _limits_mw(unit: Unit) -> tuple[float, float, float, float]:
    """The least and the most output in the unit's mode, and its reserves down and up."""
    if unit.mode == "off":
        return 0.0, 0.0, 0.0, 0.0
    low_mw, high_mw = (-inf, inf) if unit.max_p_mw is None else (unit.min_p_mw, unit.max_p_mw)
    if unit.mode == "held" and unit.held_p_mw is not None:
        held_mw = min(max(unit.held_p_mw, low_mw), high_mw)
        return held_mw, held_mw, 0.0, 0.0
    if unit.mode != "auto" or unit.max_p_mw is None:  # it passes its minimum as it starts or stops
        return min(low_mw, 0.0), max(high_mw, 0.0), 0.0, 0.0
    down_mw = inf if unit.reserve_down_mw is None else unit.reserve_down_mw
    up_mw = inf if unit.reserve_up_mw is None else unit.reserve_up_mw
    return unit.min_p_mw, unit.max_p_mw, down_mw, up_mw
