"""What promises 1 to 3 leave open to a step, and a way through such steps to a given point."""

import numpy as np

from agc_service.dispatching.kernels.jit import kernel
from agc_service.dispatching.kernels.windows import new_windows, open_windows, spread, total
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.problem import Problem


@kernel
def open_box(problem: Problem, p_mw: Floats, step_s: float) -> tuple[Floats, Floats]:
    """The lowest and highest outputs that keep the promises, if they add up to the target."""
    windows = new_windows(len(p_mw))
    open_windows(problem, p_mw, step_s, windows)
    # Past the narrow windows, the only choice is which units stay outside their bands.
    low_mw = windows.wide_low_mw
    if problem.target_mw > total(low_mw):
        for high_mw in (windows.low_mw, windows.high_mw, windows.wide_high_mw):
            if problem.target_mw < total(high_mw):
                return low_mw, high_mw
            low_mw = high_mw
    return low_mw, low_mw


@kernel
def head_for(problem: Problem, goal_mw: Floats, t_s: Floats, p_mw: Floats) -> None:
    """Fill the rows after the first with a line to the goal, bent only where a promise needs it."""
    straight_mw = np.empty_like(goal_mw)
    for k in range(1, len(t_s)):
        step_s = t_s[k] - t_s[k - 1]
        share = step_s / (t_s[-1] - t_s[k - 1])
        for i in range(len(goal_mw)):
            straight_mw[i] = p_mw[k - 1, i] + share * (goal_mw[i] - p_mw[k - 1, i])
        low_mw, high_mw = open_box(problem, p_mw[k - 1], step_s)
        spread(straight_mw, low_mw, high_mw, problem.target_mw, p_mw[k])
