"""`central` with line limits enforced.

At each step the ramps, the bands and the cover leave a box of outputs with a fixed sum. Within it
the step takes the least overload, then the least cost, then the least movement. All three are
convex, so a fleet that no step can improve is at the best allocation that it can reach.
"""

from contextlib import suppress

import numpy as np

from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.kernels.settling import ARRIVED_MW, FOREVER_S, SETTLED_MW, has_arrived
from agc_service.dispatching.kernels.windows import new_windows, open_windows
from agc_service.dispatching.methods.line_limits.budget import Budget, NoReliefError
from agc_service.dispatching.methods.line_limits.path import head_for
from agc_service.dispatching.methods.line_limits.search import Search
from agc_service.dispatching.methods.stepping import Progress, Stepper
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.network.overloads import MARGIN_MW
from agc_service.schemas import Notice

# Beside a binding branch, the last 0.01 MW can be worth more than this share of the cost.
_SETTLED_COST_SHARE = 1e-7
_LANDED_MW = 1e-5  # above the solvers' rounding
_FREE_WORK = 2e6  # between two looks at the flows
_WORK_PER_FLOW = 10


class Relief:
    """Follows `free`, which ignores line limits, up to the first overload, and then solves.

    It raises NoReliefError if a solver fails, or the budget runs out.
    """

    def __init__(self, free: Stepper, state: GridState, network: DcNetwork, step_s: float) -> None:
        self.warnings: list[Notice] = []
        self._free: Stepper | None = free
        self._state, self._step_s = state, step_s
        self._search = Search(network, Budget(step_s, len(state.fleet)))
        self._branches = len(network.limit_mw)
        self._stride_steps = 1

    def run(self, problem: DispatchProblem, p_mw: Floats, first: int, work: float) -> Progress:
        self._pose(problem, p_mw, first, self._state.ramping_s)
        if self._free is not None:
            progress = self._free.run(problem, p_mw, first, min(work, _FREE_WORK))
            overloaded = self._search.first_overloaded(p_mw[first : progress.point + 1])
            spent = progress.work + _WORK_PER_FLOW * self._branches * (progress.point - first)
            if overloaded is None:
                return progress._replace(work=spent)
            self._free = None
            return Progress(first + max(overloaded - 1, 0), False, False, spent)

        # One step or stride at a time, so that what is solved is kept if the next one fails.
        spent, horizon = self._search.budget.spent, len(self._t_s) - 1
        if self._search.budget.allows_each_step:
            settled = first < horizon and self._step()
        else:
            self.warnings = self.warnings or [_coarse(self._t_s[first])]
            self._stride_steps *= 2
            settled = first < horizon and self._stride(min(first + self._stride_steps, horizon))
        if self._now == horizon and not settled:
            with suppress(NoReliefError):  # the schedule is complete even if this test fails
                settled = self._has_settled(self._best_within(self._step_s))
        spent = self._search.budget.spent - spent + 100 * p_mw[first : self._now].size
        return Progress(self._now, settled, settled, spent)

    def step(self, problem: DispatchProblem, p_mw: Floats, first: int) -> Progress:
        self._pose(problem, p_mw, first, problem.t_s[first + 1])
        if self._free is not None:
            progress = self._free.step(problem, p_mw, first)
            if self._search.first_overloaded(p_mw[first + 1 : first + 2]) is None:
                return progress
            self._free = None
        spent = self._search.budget.spent
        p_mw[first + 1] = self._best_within(self._t_s[first + 1] - self._t_s[first])
        is_still = self._distance_mw(p_mw[first + 1]) <= _LANDED_MW
        settled = is_still and self._has_settled(p_mw[first + 1])
        return Progress(first + 1, settled, settled, self._search.budget.spent - spent)

    def _pose(self, problem: DispatchProblem, p_mw: Floats, first: int, at_s: float) -> None:
        self._problem, self._t_s, self._p_mw, self._now = problem, problem.t_s, p_mw, first
        self._search.pose(problem, self._state.added_load_at(at_s))

    def _step(self) -> bool:
        """Take the best step, and say whether the schedule has settled."""
        now = self._now
        next_mw = self._best_within(self._t_s[now + 1] - self._t_s[now])
        settled = self._has_settled(next_mw)
        # As in `central`, a schedule that settles just short takes one more step.
        if not settled or (now > 0 and self._distance_mw(next_mw) > _LANDED_MW):
            self._now += 1
            self._p_mw[self._now] = next_mw
        return settled

    def _stride(self, last: int) -> bool:
        """Like `_step`, for all the steps up to a later point at once."""
        now, t_s = self._now, self._t_s
        goal_mw = self._best_within(t_s[last] - t_s[now])
        if self._has_settled(goal_mw):
            return True
        # If no ramp holds the goal back, no longer stride would find a better one.
        reached_s = t_s[now] + _travel_s(self._problem, goal_mw - self._p_mw[now])
        settled = bool(reached_s < t_s[last - 1]) and self._has_arrived()
        self._head_for(goal_mw, max(int(t_s.searchsorted(reached_s)), now + 1) if settled else last)
        return settled

    def _head_for(self, goal_mw: Floats, last: int) -> None:
        points = slice(self._now, last + 1)
        head_for(self._problem, goal_mw, self._t_s[points], self._p_mw[points])
        self._now = last

    def _has_settled(self, next_mw: Floats) -> bool:
        """Whether outputs, overload and cost are all as good as unlimited time would make them."""
        if self._distance_mw(next_mw) > SETTLED_MW or not self._has_arrived():
            return False
        p_mw, final_mw = self._p_mw[self._now], self._best_within(FOREVER_S)
        now_per_h, final_per_h = fleet_cost_per_h(self._problem.curves, np.array([p_mw, final_mw]))
        return bool(
            self._distance_mw(final_mw) <= SETTLED_MW
            and self._search.overload_mw(p_mw) - self._search.overload_mw(final_mw) <= MARGIN_MW / 2
            and now_per_h - final_per_h <= _SETTLED_COST_SHARE * max(abs(final_per_h), 1e3)
        )

    def _has_arrived(self) -> bool:
        p_mw = self._p_mw[self._now]
        open_windows(self._problem, p_mw, FOREVER_S, reach := new_windows(len(p_mw)))
        return has_arrived(self._problem.target_mw, p_mw, reach, ARRIVED_MW)

    def _best_within(self, step_s: float) -> Floats:
        return self._search.best_within(self._p_mw[self._now], step_s)

    def _distance_mw(self, to_mw: Floats) -> float:
        return float(np.abs(to_mw - self._p_mw[self._now]).max())


def _travel_s(problem: DispatchProblem, move_mw: Floats) -> float:
    ramp_mw_per_s = np.where(move_mw > 0, problem.ramp_up_mw_per_s, problem.ramp_down_mw_per_s)
    moves = move_mw != 0
    return float(np.max(np.abs(move_mw[moves]) / ramp_mw_per_s[moves], initial=0.0))


def _coarse(from_s: float) -> Notice:
    detail = (
        f"Line limits were solved step by step up to {from_s:g} s, and then for many steps at "
        "once, to answer in time. Ramps, bands and the cover hold, but from then on overloads and "
        "cost may fall more slowly than they could. Raise step_s, or post another event by then."
    )
    return Notice(code="coarse_relief", detail=detail)


def relief_stopped(from_s: float, reason: str) -> Notice:
    detail = (
        f"Line limits are not enforced after {from_s:g} s, because {reason}. From then on units "
        "move only for the cover and their bands, and overloads are still reported. Check the "
        "branches' ratings, and post another event by then to go on."
    )
    return Notice(code="relief_stopped", detail=detail)
