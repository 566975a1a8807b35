"""The promise on energy, checked from the integral of each store's setpoints."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agc_service.config.limits import LAST_HANDOVER_S
from agc_service.testing.case import TOLERANCE_MW, Case, Floats

_TOLERANCE_MWH = 1e-6


class EnergyLeft(NamedTuple):
    """The MWh that each unit can still give and take at each point. Infinite without a store."""

    to_give_mwh: Floats
    to_take_mwh: Floats


def energy_left(case: Case) -> EnergyLeft:
    left = EnergyLeft(np.full_like(case.p_mw, np.inf), np.full_like(case.p_mw, np.inf))
    for i in np.flatnonzero(case.is_store):
        unit, p_mw = case.units[i], case.p_mw[:, i]
        # With a point at every crossing of zero, the trapezium rule is exact for either sign.
        k = np.flatnonzero(p_mw[:-1] * p_mw[1:] < 0)
        zero_s = case.t_s[k] + np.diff(case.t_s)[k] * p_mw[k] / (p_mw[k] - p_mw[k + 1])
        t_s = np.union1d(case.t_s, zero_s)
        p_mw, efficiency = np.interp(t_s, case.t_s, p_mw), (unit.efficiency_pct or 100.0) / 100
        drain_mw = np.where(p_mw > 0, p_mw, efficiency * p_mw)
        used_mwh = np.cumsum([0.0, *((drain_mw[:-1] + drain_mw[1:]) / 2 * np.diff(t_s) / 3600)])
        held_mwh = case.event.energy_mwh[unit.id] - np.interp(case.t_s, t_s, used_mwh)
        left.to_give_mwh[:, i] = held_mwh - (unit.min_energy_mwh or 0.0)
        left.to_take_mwh[:, i] = ((unit.max_energy_mwh or 0.0) - held_mwh) / efficiency
    return left


def energy_breaches(case: Case, left: EnergyLeft) -> Iterator[str]:
    hold_h = max(LAST_HANDOVER_S - case.t_s[-1], 0.0) / 3600
    ways = (
        (left.to_give_mwh, case.p_mw, case.down_mw_per_s, "below its minimum"),
        (left.to_take_mwh, -case.p_mw, case.up_mw_per_s, "above its maximum"),
    )
    for left_mwh, p_mw, brake_mw_per_s, where in ways:
        held_mwh = np.where(p_mw[-1] > TOLERANCE_MW, p_mw[-1] * hold_h, 0.0)
        least_mwh = np.minimum(left_mwh.min(axis=0), left_mwh[-1] - held_mwh)
        # The energy to ramp to zero from its starting output is unavoidable, and so allowed.
        start_mw = p_mw[0].clip(min=0)
        stop_mwh = start_mw * (start_mw / np.maximum(brake_mw_per_s, 1e-200) + 1e-5) / 7200
        beyond_mwh = np.minimum(left_mwh[0] - stop_mwh, 0.0) - least_mwh
        for i in np.flatnonzero(beyond_mwh > _TOLERANCE_MWH):
            yield f"Energy: {case.units[i].id} is sent {-least_mwh[i]:.6g} MWh {where}."


def may_be_short(case: Case, left_mwh: Floats, to_mw: Floats, ramp_mw_per_s: Floats) -> Floats:
    """For each step and unit: whether it lacks the energy to reach `to_mw` and stop again."""
    power_mw = np.maximum(np.abs(case.p_mw[:-1]), to_mw)
    stop_s = power_mw / np.maximum(ramp_mw_per_s, 1e-200)
    # Take the longest step up to a few ahead, as a ramp's end or a store's stop may split one.
    soon = 2 * case.is_store.sum() + len(case.event.ramps) + 1
    steps_s = np.concatenate([np.diff(case.t_s), np.zeros(soon)])
    step_s = np.maximum.accumulate(steps_s.clip(min=case.event.options.step_s))[soon:, None]
    needed_mwh = power_mw * (1.5 * step_s + stop_s / 2) / 3600
    return np.asarray((to_mw > -TOLERANCE_MW) & (left_mwh[:-1] <= needed_mwh + _TOLERANCE_MWH))
