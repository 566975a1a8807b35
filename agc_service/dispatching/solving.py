"""Runs a method from a start to the horizon, in as many slices of work as its caller likes."""

from functools import partial
from math import inf

import numpy as np

from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.merit_order import MeritStepper
from agc_service.dispatching.methods import method_named
from agc_service.dispatching.methods.line_limits.budget import NoReliefError
from agc_service.dispatching.methods.line_limits.relief import Relief, relief_stopped
from agc_service.dispatching.methods.stepping import MethodStepper, Progress, Setup, Stepper
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.communication import NO_LINKS, Links, links_for
from agc_service.dispatching.model.posing import (
    StepStart,
    can_hold_s,
    pose,
    pose_step,
    with_turning_points,
)
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.zones.in_schedules import RegionChooser
from agc_service.schemas import Notice

WORK_PER_S = 1e9  # very roughly
MOST_WORK = 5 * WORK_PER_S  # for one event; enforced line limits keep a budget of their own
_POSING_WORK = 150_000
_POSING_WORK_PER_UNIT = 300


def links_in_use(state: GridState) -> Links:
    """The links that the grid's method trades over. The event that set them has checked them."""
    return links_for(state, []) if method_named(state.options.method).uses_links else NO_LINKS


def new_stepper(
    state: GridState,
    problem: DispatchProblem,
    step_s: float,
    network: DcNetwork | None,
    *,
    is_steady: bool,
) -> Stepper:
    """The grid's method. It enforces the limits of `network`, if there is one."""
    stepper: Stepper
    if state.in_merit_order:
        stepper = MeritStepper(state.fleet)
    else:
        setup = Setup(problem, step_s, links_in_use(state), state.options, is_steady)
        stepper = MethodStepper(method_named(state.options.method), setup)
    return stepper if network is None else Relief(stepper, state, network, step_s)


class Solve:
    """A schedule in the making. Its numbers do not depend on how the work is sliced.

    While a ramp is under way, a unit is a store, or regions are yet to be reviewed, each step has a
    problem of its own. Otherwise one holds to the horizon, and compiled code takes all its steps.
    """

    def __init__(
        self,
        state: GridState,
        start_mw: Floats,
        energy_mwh: Floats,
        t_s: Floats,
        network: DcNetwork | None = None,
        chooser: RegionChooser | None = None,
    ) -> None:
        self._state, self._energy_mwh = state, energy_mwh
        self._step_s = float(t_s[1] - t_s[0]) if len(t_s) > 1 else state.options.step_s
        self._t_s = with_turning_points(state, t_s, start_mw, energy_mwh)
        self._p_mw = np.empty((len(self._t_s), len(start_mw)))  # unused rows take no memory
        self._p_mw[0] = start_mw
        self._point = self._stepped_to = 0  # the last point, and the last with its own problem
        self.work_left = MOST_WORK if network is None else inf
        self.chooser = chooser or RegionChooser.starting(state, start_mw)
        self._steady: DispatchProblem | None = None
        self._steady_from = int(self._t_s.searchsorted(state.ramping_s - 1e-7))
        is_plain = not (state.ramps or state.fleet.stores.ids)
        first = self._pose_steady() if is_plain else pose(state, start_mw.copy(), self._t_s)
        is_steady = is_plain and not self.chooser.has_review_to_come
        self._stepper = new_stepper(state, first, self._step_s, network, is_steady=is_steady)
        self.is_done = self.has_settled = False
        self.gave_up: Notice | None = None  # why it stopped with work still to do

    @property
    def t_s(self) -> Floats:
        """The points that are solved."""
        return self._t_s[: self._point + 1]

    @property
    def p_mw(self) -> Floats:
        return self._p_mw[: self._point + 1]

    @property
    def warnings(self) -> list[Notice]:
        return [*self._stepper.warnings, *([self.gave_up] if self.gave_up else [])]

    def advance(self, work: float = inf) -> bool:
        """Do about this much more work, and say whether the schedule is done."""
        while work > 0 and not self.is_done:
            try:
                spent = self._go_on(min(work, self.work_left))
            except NoReliefError as error:
                self._give_up(relief_stopped(self.t_s[-1], str(error)))
                break
            work -= spent
            self.work_left -= spent
            if self.work_left <= 0 and not self.is_done:
                self._give_up(_out_of_work(self._state.options.method, self.t_s[-1]))
        return self.is_done

    def _give_up(self, why: Notice) -> None:
        self.is_done, self.has_settled, self.gave_up = True, False, why

    def _go_on(self, work: float) -> float:
        last = len(self._t_s) - 1
        if self._point < last and (not self._is_steady or self._state.fleet.stores.ids):
            progress = self._step()
        else:
            progress = self._stepper.run(self._pose_steady(), self._p_mw, self._point, work)
            self._point = max(progress.point, min(self._stepped_to, last))
        self.is_done = progress.has_ended or self._point == last
        self.has_settled = progress.has_settled
        return progress.work

    @property
    def _is_steady(self) -> bool:
        return self._point >= self._steady_from and not self.chooser.has_review_to_come

    def _pose_steady(self) -> DispatchProblem:
        if self._steady is None:
            choose = partial(self.chooser.choose, at_s=self._state.ramping_s)
            self._steady = pose(self._state, self._p_mw[self._point].copy(), self._t_s, choose)
        return self._steady

    def _step(self) -> Progress:
        """One step with its own problem, and then any hold that the stores' energy allows."""
        state, k, self._steady = self._state, self._point, None
        start = self._start()
        choose = partial(self.chooser.choose, at_s=start.to_s)
        problem = pose_step(state, self._t_s, start, state.target_at(start.to_s), choose)
        progress = self._stepper.step(problem, self._p_mw, k)
        self._move_to(k + 1)
        self._stepped_to = k + 1
        has_ended = progress.has_ended and self._is_steady
        if has_ended and state.fleet.stores.ids and self._point < len(self._t_s) - 1:
            until_s = self.t_s[-1] + can_hold_s(state, self._start()) - self._step_s
            if until_s < self._t_s[-1]:
                has_ended, until = False, int(self._t_s.searchsorted(until_s)) - 1
                self._p_mw[self._point + 1 : max(until, 0) + 1] = self._p_mw[self._point]
                self._move_to(max(until, self._point))
            elif k == 0 and not state.ramps and np.array_equal(*self.p_mw):
                self._point = 0  # it had settled before it began
        work = progress.work + _POSING_WORK + _POSING_WORK_PER_UNIT * len(start.p_mw)
        return progress._replace(has_ended=has_ended, work=work)

    def _start(self) -> StepStart:
        k, t_s = self._point, self._t_s
        return StepStart(self._p_mw[k], self._energy_mwh, t_s[k], t_s[k + 1], self._step_s)

    def _move_to(self, point: int) -> None:
        rows = slice(self._point, point + 1)
        stores = self._state.fleet.stores
        self._energy_mwh = stores.along(self._energy_mwh, self._t_s[rows], self._p_mw[rows])[-1]
        self._point = point


def solved(
    state: GridState,
    start_mw: Floats,
    energy_mwh: Floats,
    t_s: Floats,
    chooser: RegionChooser | None = None,
) -> tuple[Floats, Floats]:
    """The times and setpoints of a whole solve, with no budget and no line limits."""
    solve = Solve(state, start_mw, energy_mwh, t_s, chooser=chooser)
    solve.work_left = inf
    solve.advance()
    return solve.t_s, solve.p_mw


def timeline_of(state: GridState, t_s: Floats, p_mw: Floats, target_mw: float | Floats) -> Timeline:
    """The setpoints, with what is uncovered, their cost and the stores' energy at each point."""
    fleet = state.fleet
    return Timeline(
        t_s,
        p_mw,
        np.round(target_mw - p_mw.sum(axis=1), 9) + 0.0,  # adding 0 turns -0 into 0
        fleet_cost_per_h(fleet.curves, p_mw),
        fleet.stores.along(state.stored_mwh, t_s, p_mw) if fleet.stores.ids else None,
    )


def _out_of_work(method: str, at_s: float) -> Notice:
    detail = (
        f"The method {method} had used its budget of work after {at_s:g} s of the schedule. From "
        "then on units move only for the cover and their bands, and save nothing more. Raise "
        "step_s, use better links or the method central, or post another event by then."
    )
    return Notice(code="work_limit", detail=detail)
