"""The check of the promises on ramps, bands, the cover, energy and zones.

It shares neither code nor arrays with the methods whose work it judges.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from agc_service.dispatching.checks.energy import StoreAudit, audit_stores
from agc_service.dispatching.checks.limits import Bands, UnitLimits, bands_at, unit_limits
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Bools, Floats, Ints
from agc_service.dispatching.model.state import GridState
from agc_service.errors import BrokenPromiseError

_BLOCK_VALUES = 2**15  # small enough for the processor's cache

Breach = tuple[str, Bools]  # what is wrong, and at which steps, or which steps and units


def check_promises(
    state: GridState,
    start_mw: Floats,
    t_s: Floats,
    p_mw: Floats,
    *,
    hold_until_s: float = 0.0,
    keeps_cover: bool = True,
    target_mw: float | None = None,
) -> None:
    """Raise BrokenPromiseError unless the setpoints keep the promises.

    `target_mw` is for a cycle, whose target is the loop's and not the state's.
    """
    limits = unit_limits(state.fleet)
    stores = audit_stores(state, limits, t_s, p_mw) if len(limits.stores) else None
    # Past 1e8 MW in all, a float cannot hold a sum to 1e-6.
    tolerance_mw = max(TOLERANCE_MW, 1e-14 * float(np.abs(start_mw).sum()))
    available_mw = None
    if state.available_p_mw:
        available_mw = np.full(len(start_mw), np.inf)
        for unit, most_mw in state.available_p_mw.items():
            available_mw[limits.positions[unit]] = most_mw
        available_mw[limits.zones.units] = limits.zones.around(available_mw[limits.zones.units])[0]
    keeps_cover &= not state.in_merit_order
    check = _Check(state, limits, stores, tolerance_mw, keeps_cover, target_mw, available_mw)
    breach = next(check.breaches(start_mw, t_s, p_mw, hold_until_s), None)
    if breach:
        raise BrokenPromiseError(
            f"{breach}. The schedule was discarded, and the one in force is unchanged. This is a "
            "fault in agc-service: please report it. Another method may work meanwhile."
        )


@dataclass(frozen=True)
class _Check:
    state: GridState
    limits: UnitLimits
    stores: StoreAudit | None
    tolerance_mw: float
    keeps_cover: bool
    target_mw: float | None
    available_mw: Floats | None

    def breaches(
        self, start_mw: Floats, t_s: Floats, p_mw: Floats, hold_until_s: float
    ) -> Iterator[str]:
        if not (p_mw[0] == start_mw).all():
            yield "The schedule does not start where the units are"
        rows = max(_BLOCK_VALUES // len(start_mw), 4)
        for first in range(0, len(p_mw) - 1, rows):
            steps = slice(first, min(first + rows, len(p_mw) - 1))
            points = slice(first, steps.stop + 1)
            yield from self._in_steps(steps, t_s[points], p_mw[points])
        if t_s[-1] < hold_until_s:  # it may end early only if a hold keeps the promises
            hold_s = min(self.state.options.step_s, hold_until_s - t_s[-1])
            held_s = t_s[-1] + np.array([0.0, hold_s])
            yield from self._in_steps(slice(-1, None), held_s, p_mw[[-1, -1]])
        if len(self.limits.zones.units):
            yield from self._in_zones(t_s, p_mw)
        if self.stores is not None:
            yield from self.stores.breaches(hold_until_s)

    def _in_steps(self, steps: slice, t_s: Floats, p_mw: Floats) -> Iterator[str]:
        before_mw, after_mw, reach_mw = p_mw[:-1], p_mw[1:], self._reach_mw(t_s, p_mw)
        too_fast = "moves faster than its ramp rate", _outside(after_mw, *reach_mw)
        others = self._against_bands(self._bands(t_s[1:]), steps, before_mw, after_mw, reach_mw)
        return self._described(t_s, chain([too_fast], others))

    def _in_zones(self, t_s: Floats, p_mw: Floats) -> Iterator[str]:
        zones, units = self.limits.zones, self.state.fleet.units
        p_mw = p_mw[:, zones.units]
        if self.target_mw is None:  # an event's last setpoints hold, but a cycle has a next one
            t_s, p_mw = np.append(t_s, t_s[-1] + 1), np.vstack([p_mw, p_mw[-1]])
        first = [self.state.crossing.get(units[i].id, 0.0) for i in zones.units.tolist()]
        ways = np.sign(np.vstack([first, np.diff(p_mw[:-1], axis=0)]))
        ways[:, zones.is_store] = 0.0  # energy ranks above this
        rows = max(_BLOCK_VALUES // len(zones.units), 4)
        for steps in (slice(k, k + rows) for k in range(0, len(ways), rows)):
            own_s, own_mw = (values[steps.start : steps.stop + 1] for values in (t_s, p_mw))
            bands, reach_mw = self._bands(own_s[1:]), self._reach_mw(own_s, own_mw, zones.units)
            band_mw = bands.low_mw[:, zones.units], bands.high_mw[:, zones.units]
            found = zones.breaches(own_mw, ways[steps], reach_mw, band_mw)
            yield from self._described(own_s, found, zones.units)

    def _described(
        self, t_s: Floats, breaches: Iterable[Breach], columns: Ints | None = None
    ) -> Iterator[str]:
        """Each kind of breach that occurs, with its first time and unit."""
        for what, where in breaches:
            if where.any():
                step, *unit = np.argwhere(where)[0]
                positions = unit if columns is None else columns[unit]
                who = "".join(f"{self.state.fleet.units[i].id} " for i in positions)
                yield f"{who}{what} at {t_s[step + 1]:g} s"

    def _reach_mw(
        self, t_s: Floats, p_mw: Floats, columns: Ints | slice = slice(None)
    ) -> tuple[Floats, Floats]:
        step_min, limits = (t_s[1:] - t_s[:-1])[:, None] / 60, self.limits
        return (
            p_mw[:-1] - step_min * limits.down_mw_per_min[columns],
            p_mw[:-1] + step_min * limits.up_mw_per_min[columns],
        )

    def _bands(self, t_s: Floats) -> Bands:
        bands = bands_at(self.state, self.limits, t_s)
        if self.target_mw is not None:
            bands = bands._replace(target_mw=np.array([self.target_mw]))
        if self.available_mw is not None:
            bands = Bands(bands.target_mw, *(np.minimum(mw, self.available_mw) for mw in bands[1:]))
        return bands

    def _against_bands(
        self,
        bands: Bands,
        steps: slice,
        before_mw: Floats,
        after_mw: Floats,
        reach_mw: tuple[Floats, Floats],
    ) -> Iterator[Breach]:
        lowest_mw = np.maximum(reach_mw[0], np.minimum(before_mw, bands.low_mw))
        highest_mw = np.minimum(reach_mw[1], np.maximum(before_mw, bands.high_mw))
        if self.available_mw is not None:
            highest_mw = np.minimum(highest_mw, np.maximum(self.available_mw, reach_mw[0]))
            lowest_mw = np.minimum(lowest_mw, highest_mw)
        stores = self.limits.stores
        if self.stores is not None:  # a store may leave its band, but only toward zero
            own_mw = after_mw[:, stores]
            low_mw, high_mw = lowest_mw[:, stores], highest_mw[:, stores]
            kept_mw = own_mw.clip(np.minimum(low_mw, 0.0), np.maximum(high_mw, 0.0))
            is_full, is_empty = self.stores.is_short(steps, low_mw, high_mw)
            lowest_mw[:, stores] = np.where(is_full, kept_mw, np.minimum(low_mw, kept_mw))
            highest_mw[:, stores] = np.where(is_empty, kept_mw, np.maximum(high_mw, kept_mw))
        is_outside = _outside(after_mw, lowest_mw, highest_mw)
        yield "moves out of its band, or further from it,", is_outside
        if not self.keeps_cover:
            return

        if len(zoned := self.limits.zones.units):  # the cover is the fastest within the regions
            edges_mw = self.limits.zones.choices(before_mw[:, zoned], after_mw[:, zoned])
            lowest_mw[:, zoned] = lowest_mw[:, zoned].clip(*edges_mw)
            highest_mw[:, zoned] = highest_mw[:, zoned].clip(*edges_mw)
        sum_mw = after_mw.sum(axis=1)
        goal_mw = bands.target_mw.clip(lowest_mw.sum(axis=1), highest_mw.sum(axis=1))
        is_slow = np.abs(sum_mw - goal_mw) > self.tolerance_mw
        yield "The mismatch is not covered as fast as it could be", is_slow

        # When a store hands over, and when a unit heads for another region, is the solver's choice.
        for chosen in filter(len, (stores, zoned)):
            lowest_mw[:, chosen] = highest_mw[:, chosen] = after_mw[:, chosen]
        is_moving = self.state.ramps or self.stores is not None or len(zoned)
        if is_moving or ((before_mw[0] < bands.low_mw) | (before_mw[0] > bands.high_mw)).any():
            nearest_mw = [edge_mw.clip(lowest_mw, highest_mw) for edge_mw in bands[2:]]
            is_slow = _needless_mw(after_mw, sum_mw, *nearest_mw) > self.tolerance_mw
            yield "Units return to their bands more slowly than they could", is_slow
        if not self.state.options.counter_activation:
            rest_mw = bands.rest_mw.clip(lowest_mw, highest_mw)
            is_wrong = _needless_mw(after_mw, sum_mw, rest_mw, rest_mw) > 2 * self.tolerance_mw
            yield "Units stay on the wrong side of their base points without need", is_wrong


def _needless_mw(p_mw: Floats, sum_mw: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
    """How much further the outputs are from these ranges than their sum forces them to be."""
    forced_mw = sum_mw - sum_mw.clip(low_mw.sum(axis=1), high_mw.sum(axis=1))
    away_mw = np.abs(p_mw - p_mw.clip(low_mw, high_mw)).sum(axis=1)
    return np.asarray(away_mw - np.abs(forced_mw))


def _outside(p_mw: Floats, low_mw: Floats, high_mw: Floats) -> Bools:
    """Whether each value is outside its limits. NaN counts as outside."""
    return ~((p_mw >= low_mw - TOLERANCE_MW) & (p_mw <= high_mw + TOLERANCE_MW))
