"""`participation`: pro rata to ramp capability and no trading, as classic AGC does it."""

from agc_service.dispatching.kernels.jit import pasted
from agc_service.dispatching.kernels.settling import ARRIVED_MW, FOREVER_S, Destination, has_arrived
from agc_service.dispatching.kernels.windows import cover, open_windows, spread
from agc_service.dispatching.methods.stepping import GO_ON, Step, StepMethod
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.problem import DispatchProblem

_WORK_PER_UNIT = 20.0


@pasted
def _step(problem: DispatchProblem, step: Step, memory: None) -> tuple[float, float]:
    windows = step.windows
    if not cover(windows, problem.target_mw, step.after_mw):
        spread(step.before_mw, windows.low_mw, windows.high_mw, problem.target_mw, step.after_mw)
    arrived = _has_settled(problem, step.after_mw, step.destination)
    return step.to_s if arrived else GO_ON, _WORK_PER_UNIT * len(step.after_mw)


@pasted
def _has_settled(problem: DispatchProblem, p_mw: Floats, destination: Destination) -> bool:
    open_windows(problem, p_mw, FOREVER_S, destination.reach)
    return has_arrived(problem.target_mw, p_mw, destination.reach, ARRIVED_MW)


METHOD = StepMethod(lambda _: None, _step, _has_settled)
