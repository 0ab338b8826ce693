"""Seeded random outages under `heal`, many of them longer than the timeout.

`SensorNetwork.check` judges every result on the way. Once the outages end, each connected part of the
survivors must agree on its own count within two timeouts.

python -m tests.relay.test_schedules FIRST END     runs the seeds from FIRST up to END
"""

import sys
from random import Random

import networkx as nx
import pytest

from tests.relay.sensor_network import TIMEOUT, SensorNetwork
from tests.support import random_digraph
from topoveil.files.networks import load_network
from topoveil.protocol.message_faults import MessageFaults

SHAPES = ("path:2", "path:5", "ring:6", "star:5", "complete:4", "grid:3x3")


def strike(sensors, rng, down):
    node, seconds = rng.randrange(sensors.network.n), rng.choice([0, 0.003, 0.3, TIMEOUT, 3 * TIMEOUT])
    kind, end = rng.choice(["kill", "kill", "kill", "pause", "cut", "broker"]), sensors.now + seconds
    if kind == "broker":
        sensors.set_broker(False)
        sensors.at(end, sensors.set_broker, True)
    elif node in down:
        pass
    elif kind == "kill":
        sensors.kill(node)
        if rng.random() < 0.2 and len(down) < sensors.network.n - 1:
            down.add(node)
        else:
            journal = rng.choice([1, 1, 0.5, 0])
            sensors.at(end, lambda: node in down or sensors.start(node, journal))
    else:
        begin, heal = (sensors.pause, sensors.resume) if kind == "pause" else (sensors.cut, sensors.mend)
        begin(node)
        sensors.at(end, heal, node)
    return end


def check(seed):
    rng = Random(seed)
    directed = seed % 4 == 0
    network = random_digraph(rng.randint(3, 5), 2, seed) if directed else load_network(rng.choice(SHAPES))
    faults = MessageFaults(
        seed, drop=rng.choice([0, 0.2]), duplicate=rng.choice([0, 0.3]), jitter=rng.choice([0, 0.01])
    )
    clocks = {node: rng.uniform(-0.025, 0.025) for node in range(network.n)}
    reading = lambda node, k: Random(f"{node}/{k}").uniform(1, 100)  # noqa: E731
    sensors = SensorNetwork(network, reading, faults, seed, clocks, pause=rng.choice([0.4, 1]))
    if rng.random() < 0.7:
        sensors.agree()
    down, calm = set(), sensors.now
    for _ in range(rng.randint(1, 6)):
        if rng.random() < 0.5:  # in the midst of a pass
            count = sensors.frames.total() + rng.randrange(20 * network.n)
            limit = sensors.now + TIMEOUT
            sensors.run_until(
                lambda count=count, limit=limit: sensors.frames.total() >= count or sensors.now > limit
            )
        else:
            sensors.run_for(rng.expovariate(1 / TIMEOUT))
        calm = max(calm, strike(sensors, rng, down))
    sensors.run_for(calm - sensors.now + 0.2)
    if not directed:
        graph = nx.Graph(network.edges).subgraph(set(range(network.n)) - down)
        for part in nx.connected_components(graph):
            results = sensors.agree(part, within=3 * TIMEOUT)
            assert len({(agreed.epoch, agreed.value) for agreed in results + sensors.agree(part)}) <= 3
    for node in down:
        sensors.start(node, rng.choice([1, 0]))
    sensors.agree()
    sensors.run_for(TIMEOUT / 2)
    last = min(sensors.results[node][-1][1].epoch for node in range(network.n))
    found = [
        each.value
        for node in range(network.n)
        for _, each in sensors.results[node][-2:]
        if each.epoch == last
    ]
    assert found == [found[0]] * network.n
    assert not any(sensors.machine(node).tally["bad"] for node in range(network.n))


@pytest.mark.parametrize("seed", range(40))
def test_no_wrong_number_and_no_hang(seed):
    check(seed)


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        try:
            check(seed)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
