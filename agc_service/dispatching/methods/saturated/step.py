"""`saturated`: cover the mismatch, then trade from neighbour to neighbour."""

from agc_service.dispatching.kernels.jit import kernel, lean_kernel
from agc_service.dispatching.kernels.settling import (
    find_destination,
    has_landed,
    has_settled,
    new_points,
)
from agc_service.dispatching.kernels.windows import (
    Windows,
    cover,
    new_windows,
    open_windows,
    spread,
)
from agc_service.dispatching.methods.saturated.trade_graph import (
    TradeGraph,
    build_trade_graph,
    connect,
)
from agc_service.dispatching.methods.saturated.trading import new_traders, trade
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.communication import Links
from agc_service.dispatching.model.problem import Problem, Run

_SLACK = 3e-3
_FINAL_SLACK = 1e-9
_PATIENCE_STEPS = 30  # prices may need some steps to cross a long chain of links


def solve(problem: Problem, links: Links) -> Run:
    return Run(*_run(problem, build_trade_graph(problem, links), new_points(problem)))


@kernel
def _run(problem: Problem, graph: TradeGraph, p_mw: Floats) -> tuple[Floats, bool]:
    t_s, windows = problem.t_s, new_windows(len(problem.start_mw))
    traders, destination = new_traders(problem.curves, graph, windows), find_destination(problem)
    if has_settled(problem, p_mw[0], destination):
        return p_mw[:1], True
    patience_s = _PATIENCE_STEPS * t_s[1] + 2 * graph.graphs * graph.switch_every_s
    parts = last_move = 0
    for k in range(1, len(t_s)):
        open_windows(problem, p_mw[k - 1], t_s[k] - t_s[k - 1], windows)
        if not cover(windows, problem.target_mw, p_mw[k]):
            spread(p_mw[k - 1], windows.low_mw, windows.high_mw, problem.target_mw, p_mw[k])
            if parts == 0 or graph.graphs > 1:
                parts = connect(graph, t_s[k - 1], t_s[k])
            # The last step is solved again, finely, since its setpoints are the ones that hold.
            for slack in (_SLACK, _FINAL_SLACK):
                for part in range(parts):
                    trade(problem.curves, graph, part, traders, p_mw[k], slack)
                if not has_settled(problem, p_mw[k], destination):
                    break
        if has_landed(problem, p_mw[k - 1], p_mw[k], destination):
            return p_mw[: k + 1], True
        if _has_moved(p_mw[k - 1], p_mw[k], windows):
            last_move = k
        elif k == last_move + 1:
            traders.level[:] = 0.0  # prices wound up behind a weak link are a poor guess
        elif t_s[k] - t_s[last_move] > patience_s:
            return p_mw[: last_move + 1], False
    return p_mw, has_settled(problem, p_mw[-1], destination)


@lean_kernel
def _has_moved(before_mw: Floats, after_mw: Floats, windows: Windows) -> bool:
    for i in range(len(before_mw)):
        if abs(after_mw[i] - before_mw[i]) > 1e-7 * (windows.high_mw[i] - windows.low_mw[i]):
            return True
    return False
