"""The value that relay nodes agree on, and what it costs them in messages."""

import math
from fractions import Fraction
from functools import reduce
from random import Random

import numpy as np
import pytest

from tests.relay.sensor_network import SensorNetwork
from tests.support import random_digraph
from topoveil.errors import DesignError
from topoveil.files.networks import load_network
from topoveil.model.network import Network
from topoveil.protocol.message_faults import MessageFaults
from topoveil_node.relay import sums


def conductances(shape, seed=0):
    """Reversible weights, which after rounding are not exactly so."""
    links = np.triu(load_network(shape).dense() > 0, 1)
    upper = links * np.random.default_rng(seed).uniform(0.1, 1, links.shape)
    W = (upper + upper.T) / (upper + upper.T).sum(axis=1, keepdims=True)
    return Network.from_rows(map(str, range(len(W))), [dict(enumerate(row.tolist())) for row in W])


NETWORKS = {
    "two nodes": load_network("path:2"),
    "metropolis": load_network("geometric:20"),
    "conductances": conductances("grid:3x4"),
    "one-way ring": random_digraph(6, 1),
    "periodic": random_digraph(5, 1, self_loops=False),
    "directed": random_digraph(7, 3),
}


def scattered(node, k):
    return Random(f"{node}/{k}").uniform(1, 100)


@pytest.mark.parametrize("name", NETWORKS)
def test_all_nodes_get_the_pi_weighted_mean_with_bits_that_no_message_fault_changes(name):
    network = NETWORKS[name]
    calm = SensorNetwork(network, scattered)
    rough = SensorNetwork(network, scattered, MessageFaults(1, drop=0.2, duplicate=0.2, jitter=0.005))
    for epoch in range(2):
        (value,) = {agreed.value for agreed in calm.agree() + rough.agree()}
        assert value == pytest.approx(calm.pi @ [scattered(i, epoch) for i in range(network.n)], rel=1e-12)
    assert not any(rough.machine(node).tally["bad"] for node in range(network.n))


def test_sums_are_exact_in_any_order():
    rng = Random(0)
    for _ in range(50):
        readings = [rng.choice([-1, 1]) * 10 ** rng.uniform(-320, 150) for _ in range(6)]
        shares = [(10 ** rng.uniform(-250, 0), x) for x in (*readings, 0.0)]
        shares.append((shares[0][0], -shares[0][1]))
        rng.shuffle(shares)
        total = reduce(sums.add, (sums.own_sums(pi, (x,), 0.0, 0.0) for pi, x in shares))
        exact = sum(Fraction(pi) * Fraction(x) for pi, x in shares) / sum(Fraction(pi) for pi, _ in shares)
        assert sums.quotient(total) == (float(exact),)


def test_a_vector_costs_no_more_messages_than_a_number():
    scalar = SensorNetwork(load_network("ring:5"))
    vector = SensorNetwork(load_network("ring:5"), lambda node, k: (10.0 * (node + 1), -1.0, 1e150))
    scalar.agree()
    assert {agreed.value for agreed in vector.agree()} == {(30.0, -1.0, 1e150)}
    assert vector.frames["Sums"] == scalar.frames["Sums"] == 4
    assert vector.states[0][0][1].value == (10.0, -1.0, 1e150)


def test_readings_of_different_lengths_stop_every_node_with_the_cause():
    sensors = SensorNetwork(load_network("path:5"), lambda node, k: (1.0, 2.0, 3.0) if node == 3 else 1.0)
    sensors.run_for(1)
    for node in range(5):
        assert isinstance(error := sensors.machine(node).error, DesignError)
        assert "some have 3 components, and some 1" in str(error)


@pytest.mark.parametrize(
    "network", [load_network("ring:128"), load_network("geometric:128"), conductances("grid:8x16")]
)
def test_set_up_costs_edges_times_log_n_messages_and_an_epoch_a_few_a_node(network):
    sensors, n = SensorNetwork(network), network.n
    sensors.agree()
    assert sensors.frames["all"] <= 3 * len(network.edges) * math.log2(n)
    sensors.frames.clear()
    for _ in range(5):
        sensors.agree()
    assert sensors.frames["all"] <= 5 * 8 * n
    assert not sensors.frames["Label"] + sensors.frames["Numbers"]


def test_an_idle_network_sends_heartbeats_on_the_tree_alone():
    sensors = SensorNetwork(load_network("complete:12"), pause=1e6)
    sensors.agree()
    sensors.run_for(1)
    sensors.frames.clear()
    sensors.run_for(40)  # forty heartbeat periods
    assert 40 * 11 <= sensors.frames["all"] <= 40 * 11 * 4
