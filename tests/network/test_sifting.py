"""A wide program solved as narrow ones has the optimum of the whole, however poor the guess."""

import numpy as np
import pytest
from scipy.optimize import linprog

from agc_service.dispatching.methods.line_limits.budget import Budget
from agc_service.dispatching.methods.line_limits.sifting import solve_sifted
from agc_service.dispatching.methods.line_limits.solvers import Polytope, Solvers

MOVES, LIMITS = 600, 8


@pytest.mark.parametrize("filled", [0.0, 0.4, 1.0])
@pytest.mark.parametrize("guessed", ["right", "reversed", "random", "tied"])
def test_any_guess_gives_the_optimum_and_duals_that_prove_it(guessed, filled):
    rng = np.random.default_rng(7)
    low, high = -rng.random(MOVES), rng.random(MOVES)
    total, room = low.sum() + filled * (high - low).sum(), rng.normal(size=LIMITS)
    rows = np.hstack([rng.normal(size=(LIMITS, MOVES)), -np.eye(LIMITS)])
    matrix = np.vstack([np.append(np.ones(MOVES), np.zeros(LIMITS)), rows])
    cost = np.append(rng.normal(size=MOVES).round(1), np.ones(LIMITS))
    low, high = np.append(low, np.zeros(LIMITS)), np.append(high, np.full(LIMITS, np.inf))
    whole = linprog(cost, rows, room, matrix[:1], [total], np.column_stack([low, high]))
    right = (cost - whole.ineqlin.marginals @ rows)[:MOVES]
    guess = {"right": right, "reversed": -right, "random": rng.random(MOVES), "tied": 0 * right}
    sides = np.append(total, np.full(LIMITS, -np.inf)), np.append(total, room)

    within = Polytope(low, high, matrix, *sides)
    x, dual, row_dual = solve_sifted(cost, within, guess[guessed], Solvers(Budget()))

    assert cost @ x == pytest.approx(whole.fun, abs=1e-7)
    assert x[:MOVES].sum() == pytest.approx(total, abs=1e-7)
    assert (rows @ x <= room + 1e-7).all()
    assert x == pytest.approx(x.clip(low, high), abs=1e-7)
    assert dual == pytest.approx(cost - row_dual @ matrix, abs=1e-7)
    assert x[dual > 1e-7] == pytest.approx(low[dual > 1e-7])
    assert x[dual < -1e-7] == pytest.approx(high[dual < -1e-7])


def test_programs_so_large_that_the_solver_is_made_anew_have_their_optima():
    rng, solvers = np.random.default_rng(3), Solvers(Budget())
    for limits in (170, 180):  # over 100,000 entries each
        rows, room = rng.normal(size=(limits, MOVES)), rng.uniform(20, 30, limits)
        cost, ones = rng.normal(size=MOVES), np.ones(MOVES)
        within = Polytope(-ones, ones, rows, np.full(limits, -np.inf), room)

        x = solvers.linear(cost, within).x

        assert cost @ x == pytest.approx(linprog(cost, rows, room, bounds=(-1, 1)).fun, abs=1e-7)
