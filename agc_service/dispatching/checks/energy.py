"""The check that no store is sent beyond its energy limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.checks.limits import UnitLimits
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Bools, Floats
from agc_service.dispatching.model.state import GridState

_TOLERANCE_MWH = 1e-6


class StoreAudit(NamedTuple):
    """The stores over a schedule, with a row for each point."""

    ids: list[str]
    step_s: float
    turns: int  # the most points that can lie within one step
    t_s: Floats
    p_mw: Floats
    to_give_mwh: Floats  # negative beyond the limit
    to_take_mwh: Floats  # as drawn from the grid
    up_mw_per_s: Floats
    down_mw_per_s: Floats

    def breaches(self, until_s: float) -> Iterator[str]:
        """Find stores sent past a limit. One that starts too near it must stop at full ramp."""
        t_s = np.append(self.t_s, max(until_s, self.t_s[-1]))
        step_s = (t_s[1:] - t_s[:-1])[:, None]
        most_mwh = np.abs(self.p_mw).max(axis=0) * step_s.max() / 3600  # that one step can use
        for way, left_mwh, ramp, state in (
            (1, self.to_give_mwh, self.down_mw_per_s, "empty"),
            (-1, self.to_take_mwh, self.up_mw_per_s, "full"),
        ):
            if (left_mwh >= most_mwh).all():
                continue
            p_mw = way * np.vstack([self.p_mw, self.p_mw[-1]])
            hold_mwh = p_mw[-1].clip(min=0) * step_s[-1] / 3600
            left_mwh = np.vstack([left_mwh, left_mwh[-1] - hold_mwh])
            # On a line that crosses zero, the least is left where it crosses.
            crosses = (p_mw[:-1] > 0) & (p_mw[1:] < 0)
            to_zero_s = step_s * p_mw[:-1] / np.where(crosses, p_mw[:-1] - p_mw[1:], np.inf)
            least_mwh = np.minimum(left_mwh[1:], left_mwh[:-1] - p_mw[:-1] * to_zero_s / 7200)
            braked_mw = np.maximum(p_mw[:-1] - ramp * step_s, 0.0)
            stops_late = np.logical_or.accumulate(p_mw[1:] > braked_mw + TOLERANCE_MW)
            is_deeper = least_mwh < np.minimum(left_mwh[:-1], 0.0) - _TOLERANCE_MWH
            is_in_use = np.maximum(p_mw[:-1], p_mw[1:]) > 0
            for k, i in np.argwhere(is_deeper & stops_late & is_in_use):
                yield f"{self.ids[i]} is {state} before {t_s[k + 1]:g} s, and still has a setpoint"

    def is_short(self, rows: slice, lowest_mw: Floats, highest_mw: Floats) -> tuple[Bools, Bools]:
        """For each step: whether energy may keep a store from its lowest and highest output."""
        # Steps lengthen after the horizon. Turning points may split the first of the longer ones.
        longest_s = np.maximum.accumulate(np.append(self.step_s, self.t_s[1:] - self.t_s[:-1]))
        ahead = np.minimum(np.arange(len(self.t_s)) + self.turns + 2, len(self.t_s) - 1)
        longest_s = longest_s[ahead][rows, None]
        before_mw = self.p_mw[rows]

        def is_short(left_mwh: Floats, from_mw: Floats, to_mw: Floats, ramp: Floats) -> Bools:
            power_mw = np.maximum(np.maximum(from_mw, to_mw), 0.0)
            stop_s = power_mw / np.maximum(ramp, 1e-200)
            needed_mwh = power_mw * (1.5 * longest_s + stop_s / 2) / 3600
            return np.asarray((to_mw > 0) & (left_mwh <= needed_mwh))

        return (
            is_short(self.to_take_mwh[rows], -before_mw, -lowest_mw, self.up_mw_per_s),
            is_short(self.to_give_mwh[rows], before_mw, highest_mw, self.down_mw_per_s),
        )


def audit_stores(state: GridState, limits: UnitLimits, t_s: Floats, p_mw: Floats) -> StoreAudit:
    units = [state.fleet.units[i] for i in limits.stores]
    start_mwh = [state.energy_mwh.get(unit.id, unit.energy_mwh or 0.0) for unit in units]
    efficiency = np.array([unit.efficiency_pct or 100.0 for unit in units]) / 100
    p_mw = p_mw[:, limits.stores]

    before_mw, after_mw, step_h = p_mw[:-1], p_mw[1:], (t_s[1:] - t_s[:-1])[:, None] / 3600
    net_mwh = (before_mw + after_mw) / 2 * step_h
    lowest_mw, highest_mw = np.minimum(before_mw, after_mw), np.maximum(before_mw, after_mw)
    crosses = (lowest_mw < 0) & (highest_mw > 0)
    charging_h = step_h * -lowest_mw / np.where(crosses, highest_mw - lowest_mw, 1.0)
    drawn_mwh = np.where(crosses, -lowest_mw / 2 * charging_h, np.maximum(-net_mwh, 0.0))
    spent_mwh = (net_mwh + (1 - efficiency) * drawn_mwh).cumsum(axis=0)
    energy_mwh = np.concatenate([[start_mwh], start_mwh - spent_mwh])
    return StoreAudit(
        [unit.id for unit in units],
        state.options.step_s,
        2 * len(units) + len(state.ramps),
        t_s,
        p_mw,
        energy_mwh - [unit.min_energy_mwh or 0.0 for unit in units],
        ([unit.max_energy_mwh for unit in units] - energy_mwh) / efficiency,
        limits.up_mw_per_min[limits.stores] / 60,
        limits.down_mw_per_min[limits.stores] / 60,
    )
