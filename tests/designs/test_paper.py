"""The paper's claims about whole networks, and the places where they need care."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from tests.designs.networks import AWKWARD, designed, knowledge, matrix_of, normalised, ring, two_clusters
from tests.support import random_digraph
from topoveil.errors import DesignError
from topoveil.example import EXAMPLE_VALUES
from topoveil.model.spectra import convergence_rate, stationary
from topoveil_node.designs._released import PROGRAMS
from topoveil_node.designs.dry_run import dry_run
from topoveil_node.designs.election import beacon, elect
from topoveil_node.designs.program import Design


def limit(W):
    return np.linalg.matrix_power(W, 2**14)


def norm(A):
    return np.abs(A).sum(axis=1).max()


@pytest.mark.parametrize("design", ["balanced", "laplacian"])
def test_lemma_1_its_three_conditions_keep_the_consensus_value(design):
    for seed in range(4):
        network = random_digraph(8, seed=seed)
        W, effective = network.dense(), designed(design, network, seed=seed)
        K = effective - W
        assert norm(K) > 0.05
        assert np.abs(K.sum(axis=1)).max() < 1e-15 and np.abs(stationary(W) @ K).max() < 1e-14
        assert convergence_rate(effective) < 1
        assert limit(effective) == pytest.approx(limit(W), abs=1e-10)


def test_lemma_1_each_condition_is_needed():
    W = random_digraph(8).dense()
    pi, laplacian = stationary(W), np.eye(8) - W
    unit = np.eye(8)[0]
    for broken, K in enumerate(
        [np.outer(laplacian @ unit, unit), np.outer(unit, unit @ laplacian), laplacian]
    ):
        K = K if broken == 2 else 0.1 * K
        stable = np.sort(np.abs(np.linalg.eigvals(W + K)))[-2] < 1 - 1e-9
        holds = [np.allclose(K.sum(axis=1), 0), np.allclose(pi @ K, 0), stable]
        assert holds == [condition != broken for condition in range(3)]
        assert np.abs(limit(W + K) - limit(W)).max() > 1e-3


def test_the_election_finds_the_highest_beacon_and_the_distances_from_it():
    def program(local):
        election = yield from elect(local, beacon(local.secret))
        return Design(election.depths, election.root)

    for seed in range(5):
        network = random_digraph(15, 2, seed)
        nodes = knowledge(network, seed=seed)
        root = max(nodes, key=lambda local: beacon(local.secret)).node
        distance = shortest_path(network.W.T, unweighted=True, indices=root)
        for local, found in zip(nodes, dry_run(program, nodes).designs, strict=True):
            assert found == Design({j: distance[j] for j in local.senders}, root)


@pytest.mark.parametrize("budget", [1e-3, 0.4, 1, 2])
def test_theorem_4_the_root_reaches_every_node_and_has_a_self_loop(budget):
    for seed, network in enumerate([*AWKWARD.values(), *(random_digraph(12, seed=s) for s in range(8))]):
        rehearsal = dry_run(PROGRAMS["beacon"], knowledge(network, budget, seed))
        W, effective, root = network.dense(), matrix_of(rehearsal), rehearsal.designs[0].root
        assert np.isfinite(shortest_path(effective.T > 0, indices=root)).all()
        assert effective[root, root] > 0
        assert effective.min() >= 0 and norm(effective - W) <= budget + 1e-11
        assert not effective[(W == 0) & ~np.eye(network.n, dtype=bool)].any()


def test_the_full_budget_leaves_one_entry_a_row_and_two_at_the_root():
    effective = designed("beacon", random_digraph(20, 4), budget=2)
    assert sorted((effective > 0).sum(axis=1)) == [1] * 19 + [2]


def test_a_periodic_network_agrees_only_once_it_is_redesigned():
    assert convergence_rate(ring(5).W) == pytest.approx(1)
    assert convergence_rate(designed("beacon", ring(5))) < 0.99


def test_the_deviation_bound_holds_with_the_group_inverse_of_i_minus_w_and_not_of_w():
    violations = 0
    for seed in range(30):
        lazy = normalised(two_clusters(0.005).dense() + 10 * np.eye(16))
        for network in (random_digraph(8, seed=seed), lazy):
            W, effective = network.dense(), designed("beacon", network, 0.002, seed)
            projector = np.outer(np.ones(network.n), stationary(W))
            group_inverse = np.linalg.inv(np.eye(network.n) - W + projector) - projector
            deviation = np.abs(stationary(effective) - stationary(W)).sum()
            assert deviation <= norm(group_inverse) * norm(effective - W)
            violations += deviation > norm(np.linalg.inv(W)) * norm(effective - W)  # W's group inverse
    assert violations >= 25


def test_the_papers_small_deviation_comes_from_running_under_w_first():
    printed, held, x0 = [], [], np.array(EXAMPLE_VALUES)
    for seed in range(100):
        network = random_digraph(8, seed=seed)
        W, pi = network.dense(), stationary(designed("beacon", network, 2, seed))
        printed.append(abs(pi @ np.linalg.matrix_power(W, 7) @ x0 - stationary(W) @ x0))
        held.append(abs(pi @ x0 - stationary(W) @ x0))
    assert np.median(printed) < 0.1 and np.median(held) > 10


def test_each_new_election_exposes_new_edges():
    network = random_digraph(32, 4)
    seen = np.cumsum([designed("beacon", network, 2, seed) for seed in range(20)], axis=0) > 0
    exposed = (seen & ~np.eye(32, dtype=bool)).sum(axis=(1, 2)) / len(network.edges)
    assert exposed[0] == 0.25 and exposed[4] > 0.55 and exposed[19] > 0.85


def test_the_printed_laplacian_gain_bound_lets_weights_turn_negative():
    negative = 0
    for seed in range(100):
        network = random_digraph(8, seed=seed)
        W, rate = network.dense(), convergence_rate(network.W)
        alpha = 0.99 * (1 - rate) / (1 + rate)
        negative += (W - alpha * (np.eye(8) - W)).min() < 0
        assert designed("laplacian", network, 2, seed).min() >= 0
    assert negative >= 90


@pytest.mark.parametrize("budget", [0, 0.05, 1, 2])
@pytest.mark.parametrize("name", ["two nodes", "uneven ring", "star", "complete", "weights over 3 decades"])
def test_the_laplacian_design_has_one_gain_and_converges_within_the_budget(name, budget):
    W, effective = AWKWARD[name].dense(), designed("laplacian", AWKWARD[name], budget)
    laplacian = np.eye(len(W)) - W
    alpha = (W - effective)[0, 0] / laplacian[0, 0]
    assert effective == pytest.approx(W - alpha * laplacian, abs=1e-14)
    assert (alpha > 0) == (budget > 0) and norm(effective - W) <= budget
    assert np.diag(effective).min() > 0 and convergence_rate(effective) < 1


def test_the_laplacian_design_needs_every_self_loop():
    with pytest.raises(DesignError, match=r"this node has none.*--design balanced"):
        designed("laplacian", ring(4))
