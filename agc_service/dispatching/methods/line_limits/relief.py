"""`central` with line limits enforced.

At each step the ramps, the bands and the cover leave a box of outputs with a fixed sum. Within it
the step takes the least overload, then the least cost, then the least movement. All three are
convex, so a fleet that no step can improve is at the best allocation that it can reach.
"""

from collections.abc import Sequence

import numpy as np

from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.kernels.settling import FOREVER_S, SETTLED_MW, has_arrived, new_points
from agc_service.dispatching.kernels.windows import new_windows
from agc_service.dispatching.methods import central
from agc_service.dispatching.methods.line_limits.budget import NoReliefError
from agc_service.dispatching.methods.line_limits.path import head_for
from agc_service.dispatching.methods.line_limits.search import Search
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.problem import Problem, Run
from agc_service.dispatching.network.dc import DcModel, DcNetwork
from agc_service.dispatching.network.overloads import MARGIN_MW, find_overloads
from agc_service.schemas import AddedLoad, Notice, Unit

# Beside a binding branch, the last 0.01 MW can be worth more than this share of the cost.
_SETTLED_COST_SHARE = 1e-7
_LANDED_MW = 1e-5  # above the solvers' rounding


def solve(problem: Problem, network: DcNetwork, added_load: Sequence[AddedLoad]) -> Run:
    search, free = Search(problem, network, added_load), central.solve(problem)
    overloaded = search.first_overloaded(free.p_mw)
    if overloaded is None:
        return free
    return _Relief(problem, search, free.p_mw[: max(overloaded, 1)]).run()


def warm_up() -> None:
    """Compile or load the kernels of `solve` and of the report, by relieving one line."""
    ramps = {"ramp_up_mw_per_min": 60, "ramp_down_mw_per_min": 60}
    fleet = Fleet(Unit(id=f"gen:{i}", bus=i, base_p_mw=2, max_p_mw=4, **ramps) for i in range(2))
    nodes, ends, one = np.arange(2), np.array([[0, 1]]), np.ones(1)
    model = DcModel(
        ends=ends,
        susceptance=one,
        ids=np.array(["line:0"]),
        rated_ends=ends,
        rated_susceptance=one,
        idle_flow_mw=0 * one,
        rating_mw=one,
        end_current=np.ones((1, 2)),
        max_loading_pct=100 * one,
        is_reference=nodes == 0,
        load_share=np.zeros(2),
        vm_pu=np.ones(2),
        voltage_holders=nodes,
        buses=nodes,
        bus_node=nodes,
        unit_node=nodes,
        holds_voltage=nodes == 1,
        slack_order=nodes,
        idle_demand_mw=4 * one,
    )
    network, t_s = DcNetwork.of(model), np.arange(3.0)
    ramps_mw_per_s = fleet.ramp_up_mw_per_s, fleet.ramp_down_mw_per_s
    problem = Problem(fleet.base_p_mw, 4.0, fleet.band, *ramps_mw_per_s, fleet.curves, t_s)
    p_mw = solve(problem, network, []).p_mw
    find_overloads(network, [], t_s, p_mw)
    head_for(problem, p_mw[-1], t_s[:1], p_mw[:1])


class _Relief:
    """A schedule that is being continued from its first points."""

    def __init__(self, problem: Problem, search: Search, first_mw: Floats) -> None:
        self._problem, self._search = problem, search
        self._t_s, self._p_mw = problem.t_s, new_points(problem)
        self._p_mw[: len(first_mw)] = first_mw
        self._now, self._horizon = len(first_mw) - 1, len(problem.t_s) - 1

    def run(self) -> Run:
        steps, settled = 1, False
        warnings: list[Notice] = []
        try:
            while self._now < self._horizon and not settled:
                if self._search.budget.allows_each_step:
                    settled = self._step()
                else:
                    warnings = warnings or [_coarse(self._t_s[self._now])]
                    steps *= 2
                    settled = self._stride(min(self._now + steps, self._horizon))
            settled = settled or self._has_settled(self._best_within(self._t_s[1]))
        except NoReliefError as error:  # a trip must be covered all the same
            if self._now < self._horizon:
                warnings.append(_stopped(self._t_s[self._now], str(error)))
                self._head_for(self._p_mw[self._now].copy(), self._horizon)
        return Run(self._p_mw[: self._now + 1], settled, tuple(warnings))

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
        """Whether neither the next step nor an endless one changes anything that counts."""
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
        return has_arrived(self._problem, p_mw, new_windows(len(p_mw)))

    def _best_within(self, step_s: float) -> Floats:
        return self._search.best_within(self._p_mw[self._now], step_s)

    def _distance_mw(self, to_mw: Floats) -> float:
        return float(np.abs(to_mw - self._p_mw[self._now]).max())


def _travel_s(problem: Problem, move_mw: Floats) -> float:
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


def _stopped(from_s: float, reason: str) -> Notice:
    detail = (
        f"Line limits are not enforced after {from_s:g} s, because {reason}. From then on units "
        "move only for the cover and their bands, and overloads are still reported. Check the "
        "branches' ratings, and post another event by then to go on."
    )
    return Notice(code="relief_stopped", detail=detail)
