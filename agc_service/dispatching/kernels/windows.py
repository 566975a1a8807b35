"""Where each unit may go in one step, and the cover that comes before any trade."""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import inlined, inner, lean_kernel
from agc_service.dispatching.model.arrays import Band, Floats
from agc_service.dispatching.model.problem import DispatchProblem

# A smaller imbalance is rounding. Sharing it out would make every unit tremble.
ROUNDING_MW = 1e-8


class Windows(NamedTuple):
    """What the ramps reach in one step.

    The wide window never leads out of the band, or further from it. The narrow one is its part
    nearest the band, and on one side of the base point where the problem prefers that.
    """

    low_mw: Floats
    high_mw: Floats
    wide_low_mw: Floats
    wide_high_mw: Floats


def new_windows(units: int) -> Windows:
    return Windows(*np.empty((4, units)))


@inlined
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@lean_kernel
def total(values: Floats) -> float:
    """A sum in blocks, which keeps its error far below 1e-6 MW in the largest fleets."""
    result = 0.0
    for start in range(0, len(values), 64):
        block = 0.0
        for i in range(start, min(start + 64, len(values))):
            block += values[i]
        result += block
    return result


@lean_kernel
def open_windows(problem: DispatchProblem, p_mw: Floats, step_s: float, windows: Windows) -> None:
    for i in range(len(p_mw)):
        low_mw, high_mw = problem.band.low_mw[i], problem.band.high_mw[i]
        wide_low_mw = max(p_mw[i] - problem.ramp_down_mw_per_s[i] * step_s, min(low_mw, p_mw[i]))
        wide_high_mw = min(p_mw[i] + problem.ramp_up_mw_per_s[i] * step_s, max(high_mw, p_mw[i]))
        set_windows(problem.band, i, wide_low_mw, wide_high_mw, windows)
    caps = problem.caps
    for k in range(len(caps.units)):
        i = caps.units[k]
        low_mw = clip(min(caps.band.low_mw[k], p_mw[i]), caps.floor_mw[k], caps.ceiling_mw[k])
        high_mw = clip(max(caps.band.high_mw[k], p_mw[i]), caps.floor_mw[k], caps.ceiling_mw[k])
        lowest_mw = p_mw[i] - problem.ramp_down_mw_per_s[i] * step_s
        highest_mw = p_mw[i] + problem.ramp_up_mw_per_s[i] * step_s
        wide_low_mw = clip(low_mw, lowest_mw, highest_mw)
        set_windows(problem.band, i, wide_low_mw, clip(high_mw, lowest_mw, highest_mw), windows)
    zones = problem.zones
    for k in range(len(zones.units)):
        # A unit that can reach a zone on its way to its band must cross it at its full ramp.
        i = zones.units[k]
        low_mw, high_mw = windows.wide_low_mw[i], windows.wide_high_mw[i]
        lowest_mw = p_mw[i] - problem.ramp_down_mw_per_s[i] * step_s
        highest_mw = p_mw[i] + problem.ramp_up_mw_per_s[i] * step_s
        if problem.band.low_mw[i] >= zones.high_mw[k]:
            if highest_mw > zones.low_mw[k] + ROUNDING_MW:
                low_mw = max(low_mw, min(highest_mw, zones.high_mw[k]))
                high_mw = max(high_mw, low_mw)
        elif lowest_mw < zones.high_mw[k] - ROUNDING_MW:
            high_mw = min(high_mw, max(lowest_mw, zones.low_mw[k]))
            low_mw = min(low_mw, high_mw)
        set_windows(problem.band, i, low_mw, high_mw, windows)
    if problem.prefers_base_side:
        _keep_one_side(problem.base_mw, problem.target_mw, windows)


def own_windows(problem: DispatchProblem, p_mw: Floats, step_s: float) -> Windows:
    """The windows as far as they follow from each unit alone, in new arrays."""
    windows = new_windows(len(p_mw))
    open_windows(problem._replace(prefers_base_side=False), p_mw, step_s, windows)
    return windows


@inlined
def set_windows(
    band: Band, i: int, wide_low_mw: float, wide_high_mw: float, windows: Windows
) -> None:
    windows.wide_low_mw[i], windows.wide_high_mw[i] = wide_low_mw, wide_high_mw
    windows.low_mw[i] = clip(band.low_mw[i], wide_low_mw, wide_high_mw)
    windows.high_mw[i] = clip(band.high_mw[i], wide_low_mw, wide_high_mw)


@inner
def _keep_one_side(base_mw: Floats, target_mw: float, windows: Windows) -> None:
    """Split each narrow window at its point nearest the base, and keep the part that is needed.

    For a given sum, all outputs in those parts have the same, least, distance from the base points.
    """
    beyond_mw = target_mw
    for start in range(0, len(windows.low_mw), 64):  # in blocks, as in `total`
        block_mw = 0.0
        for i in range(start, min(start + 64, len(windows.low_mw))):
            block_mw += clip(base_mw[i], windows.low_mw[i], windows.high_mw[i])
        beyond_mw -= block_mw
    for i in range(len(windows.low_mw)):
        nearest_mw = clip(base_mw[i], windows.low_mw[i], windows.high_mw[i])
        if beyond_mw >= -ROUNDING_MW:
            windows.low_mw[i] = nearest_mw
        if beyond_mw <= ROUNDING_MW:
            windows.high_mw[i] = nearest_mw


@lean_kernel
def spread(p_mw: Floats, low_mw: Floats, high_mw: Floats, target_mw: float, out_mw: Floats) -> None:
    """Bring outputs within limits, then share what is missing in proportion to room."""
    for i in range(len(p_mw)):
        out_mw[i] = clip(p_mw[i], low_mw[i], high_mw[i])
    sum_mw = total(out_mw)
    missing_mw = target_mw - sum_mw
    if abs(missing_mw) <= ROUNDING_MW:
        return
    edge_mw = high_mw if missing_mw > 0 else low_mw
    room_mw = total(edge_mw) - sum_mw
    reaches_edges = abs(room_mw) <= abs(missing_mw)
    for i in range(len(p_mw)):
        shared_mw = out_mw[i] + (edge_mw[i] - out_mw[i]) * (missing_mw / room_mw)
        out_mw[i] = edge_mw[i] if reaches_edges else clip(shared_mw, low_mw[i], high_mw[i])


@lean_kernel
def cover(windows: Windows, target_mw: float, out_mw: Floats) -> bool:
    """Take the step that the promises force, if the narrow windows leave no choice.

    Every unit goes to its narrow edge, and those outside their band stay out as far as the target
    needs. Returns False, with `out_mw` untouched, if the method is free to choose.
    """
    if target_mw >= total(windows.high_mw):
        spread(windows.high_mw, windows.high_mw, windows.wide_high_mw, target_mw, out_mw)
    elif target_mw <= total(windows.low_mw):
        spread(windows.low_mw, windows.wide_low_mw, windows.low_mw, target_mw, out_mw)
    else:
        return False
    return True
