"""What a broker costs: `python benchmarks/cluster.py [servers | size | model]`.

`servers` measures CPU a delivery on the busiest server, for Mosquitto and for NATS with 1 and 3 servers.
`size` measures how starting, logging in and delivering grow with the number of nodes.
`model` starts no broker: it counts the messages that the busiest server would handle, up to 100,000 nodes.

The network is a random geometric graph. In a round every node publishes 40 bytes, and then every copy is
read. All figures are the brokers' own CPU time, so the speed of these clients does not enter.
"""

import os
import statistics
import sys
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.broker.wire import T, Wire
from topoveil.files.networks import load_network
from topoveil.topics import EAVESDROPPER, RECORDER
from topoveil_broker import commands
from topoveil_broker.access import Access
from topoveil_broker.launch import start_broker
from topoveil_lab.provisioning.placement import partition

# The most nodes that each broker is tried with. Beyond that, one run takes minutes.
LARGEST = {"mosquitto, ACL file": 3000, "mosquitto, plug-in": 10_000, "nats": 3000, "embedded": 1000}


def measure(network, kind, servers=1, placed=True, observers=True, deliveries=100_000):
    """The busiest server's CPU seconds to start and for all logins, microseconds a delivery, and MB."""
    n = network.n
    reads = dict(enumerate(network.senders)) | (
        {RECORDER: range(n), EAVESDROPPER: range(n // 2)} if observers else {}
    )
    homes = partition(network, servers) if placed else [node % servers for node in range(n)]
    homes = dict(enumerate(homes)) | {RECORDER: 0, EAVESDROPPER: servers - 1}
    access = Access.create(T, network.senders, range(n // 2))
    with start_broker(kind, access, servers=servers) as broker, ExitStack() as stack:
        processes = [psutil.Process(server.pid) for server in broker.servers]
        marks = [[0.0] * servers]

        def busiest():
            marks.append([sum(process.cpu_times()[:2]) for process in processes])
            return max(now - before for before, now in zip(*marks[-2:], strict=True))

        start, wires = busiest(), {}
        for party, senders in reads.items():
            wire = wires[party] = stack.enter_context(closing(Wire(broker.servers[homes[party]])))
            assert wire.hello(T.username(party), access.passwords[party]) == 0
            topics = [T.state(None)] if party == RECORDER else list(map(T.state, senders))
            for first in range(0, len(topics), 1000):
                wire.subscribe(*topics[first : first + 1000])
        time.sleep(1)  # subscriptions reach the other servers
        logins, per_round = busiest(), sum(map(len, reads.values()))
        rounds = max(2, deliveries // per_round)
        for _ in range(rounds):
            for node in range(n):
                wires[node].publish(T.state(node), bytes(40))
            for party, wire in wires.items():
                for _ in reads[party]:
                    wire.read()
        memory = max(process.memory_info().rss for process in processes) / 1e6
        return start, logins, 1e6 * busiest() / (rounds * per_round), memory


def by_servers():
    network = load_network("geometric:300")
    cases = [("mosquitto", 1, True), ("nats", 1, True), ("nats", 3, False), ("nats", 3, True)]
    print(f"{network.n} nodes, {len(network.edges)} edges. Microseconds a delivery, median of 3:")
    print("broker     servers  neighbours together  nodes alone  with recorder and eavesdropper")
    repeats = [
        [[measure(network, *case, seen)[2] for seen in (False, True)] for case in cases] for _ in range(3)
    ]
    for (kind, servers, placed), *runs in zip(cases, *repeats, strict=True):
        alone, observed = map(statistics.median, zip(*runs, strict=True))
        print(f"{kind:10} {servers:7}  {'yes' if placed else 'no':>19}  {alone:11.1f}  {observed:30.1f}")


def by_size():
    print("broker                nodes    edges  start s  logins s  us/delivery    MB")
    for n in (1000, 3000, 10000):
        network = load_network(f"geometric:{n}")
        for name, largest in LARGEST.items():
            if n <= largest:
                commands.MAX_LISTED_LOGINS = n + 3 if "ACL" in name else 0
                row = (name, n, len(network.edges), *measure(network, name.partition(",")[0]))
                print("{:20} {:6} {:8} {:8.2f} {:9.2f} {:12.1f} {:5.0f}".format(*row), flush=True)


def busiest_load(network, servers):
    """Messages a round on the busiest server: its deliveries, and states forwarded to or from another."""
    homes = partition(network, servers)
    load = Counter()
    for node, listeners in enumerate(network.listeners):
        load.update(homes[listener] for listener in listeners)
        for other in {homes[listener] for listener in listeners} - {homes[node]}:
            load.update((homes[node], other))
    return max(load.values())


def by_model():
    counts = (1, 3, 9, 27)
    print(f"Messages a round on the busiest server, with no recorder.\n  nodes; servers: {counts}")
    for n in (300, 1000, 10_000, 100_000):
        network = load_network(f"geometric:{n}")
        print(f"{n:7}", *(f"{busiest_load(network, servers):10}" for servers in counts), flush=True)


if __name__ == "__main__":
    print(f"{os.cpu_count()} cores")
    for part in sys.argv[1:] or ["servers", "size", "model"]:
        {"servers": by_servers, "size": by_size, "model": by_model}[part]()
