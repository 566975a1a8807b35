"""Bad arguments get an error that names the cause."""

import networkx as nx
import numpy as np
import pytest

from agc_service.allocation import allocate, costs, feasible_start, graphs, optimum, protocols
from agc_service.errors import InvalidInputError

RING = graphs.ring(4).toarray()
COST = costs.quadratic([1, 2, 3, 4])
PAIRS = np.kron(np.eye(2), [[0, 1], [1, 0]])
GOOD = {"gradient": COST, "x0": [1.0, 1.0, 1.0, 1.0], "graph": RING, "t_end": 5.0}


def undefined_above(limit, value):
    return lambda x: np.where(x < limit, COST(x), value)


BAD_ARGUMENTS = [
    ({"graph": np.triu(RING)}, r"not symmetric: W\[0, 1\] = 1 but W\[1, 0\] = 0"),
    ({"graph": nx.cycle_graph(4, nx.DiGraph)}, "not symmetric"),
    ({"graph": [RING, np.triu(RING)], "switch_every": 1}, r"graph\[1\] is not symmetric"),
    ({"graph": PAIRS}, r"never connects.*2 parts: \{0, 1\}, \{2, 3\}"),
    ({"graph": [PAIRS, 0 * PAIRS], "switch_every": 1}, r"2 parts: \{0, 1\}, \{2, 3\}"),
    ({"graph": 2 * np.eye(4) - RING}, "not its Laplacian"),
    ({"graph": RING * np.nan}, "graph is nan"),
    ({"graph": RING[:3]}, "square matrix"),
    ({"graph": graphs.ring(5)}, "5 agents but x0 has 4 rows"),
    ({"graph": [RING, graphs.ring(5)], "switch_every": 1}, "differ in size: 4, 5"),
    ({"graph": []}, "empty"),
    ({"graph": [RING, RING]}, "need switch_every"),
    ({"weights": [1, 0, 1, 1]}, "agent 1 is zero or near zero"),
    ({"weights": [1, 1, -1e-9, 1]}, "agent 2 is zero or near zero"),
    ({"weights": [1, 1, 1]}, "3 entries for 4 agents"),
    ({"protocol": np.abs}, "not odd"),
    ({"protocol": lambda z: z + 1e-3}, "not odd"),
    ({"protocol": lambda z: np.clip(z, -100, 200)}, "not odd"),
    ({"protocol": np.negative}, "not sign-preserving"),
    ({"protocol": np.sin}, "not sign-preserving"),
    ({"protocol": np.zeros_like}, "zero everywhere"),
    ({"protocol": protocols.linear}, r"such as .* protocols.saturation\(1.0\)"),
    ({"gradient": undefined_above(0, np.nan)}, "not finite at x0 for agent 0, 1, 2, 3"),
    ({"gradient": undefined_above(1.5, np.nan)}, "not finite where agent 0 is heading at t = 0.1"),
    ({"gradient": undefined_above(1.5, np.inf)}, "not finite where agent 0 is heading"),
    ({"gradient": costs.boxed(COST, 0, 1, penalty="log_barrier", epsilon=1)}, "strictly inside"),
    ({"gradient": np.negative}, "not convex"),
    ({"gradient": np.sum}, r"has shape \(\)"),
    ({"gradient": costs.quadratic([1, 2, 3])}, "parameters for the same n and d"),
    ({"x0": [1, 1, np.inf, 1]}, "x0 is inf at position 2"),
    ({"x0": ["1", "1", "1", "1"]}, "x0 is not an array of real numbers"),
    ({"x0": np.ones((4, 1, 1))}, r"x0 has shape \(4, 1, 1\)"),
    ({"t_end": np.inf}, "t_end is inf"),
    ({"step": 0}, "step is 0"),
    ({"switch_every": -1}, "switch_every is -1"),
    ({"tolerance": 1}, "tolerance is 1"),
    ({"max_points": 1}, "max_points is 1"),
]


@pytest.mark.parametrize(("bad", "message"), BAD_ARGUMENTS)
def test_allocate_names_the_cause(bad, message):
    with pytest.raises(InvalidInputError, match=message):
        allocate(**GOOD | bad)


def test_every_fault_is_listed_in_one_value_error():
    bad = {"graph": PAIRS, "weights": [1, 0, 1, 1], "protocol": np.abs, "t_end": -1}
    with pytest.raises(ValueError, match=r"(?s)t_end.*near zero.*not odd.*never connects"):
        allocate(**GOOD | bad)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: protocols.saturation(0), "kappa is 0"),
        (lambda: protocols.fixed_time(0.7, 0.9), "mu2 is 0.9.*above 1"),
        (lambda: protocols.finite_time(0.7, 1.4), "mu2 is 1.4.*below 1"),
        (lambda: protocols.signed_power(-1), "mu is -1"),
        (lambda: protocols.log_quantizer(np.nan), "delta is nan"),
        (lambda: protocols.robust_sign(1), "epsilon is 1"),
        (lambda: protocols.dead_zone(0.5, 0), "d is 0"),
        (lambda: protocols.compose(np.tanh, 1), "two protocols"),
        (lambda: costs.quadratic([1, -1]), "gamma is negative for agent 1"),
        (lambda: costs.quadratic([1, 1], [1, 2, 3]), "do not fit together"),
        (lambda: costs.time_varying(COST, 3), "function of the time"),
        (lambda: costs.boxed(COST, [0, 2], 1, epsilon=1), "between lower and upper for agent 1"),
        (lambda: costs.boxed(COST, penalty="barrier", epsilon=1), "Did you mean 'log_barrier'"),
        (lambda: costs.Cost(np.tanh).value([1]), "only a gradient"),
        (lambda: COST.residual(np.ones((5, 3, 1)), np.ones(4)), "shape of best"),
        (lambda: feasible_start(9, [1, -1], lower=0, upper=4), "can only be -4 to 4"),
        (lambda: optimum(costs.quadratic(0, [1, 2]), [0, 0]), "falls without end"),
        (lambda: graphs.ring(2.5), "whole number"),
        (lambda: graphs.erdos_renyi(5, "0.5"), "probability"),
        (lambda: graphs.with_random_weights(RING, 2, 1), "Swap them"),
        (lambda: graphs.algebraic_connectivity([RING, RING]), "one graph, not a list"),
    ],
)
def test_the_helpers_name_the_cause(call, message):
    with pytest.raises(InvalidInputError, match=message):
        call()
