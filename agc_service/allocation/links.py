"""One graph as a network of links, and the linear system of an implicit step over it."""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbsv
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, cg

from agc_service.allocation.adjacency import Matrix
from agc_service.allocation.arguments import EPS, Floats

# A small or thin graph, such as a ring, has a narrow band matrix, which is solved directly:
# conjugate gradients would need an iteration for each hop across it. On other graphs they need few.
_WIDEST_BAND = 100
_MOST_ITERATIONS = 500


class Links:
    """The links of a graph. A link's gap is the price at its head minus the price at its tail."""

    def __init__(self, matrix: Matrix) -> None:
        upper = sparse.triu(matrix, format="coo")
        self._n, self._heads, self._tails = matrix.shape[0], upper.row, upper.col
        self.weight: Floats = upper.data[:, None]
        ends = np.concatenate([upper.row, upper.col]), np.tile(np.arange(upper.nnz), 2)
        signs = np.repeat([1.0, -1.0], upper.nnz)
        self._incidence = Matrix((signs, ends), shape=(self._n, upper.nnz))
        self._touching = abs(self._incidence)
        neighbours = np.concatenate([upper.col, upper.row])
        self._link_numbers = sparse.csr_array((ends[1], (ends[0], neighbours)), shape=matrix.shape)
        self._place = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))
        head, tail = self._place[upper.row], self._place[upper.col]
        self._band_row, self._band_column = np.abs(head - tail), np.minimum(head, tail)
        self._band_width = 1 + int(self._band_row.max(initial=0))

    def gaps(self, price: Floats) -> Floats:
        return np.asarray(price.take(self._heads, axis=0) - price.take(self._tails, axis=0))

    def outflow(self, flow: Floats) -> Floats:
        """The net flow out of each agent. These always sum to zero."""
        return np.asarray(self._incidence @ flow)

    def solve(self, give: Floats, conductance: Floats, surplus: Floats, slack: float) -> Floats:
        """The u with give·u + outflow(conductance·gaps(u)) = surplus, to within `slack`."""
        through = self._touching @ conductance
        give = give + 4 * EPS * through  # keeps the matrix from being singular in rounding
        if self._band_width <= _WIDEST_BAND:
            return self._solve_banded(give + through, conductance, surplus)
        return self._solve_by_iteration(give + through, conductance, surplus, slack)

    def _solve_by_iteration(
        self, diagonal: Floats, conductance: Floats, surplus: Floats, slack: float
    ) -> Floats:
        n, d = diagonal.shape
        pattern, own = self._link_numbers, diagonal.T.ravel()
        couplings = [
            Matrix((column.take(pattern.data), pattern.indices, pattern.indptr), shape=(n, n))
            for column in conductance.T
        ]

        def apply(u: Floats) -> Floats:
            pulls = [one @ part for one, part in zip(couplings, u.reshape(d, n), strict=True)]
            return np.asarray(own * u - np.concatenate(pulls))

        # An answer that has not converged is still safe: `Step` checks the result.
        solution, _ = cg(
            LinearOperator((d * n, d * n), apply, dtype=np.float64),
            surplus.T.ravel(),
            rtol=1e-13,
            atol=min(slack, 1e-6 * float(np.linalg.norm(surplus))),
            maxiter=_MOST_ITERATIONS,
            M=LinearOperator((d * n, d * n), lambda u: u / own, dtype=np.float64),
        )
        return np.ascontiguousarray(solution.reshape(d, n).T)

    def _solve_banded(self, diagonal: Floats, conductance: Floats, surplus: Floats) -> Floats:
        """Solve all coordinates at once, as the blocks of one block-diagonal system."""
        n, d = diagonal.shape
        band, right = np.zeros((self._band_width, d, n)), np.empty((d, n))
        band[0][:, self._place], right[:, self._place] = diagonal.T, surplus.T
        band[self._band_row, :, self._band_column] = -conductance
        _, u, failed = dpbsv(band.reshape(-1, d * n), right.ravel(), lower=True)
        if failed:
            return np.full_like(surplus, np.nan)  # the step is then tried again, shorter
        return np.asarray(u.reshape(d, n).T[self._place], np.float64)
