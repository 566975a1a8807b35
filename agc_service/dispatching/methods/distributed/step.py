"""A step of `distributed`: a whole fleet of agents, over simulated links.

The agents are told the total, and nothing else that is fleet-wide. The test for having settled
looks at them all, but it only ends the schedule.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import pasted
from agc_service.dispatching.kernels.settling import Destination, is_within
from agc_service.dispatching.kernels.windows import clip, set_windows
from agc_service.dispatching.methods.distributed.agent import (
    TRADE,
    Agents,
    decide,
    end_step,
    keep_to_side,
    new_agents,
)
from agc_service.dispatching.methods.distributed.channels import (
    Channels,
    exchange,
    new_channels,
    rounds_by,
)
from agc_service.dispatching.methods.distributed.protocols import shape_of
from agc_service.dispatching.methods.distributed.wiring import moves_mw, price_scale_per_mwh, wire
from agc_service.dispatching.methods.stepping import GO_ON, Setup, Step, StepMethod
from agc_service.dispatching.model.arrays import Bools, Floats, Ints
from agc_service.dispatching.model.communication import Timing
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.schemas import Communication

# Together these keep every unit, and the sum, within the 0.01 MW that counts as settled.
_NEAR_MW, _BALANCED_MW = 0.007, 0.001
_LANDING_STEPS = 10  # taken after it has settled, to come nearer still
_STALLED_STEPS = 30
_STILL_MW, _STILL_PRICE = 1e-9, 1e-6
_WORK_PER_AGENT, _WORK_PER_LINK_END = 30.0, 10.0  # in each round
_ROUNDS, _SETTLED, _STILL = range(3)


class _Memory(NamedTuple):
    agents: Agents
    channels: Channels
    share: Floats
    is_member: Bools
    origin_mw: Floats  # the outputs from which the mismatch is counted
    demand_mw: Floats
    last_price: Floats  # the trade's, at the end of the step before
    counts: Ints  # rounds in all, steps since it settled, and rounds since anything last moved


def _prepare(setup: Setup) -> _Memory:
    problem, links = setup.problem, setup.links
    entries = setup.options.communication or Communication(topology="expander")
    timing, move_mw = Timing.of(entries), moves_mw(problem, setup.step_s)
    wiring = wire(problem, links, entries, move_mw)
    down_rounds = ceil((links.graphs - 1) * links.switch_every_s / timing.round_s)
    loss = float(entries.loss or 0)
    exchange_s = timing.round_s * (1 + timing.delay_rounds / 2)
    if links.graphs > 1:  # news crosses the fleet only as fast as the graphs take turns
        exchange_s = max(exchange_s, links.graphs * links.switch_every_s)
    agents = new_agents(
        wiring.first,
        wiring.conductance_mw,
        shape_of(entries.protocol),
        float(entries.price_scale_per_mwh or price_scale_per_mwh(problem, move_mw)),
        setup.step_s * (1 - loss) / exchange_s,
        down_rounds + timing.delay_rounds,
    )
    channels = new_channels(wiring, links, timing, loss, entries.seed or 0)
    by_unit = problem.start_mw.copy(), np.empty(len(move_mw)), np.zeros(len(move_mw))
    counts = np.zeros(3, np.int64)
    return _Memory(agents, channels, wiring.share, wiring.is_member, *by_unit, counts)


@pasted
def _step(problem: DispatchProblem, step: Step, memory: _Memory) -> tuple[float, float]:
    agents, channels, counts = memory.agents, memory.channels, memory.counts
    before_mw, after_mw, units = step.before_mw, step.after_mw, len(step.after_mw)
    _announce(problem, step, memory)
    first, last = rounds_by(channels, step.from_s), rounds_by(channels, step.to_s)
    for k in range(first, last):
        for i in range(units):
            demand_mw = memory.demand_mw[i]
            after_mw[i] = decide(agents, i, problem.curves, step.windows, before_mw[i], demand_mw)
        counts[_ROUNDS] += 1
        exchange(channels, agents, counts[_ROUNDS], k * channels.round_s)

    counts[_STILL] += last - first
    for i in range(units):
        if last > first:
            end_step(agents, i)
        # Prices may have far to go, as after a very dear unit has run, before any unit moves.
        drift = agents.price[i, TRADE] - memory.last_price[i]
        memory.last_price[i] += drift
        if abs(after_mw[i] - before_mw[i]) > _STILL_MW or abs(drift) > _STILL_PRICE:
            counts[_STILL] = 0
    has_settled = _has_settled(problem, after_mw, step.destination)
    counts[_SETTLED] = counts[_SETTLED] + 1 if has_settled else 0
    has_landed = has_settled and (counts[_SETTLED] > _LANDING_STEPS or counts[_STILL] > 0)
    has_stalled = counts[_STILL] > _STALLED_STEPS * (last - first + 1) + 2 * agents.patience_rounds
    work = (last - first + 1) * (_WORK_PER_AGENT * units + _WORK_PER_LINK_END * len(channels.back))
    return step.to_s if has_landed or has_stalled else GO_ON, work


@pasted
def _announce(problem: DispatchProblem, step: Step, memory: _Memory) -> None:
    """Give each agent its window and its demand: its first output and its share of the rest.

    Agents that had run since the base points would have the same, as flows on their links.
    """
    windows, reach = step.windows, step.destination.reach
    total_mw = missing_mw = problem.target_mw
    for i in range(len(step.after_mw)):
        total_mw -= clip(problem.base_mw[i], reach.low_mw[i], reach.high_mw[i])
    for i in range(len(step.after_mw)):
        if problem.prefers_base_side:  # undo the choice of side that took a fleet-wide sum
            set_windows(problem.band, i, windows.wide_low_mw[i], windows.wide_high_mw[i], windows)
            keep_to_side(windows, i, problem.base_mw[i], total_mw)
        step.after_mw[i] = clip(step.before_mw[i], windows.low_mw[i], windows.high_mw[i])
        if not memory.is_member[i]:  # it cannot ask for help, so its move is part of the mismatch
            memory.origin_mw[i] = step.after_mw[i]
        missing_mw -= memory.origin_mw[i]
    for i in range(len(step.after_mw)):
        memory.demand_mw[i] = memory.origin_mw[i] + memory.share[i] * missing_mw


@pasted
def _has_settled(problem: DispatchProblem, p_mw: Floats, destination: Destination) -> bool:
    return is_within(_NEAR_MW, _BALANCED_MW, problem, p_mw, destination)


METHOD = StepMethod(_prepare, _step, _has_settled, uses_links=True, is_local=True)
