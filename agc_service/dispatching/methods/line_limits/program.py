"""Objectives minimised in order of priority.

Each objective narrows the bounds to the solutions that are best for it, so a later one cannot
spoil it. Weights would do that only approximately, and would cost the solvers their precision.
"""

import numpy as np

from agc_service.dispatching.methods.line_limits.budget import Budget
from agc_service.dispatching.methods.line_limits.solvers import (
    TIE,
    Polytope,
    solve_linear,
    solve_quadratic,
)
from agc_service.dispatching.model.arrays import Floats, Ints


class Program:
    """low ≤ x ≤ high, Σ x = total and limits @ x − excess ≤ room, with excess ≥ 0."""

    def __init__(
        self, low: Floats, high: Floats, total: float, limits: Floats, room: Floats, budget: Budget
    ) -> None:
        self._budget = budget
        self._moves, excesses = len(low), len(room)
        self._matrix = np.block(
            [[np.ones(len(low)), np.zeros(excesses)], [limits, -np.eye(excesses)]]
        )
        self._low = np.append(low, np.zeros(excesses))
        self._high = np.append(high, np.full(excesses, np.inf))
        self._row_low = np.append(total, np.full(excesses, -np.inf))
        self._row_high = np.append(total, room)
        self._x = self._low.copy()

    @property
    def solution(self) -> Floats:
        return self._x[: self._moves]

    def minimise(self, per_x: Floats, per_excess: float = 0.0) -> None:
        """Keep only the solutions with the least linear objective."""
        free, within = self._remaining()
        if not len(free):
            return
        vertex = solve_linear(self._padded(per_x, per_excess)[free], within, self._budget)
        self._accept(free, vertex.x)
        # Complementary slackness: every optimum is tight wherever this one's dual is not zero.
        self._fix(free[np.abs(vertex.dual) > TIE])
        tight = np.abs(vertex.row_dual) > TIE
        self._row_low[tight] = self._row_high[tight]

    def minimise_quadratic(self, per_x: Floats, curvature: Floats) -> None:
        """Keep only those with the least Σ per_x·x + curvature·x²/2. It cannot come first."""
        free, within = self._remaining()
        cost, diagonal = self._padded(per_x)[free], self._padded(curvature)[free]
        if diagonal.any():
            self._accept(free, solve_quadratic(cost, diagonal, within, self._x[free], self._budget))
            self._fix(free[diagonal > 0])  # all optima agree on these
        # An interior point lies amid the ties, and does not say which they are.
        self.minimise(per_x)

    def _padded(self, per_x: Floats, per_excess: float = 0.0) -> Floats:
        return np.append(per_x, np.full(len(self._x) - self._moves, per_excess))

    def _remaining(self) -> tuple[Ints, Polytope]:
        """The variables that are not yet fixed, and where they may go."""
        is_free = self._low < self._high
        taken = self._matrix @ np.where(is_free, 0.0, self._low)
        free = np.flatnonzero(is_free)
        rows = self._matrix[:, free], self._row_low - taken, self._row_high - taken
        return free, Polytope(self._low[free], self._high[free], *rows)

    def _accept(self, free: Ints, x: Floats) -> None:
        """Take a solution, and move the rows by its rounding so that it stays feasible."""
        self._x[free] = np.clip(x, self._low[free], self._high[free])
        rows = self._matrix @ self._x
        is_equation = self._row_low == self._row_high
        self._row_high = np.where(is_equation, rows, np.maximum(self._row_high, rows))
        self._row_low[is_equation] = rows[is_equation]

    def _fix(self, variables: Ints) -> None:
        self._low[variables] = self._high[variables] = self._x[variables]
