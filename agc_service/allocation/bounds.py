"""The paper's bounds on the rate of convergence and on the speed of each agent."""

import numpy as np
from numpy.typing import ArrayLike

from agc_service.allocation.adjacency import Graph, read_graphs
from agc_service.allocation.arguments import Floats, Map, read_weights, require_positive
from agc_service.allocation.graphs import algebraic_connectivity
from agc_service.allocation.nonlinearity import Nonlinearity

__all__ = ["decay_rate", "rate_limit"]


def decay_rate(
    graph: Graph, *, u_min: float, k_min: float = 1.0, weights: ArrayLike | None = None
) -> float:
    """The r in residual(t) ≤ residual(0)·exp(−rt), which is 2·u_min·k_min·λ₂ / max aᵢ².

    u_min is the least curvature of any cost, and k_min the least g(z)/z over the gaps that occur.
    For several graphs the smallest λ₂ is used, so r is 0 if any one is disconnected.
    """
    require_positive(u_min=u_min, k_min=k_min)
    matrices = read_graphs(graph)
    largest = float(np.abs(read_weights(weights, matrices[0].shape[0])).max())
    return 2 * u_min * k_min * min(map(algebraic_connectivity, matrices)) / largest**2


def rate_limit(graph: Graph, *, protocol: Map, weights: ArrayLike | None = None) -> Floats:
    """For each agent, max|g|·Σⱼ Wᵢⱼ/|aᵢ|: no coordinate of its state moves faster.

    It is infinite if g is unbounded. For several graphs, each agent's largest Σⱼ Wᵢⱼ is used.
    """
    degree = np.max([matrix.sum(axis=1) for matrix in read_graphs(graph)], axis=0)
    ceiling = np.where(degree > 0, Nonlinearity(protocol, 1).ceiling, 0.0)
    return np.asarray(ceiling * degree / np.abs(read_weights(weights, len(degree))[:, 0]))
