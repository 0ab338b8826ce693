"""Where the CPU time of a round goes, by role: see docs/concepts/performance.md.

python -m benchmarks.round_cost [--nodes 32] [--workers 2 32] [--components 1 3] [--design none]

It reads every process's CPU time after a tenth of the rounds and again after nine tenths, so start-up and
the audit do not count. A machine's cores, over the total, bound its rounds a second.
"""

import argparse
from collections import defaultdict
from typing import Any

import numpy as np
import psutil

from topoveil.files.networks import load_network
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import make_plan
from topoveil_lab.runtimes import local

ROLES = {"topoveil_node": "nodes", "mosquitto": "broker", "topoveil_eavesdropper": "eavesdropper"}
COLUMNS = ("nodes", "broker", "recorder", "eavesdropper", "total", "kernel")


def usage() -> dict[str, float]:
    """Return the CPU milliseconds so far by role, and the context switches. This process is the recorder."""
    found: dict[str, float] = defaultdict(float)
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        user, system = process.cpu_times()[:2]
        command = " ".join(process.cmdline()[:5])
        role = next((role for word, role in ROLES.items() if word in command), "recorder")
        found[role] += 1000 * (user + system)
        found["total"] += 1000 * (user + system)
        found["kernel"] += 1000 * system
        found["switches"] += sum(process.num_ctx_switches())
    return found


def cost_of_a_round(nodes: int, rounds: int, components: int, **options: Any) -> dict[str, float]:
    """Return `usage` for one round of a run over Mosquitto."""
    samples: list[tuple[float, dict[str, float]]] = []

    def sample(recorder: Any) -> None:
        if len(samples) < 2 and recorder.count >= (0.1, 0.9)[len(samples)] * rounds * nodes:
            samples.append((recorder.count / nodes, usage()))

    values = np.random.default_rng(1).uniform(-100, 100, (1, nodes, components))
    chosen = Options(broker="mosquitto", rounds=rounds, seed=1, **options)
    network = load_network(f"directed:{nodes},in=3,seed=0")
    outcome = local.execute(make_plan(network, chosen, values if components > 1 else values[..., 0]), sample)
    if outcome.error or len(samples) < 2:
        raise SystemExit(outcome.error or "the run was too short to measure: raise --rounds")
    (first, before), (last, after) = samples
    return {key: (after[key] - before[key]) / (last - first) for key in after}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--nodes", type=int, default=32)
    parser.add_argument("--rounds", type=int, default=2000)
    parser.add_argument("--workers", type=int, nargs="+", default=[2, 32])
    parser.add_argument("--components", type=int, nargs="+", default=[1, 3])
    parser.add_argument("--design", default="none")
    args = parser.parse_args()
    print(f"| CPU ms a round | {' | '.join(COLUMNS[:-1])} | of it in the kernel | context switches |")
    print("|---|" + "---:|" * (len(COLUMNS) + 1))
    for workers in args.workers:
        for components in args.components:
            cost = cost_of_a_round(args.nodes, args.rounds, components, workers=workers, design=args.design)
            cells = " | ".join(f"{cost[column]:.2f}" for column in COLUMNS)
            print(
                f"| {workers} workers, {components} components | {cells} | {cost['switches']:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
