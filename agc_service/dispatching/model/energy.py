"""Stores: what their setpoints do to their energy, and how much power that energy allows.

A store's energy is what it can deliver, so the whole loss of a round trip is taken on charging.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.timeline import Timeline, interpolate
from agc_service.schemas import Unit

S_PER_H = 3_600.0
_NO_POWER_MW = 1e-7


class Stores(NamedTuple):
    """The units that have energy limits. Arrays of their power or energy are in this order."""

    units: Ints  # positions in the fleet
    ids: list[str]
    min_mwh: Floats
    max_mwh: Floats
    efficiency: Floats  # from 0 to 1
    brake_mw_per_s: Floats  # (2, stores): the ramps that end a discharge, and a charge

    @classmethod
    def of(cls, units: Sequence[Unit]) -> "Stores":
        positions = [i for i, unit in enumerate(units) if unit.max_energy_mwh is not None]
        stores = [units[i] for i in positions]
        ramps = [(u.ramp_down_mw_per_min / 60, u.ramp_up_mw_per_min / 60) for u in stores]
        return cls(
            np.array(positions, np.int64),
            [unit.id for unit in stores],
            np.array([unit.min_energy_mwh or 0.0 for unit in stores]),
            np.array([unit.max_energy_mwh for unit in stores], np.float64),
            np.array([(unit.efficiency_pct or 100.0) / 100 for unit in stores]),
            np.reshape(ramps, (-1, 2)).T,
        )

    def used_mwh(self, from_mw: Floats, to_mw: Floats, duration_s: float | Floats) -> Floats:
        """The energy that a straight line of setpoints takes out. Charging is negative."""
        span_mw = np.abs(from_mw) + np.abs(to_mw)
        out_mw = np.maximum(from_mw, 0.0) + np.maximum(to_mw, 0.0)
        in_mw = span_mw - out_mw
        # Each side of zero is a trapezium, or a triangle if the line crosses.
        mean_mw = (out_mw**2 - self.efficiency * in_mw**2) / (2 * np.maximum(span_mw, 1e-300))
        return np.asarray(mean_mw * duration_s / S_PER_H)

    def along(self, start_mwh: Floats, t_s: Floats, p_mw: Floats) -> Floats:
        """The energy at each point of a schedule. `p_mw` has a column for every unit."""
        if not self.ids:
            return np.empty((len(t_s), 0))
        own_mw, energy_mwh = p_mw[:, self.units], np.empty((len(t_s), len(self.ids)))
        used_mwh = self.used_mwh(own_mw[:-1], own_mw[1:], (t_s[1:] - t_s[:-1])[:, None])
        energy_mwh[0], energy_mwh[1:] = start_mwh, start_mwh - used_mwh.cumsum(axis=0)
        return energy_mwh

    def at(self, timeline: Timeline, at_s: float) -> Floats:
        """The energy at any instant of a schedule, the hold after its last point included."""
        assert timeline.energy_mwh is not None
        k = max(int(timeline.t_s.searchsorted(at_s, side="right")) - 1, 0)
        from_mw = timeline.p_mw[k, self.units]
        to_mw = interpolate(timeline.t_s, timeline.p_mw, at_s)[self.units]
        used_mwh = self.used_mwh(from_mw, to_mw, at_s - timeline.t_s[k])
        return np.asarray(timeline.energy_mwh[k] - used_mwh)

    def left_mws(self, energy_mwh: Floats) -> Floats:
        """(2, stores): the MW·s that each can still deliver, and still draw."""
        left_mwh = [energy_mwh - self.min_mwh, (self.max_mwh - energy_mwh) / self.efficiency]
        return np.maximum(left_mwh, 0.0) * S_PER_H

    def both_ways_mw(self, p_mw: Floats) -> Floats:
        """(2, stores): the discharge and the charge, from the whole fleet's setpoints."""
        own_mw = p_mw[self.units]
        return np.maximum([own_mw, -own_mw], 0.0)

    def most_mw(self, left_mws: Floats, step_s: float, longest_step_s: float) -> Floats:
        """(2, stores): the most power at a step's end from which a store can still stop in time.

        `left_mws` excludes what the step's starting power will use. Reaching p uses p·step/2 more,
        and stopping from it p²/2r. Setpoints turn only at points up to H apart, which makes that
        p·H/2 for a small p, and adds r·H²/8 for a large one.
        """
        ramp = self.brake_mw_per_s
        small_mw = 2 * left_mws / (step_s + longest_step_s)
        square = ramp**2 * (step_s**2 - longest_step_s**2) / 4 + 2 * ramp * left_mws
        large_mw = np.sqrt(np.maximum(square, 0.0)) - ramp * step_s / 2
        most_mw = np.where(small_mw <= ramp * longest_step_s / 2, small_mw, large_mw)
        return np.where(most_mw > _NO_POWER_MW, most_mw, 0.0)

    def stopping_s(self, power_mw: Floats) -> Floats:
        """The time to ramp from this power to 0. Infinite without a ramp."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(power_mw > 0, power_mw / self.brake_mw_per_s, 0.0)

    def undeliverable_mw(self, energy_mwh: Floats, p_mw: Floats) -> float:
        """The sum of the setpoints of the stores that are too empty or too full for them."""
        return float(p_mw[self.units][self.lasts_s(energy_mwh, p_mw) == 0].sum())

    def lasts_s(self, energy_mwh: Floats, p_mw: Floats) -> Floats:
        """How long each store can hold its setpoint before it is empty or full."""
        power_mw = self.both_ways_mw(p_mw)
        lasts_s = self.left_mws(energy_mwh) / np.maximum(power_mw, _NO_POWER_MW)
        return np.asarray(np.where(power_mw > _NO_POWER_MW, lasts_s, np.inf).min(axis=0))
