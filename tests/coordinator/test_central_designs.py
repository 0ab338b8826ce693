"""The four designs through their one entry point, on ordinary and on awkward networks."""

import json
import math

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from tests.coordinator.measures import assert_sound, first_half, hankel_rank, hankel_sizes
from tests.designs.networks import designed, drift, metropolis, normalised, reweighted, ring
from tests.support import random_digraph, third_party_network
from topoveil.designs import BY_COORDINATOR
from topoveil.errors import DesignError, InputError
from topoveil.example import example_network
from topoveil.files.networks import load_network
from topoveil.model.network import Network
from topoveil.model.spectra import slowdown
from topoveil_coordinator.designs import MAX_NODES, design

UNSOLVABLE = ("unobservable", "rank-deficient")
AWKWARD = {  # each with the designs that it does not have
    "two nodes": (normalised([[0.9, 0.1], [0.4, 0.6]]), UNSOLVABLE),
    "two nodes that swap": (ring(2), UNSOLVABLE),
    "periodic ring": (ring(7), UNSOLVABLE),
    "ring at its fastest": (normalised(ring(7).dense() + np.eye(7)), UNSOLVABLE),
    "undirected ring": (metropolis(nx.cycle_graph(8)), ("unobservable",)),
    "path": (metropolis(nx.path_graph(6)), UNSOLVABLE),
    "star": (metropolis(nx.star_graph(6)), ()),
    "periodic star": (normalised(nx.to_numpy_array(nx.star_graph(6))), ()),
    "tree": (metropolis(nx.balanced_tree(2, 2)), ()),
    "complete": (normalised(np.ones((6, 6))), ()),
    "no self-loops": (random_digraph(10, self_loops=False), ()),
    "weights over 12 decades": (reweighted(random_digraph(10, 4), 12), ()),
    "pi over 11 decades": (drift(12, 10), UNSOLVABLE),
}


@pytest.mark.parametrize("name", BY_COORDINATOR)
def test_the_example_gets_a_design_that_depends_on_the_seed_alone(name):
    network = example_network()
    first, again, other = (design(name, network, observed=range(4), seed=2**255 + k) for k in (0, 0, 1))
    assert_sound(network, first)
    assert json.loads(json.dumps(first.facts, allow_nan=False)) == first.facts == again.facts
    assert np.array_equal(first.effective.dense(), again.effective.dense())
    assert np.abs(first.effective.dense() - other.effective.dense()).max() > 0.01
    assert first.facts["slowdown"] == pytest.approx(slowdown(network.W, first.effective.W))
    assert first.facts["slowdown"] <= 4


@pytest.mark.parametrize("name", BY_COORDINATOR)
@pytest.mark.parametrize("kind", AWKWARD)
def test_an_awkward_network_gets_a_sound_design_or_a_reason_and_a_cure(kind, name):
    network, impossible = AWKWARD[kind]
    if name in impossible:
        with pytest.raises(DesignError, match=f"{name}: .*(no design exists|found no).*--design"):
            design(name, network, observed=first_half(network))
    else:
        assert_sound(network, design(name, network, observed=first_half(network)))


@pytest.mark.parametrize("name", BY_COORDINATOR)
def test_a_real_backbone_gets_every_design(name):
    network = load_network(third_party_network("Abilene.graphml"))
    assert_sound(network, design(name, network, observed=first_half(network)))


@pytest.mark.parametrize("name", UNSOLVABLE)
@pytest.mark.parametrize("n", [8, 20])
def test_nine_in_ten_random_digraphs_lose_rank(name, n):
    successes = 0
    for seed in range(10):
        network = random_digraph(n, 3 + seed % 3, seed)
        observed = first_half(network) if name == "unobservable" else range(n)
        try:
            result = design(name, network, observed=observed, seed=seed)
        except DesignError:
            continue
        assert_sound(network, result)
        assert hankel_sizes(result.effective.dense(), observed)[result.facts["rank_at_most"]] < 1e-14
        successes += 1
    assert successes >= 9


@pytest.mark.parametrize(("name", "observed"), [("unobservable", range(4)), ("rank-deficient", range(8))])
@pytest.mark.parametrize("seed", range(3))
def test_the_rank_drop_is_a_clear_gap_and_shows_no_eigenvalue_of_w(name, observed, seed):
    network = example_network()
    result = design(name, network, observed=observed, seed=seed)
    P, rank = result.effective.dense(), result.facts["rank_at_most"]
    assert hankel_rank(network.dense(), observed) == 8
    assert rank <= 6
    assert hankel_sizes(P, observed)[rank - 1] > 1e-6
    assert hankel_sizes(P, observed)[rank] < 1e-14
    gaps = np.abs(np.linalg.eigvals(P)[:, None] - np.linalg.eigvals(network.dense()))
    assert (gaps < 1e-3).sum() == 1  # the consensus
    assert result.facts["eigenvalues_exposed"] == 0


def test_an_eigenvalue_that_stays_visible_is_reported():
    result = design("rank-deficient", normalised(np.ones((6, 6))))  # W's zero is the designed eigenvalue too
    assert result.facts["eigenvalues_exposed"] == 1


def test_a_dense_network_hides_all_that_pi_allows():
    network = normalised(np.random.default_rng(0).uniform(0.2, 1, (10, 10)))
    assert design("unobservable", network, observed=range(3)).facts["hidden_dimensions"] == 6


def test_kernel_changes_every_entry_and_hides_no_edge():
    network = random_digraph(30, 4)
    W, result = network.dense(), design("kernel", network)
    assert np.array_equal(np.abs(result.effective.dense() - W) > 1e-6, W > 0)
    assert (result.facts["changed_entries"], result.facts["hidden_edges"]) == (150, 0)


def test_sparse_keeps_its_cap_and_hides_more_under_a_looser_one():
    network, kept = random_digraph(20, 4), []
    for cap in (0.8, 1.5, 4):
        effective = design("sparse", network, max_slowdown=cap).effective
        assert slowdown(network.W, effective.W) <= cap
        kept.append(len(effective.edges))
    assert len(network.edges) > kept[0] > kept[1] > kept[2]


@pytest.mark.parametrize(
    ("network", "floor"),
    [
        (random_digraph(30, 3), 30),
        (metropolis(nx.grid_2d_graph(4, 4)), 16),
        (metropolis(nx.petersen_graph()), 11),
    ],
)
def test_sparse_with_no_cap_keeps_the_fewest_edges_that_connect_the_graph(network, floor):
    assert len(design("sparse", network, max_slowdown=math.inf).effective.edges) == floor


@pytest.mark.parametrize("budget", [0.5, 1, 2])
@pytest.mark.parametrize(
    "network", [example_network(), random_digraph(20, 4), metropolis(nx.grid_2d_graph(4, 4))]
)
def test_sparse_hides_as_many_edges_as_balanced_at_its_slowdown(network, budget):
    P = designed("balanced", network, budget)
    result = design("sparse", network, max_slowdown=slowdown(network.W, P))
    assert len(result.effective.edges) <= np.count_nonzero(P - np.diag(P.diagonal()))


@pytest.mark.parametrize(
    ("name", "options", "error", "words"),
    [
        ("unobservable", {"observed": range(8)}, DesignError, "every node observed"),
        ("unobservable", {"observed": range(7)}, DesignError, "one node unobserved"),
        ("unobservable", {}, DesignError, "--observe"),
        ("unobservable", {"observed": [8]}, InputError, "from 0 to 7"),
        ("unobservable", {"observed": [-1]}, InputError, "from 0 to 7"),
        ("sparse", {"max_slowdown": 0.01}, DesignError, "raise the cap"),
        ("sparse", {"max_slowdown": math.nan}, InputError, "above 0"),
        ("kernel", {"seed": -1}, InputError, "seed"),
        ("balanced", {}, InputError, "not a central design"),
    ],
)
def test_a_call_that_cannot_work_says_why(name, options, error, words):
    with pytest.raises(error, match=words):
        design(name, example_network(), **options)


@pytest.mark.parametrize(
    ("W", "error", "words"),
    [
        ([[1.0]], DesignError, "single node"),
        ([[1, 0], [0.5, 0.5]], DesignError, "not strongly connected"),
        ([[1, 1], [0.5, 0.5]], InputError, "sum to 1"),
        ([[1, 1e-200], [0.5, 0.5]], DesignError, "double precision"),
        (sparse.eye_array(MAX_NODES + 1), DesignError, "--design balanced"),
        (sparse.eye_array(200_000), DesignError, "--design balanced"),  # 320 GB if it were made dense
        (np.full((120, 120), 1 / 120), DesignError, "--design balanced"),
    ],
)
def test_a_network_that_cannot_work_says_why(W, error, words):
    W = sparse.csr_array(W)
    with pytest.raises(error, match=words):
        design("kernel", Network(tuple(map(str, range(W.shape[0]))), W))
