"""Objectives minimised in order of priority, by HiGHS and PIQP.

Each objective narrows the bounds to the solutions that are best for it, so a later one cannot
spoil it. Weights would do that only approximately, and would cost the solvers their precision.
"""

import highspy
import numpy as np
import piqp
from scipy import sparse

from agc_service.dispatching.arrays import Floats
from agc_service.errors import BrokenPromiseError

TIE = 1e-7  # a smaller gain per MW is no reason to move

_HIGHS_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",  # a vertex, with exact zeros in its duals
    "presolve": "off",
    "dual_feasibility_tolerance": TIE / 10,
}
_PIQP_TOLERANCES = (1e-10, 1e-8, 1e-6)  # tried in turn: rounding can keep it from the first


class Program:
    """low ≤ x ≤ high, Σ x = total and limits @ x − excess ≤ room, with excess ≥ 0."""

    def __init__(
        self, low: Floats, high: Floats, total: float, limits: Floats, room: Floats
    ) -> None:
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
        free, matrix, row_low, row_high = self._remaining()
        if not len(free):
            return
        cost = self._padded(per_x, per_excess)[free]
        found = _simplex(cost, self._low[free], self._high[free], matrix, row_low, row_high)
        self._accept(free, np.array(found.col_value))
        # Complementary slackness: every optimum is tight wherever this one's dual is not zero.
        self._fix(free[np.abs(found.col_dual) > TIE])
        tight = (np.abs(found.row_dual) > TIE) & np.isinf(self._row_low)
        self._row_low[tight] = self._row_high[tight]

    def minimise_quadratic(self, per_x: Floats, curvature: Floats) -> None:
        """Keep only the solutions with the least Σ per_x·x + curvature·x²/2."""
        free, matrix, row_low, row_high = self._remaining()
        cost, diagonal = self._padded(per_x)[free], self._padded(curvature)[free]
        if diagonal.any():
            low, high = self._low[free], self._high[free]
            self._accept(
                free, _interior_point(diagonal, cost, low, high, matrix, row_low, row_high)
            )
            self._fix(free[diagonal > 0])  # all optima agree on these
        # An interior point lies amid the ties, and does not say which they are.
        self.minimise(per_x)

    def _padded(self, per_x: Floats, per_excess: float = 0.0) -> Floats:
        return np.append(per_x, np.full(len(self._x) - self._moves, per_excess))

    def _remaining(self) -> tuple[np.ndarray, Floats, Floats, Floats]:
        """The variables that are not yet fixed, with their columns and the rows' bounds."""
        is_free = self._low < self._high
        taken = self._matrix @ np.where(is_free, 0.0, self._low)
        free = np.flatnonzero(is_free)
        return free, self._matrix[:, free], self._row_low - taken, self._row_high - taken

    def _accept(self, free: np.ndarray, x: Floats) -> None:
        """Take a solution, and move the rows by its rounding so that it stays feasible."""
        self._x = self._low.copy()
        self._x[free] = np.clip(x, self._low[free], self._high[free])
        rows = self._matrix @ self._x
        is_equation = self._row_low == self._row_high
        self._row_high = np.where(is_equation, rows, np.maximum(self._row_high, rows))
        self._row_low[is_equation] = rows[is_equation]

    def _fix(self, variables: np.ndarray) -> None:
        self._low[variables] = self._high[variables] = self._x[variables]


def _simplex(
    cost: Floats, low: Floats, high: Floats, matrix: Floats, row_low: Floats, row_high: Floats
) -> highspy.HighsSolution:
    highs = highspy.Highs()
    for name, value in _HIGHS_OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.addVars(len(cost), low, high)
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    rows, columns = np.nonzero(matrix)
    starts = rows.searchsorted(np.arange(len(matrix)))
    highs.addRows(len(matrix), row_low, row_high, len(rows), starts, columns, matrix[rows, columns])
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise _failure(f"HiGHS ended with {highs.modelStatusToString(highs.getModelStatus())!r}")
    return highs.getSolution()


def _interior_point(
    diagonal: Floats,
    cost: Floats,
    low: Floats,
    high: Floats,
    matrix: Floats,
    row_low: Floats,
    row_high: Floats,
) -> Floats:
    equal = row_low == row_high
    equations = sparse.csc_matrix(matrix[equal]), row_high[equal]
    inequalities = sparse.csc_matrix(matrix[~equal]), row_low[~equal], row_high[~equal]
    hessian = sparse.csc_matrix((diagonal, np.arange(len(cost)), np.arange(len(cost) + 1)))
    for tolerance in _PIQP_TOLERANCES:
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tolerance
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = tolerance / 100
        solver.setup(hessian, cost, *equations, *inequalities, low, high)
        if (status := solver.solve()) == piqp.PIQP_SOLVED:
            return np.array(solver.result.x)
    raise _failure(f"PIQP ended with {status.name}")


def _failure(cause: str) -> BrokenPromiseError:
    return BrokenPromiseError(
        f"A step under line limits could not be solved: {cause}. The schedule in force is "
        "unchanged. Please report this; line_limits report works meanwhile."
    )
