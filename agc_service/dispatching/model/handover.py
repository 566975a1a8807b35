"""When a store must hand its output over to the other units, so that the cover is kept.

If the others need τ to take over from all the stores, one at power p uses at most p·τ/2 meanwhile,
because the others' gain only slows down as they reach their limits. So a store is steered to keep
that much in hand, beside the p²/2r that its own ramp needs.
"""

import numpy as np

from agc_service.dispatching.kernels.windows import own_windows
from agc_service.dispatching.model.arrays import Band, Floats
from agc_service.dispatching.model.energy import Stores
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.problem import DispatchProblem

_LEAST_MW = 1e-3  # a handover ends here, rather than trail off for ever


def ramping_s(room_mw: Floats, ramp_mw_per_s: Floats, needed_mw: float) -> float:
    """The time for units at full ramp to give `needed_mw` more. Infinite if they lack the room."""
    if needed_mw <= 0:
        return 0.0
    can_move = (ramp_mw_per_s > 0) & (room_mw > 0)
    room_mw, ramp_mw_per_s = room_mw[can_move], ramp_mw_per_s[can_move]
    if needed_mw > room_mw.sum():
        return np.inf
    order = (room_mw / ramp_mw_per_s).argsort()
    room_mw, ramp_mw_per_s = room_mw[order], ramp_mw_per_s[order]
    # Counting the first units as at their limits, and the rest as ramping, never overstates it.
    left_mw = needed_mw - (room_mw.cumsum() - room_mw)
    return float((left_mw / ramp_mw_per_s[::-1].cumsum()[::-1]).max())


def takeover_s(
    fleet: Fleet, band: Band, p_mw: Floats, step_s: float, targets_mw: tuple[float, float]
) -> Floats:
    """(2, 1): the time for the others to replace the stores' discharge, and their charge."""
    up, down = fleet.ramp_up_mw_per_s, fleet.ramp_down_mw_per_s
    highest_mw, lowest_mw = targets_mw
    mirrored = Band(-band.high_mw, -band.low_mw)
    up_s = _upward_s(fleet.stores, band, p_mw, up, down * step_s, highest_mw)
    down_s = _upward_s(fleet.stores, mirrored, -p_mw, down, up * step_s, -lowest_mw)
    return np.array([[up_s], [down_s]])


def _upward_s(
    stores: Stores, band: Band, p_mw: Floats, ramp: Floats, fall_mw: Floats, target_mw: float
) -> float:
    # The others may yet fall in this step, as a cheap store takes their place.
    from_mw = np.maximum(p_mw - fall_mw, np.minimum(band.low_mw, p_mw))
    room_mw = band.high_mw - from_mw
    others_mw = room_mw.copy()
    from_mw[stores.units], others_mw[stores.units] = np.minimum(p_mw[stores.units], 0.0), 0.0
    taking_s = ramping_s(others_mw, ramp, target_mw - float(from_mw.sum()))
    if taking_s < np.inf:
        return taking_s
    # Every unit must then have the time to reach its limit. It counts twice, because a store that
    # cannot be replaced may stay near its full power until then.
    return 2 * float((room_mw[ramp > 0] / ramp[ramp > 0]).max(initial=0.0))


def safe_mw(stores: Stores, left_mws: Floats, notice_s: Floats) -> Floats:
    """(2, stores): the power p for which p·notice/2 + p²/2r is all that is left."""
    half_mw, square = stores.brake_mw_per_s * notice_s / 2, 2 * stores.brake_mw_per_s * left_mws
    power_mw = square / np.maximum(half_mw + np.sqrt(half_mw**2 + square), 1e-300)
    return np.where(power_mw >= _LEAST_MW, power_mw, 0.0)


def spare_stores(problem: DispatchProblem, stores: Stores, step_s: float) -> DispatchProblem:
    """The problem, with the stores' energy for a handover kept for the cover alone.

    A unit that is outside its band then waits there. If a store replaced it and ran out, the unit
    could not go back, and the cover would be lost.
    """
    p_mw, band, caps = problem.start_mw, problem.band, problem.caps
    is_outside = (p_mw < band.low_mw) | (p_mw > band.high_mw)
    is_outside[stores.units] = False
    if not is_outside.any():
        return problem
    # A row for each edge of the windows: the lowest, and the highest.
    windows = own_windows(problem, p_mw, step_s)
    wide_mw = np.array([windows.wide_low_mw, windows.wide_high_mw])
    spare_mw = np.zeros_like(wide_mw)
    spare_mw[:, stores.units] = (wide_mw - np.clip(band, *wide_mw))[:, stores.units]

    limits_mw = [caps.floor_mw, caps.ceiling_mw]
    for edge, (edge_mw, beyond_mw) in enumerate(zip(wide_mw, spare_mw, strict=True)):
        if abs(total_mw := beyond_mw.sum()) > 0:
            unneeded = np.clip((edge_mw.sum() - problem.target_mw) / total_mw, 0.0, 1.0)
            kept_mw = (unneeded * beyond_mw)[caps.units]
            limits_mw[edge] = np.where(kept_mw, edge_mw[caps.units] - kept_mw, limits_mw[edge])
    return problem._replace(caps=caps._replace(floor_mw=limits_mw[0], ceiling_mw=limits_mw[1]))


def can_hold_s(stores: Stores, energy_mwh: Floats, p_mw: Floats, notice_s: Floats) -> float:
    """The time until the first store that holds its setpoint has only its reserve left."""
    power_mw = stores.both_ways_mw(p_mw)
    at_work = power_mw > 1e-200
    reserve_s = ((notice_s + stores.stopping_s(power_mw)) / 2)[at_work]
    lasts_s = stores.left_mws(energy_mwh)[at_work] / power_mw[at_work]
    return float(np.min(lasts_s - reserve_s, initial=np.inf))
