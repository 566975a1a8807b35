"""`central` with line limits enforced.

At each step the ramps, the bands and the cover leave a box of outputs with a fixed sum. Within it
the step takes the least overload, then the least cost, then the least movement. All three are
convex, so a fleet that no step can improve is at the best allocation that it can reach.
"""

from collections.abc import Sequence

import numpy as np

from agc_service.dispatching import central
from agc_service.dispatching.arrays import Floats, Ints
from agc_service.dispatching.fleet import TOLERANCE_MW, Band, Fleet
from agc_service.dispatching.line_limits_step import NO_EFFECT, best_step
from agc_service.dispatching.network import DcModel, DcNetwork
from agc_service.dispatching.optimum import least_cost
from agc_service.dispatching.overloads import MARGIN_MW, find_overloads
from agc_service.dispatching.pricing import fleet_cost_per_h
from agc_service.dispatching.problem import Problem, Run
from agc_service.dispatching.settling import FOREVER_S, SETTLED_MW, has_arrived, new_points
from agc_service.dispatching.windows import new_windows, open_windows, spread, total
from agc_service.schemas import AddedLoad, Unit

# Beside a binding branch, the last 0.01 MW can be worth more than this share of the cost.
_SETTLED_COST_SHARE = 1e-7


def solve(problem: Problem, network: DcNetwork, added_load: Sequence[AddedLoad]) -> Run:
    stepper = _Stepper(problem, network, added_load)
    free = central.solve(problem)
    overloaded = stepper.first_overloaded(free.p_mw)
    if overloaded is None:
        return free
    p_mw, first = new_points(problem), max(overloaded, 1)
    p_mw[:first] = free.p_mw[:first]
    for k in range(first, len(problem.t_s)):
        p_mw[k] = stepper.step(p_mw[k - 1], problem.t_s[k] - problem.t_s[k - 1])
        if _is_near(p_mw[k], p_mw[k - 1]) and stepper.has_settled(p_mw[k - 1]):
            return Run(p_mw[:k], True)
    return Run(p_mw, stepper.has_settled(p_mw[-1]))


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
    find_overloads(network, [], t_s, solve(problem, network, []).p_mw)


def _is_near(p_mw: Floats, other_mw: Floats) -> bool:
    return bool(np.abs(p_mw - other_mw).max() <= SETTLED_MW)


class _Stepper:
    """The steps of one event. It remembers which limits bind, as they seldom change.

    Each rated branch has two limits: number k for flow along branch k, and k + branches against.
    """

    def __init__(
        self, problem: Problem, network: DcNetwork, added_load: Sequence[AddedLoad]
    ) -> None:
        self._problem, self._network = problem, network
        self._load_mw, self._limit_mw = network.load_mw(added_load), network.limit_mw
        self._windows = new_windows(len(problem.start_mw))
        self._binding = np.zeros(2 * len(self._limit_mw), bool)
        self._rows: dict[int, Floats] = {}

    def first_overloaded(self, p_mw: Floats) -> int | None:
        for first, flows_mw in self._network.flow_blocks(self._load_mw, p_mw):
            overloaded = (np.abs(flows_mw) > self._limit_mw[:, None] + TOLERANCE_MW).any(axis=0)
            if overloaded.any():
                return first + int(overloaded.argmax())
        return None

    def step(self, p_mw: Floats, step_s: float) -> Floats:
        curves, target_mw = self._problem.curves, self._problem.target_mw
        box = self._box(p_mw, step_s)
        if np.array_equal(*box):
            return box.low_mw.copy()
        cheapest_mw = least_cost(curves, box, target_mw, p_mw).p_mw
        excess_mw = self._excess_mw(cheapest_mw)
        if not (excess_mw > TOLERANCE_MW).any():
            return cheapest_mw
        watched = self._binding | (excess_mw > TOLERANCE_MW)
        while True:
            limits = np.flatnonzero(watched)
            rows, next_mw = self._rows_of(limits), np.empty_like(p_mw)
            best_mw = best_step(curves, box, p_mw, cheapest_mw, rows, excess_mw[limits])
            spread(best_mw, *box, target_mw, next_mw)  # exact, whatever the solvers' tolerances
            left_mw = self._excess_mw(next_mw)
            missed = (left_mw > TOLERANCE_MW) & ~watched
            if not missed.any():
                self._binding = left_mw > -MARGIN_MW
                return next_mw
            watched |= missed

    def has_settled(self, p_mw: Floats) -> bool:
        """Whether a step of unlimited length would change nothing that counts."""
        if not has_arrived(self._problem, p_mw, self._windows):
            return False
        final_mw = self.step(p_mw, FOREVER_S)
        relief_mw = self._overload_mw(p_mw) - self._overload_mw(final_mw)
        now_per_h, final_per_h = fleet_cost_per_h(self._problem.curves, np.array([p_mw, final_mw]))
        return bool(
            _is_near(p_mw, final_mw)
            and relief_mw <= MARGIN_MW / 2
            and now_per_h - final_per_h <= _SETTLED_COST_SHARE * max(abs(final_per_h), 1e3)
        )

    def _box(self, p_mw: Floats, step_s: float) -> Band:
        """The outputs that keep promises 1 to 3, given that they add up to the target."""
        target_mw, windows = self._problem.target_mw, self._windows
        open_windows(self._problem, p_mw, step_s, windows)
        # Past the narrow windows, the only choice is which units stay outside their bands.
        low_mw = windows.wide_low_mw
        if target_mw <= total(low_mw):
            return Band(low_mw, low_mw)
        for high_mw in (windows.low_mw, windows.high_mw, windows.wide_high_mw):
            if target_mw < total(high_mw):
                return Band(low_mw, high_mw)
            low_mw = high_mw
        return Band(low_mw, low_mw)

    def _excess_mw(self, p_mw: Floats) -> Floats:
        flows_mw = self._network.flows_mw(self._load_mw, p_mw[None])[:, 0]
        return np.concatenate([flows_mw - self._limit_mw, -flows_mw - self._limit_mw])

    def _overload_mw(self, p_mw: Floats) -> float:
        return float(np.maximum(self._excess_mw(p_mw), 0.0).sum())

    def _rows_of(self, limits: Ints) -> Floats:
        """How each limit's excess changes with the outputs, as long as their sum does not."""
        against, branches = np.divmod(limits, len(self._limit_mw))
        if new := sorted(set(branches.tolist()) - self._rows.keys()):
            rows = self._network.sensitivities(np.array(new))
            # A shift common to all units changes nothing, and this one leaves most near zero.
            rows -= np.median(rows, axis=1, keepdims=True)
            rows[np.abs(rows) <= NO_EFFECT] = 0.0
            self._rows.update(zip(new, rows, strict=True))
        signs: Floats = np.where(against, -1.0, 1.0)
        return signs[:, None] * np.array([self._rows[k] for k in branches.tolist()])
