"""What the central designs achieve and how long they take: the figures of docs/concepts/central-designs.md.

python -m benchmarks.central_designs [success] [time] [balanced] [floor]     all four by default

Networks are seeded random digraphs with 3, 4 and 5 in-edges a node in turn. Times are CPU seconds. The exit
status is 1 if a target is missed.
"""

import math
import os
import sys
import time
from collections.abc import Iterator
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from tests.coordinator.measures import consensus_error, first_half, hankel_sizes
from tests.designs.networks import designed
from tests.support import random_digraph
from topoveil.designs import BY_COORDINATOR
from topoveil.errors import DesignError
from topoveil.example import example_network
from topoveil.model.network import Network
from topoveil.model.spectra import slowdown
from topoveil_coordinator.designs import design

SECONDS = {8: 1, 50: 10, 200: 60}


def networks(n: int, count: int) -> list[Network]:
    return [random_digraph(n, 3 + seed % 3, seed) for seed in range(count)]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def success(count: int = 50) -> Iterator[bool]:
    row("Design", "Nodes", "Found", "Dimensions hidden", "Last kept", "First lost", "Exposed", "Value error")
    for name in ("unobservable", "rank-deficient"):
        for n in (8, 20):
            found = [
                m for seed, network in enumerate(networks(n, count)) if (m := measure(name, network, seed))
            ]
            hidden, kept, lost, exposed, error = zip(*found, strict=True)
            dimensions = f"{median(hidden):g} ({min(hidden)} to {max(hidden)})"
            sizes = f"{median(kept):.0e}", f"{max(lost):.0e}"
            row(name, n, f"{len(found)} of {count}", dimensions, *sizes, sum(exposed), f"{max(error):.0e}")
            yield len(found) >= 0.9 * count


def measure(name: str, network: Network, seed: int) -> tuple[float, ...] | None:
    observed = first_half(network) if name == "unobservable" else range(network.n)
    try:
        result = design(name, network, observed=observed, seed=seed)
    except DesignError:
        return None
    P, facts = result.effective.dense(), result.facts
    kept, lost = hankel_sizes(P, observed)[facts["rank_at_most"] - 1 :][:2]
    error = consensus_error(network.dense(), P)
    return facts["hidden_dimensions"], kept, lost, facts["eigenvalues_exposed"], error


def timing() -> Iterator[bool]:
    row("Nodes", *BY_COORDINATOR)
    for n, limit in SECONDS.items():
        cases = [example_network()] * 3 if n == 8 else networks(n, 3)
        worst = [max(seconds(name, network) for network in cases) for name in BY_COORDINATOR]
        row(n, *(f"{taken:.2g}" for taken in worst))
        yield max(worst) <= limit


def seconds(name: str, network: Network) -> float:
    start = time.process_time()
    design(name, network, observed=first_half(network))
    return time.process_time() - start


def against_balanced(count: int = 6) -> Iterator[bool]:
    row("Nodes", "Budget", "Slowdown", "`balanced` hides", "`sparse` hides", "`sparse` hides no fewer")
    for n in (8, 20, 50):
        for budget in (1, 2):
            caps, theirs, ours = np.array([contest(network, budget) for network in networks(n, count)]).T
            shares = f"{median(theirs):.0%}", f"{median(ours):.0%}"
            row(n, budget, f"{median(caps):.1f}", *shares, f"{(ours >= theirs).sum()} of {count}")
            yield (ours >= theirs).all()


def contest(network: Network, budget: float) -> tuple[float, float, float]:
    P, edges = designed("balanced", network, budget), len(network.edges)
    cap = slowdown(network.W, P)
    hidden = design("sparse", network, max_slowdown=cap).facts["hidden_edges"]
    return cap, (edges - np.count_nonzero(P - np.diag(P.diagonal()))) / edges, hidden / edges


def floor() -> Iterator[bool]:
    row("Nodes", "Edges kept with no cap", "Slowdown")
    for n in (20, 50, 200):
        facts = [design("sparse", network, max_slowdown=math.inf).facts for network in networks(n, 3)]
        kept = [each["kept_edges"] for each in facts]
        row(n, ", ".join(map(str, kept)), ", ".join(f"{each['slowdown']:.0f}" for each in facts))
        yield max(kept) <= 1.1 * n


PARTS = {"success": success, "time": timing, "balanced": against_balanced, "floor": floor}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"no part is called {min(unknown)!r}: choose from {', '.join(PARTS)}")
    missed = [part for part in sys.argv[1:] or PARTS if not all(list(PARTS[part]()))]
    sys.exit(f"targets missed: {', '.join(missed)}" if missed else 0)
