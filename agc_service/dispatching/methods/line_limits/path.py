"""The outputs that ramps, bands and the cover allow in a step, and a path of such steps."""

import numpy as np

from agc_service.dispatching.kernels.windows import new_windows, open_windows, spread, total
from agc_service.dispatching.model.arrays import Band, Floats
from agc_service.dispatching.model.problem import DispatchProblem


def open_box(problem: DispatchProblem, p_mw: Floats, step_s: float) -> Band:
    """The lowest and highest outputs that keep the promises, if they add up to the target."""
    windows = new_windows(len(p_mw))
    open_windows(problem, p_mw, step_s, windows)
    # Past the narrow windows, the only choice is which units stay outside their bands.
    low_mw = windows.wide_low_mw
    if problem.target_mw > total(low_mw):
        for high_mw in (windows.low_mw, windows.high_mw, windows.wide_high_mw):
            if problem.target_mw < total(high_mw):
                return Band(low_mw, high_mw)
            low_mw = high_mw
    return Band(low_mw, low_mw)


def head_for(problem: DispatchProblem, goal_mw: Floats, t_s: Floats, p_mw: Floats) -> None:
    """Fill the rows after the first with a line to the goal, bent only where a promise needs it."""
    for k, step_s in enumerate(np.diff(t_s).tolist()):
        straight_mw = p_mw[k] + step_s / (t_s[-1] - t_s[k]) * (goal_mw - p_mw[k])
        spread(straight_mw, *open_box(problem, p_mw[k], step_s), problem.target_mw, p_mw[k + 1])
