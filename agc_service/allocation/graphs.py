"""Communication graphs, as sparse symmetric weight matrices, and their connectivity."""

from numbers import Real

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from agc_service.allocation.adjacency import Graph, Matrix, parts_of, read_graph, read_graphs
from agc_service.allocation.arguments import require_count, require_positive
from agc_service.errors import InvalidInputError

__all__ = [
    "algebraic_connectivity",
    "complete",
    "erdos_renyi",
    "expander",
    "from_networkx",
    "is_uniformly_connected",
    "parts",
    "ring",
    "with_random_weights",
]

Seed = int | np.random.Generator

_MOST_AGENTS_FOR_DENSE_SPECTRUM = 500


def ring(n: int) -> Matrix:
    """Each agent linked to the next, and the last to the first."""
    require_count("n", n, 1)
    return _rings(np.arange(n)[None])


def complete(n: int) -> Matrix:
    """Every pair of agents linked."""
    require_count("n", n, 1)
    return _linking(n, *np.triu_indices(n, 1))


def expander(n: int, *, seed: Seed = 0) -> Matrix:
    """Three rings, two of them shuffled: well connected at any n, with at most six links each."""
    require_count("n", n, 1)
    return _rings(expander_rings(np.arange(n), np.random.default_rng(seed)))


def expander_rings(
    agents: NDArray[np.int64], rng: np.random.Generator | np.random.RandomState
) -> NDArray[np.int64]:
    """The order of the agents around each of an expander's rings, a row for each."""
    return np.array([agents, rng.permutation(agents), rng.permutation(agents)])


def erdos_renyi(n: int, p: float, *, seed: Seed = 0) -> Matrix:
    """Each pair of agents linked with probability p. It need not be connected."""
    require_count("n", n, 1)
    if not (isinstance(p, Real) and 0 <= p <= 1):
        raise InvalidInputError(f"p is {p!r}. Give a probability from 0 to 1.")
    rng = np.random.default_rng(seed)
    pairs = n * (n - 1) // 2
    chosen = rng.choice(pairs, rng.binomial(pairs, p), replace=False)
    first_pair = np.arange(n) * (np.arange(n) - 1) // 2  # the number of the pair (i, 0)
    heads = np.searchsorted(first_pair, chosen, side="right") - 1
    return _linking(n, heads, chosen - first_pair[heads])


def from_networkx(graph: Graph) -> Matrix:
    """The matrix that `allocate` reads from a networkx graph and its `weight` attributes."""
    return read_graph(graph)


def with_random_weights(graph: Graph, low: float, high: float, *, seed: Seed = 0) -> Matrix:
    """The same links, with weights drawn uniformly from low to high."""
    require_positive(low=low, high=high)
    if low > high:
        raise InvalidInputError(f"low is {low:g}, above high, {high:g}. Swap them.")
    upper = Matrix(sparse.triu(read_graph(graph)))
    upper.data = np.random.default_rng(seed).uniform(low, high, upper.nnz)
    return Matrix(upper + upper.T)


def parts(graph: Graph) -> list[list[int]]:
    """The groups of agents that a graph, or a list of graphs together, connects; largest first."""
    return parts_of(read_graphs(graph))


def is_uniformly_connected(graph: Graph) -> bool:
    """Whether the graphs, taken together, connect all agents."""
    return len(parts(graph)) == 1


def algebraic_connectivity(graph: Graph) -> float:
    """λ₂, the second smallest eigenvalue of one graph's Laplacian: 0 unless it is connected."""
    matrix = read_graph(graph)
    n = matrix.shape[0]
    if n == 1 or len(parts_of([matrix])) > 1:
        return 0.0
    laplacian = sparse.csc_array(sparse.diags_array(matrix.sum(axis=1)) - matrix)
    if n <= _MOST_AGENTS_FOR_DENSE_SPECTRUM:
        return float(np.linalg.eigvalsh(laplacian.toarray())[1])
    start, shift = np.random.default_rng(0).normal(size=n), float(matrix.data.mean())
    try:
        # Lanczos suits a graph that mixes well, whose factors would be dense. It can miss an
        # eigenvalue of exactly 0, hence the shift.
        shifted = laplacian + shift * sparse.eye_array(n)
        lowest = eigsh(shifted, 2, which="SA", v0=start, ncv=40, maxiter=50, tol=1e-10)[0] - shift
    except ArpackNoConvergence:
        lowest = eigsh(laplacian, 2, sigma=-1e-9 * shift, v0=start)[0]
    return float(lowest.max())


def _rings(orders: NDArray[np.intp]) -> Matrix:
    return _linking(orders.shape[1], orders.ravel(), np.roll(orders, 1, axis=1).ravel())


def _linking(n: int, heads: NDArray[np.intp], tails: NDArray[np.intp]) -> Matrix:
    """Weight 1 between each pair of different agents, however often it is listed."""
    matrix = Matrix(((heads != tails).astype(np.float64), (heads, tails)), shape=(n, n))
    return Matrix((matrix + matrix.T) > 0, dtype=np.float64)
