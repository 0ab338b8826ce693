"""The balanced design: exact everywhere, silent about the true weights, and worth its cost."""

from decimal import Decimal

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from tests.designs.networks import (
    AWKWARD,
    designed,
    drift,
    hidden_share,
    knowledge,
    matrix_of,
    metropolis,
    normalised,
    reweighted,
    ring,
)
from tests.support import random_digraph
from topoveil.errors import DesignError
from topoveil.files.networks import load_network
from topoveil.model.spectra import slowdown, stationary
from topoveil_node.designs._released import PROGRAMS
from topoveil_node.designs.balanced.high_precision import DecimalExchange, with_digits
from topoveil_node.designs.dry_run import dry_run


def assert_sound(network, budget, seed=0):
    W, effective = network.dense(), designed("balanced", network, budget, seed)
    edges = ~np.eye(network.n, dtype=bool)
    assert stationary(effective) == pytest.approx(stationary(W), rel=1e-12, abs=1e-240)
    assert effective.min() >= 0 and np.diag(effective).min() > 0.04
    assert effective.sum(axis=1) == pytest.approx(1, abs=1e-15)
    assert not effective[edges & (W == 0)].any()
    assert connected_components(effective > 0, connection="strong")[0] == 1
    assert (W * (edges & (effective == 0))).sum(axis=1).max() <= budget / 2 * (1 + 1e-11)


def recorded(network, budget=1.0):
    """The rehearsal, and each node's exchanges."""
    logs = [[] for _ in range(network.n)]

    def program(local):
        steps, heard = PROGRAMS["balanced"](local), None
        while True:
            try:
                logs[local.node].append(steps.send(heard))
            except StopIteration as end:
                return end.value
            heard = yield logs[local.node][-1]

    return dry_run(program, knowledge(network, budget)), logs


@pytest.mark.parametrize("name", AWKWARD)
def test_pi_is_kept_on_awkward_networks(name):
    assert_sound(AWKWARD[name], budget=1)


@settings(max_examples=30)
@given(
    st.integers(2, 8),
    st.sampled_from([0.1, 0.3, 0.9]),
    st.sampled_from([0, 1, 6, 30]),
    st.sampled_from([0, 0.3, 1.5, 2]),
    st.integers(0, 1000),
)
def test_pi_is_kept_on_random_networks_at_any_budget(n, density, decades, budget, seed):
    links = ring(n).dense() + (np.random.default_rng(seed).random((n, n)) < density)
    assert_sound(reweighted(normalised(links), decades, seed), budget, seed)


def test_the_states_agree_on_the_original_value():
    network, x0 = random_digraph(20, 4), np.random.default_rng(0).uniform(-100, 100, 20)
    final = np.linalg.matrix_power(designed("balanced", network), 400) @ x0
    assert np.abs(final - stationary(network.W) @ x0).max() < 1e-12 * np.ptp(x0)


def test_weights_too_uneven_for_any_precision_are_refused():
    with pytest.raises(DesignError, match="raise the smallest weights"):
        designed(
            "balanced",
            normalised(drift(6, 1).dense() * np.tri(6, k=-1) + 1e-250 * np.eye(6, k=1) + np.eye(6, k=-2)),
        )


def test_the_trees_go_round_a_node_of_tiny_pi():
    A = metropolis(nx.cycle_graph(10)).dense()
    A = np.pad(A, (0, 1))
    A[10, [0, 5]], A[[0, 5], 10] = 0.5, 1e-9  # a short cut that can carry almost no flow
    for seed in range(4):
        assert slowdown(normalised(A).W, designed("balanced", normalised(A), 2, seed)) < 10


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("budget", "blend"), [(0, 1), (1, 0.004)])
def test_kept_weights_depend_only_on_links_pi_kept_edges_and_secrets(budget, blend, seed):
    network = random_digraph(10, 4, seed)
    same_pi = designed("balanced", network, budget=0, seed="other")
    other = normalised((1 - blend) * network.dense() + blend * same_pi)
    assert np.abs(other.dense() - network.dense()).max() > 0.1 * blend
    first, second = (designed("balanced", each, budget, seed) for each in (network, other))
    assert np.array_equal(first > 0, second > 0)
    assert first == pytest.approx(second, abs=1e-11)


def test_other_secrets_give_other_weights():
    first, second = (designed("balanced", random_digraph(10, 4), 0, seed) for seed in (0, 1))
    assert np.abs(first - second).max() > 0.05


def test_set_up_ends_on_kept_edges_alone():
    network = random_digraph(16, 4)
    rehearsal, logs = recorded(network)
    kept = matrix_of(rehearsal) > 0
    assert hidden_share(network, kept) > 0.4
    for node, log in enumerate(logs):
        later = log[[exchange.kind for exchange in log].index("keep") + 1 :]
        peers = {peer for exchange in later for peer in (*exchange.send, *exchange.hear)}
        assert peers == set(np.flatnonzero(kept[node] | kept[:, node])) - {node}
        assert later[-1].kind == "scale"


@pytest.mark.parametrize("name", ["long path", "periodic star", "steep drift", "doubly stochastic"])
def test_reversible_and_doubly_stochastic_weights_need_no_iteration(name):
    _, logs = recorded(AWKWARD[name])
    assert sum(exchange.kind == "flow" for exchange in logs[0]) <= 2


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: random_digraph(20, 4, seed),
        lambda seed: load_network(f"directed:20,in=4,seed={seed}"),
        lambda seed: metropolis(nx.random_regular_graph(5, 20, seed)),
    ],
    ids=["random weights", "equal weights", "metropolis"],
)
def test_budget_1_hides_45_percent_at_a_slowdown_of_at_most_3_5(draw):
    results = [(draw(seed), designed("balanced", draw(seed), 1, seed)) for seed in range(7)]
    assert np.median([hidden_share(network, effective) for network, effective in results]) >= 0.45
    assert np.median([slowdown(network.W, effective) for network, effective in results]) <= 3.5


def test_a_larger_budget_hides_more():
    network = random_digraph(20, 5)
    shares = [hidden_share(network, designed("balanced", network, budget)) for budget in (0, 0.5, 1, 2)]
    assert shares[0] == 0 and (np.diff(shares) > 0.05).all()


@given(st.sampled_from([45, 52, 180]), st.integers(-(10**45) + 1, 10**45 - 1), st.integers(-2000, 2000))
def test_decimals_travel_exactly(digits, whole, power):
    value = Decimal(f"{whole}e{power}")

    def echo():
        return (yield DecimalExchange("echo", {0: (value, value)}, (0,), 2))[0]

    steps = with_digits(digits, echo())
    exchange = next(steps)
    with pytest.raises(StopIteration) as end:
        steps.send(dict(exchange.send))
    assert len(exchange.send[0]) == exchange.size and end.value.value == (value, value)
