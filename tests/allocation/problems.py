"""Random problems, and the paper's equations written out plainly as a reference."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from agc_service.allocation import allocate, costs, feasible_start, graphs, protocols

DELTA, DEAD = 0.2, 0.3


def own_protocol(z):
    return np.arctan(z) + 0.1 * z**3


CONVERGING = {
    "linear": protocols.linear(),
    "saturation": protocols.saturation(1.0),
    "fixed_time": protocols.fixed_time(0.7, 1.4),
    "finite_time": protocols.finite_time(0.4, 0.8),
    "log_quantizer": protocols.log_quantizer(1.0),
    "robust_sign": protocols.robust_sign(0.5),
    "composed": protocols.compose(protocols.saturation(1.0), protocols.log_quantizer(0.5)),
    "own": own_protocol,
}
STOPPING_SHORT = {
    "uniform_quantizer": protocols.uniform_quantizer(DELTA),
    "dead_zone": protocols.dead_zone(0.7, DEAD),
}
PROTOCOLS = CONVERGING | STOPPING_SHORT


class Problem(NamedTuple):
    cost: costs.Cost
    a: np.ndarray
    b: np.ndarray
    x0: np.ndarray
    w: np.ndarray
    u_min: float  # no cost has less curvature

    def run(self, protocol, t_end, **options):
        options = {"graph": self.w} | options
        return allocate(
            self.cost, self.x0, weights=self.a, protocol=protocol, t_end=t_end, **options
        )

    def prices(self, x):
        return self.cost(x) / self.a[:, None]

    def velocity(self, g, x, w):
        """The right-hand side of the paper's dynamics, over every pair of agents."""
        price = self.prices(x)
        return -(w[..., None] * g(price[:, None] - price[None])).sum(axis=1) / self.a[:, None]

    def solve_with_scipy(self, **options):
        shape, jacobian = self.x0.shape, np.kron(self.a, np.eye(len(self.b)))
        result = minimize(
            lambda x: self.cost.value(x.reshape(shape)),
            self.x0.ravel(),
            jac=lambda x: self.cost(x.reshape(shape)).ravel(),
            constraints={"type": "eq", "fun": lambda x: jacobian @ x - self.b},
            method="SLSQP",
            options={"ftol": 1e-13, "maxiter": 500},
            **options,
        )
        return result.x.reshape(shape)


@cache
def scipy_optimum(seed, limit=None):
    """Of `random_problem(seed)`, with each state within ±limit."""
    problem = random_problem(seed)
    return problem.solve_with_scipy(bounds=limit and [(-limit, limit)] * problem.x0.size)


def random_problem(seed, n=6, d=2):
    """Costs that vary with time, weights of both signs, and a ring with some chords."""
    rng = np.random.default_rng(seed)
    square, steepness, centre, knee, phase = (
        rng.uniform(low, high, (n, d))
        for low, high in [(0.5, 1.5), (-2, 2), (-1.5, 1.5), (-1, 1), (0, 6)]
    )
    cost = costs.time_varying(
        costs.quadratic_softplus(square, steepness, centre, knee), lambda t: np.sin(t + phase)
    )
    a = rng.uniform(0.5, 1.0, n) * rng.permutation(np.resize([1, -1], n))
    b = rng.uniform(-1, 1, d)
    x0 = feasible_start(b, a, lower=-1, upper=1, near=rng.uniform(-1, 1, (n, d)))
    links = graphs.ring(n) + graphs.erdos_renyi(n, 1 / n, seed=rng)
    w = graphs.with_random_weights(links, 0.5, 1.5, seed=rng).toarray()
    return Problem(cost, a, b, x0, w, 2 * square.min())


def disconnected_thirds(w):
    """The links dealt out to three graphs, each with too few to connect the agents."""
    heads, tails = np.nonzero(np.triu(w))
    thirds = np.zeros((3, *w.shape))
    thirds[np.arange(len(heads)) % 3, heads, tails] = w[heads, tails]
    return list(thirds + thirds.transpose(0, 2, 1))


def fiedler_value(w):
    return np.linalg.eigvalsh(np.diag(w.sum(axis=1)) - w)[1]
