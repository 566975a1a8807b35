"""`saturated`: cover the mismatch, then trade from neighbour to neighbour."""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import inner, pasted
from agc_service.dispatching.kernels.settling import has_landed, has_settled
from agc_service.dispatching.kernels.windows import Windows, cover, spread
from agc_service.dispatching.methods.saturated.trade_graph import (
    TradeGraph,
    build_trade_graph,
    find_parts,
    weigh_links,
)
from agc_service.dispatching.methods.saturated.trading import (
    Traders,
    forget_prices,
    new_traders,
    trade,
)
from agc_service.dispatching.methods.stepping import GO_ON, Setup, Step, StepMethod
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.problem import DispatchProblem

_SLACK = 3e-3
_FINAL_SLACK = 1e-9
_PATIENCE_STEPS = 30  # prices may need some steps to cross a long chain of links
_WORK_PER_UNIT = 20.0
_WORK_PER_LINK_END = 3.0


class _Memory(NamedTuple):
    graph: TradeGraph
    traders: Traders
    parts: Ints  # (1,): how many parts the links that are up make; 0 before the first trade
    last_move_s: Floats  # (1,)
    patience_s: float  # with no move for this long, the trade has stalled


def _prepare(setup: Setup) -> _Memory:
    problem, graph = setup.problem, build_trade_graph(setup)
    patience_s = _PATIENCE_STEPS * setup.step_s + 2 * graph.graphs * graph.switch_every_s
    traders = new_traders(problem.curves, graph)
    return _Memory(graph, traders, np.zeros(1, np.int64), problem.t_s[:1].copy(), float(patience_s))


@pasted
def _step(problem: DispatchProblem, step: Step, memory: _Memory) -> tuple[float, float]:
    windows, work = step.windows, _WORK_PER_UNIT * len(step.after_mw)
    if not cover(windows, problem.target_mw, step.after_mw):
        spread(step.before_mw, windows.low_mw, windows.high_mw, problem.target_mw, step.after_mw)
        work += _trade(problem, step, memory)
    if has_landed(problem, step.before_mw, step.after_mw, step.destination):
        memory.last_move_s[0] = step.to_s
        return step.to_s, work
    if _has_moved(step.before_mw, step.after_mw, windows):
        memory.last_move_s[0] = step.to_s
    elif step.from_s == memory.last_move_s[0]:
        forget_prices(memory.traders.prices)
    elif step.to_s - memory.last_move_s[0] > memory.patience_s:
        return memory.last_move_s[0], work
    return GO_ON, work


@pasted
def _trade(problem: DispatchProblem, step: Step, memory: _Memory) -> float:
    """Trade within each part of the graph. Returns the work done."""
    graph, unit_rounds = memory.graph, 0
    if graph.graphs > 1:
        weigh_links(graph, step.from_s, step.to_s)
    if graph.graphs > 1 or memory.parts[0] == 0:
        memory.parts[0] = find_parts(graph)
    # The last step is solved again, finely, since its setpoints are the ones that hold.
    for slack in (_SLACK, _FINAL_SLACK):
        for part in range(memory.parts[0]):
            rounds = trade(problem.curves, graph, part, memory.traders, step, slack)
            unit_rounds += (rounds + 1) * (graph.part_first[part + 1] - graph.part_first[part])
        if not has_settled(problem, step.after_mw, step.destination):
            break
    ends_per_unit = len(graph.ends.neighbour) / len(step.after_mw)
    return float(unit_rounds * (2 * _WORK_PER_UNIT + _WORK_PER_LINK_END * ends_per_unit))


@inner
def _has_moved(before_mw: Floats, after_mw: Floats, windows: Windows) -> bool:
    for i in range(len(before_mw)):
        if abs(after_mw[i] - before_mw[i]) > 1e-7 * (windows.high_mw[i] - windows.low_mw[i]):
            return True
    return False


METHOD = StepMethod(_prepare, _step, uses_links=True)
