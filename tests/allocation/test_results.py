"""The paper's lemmas, theorems and remarks, on random problems, for each protocol."""

from typing import NamedTuple

import numpy as np
import pytest

from agc_service.allocation import Run, allocate, bounds, costs, graphs, protocols
from tests.allocation.problems import (
    DEAD,
    DELTA,
    PROTOCOLS,
    STOPPING_SHORT,
    Problem,
    disconnected_thirds,
    fiedler_value,
    random_problem,
)

ROUNDING = 1e-12
# A coarse step is the harder case for what must hold at every step, and the quicker one.
COARSE = 0.03


class Case(NamedTuple):
    name: str
    problem: Problem
    graphs: list
    run: Run
    best: np.ndarray
    residual: np.ndarray


def run_case(name, network):
    seed = [list(PROTOCOLS).index(name), len(network)]
    problem = random_problem(seed, *{"scalar": (9, 1), "vectors": (6, 3)}.get(network, (6, 2)))
    used, t_end = [problem.w], 30.0
    if network == "switching":
        used, t_end = disconnected_thirds(3 * problem.w), 24.0
        assert all(fiedler_value(w) < ROUNDING for w in used)
    run = problem.run(PROTOCOLS[name], t_end, graph=used, switch_every=0.3, tolerance=COARSE)
    best = problem.solve_with_scipy()
    return Case(name, problem, used, run, best, problem.cost.residual(run.x, best))


@pytest.mark.parametrize("network", ["scalar", "vectors", "switching"])
@pytest.mark.parametrize("name", PROTOCOLS)
def test_the_results_hold(name, network):
    case = run_case(name, network)
    assert case.residual[0] > 1, "the start leaves nothing to show"
    check_feasible_at_all_times(case)
    check_the_residual_never_rises(case)
    check_the_rate_bound(case)
    if name in STOPPING_SHORT:
        check_it_ends_near_the_optimum(case)
    else:
        check_it_ends_at_the_optimum(case)


def check_feasible_at_all_times(case):
    assert len(case.run.t) == case.run.steps + 1
    assert np.abs(case.problem.a @ case.run.x - case.problem.b).max() < 1e-13


def check_the_residual_never_rises(case):
    assert np.diff(case.residual).max() < ROUNDING


def check_the_rate_bound(case):
    ceiling = {"saturation": 1, "robust_sign": 1, "composed": 1, "dead_zone": 0.3 / (0.7 * DEAD)}
    busiest = np.max([w.sum(axis=1) for w in case.graphs], axis=0)
    limit = ceiling.get(case.name, np.inf) * busiest / np.abs(case.problem.a)
    stated = bounds.rate_limit(case.graphs, protocol=PROTOCOLS[case.name], weights=case.problem.a)
    assert stated == pytest.approx(limit)
    moves, times = np.abs(np.diff(case.run.x, axis=0)).max(axis=2), np.diff(case.run.t)
    assert (moves <= np.outer(times, limit) + ROUNDING).all()


def check_it_ends_at_the_optimum(case):
    assert np.ptp(case.problem.prices(case.run.x[-1]), axis=0).max() < 1e-5
    assert case.run.x[-1] == pytest.approx(case.best, abs=1e-5)


def check_it_ends_near_the_optimum(case):
    """No link has a gap that g can see, which bounds the distance that is left."""
    problem, end = case.problem, case.run.x[-1]
    heads, tails = np.nonzero(np.triu(problem.w))
    gaps = problem.prices(end)[heads] - problem.prices(end)[tails]
    if case.name == "dead_zone":
        widest = DEAD
        assert np.linalg.norm(gaps, axis=1).max() <= DEAD * (1 + 1e-6)
    else:
        widest = DELTA / 2 * len(problem.b) ** 0.5
        assert np.abs(gaps).max() <= DELTA / 2 * (1 + 1e-6)
    scale = np.abs(problem.a).max() ** 2 / (2 * problem.u_min * fiedler_value(problem.w))
    assert 1e-6 < case.residual[-1] <= scale * widest**2 * problem.w.sum() / 2


# The least g(z)/z over gaps whose norm is at most z. The two that stop short have none above 0.
K_MIN = {
    "linear": lambda z: 1.0,
    "saturation": lambda z: min(1, 1 / z),
    "fixed_time": lambda z: 1.0,
    "finite_time": lambda z: z**-0.6 + z**-0.2,
    "log_quantizer": lambda z: np.exp(-0.5),
    "robust_sign": lambda z: 1 / z,
    "composed": lambda z: min(np.exp(-0.25), 1 / z),
    "own": lambda z: 0.9,
}


@pytest.mark.parametrize("weights", ["all 1, as in the paper", "of both signs"])
@pytest.mark.parametrize("name", K_MIN)
def test_the_residual_decays_at_least_as_fast_as_the_bound(name, weights):
    problem = random_problem(100 + list(K_MIN).index(name))
    if weights != "of both signs":
        problem = problem._replace(a=np.ones(6), b=problem.x0.sum(axis=0))
    run = problem.run(PROTOCOLS[name], 2.0, tolerance=1e-2)
    widest = max(np.linalg.norm(np.ptp(problem.prices(x), axis=0)) for x in run.x)
    k_min = K_MIN[name](widest)
    rate = bounds.decay_rate(problem.w, u_min=problem.u_min, k_min=k_min, weights=problem.a)
    expected = 2 * problem.u_min * k_min * fiedler_value(problem.w) / np.abs(problem.a).max() ** 2
    assert rate == pytest.approx(expected)
    residual = problem.cost.residual(run.x, problem.solve_with_scipy())
    assert (residual <= residual[0] * np.exp(-rate * run.t) + ROUNDING).all()


def test_the_decay_bound_is_met_exactly_along_the_slowest_mode():
    x0, ring = np.cos(2 * np.pi * np.arange(8) / 8), graphs.ring(8)
    run = allocate(costs.quadratic(1.5), x0, graph=ring, t_end=2.0)
    residual = costs.quadratic(1.5).residual(run.x, np.zeros(8))
    decay = np.exp(-bounds.decay_rate(ring, u_min=3.0) * run.t)
    assert residual == pytest.approx(residual[0] * decay, rel=2e-3)


def test_graphs_that_are_each_disconnected_promise_no_rate_of_decay():
    assert bounds.decay_rate(disconnected_thirds(random_problem(0).w), u_min=1.0) == 0


def test_the_rate_bound_is_reached_by_an_agent_far_from_its_neighbours():
    g, weights = protocols.saturation(0.5), [-2.0, 1.0, 1.0]
    run = allocate(
        costs.quadratic(1), [50, 0, 0], weights=weights, graph=graphs.ring(3), protocol=g, t_end=1
    )
    assert bounds.rate_limit(graphs.ring(3), protocol=g, weights=weights)[0] == 0.5
    assert run.x[:, 0, 0] == pytest.approx(50 - 0.5 * run.t)


def settling_times(g, t_end, distances):
    problem = random_problem(7, n=5)
    best = problem.solve_with_scipy()
    away = problem.x0 - best
    away -= np.outer(problem.a, problem.a @ away) / (problem.a @ problem.a)
    times = []
    for distance in distances:
        run = problem._replace(x0=best + distance * away).run(g, t_end, tolerance=1e-2)
        unsettled = np.abs(run.x - best).max(axis=(1, 2)) > 1e-5
        assert not unsettled[-1]
        times.append(run.t[unsettled][-1])
    return problem, np.array(times)


def test_the_fixed_time_protocol_settles_within_one_time_from_any_distance():
    mu1, mu2, distances = 0.5, 1.5, [1, 1e3, 1e6, 1e9]
    problem, times = settling_times(protocols.fixed_time(mu1, mu2), 5.0, distances)

    # With S = Σ‖gap‖² ≥ cF over the m links, Ḟ ≤ −w(S^p + m^(1−q)·S^q), which integrates to this.
    w, m = problem.w[problem.w > 0].min(), np.count_nonzero(problem.w) / 2
    c = 2 * problem.u_min * fiedler_value(1.0 * (problem.w > 0)) / np.abs(problem.a).max() ** 2
    p, q = (1 + mu1) / 2, (1 + mu2) / 2
    assert times.max() <= 1 / (w * c**p * (1 - p)) + 1 / (w * m ** (1 - q) * c**q * (q - 1))
    assert times[-1] - times[1] < 0.1 * times[1]

    _, linear = settling_times(protocols.linear(), 30.0, distances[1::2])
    assert linear[1] > 1.5 * linear[0]
