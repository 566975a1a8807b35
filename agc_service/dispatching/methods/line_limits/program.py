"""Objectives minimised in order of priority.

Each objective narrows the bounds to the solutions that are best for it, so a later one cannot
spoil it. Weights would do that only approximately, and would cost the solvers their precision.
"""

import numpy as np

from agc_service.dispatching.methods.line_limits.sifting import solve_sifted
from agc_service.dispatching.methods.line_limits.solvers import TIE, Polytope, Solvers, Vertex
from agc_service.dispatching.model.arrays import Floats, Ints


class Program:
    """low ≤ x ≤ high, Σ x = total and limits @ x − excess ≤ room, with excess ≥ 0."""

    def __init__(
        self,
        low: Floats,
        high: Floats,
        total: float,
        limits: Floats,
        room: Floats,
        solvers: Solvers,
    ) -> None:
        self._solvers = solvers
        self._moves, excesses = len(low), len(room)
        self._matrix = np.zeros((1 + excesses, len(low) + excesses))
        self._matrix[0, : len(low)], self._matrix[1:, : len(low)] = 1.0, limits
        np.fill_diagonal(self._matrix[1:, len(low) :], -1.0)
        self._low = np.append(low, np.zeros(excesses))
        self._high = np.append(high, np.full(excesses, np.inf))
        self._row_low = np.append(total, np.full(excesses, -np.inf))
        self._row_high = np.append(total, room)
        self._x = self._low.copy()

    @property
    def solution(self) -> Floats:
        return self._x[: self._moves]

    def minimise_excess(self, per_x: Floats, guess: Floats) -> Floats:
        """Keep only the solutions with the least Σ excess + Σ per_x·x. It must come first.

        Returns the duals of the limits. `guess` is of the reduced costs, and only saves time.
        """
        whole = self._polytope()
        self._solvers.budget.spend_on_program(*whole.matrix.shape)
        vertex = solve_sifted(self._padded(per_x, 1.0), whole, guess, self._solvers)
        self._keep_ties_of(vertex, np.arange(len(self._x)))
        return vertex.row_dual[1:]

    def minimise(self, per_x: Floats) -> None:
        """Keep only those with the least Σ per_x·x."""
        free = np.flatnonzero(self._low < self._high)
        if not len(free):
            return
        self._solvers.budget.spend_on_program(len(self._matrix), len(free))
        cost = self._padded(per_x)[free]
        if cost.any():  # or else all that remain are equally good
            self._keep_ties_of(self._solvers.linear(cost, self._remaining()), free)

    def minimise_quadratic(self, per_x: Floats, curvature: Floats) -> None:
        """Keep only those with the least Σ per_x·x + curvature·x²/2."""
        free = np.flatnonzero(self._low < self._high)
        cost, diagonal = self._padded(per_x)[free], self._padded(curvature)[free]
        if diagonal.any():
            x = self._solvers.quadratic(cost, diagonal, self._remaining(), self._x[free])
            self._accept(free, x)
            self._fix(free[diagonal > 0])  # all optima agree on these
        # PIQP's answer is one of many that may tie, and the simplex finds which those are.
        self.minimise(per_x)

    def _keep_ties_of(self, vertex: Vertex, free: Ints) -> None:
        self._accept(free, vertex.x)
        # Complementary slackness: every optimum is tight wherever this one's dual is not zero.
        self._fix(free[np.abs(vertex.dual) > TIE])
        tight = np.abs(vertex.row_dual) > TIE
        self._row_low[tight] = self._row_high[tight]

    def _padded(self, per_x: Floats, per_excess: float = 0.0) -> Floats:
        return np.append(per_x, np.full(len(self._x) - self._moves, per_excess))

    def _polytope(self) -> Polytope:
        return Polytope(self._low, self._high, self._matrix, self._row_low, self._row_high)

    def _remaining(self) -> Polytope:
        """Where the variables that are not yet fixed may go."""
        is_free = self._low < self._high
        return self._polytope().given(np.where(is_free, 0.0, self._low), is_free)

    def _accept(self, free: Ints, x: Floats) -> None:
        """Take a solution, and move the rows by its rounding so that it stays feasible."""
        self._x[free] = np.clip(x, self._low[free], self._high[free])
        rows = self._matrix @ self._x
        is_equation = self._row_low == self._row_high
        self._row_high = np.where(is_equation, rows, np.maximum(self._row_high, rows))
        self._row_low[is_equation] = rows[is_equation]

    def _fix(self, variables: Ints) -> None:
        self._low[variables] = self._high[variables] = self._x[variables]
