"""`central`: at each step, the cheapest outputs within reach that meet the target."""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import pasted
from agc_service.dispatching.kernels.pricing import Market, clear, new_market
from agc_service.dispatching.kernels.settling import has_landed
from agc_service.dispatching.kernels.windows import cover, spread
from agc_service.dispatching.methods.stepping import GO_ON, Setup, Step, StepMethod
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.problem import DispatchProblem

_WORK_PER_UNIT = 40.0


class _Memory(NamedTuple):
    market: Market
    price: Floats  # (1,): the last clearing price, as the next first guess


def _prepare(setup: Setup) -> _Memory:
    return _Memory(new_market(setup.problem.curves), np.zeros(1))


@pasted
def _step(problem: DispatchProblem, step: Step, memory: _Memory) -> tuple[float, float]:
    market, price = memory
    if not cover(step.windows, problem.target_mw, step.after_mw):
        price[0] = clear(problem.curves, step.windows, problem.target_mw, price[0], market)
        # From the present outputs, so that tied units do not drift for no saving.
        best = market.responses
        spread(step.before_mw, best.low_mw, best.high_mw, problem.target_mw, step.after_mw)
    landed = has_landed(problem, step.before_mw, step.after_mw, step.destination)
    return step.to_s if landed else GO_ON, _WORK_PER_UNIT * len(step.after_mw)


METHOD = StepMethod(_prepare, _step)
