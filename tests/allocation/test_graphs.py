"""Graphs and their connectivity, against networkx and closed forms."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from agc_service.allocation import allocate, costs, graphs
from tests.allocation.problems import disconnected_thirds, fiedler_value


@pytest.mark.parametrize("n", [2, 3, 7])
def test_the_ring_and_the_complete_graph_are_those_of_networkx(n):
    assert np.array_equal(graphs.ring(n).toarray(), nx.to_numpy_array(nx.cycle_graph(n)))
    assert np.array_equal(graphs.complete(n).toarray(), nx.to_numpy_array(nx.complete_graph(n)))


def test_erdos_renyi_links_every_pair_with_the_same_probability():
    rng = np.random.default_rng(0)
    shares = sum(graphs.erdos_renyi(5, 0.3, seed=rng) for _ in range(400)).toarray() / 400
    assert shares == pytest.approx(0.3 * (1 - np.eye(5)), abs=0.07)
    assert (graphs.erdos_renyi(5, 0).nnz, graphs.erdos_renyi(5, 1).nnz) == (0, 20)


@pytest.mark.parametrize("n", [100, 510], ids=["dense spectrum", "sparse spectrum"])
def test_an_expander_stays_sparse_and_well_connected(n):
    w = graphs.expander(n).toarray()
    assert w.sum(axis=1).max() <= 6
    expected = fiedler_value(w)
    assert graphs.algebraic_connectivity(w) == pytest.approx(expected)
    assert expected > 1


@pytest.mark.parametrize("n", [10, 2_000])
def test_the_connectivity_of_a_ring(n):
    expected = 2 - 2 * np.cos(2 * np.pi / n)
    assert graphs.algebraic_connectivity(graphs.ring(n)) == pytest.approx(expected, rel=1e-6)


def test_random_weights_are_symmetric_seeded_and_on_the_same_links():
    one, same, other = (
        graphs.with_random_weights(graphs.ring(9), 2, 3, seed=seed).toarray() for seed in (1, 1, 2)
    )
    assert np.array_equal(one, same.T)
    assert not np.array_equal(one, other)
    assert np.array_equal((one >= 2) & (one <= 3), graphs.ring(9).toarray())


def test_uniform_connectivity_is_that_of_the_union():
    thirds = disconnected_thirds(graphs.ring(6).toarray())
    assert graphs.is_uniformly_connected(thirds)
    assert not any(map(graphs.is_uniformly_connected, thirds))
    assert graphs.parts(thirds[0]) == [[0, 1], [2, 3], [4], [5]]
    assert graphs.algebraic_connectivity(thirds[0]) == 0


def test_every_form_of_a_graph_gives_the_same_run():
    w = np.array([[0, 2, 0], [2, 0, 0.5], [0, 0.5, 0]])
    numbered = nx.Graph([(2, 1, {"weight": 0.5}), (1, 0, {"weight": 2})])
    named = nx.Graph([("z", "a", {"weight": 2}), ("a", "m", {"weight": 0.5})])
    forms = [w.tolist(), [w], w[None], w + np.eye(3), sparse.coo_matrix(w), numbered, named]

    def run(graph):
        return allocate(costs.quadratic(1), [1, 2, 6], graph=graph, t_end=0.2, step=0.1).x

    for form in forms:
        assert np.array_equal(run(form), run(w))
    assert np.array_equal(graphs.from_networkx(numbered).toarray(), w)


def test_networkx_graphs_that_switch_need_not_each_hold_every_node():
    assert graphs.parts([nx.Graph([(2, 3)]), nx.Graph([(0, 1), (3, 4)])]) == [[2, 3, 4], [0, 1]]
