import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from tests.designs.networks import AWKWARD, designed, hidden_share, metropolis, normalised, reweighted
from tests.faults.tapping import tap
from tests.support import random_digraph
from topoveil.files.networks import load_network
from topoveil.model.spectra import convergence_rate, rounds_to_converge, slowdown, stationary
from topoveil.protocol.messages import Control
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import expected_design, make_plan
from topoveil_lab.runtimes.sim import Simulation

FIELD = load_network("geometric:30,radius=0.33,seed=1")


@pytest.mark.parametrize("name", AWKWARD)
def test_the_value_is_exact_on_awkward_networks(name):
    network = AWKWARD[name]
    P = designed("skeleton", network)
    assert (P >= 0).all()
    assert np.abs(P.sum(axis=1) - 1).max() < 1e-14
    assert not P[(network.dense() == 0) & ~np.eye(network.n, dtype=bool)].any()
    assert connected_components(P > 0, connection="strong")[0] == 1
    assert P.diagonal().min() > 0
    assert np.abs(stationary(P) - stationary(network.W)).sum() < 1e-11


@pytest.mark.parametrize("network", [FIELD, reweighted(FIELD, 1), random_digraph(12, 5)])
def test_a_link_is_kept_or_hidden_in_both_directions(network):
    P, W = designed("skeleton", network), network.dense()
    both_ways = (W > 0) & (W.T > 0)
    assert np.array_equal((P > 0) & both_ways, (P.T > 0) & both_ways)
    assert hidden_share(network, P) > 0.3


@pytest.mark.parametrize("spec", ["ring:5", "grid:3x4", "directed:8", "geometric:14,seed=2"])
def test_the_worst_of_20_seeds_is_within_3_times_the_median(spec):
    network = load_network(spec)
    rounds = [rounds_to_converge(convergence_rate(designed("skeleton", network, seed=s))) for s in range(20)]
    assert max(rounds) <= 3 * np.median(rounds)
    assert np.median(rounds) <= 3.5 * rounds_to_converge(convergence_rate(network.W))


def test_the_budget_trades_hidden_links_against_speed():
    matrices = [designed("skeleton", FIELD, budget) for budget in (0, 1, 2)]
    hidden = [hidden_share(FIELD, P) for P in matrices]
    slower = [slowdown(FIELD.W, P) for P in matrices]
    assert hidden[0] < hidden[1] <= hidden[2]
    assert slower[0] < 1.3 < slower[1] <= slower[2] < 10


def test_the_tree_does_not_follow_the_weights():
    """Two sets of symmetric weights have one pi. With budget to spare, only the tree is kept."""
    A = nx.to_numpy_array(nx.wheel_graph(9))
    kept = []
    for seed in (1, 2):
        weights = np.triu(A * np.random.default_rng(seed).uniform(0.01, 0.02, A.shape))
        W = weights + weights.T
        kept.append(designed("skeleton", normalised(W + np.diag(1 - W.sum(axis=1))), budget=2))
    assert np.count_nonzero(kept[0]) == 9 + 2 * 8
    first, second = (np.triu(P, 1) / np.triu(P, 1).sum() for P in kept)  # the common scale follows the gap
    assert np.allclose(first, second)


@pytest.mark.parametrize("design", ["balanced", "skeleton"])
def test_no_feedback_hides_more_than_all_links_but_a_spanning_tree(design):
    for seed in range(4):
        network = metropolis(nx.connected_watts_strogatz_graph(10, 4, 0.4, seed=seed))
        P = designed(design, network, budget=2, seed=seed)
        assert np.count_nonzero(np.triu(P + P.T, 1)) >= network.n - 1


@pytest.mark.parametrize("spec", ["geometric:14,seed=2", "directed:8"])
def test_no_set_up_message_crosses_a_hidden_link_once_states_flow(spec):
    plan = make_plan(load_network(spec), Options(design="skeleton", runtime="sim", seed=1))
    simulation, sent = Simulation(plan), []
    tap(simulation, lambda *message: sent.append(message))
    assert simulation.run().error is None
    kept = {frozenset(edge) for edge in expected_design(plan).edges}
    hidden = {frozenset(edge) for edge in plan.network.edges} - kept
    on_hidden = [
        k for k, (*ends, message) in enumerate(sent) if frozenset(ends) in hidden and type(message) is Control
    ]
    assert max(on_hidden) < next(k for k, (_, addressee, _) in enumerate(sent) if addressee is None)


@pytest.mark.parametrize(
    ("design", "seed", "slow"), [("balanced", 3, True), ("balanced", 1, False), ("skeleton", 3, False)]
)
def test_a_slow_draw_is_announced_before_the_run(design, seed, slow):
    notes = make_plan(load_network("ring:5"), Options(design=design, seed=seed)).notes
    assert any("slow" in note for note in notes) == slow
