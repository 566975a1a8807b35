"""Converts users' graphs to sparse weight matrices, and checks them."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from agc_service.allocation.arguments import Faults, floats
from agc_service.errors import InvalidInputError, listing

# A weight matrix (dense or sparse) or a networkx graph; or a sequence that take turns.
Graph = Any
Matrix = sparse.csr_array


def read_graphs(graph: Graph) -> list[Matrix]:
    """Symmetric matrices of one size with positive entries and an empty diagonal."""
    given = list(graph) if _is_several(graph) else [graph]
    positions = _node_positions([one for one in given if _is_networkx(one)])
    faults, matrices = Faults(), []
    for k, one in enumerate(given):
        name = f"graph[{k}]" if len(given) > 1 else "graph"
        with faults.gathering():
            matrix = _from_networkx(name, one, positions) if _is_networkx(one) else one
            matrices.append(_checked(name, matrix))
    faults.raise_any()
    if len(sizes := {matrix.shape[0] for matrix in matrices}) > 1:
        raise InvalidInputError(
            f"The graphs differ in size: {listing(sorted(sizes))} agents. Give each every agent, "
            "with or without links."
        )
    return matrices


def read_graph(graph: Graph) -> Matrix:
    first, *others = read_graphs(graph)
    if others:
        raise InvalidInputError("This takes one graph, not a list. Pass one, or their mean.")
    return first


def parts_of(matrices: Sequence[Matrix]) -> list[list[int]]:
    """The groups of agents that the union of the graphs connects, the largest first."""
    _, labels = connected_components(sum(matrices[1:], matrices[0]), directed=False)
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return sorted((group.tolist() for group in groups), key=len, reverse=True)


def require_connected(matrices: Sequence[Matrix]) -> None:
    if len(parts := parts_of(matrices)) > 1:
        names = listing(f"{{{listing(part)}}}" for part in parts)
        raise InvalidInputError(
            f"The graph never connects all agents. It leaves {len(parts)} parts: {names}. "
            "Add links between the parts, in any one of the graphs."
        )


def _is_networkx(graph: Graph) -> bool:
    return hasattr(graph, "nodes") and hasattr(graph, "edges")


def _is_several(graph: Graph) -> bool:
    if not isinstance(graph, list | tuple | np.ndarray) or getattr(graph, "ndim", 3) != 3:
        return False
    if len(graph) == 0:
        raise InvalidInputError("The list of graphs is empty. Give at least one.")
    first = graph[0]
    if isinstance(first, list | tuple):
        return bool(first) and np.ndim(first[0]) > 0
    return _is_networkx(first) or getattr(first, "ndim", 0) == 2


def _node_positions(graphs: Sequence[Graph]) -> dict[Hashable, int]:
    """Whole numbers in rising order; other labels in the order in which they first appear."""
    nodes = list(dict.fromkeys(node for graph in graphs for node in graph.nodes))
    if all(isinstance(node, int | np.integer) for node in nodes):
        nodes.sort()
    return {node: i for i, node in enumerate(nodes)}


def _from_networkx(name: str, graph: Graph, positions: dict[Hashable, int]) -> Matrix:
    edges = list(graph.edges(data="weight", default=1.0))
    weights = floats(f"The link weight of {name}", [weight for _, _, weight in edges])
    heads, tails = (np.array([positions[e[end]] for e in edges], dtype=np.intp) for end in (0, 1))
    matrix = Matrix((weights, (heads, tails)), shape=(len(positions), len(positions)))
    return matrix if graph.is_directed() else matrix + matrix.T


def _checked(name: str, given: Graph) -> Matrix:
    values: Any = given if sparse.issparse(given) else floats(name, given)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or values.shape[0] == 0:
        raise InvalidInputError(
            f"{name} has shape {values.shape}. Give a square matrix with a row per agent."
        )
    # The diagonal is dropped: g(0) = 0, so an agent's link to itself carries nothing.
    entries = sparse.coo_array(values, dtype=np.float64, copy=True)
    entries.sum_duplicates()
    entries.data[entries.row == entries.col] = 0.0
    matrix = Matrix(entries)
    if (bad := np.flatnonzero(~np.isfinite(entries.data) | (entries.data < 0))).size:
        i, j = entries.row[bad[0]], entries.col[bad[0]]
        raise InvalidInputError(
            f"{name} has the link weight W[{i}, {j}] = {matrix[i, j]:g}. Give finite weights that "
            "are positive, or 0 for no link: the weight matrix, not its Laplacian."
        )
    heads, tails = (abs(matrix - matrix.T) > 1e-12 * matrix.maximum(matrix.T)).nonzero()
    if heads.size:
        i, j = heads[0], tails[0]
        raise InvalidInputError(
            f"{name} is not symmetric: W[{i}, {j}] = {matrix[i, j]:g} but W[{j}, {i}] = "
            f"{matrix[j, i]:g}. The weighted sum would drift. Give (W + W.T) / 2."
        )
    matrix.eliminate_zeros()
    return matrix
