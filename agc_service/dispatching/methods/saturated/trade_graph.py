"""The links as the trading kernel sees them: by unit, with what each can carry in a step."""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import lean_kernel
from agc_service.dispatching.kernels.pricing import Indices
from agc_service.dispatching.methods.stepping import Setup
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.fleet import cut_at_base_points

# A link of weight 1 carries this many steps of its units' ramps, so that it can relay as well.
_RAMPS_PER_LINK = 10.0


class TradeGraph(NamedTuple):
    """Unit i has the link ends first[i] to first[i + 1] - 1."""

    first: Indices
    neighbour: Indices
    graph: Ints
    full_mw: Floats  # what a link carries in a step for all of which it is up
    graphs: int
    switch_every_s: float
    # The rest describes the present step.
    capacity_mw: Floats
    members: Indices  # the units, part after part; a part is what the links that are up connect
    part_first: Ints
    part_depth: Ints  # the hops from a part's first unit to its furthest
    hops: Ints


def build_trade_graph(setup: Setup) -> TradeGraph:
    problem, links = setup.problem, setup.links
    units = len(problem.start_mw)
    ramp_mw_per_s = np.maximum(problem.ramp_up_mw_per_s, problem.ramp_down_mw_per_s)
    move_mw = np.minimum(ramp_mw_per_s * setup.step_s, _range_mw(setup))
    # Raised to the mean, or a slow or fixed unit would cut the graph.
    root_mw = np.sqrt(np.maximum(move_mw, move_mw.mean()))
    owner = links.ends.ravel()
    order = np.argsort(owner, kind="stable")
    owner, neighbour, link = owner[order], owner[order ^ 1], order // 2
    full_mw = _RAMPS_PER_LINK * links.weight[link] * (root_mw[owner] * root_mw[neighbour])
    return TradeGraph(
        np.searchsorted(owner, np.arange(units + 1)).astype(np.uint32),
        neighbour.astype(np.uint32),
        links.graph[link],
        full_mw,
        links.graphs,
        float(links.switch_every_s),
        np.empty_like(full_mw),
        np.empty(units, np.uint32),
        np.empty(units + 1, np.int64),
        np.empty(units, np.int64),
        np.empty(units, np.int64),
    )


def _range_mw(setup: Setup) -> Floats:
    """How far each unit may have to move in this schedule."""
    problem, band = setup.problem, setup.problem.band
    if not setup.is_steady:
        return np.full(len(problem.start_mw), np.inf)  # later steps have other bands
    if problem.prefers_base_side:
        cut = cut_at_base_points(band, problem.base_mw, problem.target_mw)
        if np.array_equal(problem.start_mw, problem.start_mw.clip(*cut)):
            band = cut
    return band.high_mw - band.low_mw


@lean_kernel
def connect(graph: TradeGraph, from_s: float, to_s: float) -> int:
    """Weigh each link by the share of a step for which it is up. Returns the number of parts."""
    for e in range(len(graph.full_mw)):
        up_s = _up_s(graph, graph.graph[e], to_s) - _up_s(graph, graph.graph[e], from_s)
        share = up_s / (to_s - from_s)
        graph.capacity_mw[e] = graph.full_mw[e] * share if share > 1e-9 else 0.0
    return _find_parts(graph)


@lean_kernel
def _up_s(graph: TradeGraph, which: int, t_s: float) -> float:
    """For how long one graph has been up by a time."""
    turn_s = graph.switch_every_s
    cycles, rest_s = divmod(t_s, turn_s * graph.graphs)
    return cycles * turn_s + min(max(rest_s - which * turn_s, 0.0), turn_s)


@lean_kernel
def _find_parts(graph: TradeGraph) -> int:
    """Search breadth first, with `members` as the queue."""
    graph.hops[:] = -1
    parts = found = 0
    for root in range(len(graph.members)):
        if graph.hops[root] >= 0:
            continue
        graph.part_first[parts] = visited = found
        graph.members[found], graph.hops[root] = root, 0
        found += 1
        while visited < found:
            i = graph.members[visited]
            visited += 1
            for e in range(graph.first[i], graph.first[i + 1]):
                j = graph.neighbour[e]
                if graph.capacity_mw[e] > 0 and graph.hops[j] < 0:
                    graph.members[found], graph.hops[j] = j, graph.hops[i] + 1
                    found += 1
        graph.part_depth[parts] = graph.hops[graph.members[found - 1]]
        parts += 1
    graph.part_first[parts] = found
    if parts == 1 and graph.part_depth[0] <= np.log2(found):
        # Order matters to convergence only along chains, and this one reads memory in sequence.
        for i in range(found):
            graph.members[i] = i
    return parts
