"""What the nodes' own designs hide and cost, in memory: the figures of docs/concepts/node-designs.md.

python -m benchmarks.local_designs [--design NAME ...] [--budget TAU ...] [--seeds N] [NETWORK ...]

A NETWORK is a file or a generator's spec, which gets each seed in turn. `uneven:N,K` is a ring with K senders
a node and weights drawn from 0.2..1. Figures are medians over the seeds, but the error is the largest.
"""

import argparse
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from tests.designs.networks import hidden_share, knowledge, matrix_of
from tests.support import random_digraph
from topoveil.files.networks import ReadOptions, load_network
from topoveil.model.network import Network
from topoveil.model.spectra import slowdown, stationary
from topoveil_node.designs._released import PROGRAMS
from topoveil_node.designs.dry_run import dry_run

NETWORKS = ("uneven:32,4", "uneven:100,4", "uneven:50,6", "directed:50,in=4", "geometric:100", "grid:7x7")


def network_of(source: str, seed: int) -> Network:
    kind, _, size = source.partition(":")
    if kind == "uneven":
        return random_digraph(*map(int, size.split(",")), seed)
    seeded = f"{source},seed={seed}" if kind in ("directed", "geometric") else source
    return load_network(seeded, ReadOptions(largest_component=True))


def measure(design: str, network: Network, budget: float, seed: int) -> tuple[float, ...]:
    rehearsal = dry_run(PROGRAMS[design], knowledge(network, budget, seed))
    effective = matrix_of(rehearsal)
    error = np.abs(stationary(effective) - stationary(network.W)).sum()
    slower = slowdown(network.W, effective) or np.inf
    return hidden_share(network, effective), slower, error, rehearsal.rounds, rehearsal.messages


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="*", default=NETWORKS, metavar="NETWORK")
    parser.add_argument("--design", action="append", choices=PROGRAMS)
    parser.add_argument("--budget", action="append", type=float)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    print("| Network | Design | Budget | Dropped | Slowdown (worst) | Error in pi | Rounds | Messages |")
    for source in options.networks:
        for design in options.design or ["balanced"]:
            for budget in options.budget or [1.0]:
                runs = [measure(design, network_of(source, s), budget, s) for s in range(options.seeds)]
                hidden, slower, _, rounds, messages = np.median(runs, axis=0)
                _, slowest, error, _, _ = np.max(runs, axis=0)
                print(
                    f"| `{os.path.basename(source)}` | `{design}` | {budget:g} | {hidden:.0%} "
                    f"| {slower:.1f} ({slowest:.1f}) | {error:.1g} | {rounds:,.0f} | {messages:,.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
