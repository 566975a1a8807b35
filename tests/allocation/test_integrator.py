"""The trajectory against independent solutions, and what the integrator promises of its steps."""

import tracemalloc
from itertools import count

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

from agc_service.allocation import allocate, costs, graphs, links, optimum, protocols
from tests.allocation.problems import PROTOCOLS, disconnected_thirds, random_problem, scipy_optimum


@pytest.mark.parametrize("name", PROTOCOLS)
def test_it_follows_the_papers_equation(name):
    problem, g, t_end = random_problem(3), PROTOCOLS[name], 0.2
    x = problem.x0
    for _ in range(2_000):  # Euler's method, which needs no smoothness
        x = x + t_end / 2_000 * problem.velocity(g, x, problem.w)
    error = np.abs(problem.run(g, t_end).x[-1] - x).max()
    assert error < 3e-3 * np.abs(x - problem.x0).max()


def test_a_tighter_tolerance_gives_a_smaller_error():
    problem, g = random_problem(4), PROTOCOLS["own"]
    exact = solve_ivp(
        lambda _, x: problem.velocity(g, x.reshape(6, 2), problem.w).ravel(),
        (0, 3),
        problem.x0.ravel(),
        method="DOP853",
        rtol=1e-10,
        atol=1e-12,
        dense_output=True,
    ).sol
    for tolerance in (1e-2, 1e-3, 1e-4):
        run = problem.run(g, 3.0, tolerance=tolerance)
        assert np.abs(run.x.reshape(-1, 12) - exact(run.t).T).max() < 3 * tolerance


@pytest.mark.parametrize(
    "graph",
    [graphs.ring(8), graphs.ring(200), graphs.complete(40) / 20],
    ids=["small", "thin", "too wide to solve directly"],
)
def test_graphs_take_turns_and_each_switch_is_a_point(monkeypatch, graph):
    monkeypatch.setattr(links, "_WIDEST_BAND", 10)
    rng, n = np.random.default_rng(0), graph.shape[0]
    gamma, x = rng.uniform(0.5, 1.5, n), rng.normal(size=n)
    thirds = disconnected_thirds(graph.toarray())
    run = allocate(costs.quadratic(gamma), x, graph=thirds, switch_every=0.1, t_end=0.75)
    for turn in range(7):
        w = thirds[turn % 3]
        x = expm_multiply(0.1 * (w - np.diag(w.sum(axis=1))) * 2 * gamma, x)
        (k,) = np.flatnonzero(run.t == (turn + 1) * 0.1)
        assert run.x[k, :, 0] == pytest.approx(x, abs=1e-3)
    assert (run.t[0], run.t[-1]) == (0, 0.75)


def test_a_given_step_is_kept_but_for_the_switches():
    problem = random_problem(0)
    thirds = disconnected_thirds(problem.w)
    run = problem.run(None, 0.2, graph=thirds, switch_every=0.1, step=0.04)
    assert run.t == pytest.approx([0, 0.04, 0.08, 0.1, 0.14, 0.18, 0.2])


@pytest.mark.parametrize("name", PROTOCOLS)
def test_a_step_far_too_long_for_an_explicit_method_does_not_raise_the_cost(name):
    problem = random_problem(5)
    run = problem.run(PROTOCOLS[name], 50.0, step=5.0)
    assert np.diff([problem.cost.value(x) for x in run.x]).max() < 1e-12
    assert problem.cost.residual(run.x[-1], scipy_optimum(5)) < 0.2


def test_the_sign_protocol_moves_at_a_constant_rate_and_then_stays_still():
    g = protocols.robust_sign(0.5)
    run = allocate(costs.quadratic(1), [3, -3], graph=[[0, 1], [1, 0]], protocol=g, t_end=10)
    assert run.x[:, 0, 0] == pytest.approx(np.maximum(3 - run.t, 0), abs=0.01)
    assert np.abs(run.x[run.t > 3.5]).max() < 1e-9


def test_the_sign_protocol_takes_few_steps_over_linear_and_zero_costs_at_their_limits():
    rng, n = np.random.default_rng(1), 30
    beta = rng.permutation(np.append(rng.uniform(10, 50, n - 3), [0, 0, 0]))
    cost = costs.boxed(costs.quadratic(0, beta), 0, 10, epsilon=1_000)
    x0 = rng.choice([0.001, 5.0, 9.999], n)
    ring = graphs.with_random_weights(graphs.ring(n), 0.5, 10, seed=rng)

    g, steps = protocols.robust_sign(0.5), count(1)

    def progress(_):
        assert next(steps) <= 400

    run = allocate(cost, x0, graph=ring, protocol=g, t_end=300, progress=progress)
    merit_order = np.clip(x0.sum() - 10 * np.arange(n), 0, 10) @ np.sort(beta)
    assert cost.value(run.x[-1]) == pytest.approx(merit_order)


def test_a_gradient_may_couple_its_coordinates():
    rng = np.random.default_rng(1)
    roots = rng.normal(size=(5, 3, 3))
    hessians, x0 = roots @ roots.transpose(0, 2, 1) + np.eye(3), rng.normal(size=(5, 3))

    def gradient(x):
        return np.einsum("nij,nj->ni", hessians, x)

    inverses = np.linalg.inv(hessians)
    best = inverses @ np.linalg.solve(inverses.sum(axis=0), x0.sum(axis=0))
    run = allocate(gradient, x0, graph=graphs.complete(5), t_end=5, tolerance=1e-2)
    assert run.x[-1] == pytest.approx(best, abs=1e-6)
    assert optimum(gradient, x0) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("shape", [(3,), (3, 1)])
@pytest.mark.parametrize("start_shape", [(3,), (3, 1)])
def test_scalar_states_reach_a_gradient_in_the_shape_that_it_was_written_for(shape, start_shape):
    slopes, x0 = np.reshape([1.0, 2.0, 2.0], shape), np.reshape([0, 1, 3], start_shape)
    run = allocate(lambda x: slopes * x, x0, graph=graphs.ring(3), t_end=10, step=0.5)
    assert run.x.shape == (len(run.t), 3, 1)
    assert run.x[-1, :, 0] == pytest.approx([2, 1, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("own", "same"),
    [
        (lambda z: max(-1.0, min(1.0, float(z))), protocols.saturation(1.0)),
        (lambda z: z / max(np.linalg.norm(z), 1e-300), protocols.robust_sign(0.5)),
    ],
    ids=["for one number", "for one vector"],
)
def test_a_protocol_need_not_be_vectorised(own, same):
    problem = random_problem(0)
    ours, theirs = (problem.run(g, 0.1, step=0.02).x for g in (same, own))
    assert theirs == pytest.approx(ours)


def test_points_are_thinned_but_progress_hears_of_every_step():
    problem, heard = random_problem(0), []
    whole = problem.run(None, 1.0, step=0.02)
    thinned = problem.run(None, 1.0, step=0.02, max_points=10, progress=heard.append)
    assert heard == whole.t[1:].tolist()
    assert 5 <= len(thinned.t) <= 10
    assert (thinned.steps, thinned.t[0], thinned.t[-1]) == (50, 0, 1)
    assert np.array_equal(thinned.x, whole.x[np.isin(whole.t, thinned.t)])


def test_one_agent_stays_where_it_is():
    assert (allocate(costs.quadratic(1), [2.0], graph=[[0]], t_end=1).x == 2).all()


def test_ten_thousand_agents_need_no_matrix_of_all_pairs():
    n = 10_000
    cost = costs.quadratic(1.0, np.random.default_rng(0).normal(size=n))
    tracemalloc.start()
    graph = graphs.expander(n)
    run = allocate(cost, np.zeros(n), graph=graph, protocol=np.tanh, t_end=0.5, step=0.1)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < n * n / 2
    assert np.abs(run.x.sum(axis=1)).max() < 1e-10
    assert cost(run.x[-1]).std() < cost(run.x[0]).std() / 10
