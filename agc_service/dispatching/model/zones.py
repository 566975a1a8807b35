"""Prohibited zones: ranges of output that a unit may cross, but must not stay in.

The parts of a unit's range between its zones are its *regions*. A zone's edges belong to them.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import TOLERANCE_MW, Band, Bools, Floats, Ints
from agc_service.schemas import Unit

_ROUNDING_MW = TOLERANCE_MW / 10  # an output that is this near an edge is at that edge


class Zones(NamedTuple):
    """A row for each zone. The methods take and give a value for each unit of the fleet."""

    units: Ints
    low_mw: Floats
    high_mw: Floats

    @classmethod
    def of(cls, units: Sequence[Unit]) -> "Zones":
        rows = [(i, *zone) for i, u in enumerate(units) for zone in u.prohibited_zones_mw or ()]
        positions, low_mw, high_mw = np.reshape(rows, (-1, 3)).T.astype(float, order="C")
        return cls(positions.astype(np.int64), low_mw, high_mw)

    @property
    def exist(self) -> bool:
        return len(self.units) > 0

    def holding(self, p_mw: Floats, margin_mw: float = _ROUNDING_MW) -> Bools:
        """For each zone: whether its unit is inside it."""
        own_mw = p_mw[self.units]
        return (own_mw > self.low_mw + margin_mw) & (own_mw < self.high_mw - margin_mw)

    def entered(self, from_mw: Floats, to_mw: Floats) -> Bools:
        """For each zone: whether a straight line between these outputs has any part in it."""
        low_mw, high_mw = np.sort([from_mw[self.units], to_mw[self.units]], axis=0)
        overlap_mw = np.minimum(high_mw - self.low_mw, self.high_mw - low_mw)
        return np.asarray(overlap_mw > TOLERANCE_MW)

    def around(self, p_mw: Floats) -> Band:
        """The edges of the zone that each output is in. Outside the zones, the output."""
        below_mw, above_mw = p_mw.copy(), p_mw.copy()
        if len(inside := self.holding(p_mw, -_ROUNDING_MW).nonzero()[0]):
            units, low_mw, high_mw = self.units[inside], self.low_mw[inside], self.high_mw[inside]
            own_mw = p_mw[units]
            below_mw[units] = np.where(high_mw - own_mw <= _ROUNDING_MW, high_mw, low_mw)
            above_mw[units] = np.where(own_mw - low_mw <= _ROUNDING_MW, low_mw, high_mw)
        return Band(below_mw, above_mw)

    def below(self, p_mw: Floats) -> Floats:
        return self.around(p_mw).low_mw

    def above(self, p_mw: Floats) -> Floats:
        return self.around(p_mw).high_mw

    def nearest(self, p_mw: Floats, limits: Band | None = None) -> Floats:
        """Each output, or its zone's nearer edge, preferring an edge that is within `limits`."""
        below_mw, above_mw = self.around(p_mw)
        goes_up = above_mw - p_mw < p_mw - below_mw
        if limits is not None:
            can_fall, can_rise = below_mw >= limits.low_mw, above_mw <= limits.high_mw
            goes_up = np.where(can_fall == can_rise, goes_up, can_rise)
        return np.where(goes_up, above_mw, below_mw)

    def narrowed(self, band: Band) -> Band:
        """The bands with no edge in a zone. One that is all inside becomes the edge nearer 0."""
        if not self.exist:
            return band
        low_mw, high_mw = self.above(band.low_mw), self.below(band.high_mw)
        is_lost = low_mw > high_mw
        low_mw[is_lost] = high_mw[is_lost] = np.where(high_mw >= 0, high_mw, low_mw)[is_lost]
        return Band(low_mw, high_mw)

    def regions(self, p_mw: Floats) -> Band:
        """The region that each output is in or nearest to. The outermost ones have no end."""
        is_below = p_mw[self.units] > (self.low_mw + self.high_mw) / 2
        low_mw, high_mw = np.full(len(p_mw), -np.inf), np.full(len(p_mw), np.inf)
        np.maximum.at(low_mw, self.units[is_below], self.high_mw[is_below])
        np.minimum.at(high_mw, self.units[~is_below], self.low_mw[~is_below])
        return Band(low_mw, high_mw)


NO_ZONES = Zones.of([])
_NARROWEST_MW = 10 * TOLERANCE_MW


def zone_faults(unit: Unit) -> list[str]:
    """What is wrong with a unit's zones, each with its remedy."""
    zones = sorted(unit.prohibited_zones_mw or ())
    faults = []
    for low_mw, high_mw in zones:
        said = f"{unit.id} has the prohibited zone {low_mw:g} to {high_mw:g} MW"
        if high_mw - low_mw < _NARROWEST_MW:
            faults.append(f"{said}. Write its lower edge first, and then a higher one.")
        elif low_mw < 0 < high_mw:
            faults.append(f"{said}, but must be able to stop at 0. Split the zone there.")
    faults += [
        f"{unit.id} has prohibited zones that overlap: {one[0]:g} to {one[1]:g}, and {other[0]:g} "
        f"to {other[1]:g} MW. Merge them."
        for one, other in pairwise(zones)
        if other[0] < one[1]
    ]
    if zones and not faults and unit.max_p_mw is not None and not _has_room(unit, unit.max_p_mw):
        faults.append(
            f"{unit.id} has no room outside its prohibited zones between its limits of "
            f"{unit.min_p_mw:g} and {unit.max_p_mw:g} MW. Narrow a zone, or widen the limits."
        )
    return faults


def _has_room(unit: Unit, max_mw: float) -> bool:
    min_mw, zones = unit.min_p_mw, unit.prohibited_zones_mw or ()
    if min_mw >= max_mw:
        return not any(low_mw < min_mw < high_mw for low_mw, high_mw in zones)
    lost_mw = sum(max(min(high_mw, max_mw) - max(low_mw, min_mw), 0) for low_mw, high_mw in zones)
    return lost_mw < max_mw - min_mw - TOLERANCE_MW / 10
