"""How well the attacks do on made-up logs whose weights are known: the figures of docs/concepts/attacks.md.

python -m benchmarks.attacks [WORD ...]     runs the cases whose names hold any WORD; `audit` times audits
"""

import os
import resource
import sys
import time
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from tests.audit.records import record_of, run, thinned, trace_of
from tests.support import random_digraph
from topoveil.model.network import Array
from topoveil.model.trace import Trace
from topoveil_eavesdropper.analysis import analyse
from topoveil_lab.audit import audit, er1, precision_recall

SEEDS = 5
CASES = {
    "election, 8 nodes": {"n": 8, "switch": 7},
    "election, 32 nodes": {"n": 32, "switch": 31},
    "election, 100 nodes": {"n": 100, "switch": 99, "rounds": 200},
    "2 decimals, 10 epochs": {"epochs": 10, "decimals": 2},
    "2 decimals, 1 epoch": {"decimals": 2},
    "6 decimals, 1 epoch": {"decimals": 6},
    "noise 0.1, 10 epochs of 500 rounds": {"epochs": 10, "noise": 0.1, "rounds": 500},
    "noise 2, 10 epochs": {"epochs": 10, "noise": 2},
    "2% missed, 1 epoch": {"missed": 0.02},
    "10% missed, 5 epochs": {"epochs": 5, "missed": 0.1},
    "30% missed, 2 decimals, 10 epochs": {"epochs": 10, "missed": 0.3, "decimals": 2},
    "switch at round 12, 1 epoch": {"switch": 12},
    "switch at round 7, 6 decimals, 8 nodes": {"n": 8, "switch": 7, "decimals": 6},
    "10 rounds, 1 epoch": {"rounds": 10},
    "4 rounds, 1 epoch": {"rounds": 4},
}


def log_of(
    W: Array,
    seed: int,
    rounds: int = 60,
    epochs: int = 1,
    switch: int = 0,
    noise: float = 0.0,
    missed: float = 0.0,
    decimals: int | None = None,
) -> Trace:
    rng = np.random.default_rng([seed, 2])
    logs = []
    for states in run(W, rounds, epochs, seed, thinned(W) if switch else None, switch):
        states = states + noise * rng.normal(size=states.shape)
        states[rng.random(states.shape) < missed] = np.nan
        logs.append(states if decimals is None else states.round(decimals))
    return trace_of(logs)


def measure(name: str, n: int = 20, **flaws: Any) -> None:
    errors, recalls, seconds, picks, sure = [], [], [], set(), 0
    for seed in range(SEEDS):
        W = random_digraph(n, seed=seed).dense()
        trace, start = log_of(W, seed, **flaws), time.process_time()
        findings = analyse(trace, n)
        sure += findings.confidence.level != "undecided"
        seconds.append(time.process_time() - start)
        errors.append(er1(findings.best.W, W))
        recalls.append(precision_recall(findings.best.edges, W)[1])
        picks.add(findings.best.attack)
    print(
        f"| {name} | {', '.join(sorted(picks))} | {np.median(errors):.0e} | {max(errors):.0e} "
        f"| {min(recalls):.0%} | {sure} of {SEEDS} | {max(seconds):.1f} |",
        flush=True,
    )


def time_audit(n: int, design: str) -> None:
    network = random_digraph(n)
    W = network.dense()
    record = record_of(
        network, W if design.startswith("noise") else thinned(W), design, 150, observe=range(n // 2)
    )
    start = time.process_time()
    verdict = audit(record).summary()["verdict"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"audit, {n} nodes, {design}: {verdict}, {time.process_time() - start:.2f} s, peak {peak:.0f} MB")


if __name__ == "__main__":
    words = sys.argv[1:]
    print("| Log | Picked | Median Er1 | Worst Er1 | Least recall | Decided | Most CPU s |")
    for name, case in CASES.items():
        if not words or any(word in name for word in words):
            measure(name, **case)
    if not words or "audit" in words:
        for n, design in ((8, "beacon"), (8, "noise-adjacent"), (100, "beacon"), (1000, "beacon")):
            time_audit(n, design)
