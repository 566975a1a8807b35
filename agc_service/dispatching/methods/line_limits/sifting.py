"""A wide linear program, solved as a few narrow ones.

At the optimum nearly every variable is at a bound, and the last step's reduced costs tell at which.
Only the doubtful variables go to the solver. Any other whose new reduced cost points away from its
bound joins them, and the program is solved again. So a poor guess costs time, but never accuracy.
"""

import numpy as np

from agc_service.dispatching.methods.line_limits.solvers import (
    DUAL_TOLERANCE,
    TIE,
    Polytope,
    Solvers,
    Vertex,
)
from agc_service.dispatching.model.arrays import Bools, Floats

_NARROW_COLUMNS = 256  # a program with no more than these is solved whole
_SPARE_COLUMNS = 10  # on each side of the margin, beside one for each row


def solve_sifted(cost: Floats, within: Polytope, guess: Floats, solvers: Solvers) -> Vertex:
    """An optimal vertex, given a guess at the reduced costs of the first variables.

    The first row must fix the sum of those variables, and the others must be able to take up any
    excess in the other rows.
    """
    if len(guess) <= _NARROW_COLUMNS:
        return solvers.linear(cost, within)
    is_high, is_open = _first_guess(within, guess)
    x = np.where(is_open, 0.0, np.where(is_high, within.high, within.low))
    columns = np.flatnonzero(is_open)
    vertex = solvers.linear(cost[columns], within.given(x, is_open))
    while True:
        dual = cost - vertex.row_dual @ within.matrix
        error = np.where(is_high, dual, -dual)
        error[columns] = 0.0
        wrong = np.flatnonzero(error > DUAL_TOLERANCE)
        if not len(wrong):
            x[columns] += vertex.x
            dual[columns] = vertex.dual
            return Vertex(x, dual, vertex.row_dual)
        new = wrong[np.argsort(-error[wrong], kind="stable")[: len(columns)]]
        low, high = within.low[new] - x[new], within.high[new] - x[new]  # as moves from the bound
        vertex = solvers.widened(cost[new], low, high, within.matrix[:, new])
        columns = np.append(columns, new)


def _first_guess(within: Polytope, guess: Floats) -> tuple[Bools, Bools]:
    """Fill the sum in merit order. Returns which variables are full, and which are in doubt."""
    order = np.argsort(guess, kind="stable")
    low, high = within.low[order], within.high[order]
    margin = int((high - low).cumsum()[:-1].searchsorted(within.row_high[0] - low.sum()))
    near = _SPARE_COLUMNS + len(within.matrix)
    is_high, is_open = np.zeros(len(within.low), bool), np.ones(len(within.low), bool)
    is_high[order[:margin]] = True
    is_open[: len(guess)] = np.abs(guess - guess[order[margin]]) <= TIE
    is_open[order[max(margin - near, 0) : margin + near]] = True
    return is_high, is_open
