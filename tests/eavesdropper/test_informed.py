"""The informed attack gets links that carry no weight, from the kept ones and from pi."""

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array

from tests.designs.networks import metropolis, normalised
from topoveil import designs
from topoveil.files.networks import load_network
from topoveil.model.network import Network
from topoveil.model.spectra import stationary
from topoveil_eavesdropper.attacks.informed import informed_attack, networks
from topoveil_lab.audit.informed import score_informed
from topoveil_lab.audit.links import Links
from topoveil_lab.planning.preview import preview

pytestmark = pytest.mark.filterwarnings("error")
FIELD = load_network("geometric:30,radius=0.33,seed=1")


def attacked(network, design):
    """The links that the kept edges show, and the informed attack's result."""
    spec = designs.get(design)
    effective = preview(network, spec, [bytes([node]) for node in range(network.n)], 1.0, network.n)
    pi = stationary(network.W) if spec.exact else None
    return len(Links(network).of(effective.edges)), score_informed(network, effective, pi, spec)


def from_pi_alone(network):
    return score_informed(
        network, Network(network.names, csr_array(eye_array(network.n))), stationary(network.W)
    )


def equal_weights(graph):
    return normalised(nx.to_numpy_array(graph, weight=None) + np.eye(len(graph)))


@pytest.mark.parametrize(("design", "share", "auc"), [("balanced", 0.87, 0.977), ("beacon", 0.88, 0.977)])
def test_most_hidden_links_of_a_sensor_field_are_predicted(design, share, auc):
    kept, result = attacked(FIELD, design)
    assert kept < 0.8 * result.links
    assert result.found >= share * result.links and result.auc >= auc


def test_knowing_the_design_helps_against_one_that_keeps_unusual_links():
    spec = designs.get("skeleton")
    effective = preview(FIELD, spec, [bytes([node]) for node in range(30)], 1.0, 30)
    unaware = informed_attack(effective.W, None, True, Links(FIELD).count, _keep_heaviest)
    assert score_informed(FIELD, effective, None, spec).auc > Links(FIELD).score("", unaware).auc + 0.03


def _keep_heaviest(W, seed):
    return np.where(np.median(W[W > 0]) <= W, W, 0), np.inf


def test_a_large_network_is_attacked_by_neighbourhoods():
    network = load_network("geometric:300")
    upper = np.triu(network.dense(), 1)
    upper *= np.random.default_rng(0).random(upper.shape) < 0.7
    result = score_informed(network, normalised(upper + upper.T + np.eye(300)), None)
    assert result.found > 0.87 * result.links


def test_the_ranking_is_the_same_each_time_and_does_not_read_node_numbers():
    """A star's leaves are alike, so a ring through them in the order of their numbers cannot be found."""
    star, wheel = metropolis(nx.star_graph(15)), metropolis(nx.wheel_graph(16))
    first, second = (informed_attack(star.W, None, True, 30) for _ in range(2))
    assert (first != second).nnz == 0
    result = Links(wheel).score("informed", first)
    assert result.found <= 15 + 6  # 15 of the 105 other pairs hit 2.1 links on average


def test_a_uniform_pi_gives_exactly_a_blind_guess():
    result = from_pi_alone(FIELD)
    assert (result.found, result.auc, result.leak) == (result.guess, 0.5, 0)
    assert len(result.claims) == result.links


def test_equal_weights_give_the_degrees_away():
    assert from_pi_alone(equal_weights(nx.star_graph(9))).leak == 1
    graph = nx.barabasi_albert_graph(30, 2, seed=1)
    assert from_pi_alone(equal_weights(graph)).auc > 0.7
    network = equal_weights(graph)
    effective = preview(network, designs.get("balanced"), [bytes([node]) for node in range(30)], 1.0, 30)
    with_pi, without = (score_informed(network, effective, pi) for pi in (stationary(network.W), None))
    assert with_pi.auc > without.auc + 0.01


@pytest.mark.parametrize("source", ["directed:40,in=3", "uneven"])
def test_on_one_way_edges_with_equal_weights_pi_gives_whole_columns(source):
    graph = nx.compose(nx.gnm_random_graph(20, 35, seed=1, directed=True), nx.cycle_graph(20, nx.DiGraph))
    result = from_pi_alone(equal_weights(graph) if source == "uneven" else load_network(source))
    assert result.leak > 0.8


def test_pi_proves_no_edge_under_other_weights():
    network = load_network("directed:20,in=3")
    uneven = normalised((network.dense() > 0) * np.random.default_rng(0).uniform(0.2, 1, (20, 20)))
    assert informed_attack(eye_array(20), stationary(uneven.W), False, 60).max() < 1


@pytest.mark.parametrize(
    ("n", "edges", "two_way"), [(3, 4, True), (4, 5, False), (12, 22, True), (12, 120, True), (12, 40, False)]
)
def test_the_attackers_own_networks_are_connected_and_of_about_the_right_size(n, edges, two_way):
    graphs = networks.random_graphs(np.random.default_rng(0), 30, n, edges, two_way)
    assert all(nx.is_strongly_connected(nx.DiGraph(graph)) for graph in graphs)
    assert np.abs(graphs.sum(axis=(1, 2)) - edges).max() <= 2
    assert (graphs == graphs.swapaxes(1, 2)).all() == two_way
