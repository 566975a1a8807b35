"""The links as the trading kernel sees them: by unit, with what each can carry in a step."""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import inner
from agc_service.dispatching.kernels.pricing import Indices
from agc_service.dispatching.kernels.windows import clip
from agc_service.dispatching.methods.stepping import Setup
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.fleet import cut_at_base_points

# A link of weight 1 carries this many steps of its units' ramps, so that it can relay as well.
_RAMPS_PER_LINK = 10.0
_MIXING_DEPTH = 4
_BLOCK = 64


class Ends(NamedTuple):
    """Unit i has the link ends first[i] to first[i + 1] - 1."""

    first: Indices
    neighbour: Indices
    capacity_mw: Floats  # in the present step


class TradeGraph(NamedTuple):
    ends: Ends
    graph: Ints
    full_mw: Floats  # what a link carries in a step for all of which it is up
    graphs: int
    switch_every_s: float
    # The rest describes the present step.
    members: Indices  # the units, part after part; a part is what the links that are up connect
    part_first: Ints
    relaxation: Floats  # by part: how far a round takes each price past its root
    hops: Ints


def build_trade_graph(setup: Setup) -> TradeGraph:
    problem, links = setup.problem, setup.links
    units = len(problem.start_mw)
    ramp_mw_per_s = np.maximum(problem.ramp_up_mw_per_s, problem.ramp_down_mw_per_s)
    move_mw = np.minimum(ramp_mw_per_s * setup.step_s, _range_mw(setup))
    # Raised to the mean, or a slow or fixed unit would cut the graph.
    root_mw = np.sqrt(np.maximum(move_mw, move_mw.mean()))
    first, owner, neighbour, order = links.by_unit(units)
    link = order // 2
    full_mw = _RAMPS_PER_LINK * links.weight[link] * (root_mw[owner] * root_mw[neighbour])
    return TradeGraph(
        Ends(first.astype(np.uint32), neighbour.astype(np.uint32), full_mw.copy()),
        links.graph[link],
        full_mw,
        links.graphs,
        float(links.switch_every_s),
        np.empty(units, np.uint32),
        np.empty(units + 1, np.int64),
        np.empty(units),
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


@inner
def weigh_links(graph: TradeGraph, from_s: float, to_s: float) -> None:
    """Weigh each link by the share of a step for which it is up."""
    turn_s, graphs = graph.switch_every_s, graph.graphs
    for e in range(len(graph.full_mw)):
        which = graph.graph[e]
        up_s = _up_s(turn_s, graphs, which, to_s) - _up_s(turn_s, graphs, which, from_s)
        share = up_s / (to_s - from_s)
        graph.ends.capacity_mw[e] = graph.full_mw[e] * share if share > 1e-9 else 0.0


@inner
def _up_s(turn_s: float, graphs: int, which: int, t_s: float) -> float:
    """For how long one graph has been up by a time."""
    cycles, rest_s = divmod(t_s, turn_s * graphs)
    return cycles * turn_s + clip(rest_s - which * turn_s, 0.0, turn_s)


@inner
def find_parts(graph: TradeGraph) -> int:
    """Search breadth first, with `members` as the queue. Returns the number of parts."""
    ends, members, hops = graph.ends, graph.members, graph.hops
    hops[:] = -1
    parts = found = 0
    for root in range(len(members)):
        if hops[root] >= 0:
            continue
        graph.part_first[parts] = visited = found
        members[found], hops[root] = root, 0
        found += 1
        while visited < found:
            i = members[visited]
            visited += 1
            for e in range(ends.first[i], ends.first[i + 1]):
                j = ends.neighbour[e]
                if ends.capacity_mw[e] > 0 and hops[j] < 0:
                    members[found], hops[j] = j, hops[i] + 1
                    found += 1
        depth = hops[members[found - 1]]
        if found - graph.part_first[parts] == len(members) and depth <= np.log2(found):
            # It mixes like a short chain, in any order. This one reads memory nearly in sequence,
            # but odd units first, so that the processor need not wait for a neighbour's price.
            depth = min(depth, _MIXING_DEPTH)
            for k in range(found):
                block = k - k % _BLOCK
                odd = min(found - block, _BLOCK) | 1  # so that strides of 2 reach each unit once
                members[k] = block + (2 * (k - block) + 1) % odd
        # Young's optimal over-relaxation for a chain as long as the part is deep.
        graph.relaxation[parts] = 2 / (1 + np.sin(np.pi / max(depth, 2)))
        parts += 1
    graph.part_first[parts] = found
    return parts
