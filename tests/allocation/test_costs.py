"""Costs, penalties, the feasible start and the central solution."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from agc_service.allocation import costs, feasible_start, optimum, protocols
from tests.allocation.problems import random_problem, scipy_optimum

PENALTIES = ["exact", "softplus", "quadratic", "log_barrier"]


def boxed(problem, penalty, epsilon):
    cost = costs.boxed(problem.cost, -1, 1, penalty=penalty, epsilon=epsilon, mu=epsilon)
    return problem._replace(cost=cost)


def test_the_costs_are_the_papers_formulas():
    assert costs.quadratic([1, 2], [3, 4], 5).value([1, 2]) == (1 + 3 + 5) + (8 + 8 + 5)
    softplus = costs.quadratic_softplus(a=2, b=3, c=1, d=4)
    assert softplus.value([5]) == pytest.approx(2 * 16 + np.log(1 + np.exp(3)))
    assert softplus.value([1_000]) == pytest.approx(2 * 999**2 + 3 * 996)


@pytest.mark.parametrize(
    ("penalty", "x", "added"),
    [
        ("exact", 3.0, 4 * 2),
        ("exact", 0.5, 0),
        ("quadratic", -3.0, 4 * 3**2),
        ("softplus", 3.0, 4 / 5 * (np.log(1 + np.exp(5 * 2)) + np.log(1 + np.exp(5 * -3)))),
        ("log_barrier", 0.25, -(np.log(0.25) + np.log(0.75)) / 4),
        ("log_barrier", 3.0, np.inf),
    ],
)
def test_the_penalties_are_the_papers_formulas(penalty, x, added):
    cost = costs.boxed(costs.quadratic(1), 0, 1, penalty=penalty, epsilon=4, mu=5)
    assert cost.value([x]) == pytest.approx(x**2 + added)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_gradient_is_the_slope_of_the_value_and_a_side_may_be_open(penalty):
    problem = random_problem(0)
    cost = costs.boxed(problem.cost, [[-1.1, -np.inf]], 1.1, penalty=penalty, epsilon=3)
    x = problem.x0 * (1 if penalty == "log_barrier" else 3)
    slope = approx_fprime(x.ravel(), lambda flat: cost.value(flat.reshape(x.shape)))
    assert cost(x).ravel() == pytest.approx(slope, abs=1e-4)


def test_the_part_that_varies_moves_the_value_but_not_the_residual():
    cost = costs.boxed(costs.time_varying(costs.quadratic(1), lambda t: [t, 2 * t]), epsilon=1)
    assert cost.value([1, 3], t=10) == 10 + 30
    assert cost.residual([[[1], [3]], [[2], [2]]], [2, 2]).tolist() == [2, 0]


@pytest.mark.parametrize("x", [[1, 3], [[1], [3]]])
def test_the_residual_of_a_single_state_is_one_number(x):
    assert costs.quadratic([1, 1]).residual(x, [[2], [2]]).tolist() == 2


@pytest.mark.parametrize("penalty", PENALTIES)
def test_each_penalty_leads_the_agents_to_the_optimum_within_hard_limits(penalty):
    problem = random_problem(2)
    hard = scipy_optimum(2, limit=1)
    assert np.abs(scipy_optimum(2)).max() > 1.2, "the box does not bind"

    loose, tight = (boxed(problem, penalty, epsilon) for epsilon in (30, 3_000))
    gaps = [np.abs(optimum(p.cost, p.x0, weights=p.a) - hard).max() for p in (loose, tight)]
    assert gaps[1] < 5e-3
    assert max(gaps) < 1e-6 if penalty == "exact" else gaps[1] < gaps[0] / 10

    for g in (protocols.saturation(1.0), protocols.robust_sign(0.5)):
        run = tight.run(g, 20.0, tolerance=0.03)
        assert np.abs(run.x[-1] - hard).max() < gaps[1] + 1e-5
        assert np.abs(problem.a @ run.x - problem.b).max() < 1e-13
        assert np.diff([tight.cost.value(x) for x in run.x]).max() < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_the_central_solution_agrees_with_scipy(seed):
    problem = random_problem(seed, n=4 + 2 * seed, d=1 + seed % 3)
    best = optimum(problem.cost, problem.x0, weights=problem.a)
    assert best == pytest.approx(problem.solve_with_scipy(), abs=1e-6)
    assert problem.a @ best == pytest.approx(problem.b, abs=1e-12)


def test_the_central_solution_of_linear_costs_is_the_merit_order():
    cost = costs.boxed(costs.quadratic(0, [1, 2, 3]), 0, 4, epsilon=10)
    assert optimum(cost, [1, 2, 3])[:, 0] == pytest.approx([4, 2, 0], abs=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_a_feasible_start_is_strictly_inside_its_box(seed):
    rng = np.random.default_rng(seed)
    a, scale = rng.uniform(0.1, 3, 7) * rng.choice([-1, 1], 7), 10.0 ** rng.integers(-3, 6)
    low, inside, high = scale * np.sort(rng.normal(size=(3, 7, 2)), axis=0)
    x = feasible_start(a @ inside, a, lower=low, upper=high, near=rng.normal(size=(7, 2)))
    assert a @ x == pytest.approx(a @ inside, abs=1e-12 * scale)
    assert ((low < x) & (x < high)).all()


def test_a_feasible_start_is_the_nearest_one():
    assert feasible_start(800, np.ones(10)) == pytest.approx(np.full((10, 1), 80))
    assert feasible_start(0, [1, -2], near=[5, 0])[:, 0] == pytest.approx([4, 2])
    assert feasible_start(3, [1, -2], lower=-1, upper=1)[:, 0].tolist() == [1, -1]
