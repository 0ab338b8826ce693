"""Weights, connectivity, generators and the example."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from tests.support import random_digraph
from topoveil.errors import InputError
from topoveil.example import EXAMPLE_VALUES, example_network
from topoveil.files.networks import ReadOptions, load_network
from topoveil.model.connectivity import diameter, explain_period, period
from topoveil.model.network import Network

W = random_digraph(12).dense()


def said(network, words):
    return any(words in note for note in network.notes)


@pytest.mark.parametrize("source", [W, W.tolist(), sparse.coo_matrix(W), random_digraph(12)])
def test_a_row_stochastic_matrix_keeps_its_bits(source):
    assert np.array_equal(load_network(source).dense(), W)


@pytest.mark.parametrize("rounded", [W.round(2), W.round(3), W.astype(np.float32), np.full((8, 8), 0.13)])
def test_rounded_rows_are_rescaled_with_a_notice(rounded):
    network = load_network(rounded)
    assert said(network, "Rescaled")
    assert np.allclose(network.dense(), rounded / rounded.sum(axis=1, keepdims=True))
    assert np.abs(network.W.sum(axis=1) - 1).max() < 1e-14


def test_a_row_that_is_off_by_more_than_rounding_is_named():
    assert said(load_network(W * np.r_[1, 1, 0.9, np.ones(9)][:, None]), "do not sum to 1 in the rows of '3'")


@pytest.mark.parametrize("matrix", [W.T, W.T.round(2)])
def test_a_column_stochastic_matrix_suggests_transposing(matrix):
    with pytest.raises(InputError, match="--transpose"):
        load_network(matrix)
    assert np.allclose(load_network(matrix, ReadOptions(transpose=True)).dense(), W, atol=0.01)


def test_the_rules():
    path = np.array([[0, 3, 0], [3, 0, 1], [0, 1, 0]])
    expected = {
        None: np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3,
        "equal": np.array([[3, 3, 0], [2, 2, 2], [0, 3, 3]]) / 6,
        "normalize": np.array([[0, 4, 0], [3, 0, 1], [0, 4, 0]]) / 4,
    }
    for rule, matrix in expected.items():
        assert np.allclose(load_network(path, ReadOptions(weights=rule)).dense(), matrix)


def test_an_edge_goes_from_sender_to_listener():
    ring = nx.DiGraph([("a", "b"), ("b", "c"), ("c", "a")])
    assert load_network(ring).row(1) == {0: 0.5, 1: 0.5}
    assert load_network(ring, ReadOptions(transpose=True)).row(1) == {1: 0.5, 2: 0.5}
    assert len(load_network(ring, ReadOptions(directed=False)).edges) == 6


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (np.eye(12) - W, {}, "negative weights.*Laplacian"),
        (np.eye(12) - W, {"directed": False}, "negative weights"),
        (W, {"weights": "metropolis"}, "--undirected"),
        (np.eye(1), {}, "at least 2"),
        (np.eye(3), {"largest_component": True}, "not strongly connected"),
        (np.ones((2, 3)), {}, "square"),
        ([[1, np.nan], [1, 1]], {}, "finite"),
        ([[1], [1, 2]], {}, "differ in length"),
        (Network(("a", "a"), sparse.csr_array(np.ones((2, 2)) / 2)), {}, "repeats 'a'"),
        (nx.Graph([(1, "1")]), {}, "repeats '1'"),
        (7, {}, "from a int"),
        ("nowhere.csv", {}, "no such file"),
        ("ring:many", {}, "ring:20"),
        ("ring:5,seed=1", {}, "ring:20"),
        ("ring:1", {}, "at least 2"),
        ("ring:1000000000", {}, "too large"),
        ("complete:100000", {}, "too large"),
        ("geometric:5000,radius=2", {}, "too large"),
        ("directed:5,in=5", {}, "1 to 4 in-edges"),
    ],
)
def test_what_cannot_run_is_refused(source, options, message):
    with pytest.raises(InputError, match=message):
        load_network(source, ReadOptions(**options))


def test_a_network_in_parts_is_explained_and_cured():
    graph = nx.DiGraph([("boss", "a"), ("a", "b"), ("b", "a"), ("b", "mute")])
    graph.add_node("alone")
    with pytest.raises(InputError) as refusal:
        load_network(graph)
    for words in ("rest: 'alone'", "hearing from it: 'boss'", "heard by it: 'mute'", "--largest-component"):
        assert words in str(refusal.value)
    assert load_network(graph, ReadOptions(largest_component=True)).names == ("a", "b")


def test_the_largest_component_of_a_stochastic_matrix_keeps_its_proportions():
    network = load_network([[0.2, 0.6, 0.2], [0.5, 0.5, 0], [0, 0, 1]], ReadOptions(largest_component=True))
    assert np.allclose(network.dense(), [[0.25, 0.75], [0.5, 0.5]])


def test_a_periodic_network_is_loaded_with_a_note():
    network = load_network("ring:4", ReadOptions(weights="normalize"))
    assert explain_period(network) in network.notes
    assert "('1', '3'), ('2', '4')" in explain_period(network)


@pytest.mark.parametrize("seed", range(20))
def test_the_period_is_the_number_of_eigenvalues_on_the_unit_circle(seed):
    network = random_digraph(3 + seed % 5, in_edges=1 + seed % 2, seed=seed, self_loops=seed % 7 == 0)
    assert period(network) == (np.abs(np.linalg.eigvals(network.dense())) > 1 - 1e-9).sum()


@pytest.mark.parametrize(
    "spec",
    ["ring:2", "ring:150", "ring:301", "path:40", "grid:7x9", "geometric:200", "directed:120,in=1"]
    + [f"directed:300,in=2,seed={seed}" for seed in range(5)],
)
def test_the_diameter_agrees_with_networkx(spec):
    network = load_network(spec)
    assert diameter(network) == nx.diameter(nx.DiGraph(list(network.edges)))


@pytest.mark.parametrize(
    ("spec", "nodes", "edges"),
    [
        ("RING:20", 20, 40),
        ("grid:5x6", 30, 98),
        ("grid:10", 10, 26),
        ("star:5", 5, 8),
        ("complete:5", 5, 20),
        ("geometric:6,radius=1.5", 6, 30),
        ("random-directed:20000,in=4,seed=3", 20000, 80000),
    ],
)
def test_generators(spec, nodes, edges):
    network = load_network(spec)
    assert (network.n, len(network.edges)) == (nodes, edges)


@pytest.mark.parametrize("kind", ["geometric", "directed"])
def test_a_spec_and_its_seed_fix_the_graph(kind):
    first, again, other = (load_network(f"{kind}:50,seed={seed}").edges for seed in (1, 1, 2))
    assert first == again != other


def test_the_example_is_what_the_paper_says_of_its_network():
    network = load_network(None)
    W = network.dense()
    assert network.notes == example_network().notes and said(network, "stand-in")
    assert np.array_equal(W, example_network().dense())
    assert W[0, 6] == 0.1 and W[0, 7] > 0 and W.diagonal().all()
    assert not np.allclose(W.sum(axis=0), 1)
    eigenvalues = np.r_[np.linalg.eigvals(W), 0]
    assert (np.abs(eigenvalues[:, None] - eigenvalues) + np.eye(9)).min() > 0.1
    assert np.linalg.matrix_rank(np.vstack([np.linalg.matrix_power(W, t)[:4] for t in range(8)])) == 8
    assert np.ptp(np.linalg.matrix_power(W, 7) @ EXAMPLE_VALUES) < 0.05
