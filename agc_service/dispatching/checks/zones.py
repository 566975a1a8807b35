"""The check that no setpoint rests inside a prohibited zone."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import TOLERANCE_MW, Bools, Floats, Ints
from agc_service.schemas import Unit

_ROUNDING_MW = 1e-9


class UnitZones(NamedTuple):
    """A column for each unit that has zones, filled up with zones at infinity.

    The methods take and give those units' columns alone.
    """

    units: Ints
    edges_mw: Floats  # (zones, 2, units)
    is_store: Bools

    @classmethod
    def of(cls, units: Sequence[Unit]) -> "UnitZones":
        zones = {i: u.prohibited_zones_mw for i, u in enumerate(units) if u.prohibited_zones_mw}
        edges_mw = np.full((max(map(len, zones.values()), default=0), 2, len(zones)), inf)
        for k, own in enumerate(zones.values()):
            edges_mw[: len(own), :, k] = own
        is_store = np.array([units[i].max_energy_mwh is not None for i in zones], np.bool_)
        return cls(np.array([*zones], np.int64), edges_mw, is_store)

    def around(self, p_mw: Floats, margin_mw: float = TOLERANCE_MW / 10) -> tuple[Floats, Floats]:
        """The edges of the zone that holds each output. Outside the zones, the output."""
        below_mw = above_mw = p_mw
        for low_mw, high_mw in self.edges_mw:
            is_inside = (p_mw > low_mw + margin_mw) & (p_mw < high_mw - margin_mw)
            below_mw = np.where(is_inside, low_mw, below_mw)
            above_mw = np.where(is_inside, high_mw, above_mw)
        return below_mw, above_mw

    def choices(self, before_mw: Floats, after_mw: Floats) -> tuple[Floats, Floats]:
        """The region of each step, or the output that was taken if the step crosses a zone."""
        least_mw, most_mw = np.minimum(before_mw, after_mw), np.maximum(before_mw, after_mw)
        from_mw, to_mw = np.full_like(after_mw, -inf), np.full_like(after_mw, inf)
        crosses = np.zeros(after_mw.shape, np.bool_)
        for low_mw, high_mw in self.edges_mw:
            is_above = least_mw >= high_mw - _ROUNDING_MW
            is_below = most_mw <= low_mw + _ROUNDING_MW
            np.maximum(from_mw, high_mw, out=from_mw, where=is_above)
            np.minimum(to_mw, low_mw, out=to_mw, where=is_below)
            crosses |= ~(is_above | is_below)
        return np.where(crosses, after_mw, from_mw), np.where(crosses, after_mw, to_mw)

    def breaches(
        self,
        p_mw: Floats,
        ways: Floats,
        reach_mw: tuple[Floats, Floats],
        band_mw: tuple[Floats, Floats],
    ) -> Iterator[tuple[str, Bools]]:
        """Find lingering and turning in zones. `ways` is each step's previous direction, or 0."""
        before_mw, after_mw = p_mw[:-1], p_mw[1:]
        below_mw, above_mw = self.around(p_mw, TOLERANCE_MW)
        if not (is_inside := above_mw > below_mw).any():
            return
        spare_mw = np.minimum(after_mw - reach_mw[0], reach_mw[1] - after_mw)
        lingers = is_inside[1:] & (spare_mw > TOLERANCE_MW)
        yield "is in a prohibited zone, and not at its full ramp,", lingers
        can_go_on = np.where(ways > 0, band_mw[1] >= above_mw[:-1], band_mw[0] <= below_mw[:-1])
        can_go_on &= np.where(ways > 0, reach_mw[1] > before_mw, reach_mw[0] < before_mw)
        turns = ways * (after_mw - before_mw) < -TOLERANCE_MW
        yield "turns back inside a prohibited zone", is_inside[:-1] & turns & can_go_on
