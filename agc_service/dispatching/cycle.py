"""One cycle of the closed loop: economic dispatch for the smoothed target, then regulation.

The state is the grid's at the cycle's instant (see `GridState.after`). Targets are outputs of the
whole fleet, at the end of the cycle.
"""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching import merit_order
from agc_service.dispatching.checks.promises import check_promises
from agc_service.dispatching.kernels.optimum import clear_band
from agc_service.dispatching.kernels.windows import cover, new_windows, open_windows, spread
from agc_service.dispatching.methods import method_named
from agc_service.dispatching.methods.line_limits.budget import NoReliefError
from agc_service.dispatching.methods.line_limits.search import Search
from agc_service.dispatching.model.arrays import Band, Floats
from agc_service.dispatching.model.costs import Curves
from agc_service.dispatching.model.posing import StepStart, pose_step
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.shortfalls import spent_stores_mw
from agc_service.dispatching.solving import links_in_use, new_stepper
from agc_service.dispatching.zones.in_cycles import LEAST_SAVING, Crossings
from agc_service.dispatching.zones.regions import Regions

_LEAST_WEIGHT = 1e-6  # as a share of the largest


class Cycle(NamedTuple):
    """The inputs of a cycle's economic dispatch (`step_goals`) and regulation (`move`)."""

    state: GridState
    cycle_s: float
    network: DcNetwork | None = None  # as `overloads.watched` gives it
    regions: Regions | None = None  # from `with_regions`, if any unit has prohibited zones
    base_mw: Floats | None = None  # in place of the units' own base points, where it is not NaN
    fixed_mw: Floats | None = None  # goals that the method must leave alone, likewise

    @property
    def enforced(self) -> DcNetwork | None:
        return self.network if self.state.options.line_limits == "enforce" else None


class Move(NamedTuple):
    p_mw: Floats  # at the end of the cycle
    uncovered_mw: float
    shortfall_mw: float
    marginal_price_per_mwh: float | None = None  # in merit order, of the last bid that is called


def with_regions(
    cycle: Cycle, crossings: Crossings, p_mw: Floats, target_mw: float, trend_mw: float, at_s: float
) -> tuple[Cycle, Crossings]:
    """The cycle with each unit's region between its zones."""
    state = cycle.state
    if not state.fleet.zones.exist:
        return cycle, crossings
    problem, regions = _pose(cycle, p_mw, target_mw), crossings.regions(state, p_mw, at_s)
    if method_named(state.options.method).is_local:
        return cycle._replace(regions=regions.kept(problem)), crossings
    regions, crossings = crossings.avoiding_lost(regions, problem, at_s)
    regions = regions.covering(problem)
    if crossings.is_review_due(at_s):
        if state.in_merit_order:
            idle_mw = state.fleet.within_limits(problem.base_mw)
            wanted_mw = merit_order.activation(state.fleet, problem, idle_mw).p_mw
            best = regions.nearest_to(problem, wanted_mw)
        else:
            smoothed = problem._replace(target_mw=trend_mw)
            trades = state.options.method != "participation"
            best = regions.cheapest(smoothed, trades=trades, least_saving=LEAST_SAVING)
        regions, crossings = crossings.reviewed(regions, best, problem, at_s)
    return cycle._replace(regions=regions), crossings


def step_goals(cycle: Cycle, goals_mw: Floats, trend_mw: float, at_s: float = 0.0) -> Floats:
    """Economic dispatch: each unit's goal after one step of the grid's method toward `trend_mw`.

    `at_s` says which of the switching graphs are up.

    In merit order, a unit's goal is where it would be with no bid activated.
    """
    state = cycle.state
    if state.in_merit_order:
        down_mw, up_mw = state.fleet.ramp_down_mw_per_s, state.fleet.ramp_up_mw_per_s
        reach_mw = goals_mw - down_mw * cycle.cycle_s, goals_mw + up_mw * cycle.cycle_s
        return state.fleet.within_limits(state.base_points_at(cycle.cycle_s)).clip(*reach_mw)
    if cycle.base_mw is None or cycle.fixed_mw is None:
        problem = _pose(cycle, goals_mw, trend_mw)
    else:
        is_free = np.isnan(cycle.fixed_mw)
        goals_mw = np.where(is_free, goals_mw, cycle.fixed_mw)
        base_mw = np.fmin(cycle.base_mw, cycle.fixed_mw)
        problem = _pose(cycle, goals_mw, trend_mw)
        problem = problem._replace(
            base_mw=np.where(np.isnan(base_mw), problem.base_mw, base_mw),
            ramp_up_mw_per_s=problem.ramp_up_mw_per_s * is_free,
            ramp_down_mw_per_s=problem.ramp_down_mw_per_s * is_free,
        )
    links = links_in_use(state)
    if links.graphs > 1:
        problem = problem._replace(t_s=problem.t_s + at_s % (links.graphs * links.switch_every_s))
    p_mw = np.array([goals_mw, goals_mw])
    for network in (cycle.enforced, None):
        try:
            stepper = new_stepper(state, problem, cycle.cycle_s, network, is_steady=False)
            stepper.step(problem, p_mw, 0)
            break
        except NoReliefError:  # the cycle must go on; the overload is still reported
            continue
    return np.asarray(p_mw[1])


def move(
    cycle: Cycle, from_mw: Floats, goals_mw: Floats, target_mw: float, undelivered_mw: float = 0.0
) -> Move:
    """Regulation: clip(goal + α·participation) to the windows, with α chosen to meet the target.

    In merit order, each unit ramps to its goal plus its part of the bids instead.

    It is checked, and raises BrokenPromiseError rather than return a move that breaks a promise.
    `undelivered_mw` is a part of the target that is no real need, and so cannot be a shortfall.
    """
    state = cycle.state.with_options(counter_activation=True)
    problem = _pose(cycle._replace(state=state), from_mw, target_mw)
    if state.in_merit_order:
        p_mw, price = merit_order.ramp_toward(
            state.fleet, problem, from_mw, goals_mw, cycle.cycle_s
        )
        problem, goals_mw = problem._replace(target_mw=float(p_mw.sum())), p_mw
    else:
        weights = state.fleet.participation
        if cycle.base_mw is not None:  # a unit that gives all that is available is curtailed last
            weights = weights * ~(goals_mw >= cycle.base_mw * (1 - _LEAST_WEIGHT))
        p_mw, price = _share(problem, goals_mw, weights), None
    if (network := cycle.enforced) is not None:
        p_mw = _relieved(cycle, network, problem, goals_mw, p_mw)

    path_mw = np.array([from_mw, p_mw])
    check_promises(state, from_mw, problem.t_s, path_mw, target_mw=target_mw)
    band, spent_mw = state.band_at(cycle.cycle_s), 0.0
    if (stores := state.fleet.stores).ids:
        end_mwh = stores.along(state.stored_mwh, problem.t_s, path_mw)[-1]
        band = state.fleet.within_energy(band, end_mwh)
        spent_mw = spent_stores_mw(state.after(cycle.cycle_s, end_mwh), p_mw)
    if cycle.regions is not None:
        band = band.within(cycle.regions.edges)
    uncovered_mw = round(target_mw - float(p_mw.sum()), 9) + 0.0
    shortfall_mw = state.fleet.shortfall_mw(target_mw - undelivered_mw, p_mw, band)
    return Move(p_mw, uncovered_mw, max(shortfall_mw, spent_mw, key=abs), price)


def _pose(cycle: Cycle, p_mw: Floats, target_mw: float) -> DispatchProblem:
    state, cycle_s = cycle.state, float(cycle.cycle_s)
    start = StepStart(p_mw, state.stored_mwh, 0.0, cycle_s, cycle_s)
    regions = cycle.regions
    choose = None if regions is None else lambda problem: regions.kept(problem).edges
    return pose_step(state, np.array([0.0, cycle_s]), start, target_mw, choose)


def _share(problem: DispatchProblem, goals_mw: Floats, weights: Floats) -> Floats:
    windows, p_mw = new_windows(len(goals_mw)), np.empty_like(goals_mw)
    open_windows(problem, problem.start_mw, problem.t_s[1], windows)
    if cover(windows, problem.target_mw, p_mw):
        return p_mw
    low_mw, high_mw = windows.low_mw, windows.high_mw
    nearest_mw = goals_mw.clip(low_mw, high_mw)
    taking_part = Band(
        np.where(weights > 0, low_mw, nearest_mw), np.where(weights > 0, high_mw, nearest_mw)
    )
    _, responses = clear_band(_distance_costs(goals_mw, weights), taking_part, problem.target_mw)
    spread(responses.low_mw, *taking_part, problem.target_mw, nearest_mw)
    # Units with no participation take the rest, if the others do not suffice.
    spread(nearest_mw, low_mw, high_mw, problem.target_mw, p_mw)
    return p_mw


def _relieved(
    cycle: Cycle, network: DcNetwork, problem: DispatchProblem, goals_mw: Floats, p_mw: Floats
) -> Floats:
    """`p_mw`, or if it overloads a branch, the outputs nearest the goals that overload least."""
    search = Search(network)
    curves = _distance_costs(goals_mw, cycle.state.fleet.participation)
    search.pose(problem._replace(curves=curves), cycle.state.added_load_at(cycle.cycle_s))
    if search.first_overloaded(p_mw[None]) is None:
        return p_mw
    try:
        return search.best_within(problem.start_mw, cycle.cycle_s)
    except NoReliefError:
        return p_mw


def _distance_costs(goals_mw: Floats, weights: Floats) -> Curves:
    """Costs whose marginal is (p − goal) / weight, so that α is their clearing price."""
    n = len(goals_mw)
    weights = np.maximum(weights / (weights.max() or 1.0), _LEAST_WEIGHT)
    c1, c2 = -goals_mw / weights, 0.5 / weights
    return Curves(np.arange(n + 1), np.full(n, np.inf), np.zeros(n), c1, c2, np.zeros(n, np.bool_))
