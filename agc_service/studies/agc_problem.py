"""A fleet and a mismatch as the paper poses them: deviations in MW, over time in minutes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agc_service.allocation import costs, feasible_start, graphs
from agc_service.allocation.adjacency import Matrix
from agc_service.allocation.arguments import Floats
from agc_service.dispatching.model.arrays import TOLERANCE_MW
from agc_service.dispatching.model.fleet import Fleet
from agc_service.errors import InvalidInputError
from agc_service.schemas import PolynomialCost, Unit

PAPER_MISMATCH_MW = 800.0

# The paper prints no costs. These (β, γ) stand in for them, each pair used twice.
_STAND_IN_COSTS = [(2.0, 0.04), (3.0, 0.03), (4.0, 0.035), (4.0, 0.03), (2.5, 0.04)] * 2


@dataclass(frozen=True)
class AgcProblem:
    fleet: Fleet  # only the units that can move
    p_mis_mw: float
    low_mw: Floats
    high_mw: Floats
    start_mw: Floats
    cost: costs.Cost
    penalised: costs.Cost  # with an exact penalty beyond the reserves
    graph: Matrix


def paper_units() -> list[Unit]:
    return [
        Unit(
            id=f"gen:{i}",
            bus=i,
            base_p_mw=0.0,
            min_p_mw=-50.0,
            max_p_mw=150.0,
            ramp_up_mw_per_min=1.0,
            ramp_down_mw_per_min=1.0,
            cost=PolynomialCost(cp1=beta, cp2=gamma),
        )
        for i, (beta, gamma) in enumerate(_STAND_IN_COSTS)
    ]


def pose(units: Sequence[Unit], p_mis_mw: float | None, seed: int) -> AgcProblem:
    """Set up the study. The default mismatch is 5 % of the output, at most half the reserve up."""
    fleet = _movable(Fleet(units))
    low_mw, high_mw = (edge_mw - fleet.base_p_mw for edge_mw in fleet.band)
    least_mw, most_mw = float(low_mw.sum()), float(high_mw.sum())
    if p_mis_mw is None:
        wanted_mw = min(0.05 * float(np.abs(fleet.base_p_mw).sum()), most_mw / 2)
        p_mis_mw = min(max(wanted_mw, least_mw), most_mw)
    if not least_mw <= p_mis_mw <= most_mw:
        raise InvalidInputError(
            f"The mismatch is {p_mis_mw:g} MW, but the reserves cover {least_mw:g} to {most_mw:g} "
            "MW, and the paper's methods need a feasible start. Give a mismatch in that range."
        )
    n = len(fleet)
    start_mw = feasible_start(p_mis_mw, np.ones(n), lower=low_mw, upper=high_mw, near=p_mis_mw / n)
    cost = _deviation_cost(fleet)
    # A penalty steeper than any difference in price has the same optimum as hard limits.
    epsilon = 2 * float(cost(high_mw).max() - cost(low_mw).min()) + 1
    penalised = costs.boxed(cost, low_mw, high_mw, epsilon=epsilon)
    graph = _ring(fleet, seed)
    return AgcProblem(fleet, p_mis_mw, low_mw, high_mw, start_mw[:, 0], cost, penalised, graph)


def _slower_ramp_mw_per_min(fleet: Fleet) -> Floats:
    return np.asarray(60 * np.minimum(fleet.ramp_up_mw_per_s, fleet.ramp_down_mw_per_s))


def _movable(fleet: Fleet) -> Fleet:
    has_room = fleet.band.high_mw - fleet.band.low_mw > TOLERANCE_MW
    chosen = np.flatnonzero(has_room & (_slower_ramp_mw_per_min(fleet) > 0))
    if len(chosen) < 2:
        raise InvalidInputError(
            f"The study needs two units that can move, and this fleet has {len(chosen)}. Put "
            "units in mode auto, with reserves, and with ramp rates both ways."
        )
    return Fleet(fleet.units[i] for i in chosen)


def _ring(fleet: Fleet, seed: int) -> Matrix:
    """A ring with random weights, each at most half the ramp rate of the link's slower unit.

    A unit has two links, so any protocol with |g| ≤ 1 keeps it within its ramp rate.
    """
    ring = graphs.with_random_weights(graphs.ring(len(fleet)), 0.25, 0.5, seed=seed).tocoo()
    ramp = _slower_ramp_mw_per_min(fleet)
    ring.data *= np.minimum(ramp[ring.row], ramp[ring.col])
    return ring.tocsr()


def _deviation_cost(fleet: Fleet) -> costs.Cost:
    """The convex curves on which the service dispatches, as functions of the deviations."""
    curves, base_mw = fleet.curves, fleet.base_p_mw[:, None]
    first, owner = curves.first[:-1], curves.owners()

    def pieces(p_mw: Floats) -> tuple[Floats, Floats, Floats]:
        passed = np.add.reduceat(p_mw[owner, 0] > curves.until_mw, first, dtype=np.intp)
        k = (first + passed)[:, None]
        return curves.c0[k], curves.c1[k], curves.c2[k]

    def gradient(x: Floats) -> Floats:
        _, c1, c2 = pieces(p_mw := base_mw + x)
        return np.asarray(c1 + 2 * c2 * p_mw)

    def static(x: Floats) -> Floats:
        c0, c1, c2 = pieces(p_mw := base_mw + x)
        return np.asarray(c0 + (c1 + c2 * p_mw) * p_mw)

    return costs.Cost(gradient, static)
