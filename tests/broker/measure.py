"""The figures of docs/reference/broker.md: `python -m tests.broker.measure`.

Each node listens to its ring predecessor and two random others, and the recorder to all. In a round every
node publishes 40 bytes, then every copy is read. The cost is the broker's own CPU time.
"""

import random
import statistics
import time

import psutil

from tests.broker.wire import Clients, T
from topoveil.topics import EAVESDROPPER, RECORDER
from topoveil_broker.access import Access
from topoveil_broker.launch import start_broker

PUBLISHED = 8000


def measure(kind, n, watched):
    """Seconds to start, seconds of CPU to admit everyone, microseconds of CPU a delivery, and MB."""
    rng = random.Random(0)
    senders = [sorted({(i - 1) % n, *rng.sample(range(n), 2)} - {i}) for i in range(n)]
    observed = rng.sample(range(n), watched)
    reads = {**dict(enumerate(senders)), RECORDER: range(n), EAVESDROPPER: observed}
    began = time.perf_counter()
    access = Access.create(T, senders, observed)
    with start_broker(kind, access) as broker, Clients(broker, access) as login:
        started = time.perf_counter() - began
        process = psutil.Process(broker.pid)
        idle = sum(process.cpu_times()[:2])
        wires = {party: login(party).subscribe(*map(T.state, js)) for party, js in reads.items() if js}
        admitted = sum(process.cpu_times()[:2])
        for _ in range(PUBLISHED // n):
            for i in range(n):
                wires[i].publish(T.state(i), bytes(40))
            for party, wire in wires.items():
                for _ in reads[party]:
                    wire.read()
        deliveries = PUBLISHED // n * sum(map(len, reads.values()))
        cost = (sum(process.cpu_times()[:2]) - admitted) / deliveries
        return started, admitted - idle, cost * 1e6, process.memory_info().rss / 1e6


if __name__ == "__main__":
    cases = [(100, 50), (1000, 500), (1000, 667), (1000, 1000)]
    print("broker     nodes observed  start s  logins s  us/delivery     MB")
    for kind in ("mosquitto", "embedded"):
        repeats = [[measure(kind, *case) for case in cases] for _ in range(3)]
        for (n, watched), *runs in zip(cases, *repeats, strict=True):
            start, logins, cost, memory = map(statistics.median, zip(*runs, strict=True))
            print(f"{kind:10} {n:5} {watched:8} {start:8.2f} {logins:9.2f} {cost:12.1f} {memory:6.0f}")
