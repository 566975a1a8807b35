"""One graph as a network of links, and the linear system of an implicit step over it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from agc_service.allocation.adjacency import Matrix
from agc_service.allocation.arguments import EPS, Floats

# Below this a dense solve beats the overhead of an iterative one.
_FEW_AGENTS = 100
_MOST_ITERATIONS = 500


class Links:
    """Each link once. Its gap is the price at its head less that at its tail."""

    def __init__(self, matrix: Matrix) -> None:
        upper = sparse.triu(matrix, format="coo")
        self._n, self._heads, self._tails = matrix.shape[0], upper.row, upper.col
        self.weight: Floats = upper.data[:, None]
        ends = np.concatenate([upper.row, upper.col]), np.tile(np.arange(upper.nnz), 2)
        signs = np.repeat([1.0, -1.0], upper.nnz)
        self._incidence = Matrix((signs, ends), shape=(self._n, upper.nnz))
        self._touching = abs(self._incidence)

    def gaps(self, price: Floats) -> Floats:
        return np.asarray(price.take(self._heads, axis=0) - price.take(self._tails, axis=0))

    def outflow(self, flow: Floats) -> Floats:
        """What leaves each agent. Whatever the flows, this adds up to zero."""
        return np.asarray(self._incidence @ flow)

    def solve(self, give: Floats, conductance: Floats, surplus: Floats, slack: float) -> Floats:
        """The u with give·u + outflow(conductance·gaps(u)) = surplus, to within `slack`."""
        through = self._touching @ conductance
        give = give + 4 * EPS * through  # or it may be lost in rounding, and the matrix singular
        if self._n < _FEW_AGENTS:
            return self._solve_dense(give + through, conductance, surplus)

        def apply(flat: Floats) -> Floats:
            u = flat.reshape(give.shape)
            return np.ravel(give * u + self.outflow(conductance * self.gaps(u)))

        shape, diagonal = (give.size, give.size), (give + through).ravel()
        # An answer that has not converged is still safe: the step's own checks judge it.
        solution, _ = cg(
            LinearOperator(shape, apply, dtype=np.float64),
            surplus.ravel(),
            rtol=1e-13,
            atol=min(slack, 1e-6 * float(np.linalg.norm(surplus))),
            maxiter=_MOST_ITERATIONS,
            M=LinearOperator(shape, lambda flat: flat / diagonal, dtype=np.float64),
        )
        return solution.reshape(give.shape)

    def _solve_dense(self, diagonal: Floats, conductance: Floats, surplus: Floats) -> Floats:
        n, d = diagonal.shape
        matrices = np.zeros((d, n, n))
        matrices[:, self._heads, self._tails] = -conductance.T
        matrices[:, self._tails, self._heads] = -conductance.T
        matrices.reshape(d, -1)[:, :: n + 1] = diagonal.T
        return np.asarray(np.linalg.solve(matrices, surplus.T[..., None])[..., 0].T, np.float64)
