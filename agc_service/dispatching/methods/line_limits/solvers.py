"""The calls to HiGHS and PIQP."""

from functools import cached_property
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from agc_service.dispatching.methods.line_limits import interior_point
from agc_service.dispatching.methods.line_limits.budget import Budget, NoReliefError
from agc_service.dispatching.model.arrays import Bools, Floats

TIE = 1e-7  # a smaller gain per MW is no reason to move
DUAL_TOLERANCE = TIE / 10

_HIGHS_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "solver": "simplex",  # a vertex, with exact zeros in its duals
    "presolve": "off",
    "simplex_iteration_limit": 100_000,  # it must end, even if it cycles
    "dual_feasibility_tolerance": DUAL_TOLERANCE,
}
_NO_ENTRIES = np.empty(0, np.int32)
_LARGE_ENTRIES = 100_000
_CHORD_ROUNDS = 30
_SHORTEST_CHORD = 1e-6


class Polytope(NamedTuple):
    """low ≤ x ≤ high and row_low ≤ matrix @ x ≤ row_high. A row is an equation or one-sided."""

    low: Floats
    high: Floats
    matrix: Floats
    row_low: Floats
    row_high: Floats

    def given(self, x: Floats, is_free: Bools) -> "Polytope":
        """Where the free variables may go, with the others at `x`. The free ones are 0 in `x`."""
        taken = self.matrix @ x
        rows = self.matrix[:, is_free], self.row_low - taken, self.row_high - taken
        return Polytope(self.low[is_free], self.high[is_free], *rows)


class Vertex(NamedTuple):
    x: Floats
    dual: Floats
    row_dual: Floats


class Solvers:
    """The solvers of one event, and its budget."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget

    @cached_property
    def _highs(self) -> highspy.Highs:
        """One for all programs, because making it takes as long as solving a small one."""
        highs = highspy.Highs()
        for name, value in _HIGHS_OPTIONS.items():
            highs.setOptionValue(name, value)
        return highs

    def linear(self, cost: Floats, within: Polytope) -> Vertex:
        """A vertex with the least Σ cost·x, and its duals. The caller charges the budget."""
        if self._highs.getNumNz() > _LARGE_ENTRIES:
            del self._highs  # a cleared one would keep its memory
        self._highs.clearModel()
        rows = len(within.matrix), within.row_low, within.row_high
        self._highs.addRows(*rows, 0, _NO_ENTRIES, _NO_ENTRIES, np.empty(0))
        return self.widened(cost, within.low, within.high, within.matrix)

    def widened(self, cost: Floats, low: Floats, high: Floats, matrix: Floats) -> Vertex:
        """Add variables to the last linear program, and solve on from its vertex."""
        highs = self._highs
        highs.addCols(len(cost), cost, low, high, *_by_columns(matrix))
        highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            reason = highs.modelStatusToString(status)
            raise NoReliefError(f"HiGHS could not solve a step ({reason})")
        found = highs.getSolution()
        return Vertex(np.array(found.col_value), np.array(found.col_dual), np.array(found.row_dual))

    def quadratic(
        self, cost: Floats, curvature: Floats, within: Polytope, feasible: Floats
    ) -> Floats:
        """An x with the least Σ cost·x + curvature·x²/2, given one that is feasible."""
        self.budget.spend_on_program(*within.matrix.shape)
        equal = within.row_low == within.row_high
        program = {
            "P": sparse.csc_matrix((curvature, np.arange(len(cost)), np.arange(len(cost) + 1))),
            "c": cost,
            "A": sparse.csc_matrix(within.matrix[equal]),
            "b": within.row_high[equal],
            "G": sparse.csc_matrix(within.matrix[~equal]),
            "h_u": within.row_high[~equal],
            "x_l": within.low,
            "x_u": within.high,
        }
        if (x := interior_point.solve(program)) is not None:
            return x
        # PIQP can stall where the limits leave no interior. The simplex cannot.
        return self._by_chords(cost, curvature, within, feasible)

    def _by_chords(self, cost: Floats, curvature: Floats, within: Polytope, x: Floats) -> Floats:
        """`quadratic` by linear programs, over chords that are shortest near the last answer."""
        curved = curvature > 0
        widest = max(np.max(within.high[curved] - within.low[curved]), _SHORTEST_CHORD)
        steps = _SHORTEST_CHORD * 2.0 ** np.arange(np.log2(widest / _SHORTEST_CHORD))
        offsets = np.concatenate([[-np.inf], -steps[::-1], [0.0], steps, [np.inf]])
        offsets = np.where(curved[:, None], offsets, np.where(offsets < 0, -np.inf, np.inf))
        for _ in range(_CHORD_ROUNDS):
            ends = np.clip(offsets, (within.low - x)[:, None], (within.high - x)[:, None])
            variable, k = np.nonzero(ends[:, 1:] > ends[:, :-1])
            start, end = ends[variable, k], ends[variable, k + 1]
            middle = x[variable] + np.where(curved[variable], start + end, 0.0) / 2
            rows = within.matrix @ x
            chords = Polytope(
                np.minimum(start, 0.0) - np.minimum(end, 0.0),
                np.maximum(end, 0.0) - np.maximum(start, 0.0),
                within.matrix[:, variable],
                np.minimum(within.row_low - rows, 0.0),
                np.maximum(within.row_high - rows, 0.0),
            )
            self.budget.spend_on_program(*chords.matrix.shape)
            taken = self.linear(cost[variable] + curvature[variable] * middle, chords).x
            move = np.bincount(variable, taken, len(x))
            x = np.clip(x + move, within.low, within.high)
            if np.abs(move[curved]).max() < _SHORTEST_CHORD:
                break
        return x


def _by_columns(matrix: Floats) -> tuple[int, Any, Any, Floats]:
    """The count, column starts, rows and values of its entries, in the types that HiGHS keeps."""
    is_entry = matrix.T != 0
    counts = is_entry.sum(axis=1, dtype=np.int32)
    rows = np.broadcast_to(np.arange(len(matrix), dtype=np.int32), is_entry.shape)[is_entry]
    return len(rows), counts.cumsum(dtype=np.int32) - counts, rows, matrix.T[is_entry]
