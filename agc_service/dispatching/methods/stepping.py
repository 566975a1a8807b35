"""What a method is, and the compiled loop that takes its steps.

A method is one kernel, `step(problem, step, memory)`. It writes `step.after_mw` within the
windows, and returns two numbers: the time at which the schedule can end, or GO_ON, and its work.

Work is counted from sizes and rounds, never by a clock, so that the same input gives the same
numbers on any machine. One unit of it is very roughly a nanosecond.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, NamedTuple, Protocol

from agc_service.dispatching.kernels import settling
from agc_service.dispatching.kernels.jit import specialised
from agc_service.dispatching.kernels.settling import Destination, aim, new_destination
from agc_service.dispatching.kernels.windows import Windows, new_windows, open_windows
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.communication import Links
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.schemas import Notice, Options

GO_ON = inf


class Step(NamedTuple):
    from_s: float
    to_s: float
    before_mw: Floats
    after_mw: Floats  # to be written
    windows: Windows
    destination: Destination  # for the tests in `settling`


class Setup(NamedTuple):
    """What a method makes its memory from."""

    problem: DispatchProblem  # the first; the target and the bands of later steps may differ
    step_s: float
    links: Links
    options: Options
    is_steady: bool  # no ramp is under way, and no unit is a store


@dataclass(frozen=True)
class StepMethod:
    prepare: Callable[[Setup], Any]  # gives the memory: arrays that last from step to step
    step: Callable[[DispatchProblem, Step, Any], tuple[float, float]]
    has_settled: Callable[[DispatchProblem, Floats, Destination], bool] = settling.has_settled
    uses_links: bool = False
    # Its units know no fleet-wide sums, so it only approaches the cover.
    is_local: bool = False

    @cached_property
    def loop(self) -> Callable[..., tuple[int, bool, bool, float]]:
        return specialised(_loop, _step=self.step, _has_settled=self.has_settled)


class Progress(NamedTuple):
    point: int  # the last row that is solved
    has_ended: bool  # the method has nothing more to do with this problem
    has_settled: bool
    work: float


class Stepper(Protocol):
    """Fills the rows of `p_mw`, one for each of the problem's points."""

    warnings: list[Notice]

    def run(self, problem: DispatchProblem, p_mw: Floats, first: int, work: float) -> Progress:
        """Go on from row `first` until the end, the horizon, or this much work is done."""

    def step(self, problem: DispatchProblem, p_mw: Floats, first: int) -> Progress:
        """Take exactly one step from row `first`."""


class MethodStepper:
    def __init__(self, method: StepMethod, setup: Setup) -> None:
        self.warnings: list[Notice] = []
        self._method, self._windows = method, new_windows(len(setup.problem.start_mw))
        self._memory, self._destination = method.prepare(setup), new_destination(setup.problem)

    def run(self, problem: DispatchProblem, p_mw: Floats, first: int, work: float) -> Progress:
        return self._take(problem, p_mw, first, len(problem.t_s) - 1, work, first == 0)

    def step(self, problem: DispatchProblem, p_mw: Floats, first: int) -> Progress:
        return self._take(problem, p_mw, first, first + 1, inf, False)._replace(point=first + 1)

    def _take(
        self, problem: DispatchProblem, p_mw: Floats, first: int, last: int, work: float, new: bool
    ) -> Progress:
        space = self._memory, self._windows, self._destination
        return Progress(*self._method.loop(problem, *space, p_mw, first, last, float(work), new))


# `specialised` puts each method's own kernels in their place.
_step: Any = None
_has_settled: Any = None


def _loop(
    problem: DispatchProblem,
    memory: Any,
    windows: Windows,
    destination: Destination,
    p_mw: Floats,
    first: int,
    last: int,
    most_work: float,
    is_new: bool,
) -> tuple[int, bool, bool, float]:
    t_s, k, work = problem.t_s, first, 0.0
    aim(problem, p_mw[k], destination)
    ends_s = t_s[k] if is_new and _has_settled(problem, p_mw[k], destination) else GO_ON
    while ends_s == GO_ON and k < last and work < most_work:
        k += 1
        open_windows(problem, p_mw[k - 1], t_s[k] - t_s[k - 1], windows)
        step = Step(t_s[k - 1], t_s[k], p_mw[k - 1], p_mw[k], windows, destination)
        ends_s, spent = _step(problem, step, memory)
        work += spent
    while k > 0 and t_s[k] > ends_s:  # the steps since then have moved nothing
        k -= 1
    return k, ends_s != GO_ON, _has_settled(problem, p_mw[k], destination), work
