"""`central`: the cheapest reachable point at each step."""

from agc_service.dispatching.kernels.jit import kernel
from agc_service.dispatching.kernels.pricing import clear, new_market
from agc_service.dispatching.kernels.settling import (
    find_destination,
    has_landed,
    has_settled,
    new_points,
)
from agc_service.dispatching.kernels.windows import cover, new_windows, open_windows, spread
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.problem import Problem, Run


def solve(problem: Problem) -> Run:
    return Run(*_run(problem, new_points(problem)))


@kernel
def _run(problem: Problem, p_mw: Floats) -> tuple[Floats, bool]:
    windows, market = new_windows(len(problem.start_mw)), new_market(problem.curves)
    destination = find_destination(problem)
    if has_settled(problem, p_mw[0], destination):
        return p_mw[:1], True
    price = 0.0
    for k in range(1, len(problem.t_s)):
        open_windows(problem, p_mw[k - 1], problem.t_s[k] - problem.t_s[k - 1], windows)
        if not cover(windows, problem.target_mw, p_mw[k]):
            price = clear(problem.curves, windows, problem.target_mw, price, market)
            # From the present outputs, so that tied units do not drift for no saving.
            best = market.responses
            spread(p_mw[k - 1], best.low_mw, best.high_mw, problem.target_mw, p_mw[k])
        if has_landed(problem, p_mw[k - 1], p_mw[k], destination):
            return p_mw[: k + 1], True
    return p_mw, has_settled(problem, p_mw[-1], destination)
