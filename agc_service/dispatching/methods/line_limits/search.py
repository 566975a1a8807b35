"""The best outputs within reach, from programs that hold only the limits that bind.

Most limits need no row. Each is guessed either to stay kept, and is left out, or to stay exceeded,
and adds a linear term to the overload. Neither guess overstates the overload, so an answer for
which all guesses hold is the true best. A limit that was guessed wrong gets a row, and the step is
solved again.
"""

from collections.abc import Sequence

import numpy as np

from agc_service.dispatching.kernels.optimum import cheapest_outputs
from agc_service.dispatching.kernels.windows import spread
from agc_service.dispatching.methods.line_limits.budget import Budget
from agc_service.dispatching.methods.line_limits.path import open_box
from agc_service.dispatching.methods.line_limits.solvers import Solvers
from agc_service.dispatching.methods.line_limits.step import NO_EFFECT, Limits, best_step, median
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Band, Bools, Floats, Ints
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.network.overloads import MARGIN_MW
from agc_service.schemas import AddedLoad

_NEW_ROWS = 50  # at a time: relieving the worst limits relieves most of the others


class Search:
    """The steps of one event. It remembers which limits bind, as they seldom change.

    Each rated branch has two limits: number k for flow along branch k, and k + branches against.
    """

    def __init__(self, network: DcNetwork, budget: Budget | None = None) -> None:
        self.budget = budget or Budget()
        self._network, self._limit_mw = network, network.limit_mw
        self._binding: Ints = np.empty(0, np.int64)
        self._rows: dict[int, Floats] = {}
        self._solvers, self._gradient = Solvers(self.budget), np.zeros(len(network.model.unit_node))

    def pose(self, problem: DispatchProblem, added_load: Sequence[AddedLoad]) -> None:
        """Set the problem and the load of the steps to come."""
        self._problem, self._load_mw = problem, self._network.load_mw(added_load)

    def first_overloaded(self, p_mw: Floats) -> int | None:
        for first, flows_mw in self._network.flow_blocks(self._load_mw, p_mw):
            overloaded = (np.abs(flows_mw) > self._limit_mw[:, None] + TOLERANCE_MW).any(axis=0)
            if overloaded.any():
                return first + int(overloaded.argmax())
        return None

    def overload_mw(self, p_mw: Floats) -> float:
        return float(np.maximum(self._excess_mw(p_mw), 0.0).sum())

    def best_within(self, p_mw: Floats, step_s: float) -> Floats:
        """The outputs with the least overload, cost and movement that one step can reach."""
        self.budget.spend_on_arrays(len(self._problem.curves.c1))
        box = open_box(self._problem, p_mw, step_s)
        if np.array_equal(*box):
            return box.low_mw
        cheapest_mw = cheapest_outputs(self._problem.curves, box, self._problem.target_mw, p_mw)
        excess_mw = self._excess_mw(cheapest_mw)
        if (excess_mw <= TOLERANCE_MW).all():
            return cheapest_mw
        return self._relieved(box, p_mw, cheapest_mw, excess_mw)

    def _relieved(self, box: Band, p_mw: Floats, cheapest_mw: Floats, excess_mw: Floats) -> Floats:
        before_mw, next_mw = self._excess_mw(p_mw), np.empty_like(p_mw)
        exceeded, held = before_mw > MARGIN_MW, self._binding
        while True:
            exceeded[held] = False
            rows, lasting = self._rows_of(held), self._summed_row(exceeded)
            limits = Limits(rows, -excess_mw[held], lasting, self._gradient)
            best_mw = best_step(self._problem.curves, box, p_mw, cheapest_mw, limits, self._solvers)
            # Exact, whatever the solvers' tolerances.
            spread(best_mw, *box, self._problem.target_mw, next_mw)
            after_mw = self._excess_mw(next_mw)
            error_mw = np.where(exceeded, -after_mw, after_mw)
            error_mw[held] = 0.0
            wrong = np.flatnonzero(error_mw > TOLERANCE_MW)
            if not len(wrong):
                self._remember(held, before_mw, after_mw)
                return next_mw
            held = np.union1d(held, wrong[np.argsort(-error_mw[wrong], kind="stable")[:_NEW_ROWS]])

    def _remember(self, held: Ints, before_mw: Floats, after_mw: Floats) -> None:
        """Keep the limits that bind, and those that a move like this one would reach next."""
        crossing = np.flatnonzero(after_mw * (2 * after_mw - before_mw) < 0)
        self._binding = np.union1d(held[np.abs(after_mw[held]) <= MARGIN_MW], crossing[:_NEW_ROWS])

    def _excess_mw(self, p_mw: Floats) -> Floats:
        self.budget.spend_on_arrays(len(self._load_mw))
        flows_mw = self._network.flows_mw(self._load_mw, p_mw[None])[:, 0]
        return np.concatenate([flows_mw - self._limit_mw, -flows_mw - self._limit_mw])

    def _rows_of(self, limits: Ints) -> Floats:
        """How each limit's excess changes with the outputs."""
        known, numbers = self._rows, np.arange(2 * len(self._limit_mw))
        self._rows = {
            k: known[k] if k in known else self._summed_row(numbers == k) for k in limits.tolist()
        }
        return np.reshape([*self._rows.values()], (len(limits), len(self._problem.start_mw)))

    def _summed_row(self, chosen: Bools) -> Floats:
        """How the sum of these limits' excesses changes with the outputs."""
        self.budget.spend_on_arrays(len(self._load_mw))
        along, against = chosen.reshape(2, -1)
        row = self._network.sensitivity(np.subtract(along, against, dtype=float))
        # The outputs' sum is fixed, so a common shift changes nothing. This one leaves many zeros.
        row -= median(row)
        row[np.abs(row) <= NO_EFFECT] = 0.0
        return row
