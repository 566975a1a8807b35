"""`participation`: pro rata to ramp capability and no trading, as classic AGC does it."""

from agc_service.dispatching.kernels.jit import kernel
from agc_service.dispatching.kernels.settling import has_arrived, new_points
from agc_service.dispatching.kernels.windows import cover, new_windows, open_windows, spread
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.problem import Problem, Run


def solve(problem: Problem) -> Run:
    return Run(*_run(problem, new_points(problem)))


@kernel
def _run(problem: Problem, p_mw: Floats) -> tuple[Floats, bool]:
    windows = new_windows(len(problem.start_mw))
    for k in range(1, len(problem.t_s)):
        if has_arrived(problem, p_mw[k - 1], windows):
            return p_mw[:k], True
        open_windows(problem, p_mw[k - 1], problem.t_s[k] - problem.t_s[k - 1], windows)
        if not cover(windows, problem.target_mw, p_mw[k]):
            spread(p_mw[k - 1], windows.low_mw, windows.high_mw, problem.target_mw, p_mw[k])
    return p_mw, has_arrived(problem, p_mw[-1], windows)
