"""The numbers that agents are set up with. This is done once, by someone who sees the fleet."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from agc_service.dispatching.model.arrays import Bools, Floats, Ints
from agc_service.dispatching.model.communication import Links, topology_links
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.schemas import Communication

# An agent's conductances add up to this share of its ramp in a step, for each link of the graph's
# depth, and within these bounds. A deep graph needs more to mix in time; more still would ring.
_CONDUCTANCE_PER_HOP = 0.06
_CONDUCTANCE_BOUNDS = (0.3, 2.0)
_SCALE_OF_PRICE = 0.15
_SCALE_OF_SPREAD = 0.5


class Wiring(NamedTuple):
    """Each link appears twice, once at each end. Agent i has first[i] to first[i + 1] - 1."""

    first: Ints
    neighbour: Ints
    back: Ints  # the same link at the neighbour's end
    graph: Ints
    conductance_mw: Floats
    share: Floats  # by agent: its part of the total
    is_member: Bools  # by agent; a unit that is not in `auto` may be left out of listed graphs


def moves_mw(problem: DispatchProblem, step_s: float) -> Floats:
    """How far each unit can move in a step."""
    ramp_mw_per_s = np.maximum(problem.ramp_up_mw_per_s, problem.ramp_down_mw_per_s)
    high_mw = np.maximum(problem.band.high_mw, problem.start_mw)
    low_mw = np.minimum(problem.band.low_mw, problem.start_mw)
    return np.asarray(np.minimum(ramp_mw_per_s * step_s, high_mw - low_mw))


def wire(
    problem: DispatchProblem, links: Links, communication: Communication | None, move_mw: Floats
) -> Wiring:
    """Wire the agents, and share the total among them by ramp."""
    units = len(move_mw)
    if communication is None or communication.graphs is None:
        # A unit on its way back to its band trades nothing, but the others must make up for it.
        links = topology_links(communication, np.union1d(links.ends, np.flatnonzero(move_mw)))
    links = _without_repeats(links, units)
    first, owner, neighbour, order = links.by_unit(units)
    weight = links.weight[order // 2]

    has_band = problem.band.high_mw > problem.band.low_mw
    hub = np.lexsort((move_mw, np.diff(first) > 0, has_band & (move_mw > 0)))[-1]
    matrix = csr_array((weight, neighbour, first), (units, units), dtype=np.float64)
    hops = dijkstra(matrix, indices=hub, unweighted=True)
    is_member = np.isfinite(hops)
    size_mw = move_mw * is_member if move_mw[is_member].any() else 1.0 * is_member
    # Raised to the mean, or a slow or fixed unit would cut the graph.
    reach_mw = np.maximum(move_mw, size_mw[size_mw > 0].mean())
    root = np.sqrt(reach_mw / np.bincount(owner, weight, units).clip(min=1e-9))
    gain = np.clip(_CONDUCTANCE_PER_HOP * hops[is_member].max(), *_CONDUCTANCE_BOUNDS)
    return Wiring(
        first,
        neighbour,
        np.argsort(order)[order ^ 1],
        links.graph[order // 2],
        gain * weight * (root[owner] * root[neighbour]),
        size_mw / size_mw.sum(),
        is_member,
    )


def price_scale_per_mwh(problem: DispatchProblem, move_mw: Floats) -> float:
    """A price gap that counts as large: a small part of the usual price, or of the spread."""
    curves, (low_mw, high_mw) = problem.curves, problem.band
    owner = curves.owners()

    def prices_at(p_mw: Floats) -> Floats:
        passed = np.bincount(owner[curves.until_mw < p_mw[owner]], minlength=len(p_mw))
        piece = curves.first[:-1] + passed
        return np.asarray(curves.c1[piece] + 2 * curves.c2[piece] * p_mw)[move_mw > 0]

    prices = np.concatenate([prices_at(low_mw), prices_at(high_mw)])
    if not len(prices) or np.ptp(prices) == 0:
        return 1.0
    usual = float(np.median(np.abs(prices[prices != 0])))
    return max(min(_SCALE_OF_PRICE * usual, _SCALE_OF_SPREAD * float(np.ptp(prices))), 1e-9)


def _without_repeats(links: Links, units: int) -> Links:
    """Two links between one pair, in one graph, become one with the sum of their weights."""
    low, high = np.sort(links.ends, axis=1).T
    keys = (links.graph * units + low) * units + high
    _, kept, which = np.unique(keys, return_index=True, return_inverse=True)
    weight = np.bincount(which, links.weight).astype(np.float64)
    return replace(links, ends=links.ends[kept], weight=weight, graph=links.graph[kept])
