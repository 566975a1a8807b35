"""One cycle of the closed loop: the method's step toward the trend, and the move to the target.

The state is the grid's at the cycle's instant (see `GridState.after`). Targets are outputs of the
whole fleet, at the end of the cycle.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.checks.promises import check_promises
from agc_service.dispatching.kernels.pricing import clear, fleet_cost_per_h, new_market
from agc_service.dispatching.kernels.windows import cover, new_windows, open_windows, spread
from agc_service.dispatching.methods import method_named
from agc_service.dispatching.methods.line_limits.budget import NoReliefError
from agc_service.dispatching.methods.line_limits.search import Search
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.communication import links_for
from agc_service.dispatching.model.costs import Curves
from agc_service.dispatching.model.posing import StepStart, pose_step
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.shortfalls import spent_stores_mw
from agc_service.dispatching.solving import new_stepper

_FOR_EVER_S = 1e8
_LEAST_WEIGHT = 1e-6  # as a share of the largest


class Cycle(NamedTuple):
    """What both halves of a cycle are given."""

    state: GridState
    cycle_s: float
    network: DcNetwork | None = None

    @property
    def enforced(self) -> DcNetwork | None:
        """The network as it stands, if its limits are enforced."""
        state = self.state
        if self.network is None or state.options.line_limits != "enforce":
            return None
        return self.network.without(state.outages).for_event(state.fleet.units, enforced=True)


class Move(NamedTuple):
    p_mw: Floats  # at the end of the cycle
    uncovered_mw: float
    shortfall_mw: float


def step_goals(cycle: Cycle, goals_mw: Floats, trend_mw: float, at_s: float = 0.0) -> Floats:
    """The goals after one step of the grid's method. `at_s` says which graphs of links are up."""
    state = cycle.state
    problem = _pose(cycle, goals_mw, trend_mw)
    links = links_for(state, [], is_used=method_named(state.options.method).uses_links)
    if links.graphs > 1:
        problem = problem._replace(t_s=problem.t_s + at_s % (links.graphs * links.switch_every_s))
    p_mw = np.array([goals_mw, goals_mw])
    for network in (cycle.enforced, None):
        try:
            stepper = new_stepper(state, problem, cycle.cycle_s, links, network, is_steady=False)
            stepper.step(problem, p_mw, 0)
            break
        except NoReliefError:  # the cycle must go on; the overload is still reported
            continue
    return np.asarray(p_mw[1])


def move(
    cycle: Cycle, from_mw: Floats, goals_mw: Floats, target_mw: float, undelivered_mw: float = 0.0
) -> Move:
    """clip(goal + α·participation) within the two-sided windows, with the α that meets the target.

    It is checked, and raises BrokenPromiseError rather than return a move that breaks a promise.
    `undelivered_mw` is a part of the target that is no real need, and so cannot be a shortfall.
    """
    state = cycle.state
    state = replace(state, options=state.options.model_copy(update={"counter_activation": True}))
    problem = _pose(cycle._replace(state=state), from_mw, target_mw)
    p_mw = _share(problem, goals_mw, state.fleet.participation)
    if (network := cycle.enforced) is not None:
        p_mw = _relieved(cycle, network, problem, goals_mw, p_mw)

    check_promises(
        state,
        from_mw,
        problem.t_s,
        np.array([from_mw, p_mw]),
        target_mw=target_mw,
    )
    band, spent_mw = state.band_at(cycle.cycle_s), 0.0
    if (stores := state.fleet.stores).ids:
        end_mwh = stores.along(state.stored_mwh, problem.t_s, np.array([from_mw, p_mw]))[-1]
        band = state.fleet.within_energy(band, end_mwh)
        spent_mw = spent_stores_mw(state.after(cycle.cycle_s, end_mwh), p_mw)
    uncovered_mw = round(target_mw - float(p_mw.sum()), 9) + 0.0
    shortfall_mw = state.fleet.shortfall_mw(target_mw - undelivered_mw, p_mw, band)
    return Move(p_mw, uncovered_mw, max(shortfall_mw, spent_mw, key=abs))


def cycle_timeline(
    state: GridState, from_mw: Floats, to_mw: Floats, cycle_s: float, target_mw: float
) -> Timeline:
    """The setpoints from a cycle on, if no other follows: a straight line, and then a hold.

    A store that would run out ramps to 0 just in time.
    """
    t_s, p_mw = np.array([0.0, cycle_s]), np.array([from_mw, to_mw])
    stores = state.fleet.stores
    if stores.ids:
        paths = _store_paths(state, from_mw, to_mw, cycle_s)
        t_s = np.unique(np.concatenate([t_s, *(path_s for path_s, _ in paths)]))
        share = (t_s / cycle_s)[:, None]
        p_mw = np.where(share < 1, from_mw + share * (to_mw - from_mw), to_mw)
        for i, path in zip(stores.units, paths, strict=True):
            p_mw[:, i] = np.interp(t_s, *path)
    return Timeline(
        t_s,
        p_mw,
        np.round(target_mw - p_mw.sum(axis=1), 9) + 0.0,
        fleet_cost_per_h(state.fleet.curves, p_mw),
        stores.along(state.stored_mwh, t_s, p_mw) if stores.ids else None,
    )


def _store_paths(
    state: GridState, from_mw: Floats, to_mw: Floats, cycle_s: float
) -> list[tuple[list[float], list[float]]]:
    """The times and setpoints at which each store turns."""
    stores, start_mwh = state.fleet.stores, state.stored_mwh
    first_mw, last_mw = from_mw[stores.units], to_mw[stores.units]
    first_stop_s, stop_s = (
        stores.stopping_s(stores.both_ways_mw(p_mw)).max(axis=0) for p_mw in (from_mw, to_mw)
    )
    # A cycle that comes early may find a store with too little left for a straight line to zero.
    zero_s = np.maximum(2 * stores.lasts_s(start_mwh, from_mw), np.maximum(first_stop_s, 1e-6))
    zero_s = np.minimum(zero_s, cycle_s)
    is_bent = zero_s * np.abs(last_mw - first_mw) < cycle_s * np.abs(first_mw) - 1e-6
    is_bent &= first_mw * last_mw <= 0
    bend_s, bend_mw = np.where(is_bent, zero_s, 0.0), np.where(is_bent, 0.0, first_mw)
    end_mwh = start_mwh - stores.used_mwh(first_mw, bend_mw, bend_s)
    end_mwh -= stores.used_mwh(bend_mw, last_mw, cycle_s - bend_s)

    paths = []
    for k, lasts_s in enumerate(stores.lasts_s(end_mwh, to_mw)):
        path_s, path_mw = [0.0, bend_s[k], cycle_s], [first_mw[k], bend_mw[k], last_mw[k]]
        if lasts_s + stop_s[k] < _FOR_EVER_S:
            brake_s = cycle_s + max(lasts_s - stop_s[k] / 2, 0.0)
            path_s += [brake_s, brake_s + max(stop_s[k], 1e-3)]
            path_mw += [last_mw[k], 0.0]
        paths.append((path_s, path_mw))
    return paths


def _pose(cycle: Cycle, p_mw: Floats, target_mw: float) -> DispatchProblem:
    state, cycle_s = cycle.state, float(cycle.cycle_s)
    start = StepStart(p_mw, state.stored_mwh, 0.0, cycle_s, cycle_s)
    return pose_step(state, np.array([0.0, cycle_s]), start, target_mw)


def _share(problem: DispatchProblem, goals_mw: Floats, weights: Floats) -> Floats:
    windows, p_mw = new_windows(len(goals_mw)), np.empty_like(goals_mw)
    open_windows(problem, problem.start_mw, problem.t_s[1], windows)
    if cover(windows, problem.target_mw, p_mw):
        return p_mw
    low_mw, high_mw = windows.low_mw, windows.high_mw
    nearest_mw = goals_mw.clip(low_mw, high_mw)
    taking_part = windows._replace(
        low_mw=np.where(weights > 0, low_mw, nearest_mw),
        high_mw=np.where(weights > 0, high_mw, nearest_mw),
    )
    curves = _distance_costs(goals_mw, weights)
    market = new_market(curves)
    clear(curves, taking_part, problem.target_mw, 0.0, market)
    spread(market.responses.low_mw, *taking_part[:2], problem.target_mw, nearest_mw)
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
