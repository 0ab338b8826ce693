"""Tries to find the network in the times at which relay nodes publish: the figures of docs/concepts/relay.md.

python -m benchmarks.relay [--seeds N] [--epochs N] [--nodes N] [CASE ...]

Each run is live, on a random geometric network, with a process a node and every node observed. The table
gives each attack's AUC as the mean over the seeds, with its standard error. The cases:

  baseline     no protection
  relay        as it is
  skewed       relay, with each node's clock off by up to 25 ms either way
  on-receipt   relay, changed so that a node starts to publish as soon as it has the value

The exit status is 1 if an attack on `relay` or `skewed` is further than 0.05 from 0.5.
"""

import argparse
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import topoveil_lab as tv
from topoveil.model.network import Array
from topoveil_eavesdropper.attacks.release_timing import release_timing
from topoveil_eavesdropper.attacks.timing import timing
from topoveil_lab.audit.scores import auc
from topoveil_node.relay.schedule import round_seconds

# Run by every process of a case as it starts. Nodes are forked, so each draws its own clock error.
_SKEW = """
import os, random, time
true_time, error = time.time, [0.0]
time.time = lambda: true_time() + error[0]
os.register_at_fork(after_in_child=lambda: error.insert(0, random.SystemRandom().uniform(-0.025, 0.025)))
"""
_ON_RECEIPT = """
from topoveil_node.relay.publisher import Publisher
Publisher._wait_for = lambda self, result, now: 0.0
"""
CASES = {"baseline": "", "relay": "", "skewed": _SKEW, "on-receipt": _ON_RECEIPT}


def release_scores(times: Array) -> dict[str, Array]:
    """Score each pair of nodes by how alike their times are. `times` has shape (epochs, rounds, nodes)."""
    _, rounds, n = times.shape
    late = times - np.nanmean(times, axis=2, keepdims=True)
    # A state is never early, so the earliest of an epoch shows the node's start through its random delays.
    starts = np.nanmin(times - round_seconds(n) * np.arange(rounds)[:, None], axis=1)
    starts -= starts.mean(axis=1, keepdims=True)
    late = np.nan_to_num(late)
    steady = late - late.mean(axis=(0, 1))
    following = np.einsum("eti,etj->ij", steady[:, 1:], steady[:, :-1])
    usual = np.median(starts, axis=0)
    return {
        "round 0, correlated": np.corrcoef(late[:, 0].T),
        "epoch means, correlated": np.corrcoef(late.mean(axis=1).T),
        "starts, correlated": np.corrcoef(starts.T),
        "starts, close": -np.abs(usual[:, None] - usual),
        "starts, both early": -(usual[:, None] + usual),
        "all rounds, correlated": np.corrcoef(late.reshape(-1, n).T),
        "next round, correlated": following + following.T,
    }


@contextmanager
def started_with(code: str) -> Iterator[None]:
    """Make every Python process that starts in this block run `code` first."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sitecustomize.py").write_text(code)
        path = os.pathsep.join(filter(None, [folder, os.environ.get("PYTHONPATH")]))
        with mock.patch.dict(os.environ, PYTHONPATH=path):
            yield


def measure(case: str, nodes: int, epochs: int, seed: int) -> tuple[dict[str, float], float]:
    """Return each attack's AUC, and the seconds between the earliest node and the latest, on average."""
    design = "none" if case == "baseline" else "relay"
    with started_with(CASES[case]), warnings.catch_warnings(action="ignore"):
        network = f"geometric:{nodes},seed={seed}"
        result = tv.run(
            network,
            design,
            seed=seed,
            epochs=epochs,
            rounds=33,
            observe="all",
            runtime="local",
            workers=nodes,
        )
    assert result.arrivals is not None
    summary, times = result.summary(), np.array(result.arrivals.epochs)
    found = {
        f"`{each['attack']}`": each["auc"] for each in summary["attacks"] if each["watcher"] == "configured"
    }
    found["`informed`"] = summary["informed_attack"]["auc"]
    for attack in timing, release_timing:
        if estimate := attack(result.arrivals):
            found[f"`{estimate.attack}`"] = auc(estimate.W, result.network.W)
    for name, scores in release_scores(times).items():
        found[name] = auc(scores - scores.min() + 1, result.network.W)
    return found, float(np.ptp(np.nanmean(times, axis=(0, 1))))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--epochs", type=int, default=25)
    parser.add_argument("--nodes", type=int, default=16)
    options = parser.parse_args()
    columns: list[dict[str, str]] = []
    spreads, failed = [], False
    for case in options.cases:
        print(f"{case}: {options.seeds} runs", file=sys.stderr)
        runs = [measure(case, options.nodes, options.epochs, seed) for seed in range(options.seeds)]
        spreads.append(f"{1000 * np.mean([spread for _, spread in runs]):.1f} ms")
        columns.append({})
        for name in dict.fromkeys(name for found, _ in runs for name in found):
            if values := [found[name] for found, _ in runs if found.get(name) is not None]:
                mean, error = np.mean(values), np.std(values) / np.sqrt(max(len(values) - 1, 1))
                columns[-1][name] = f"{mean:.2f} ± {error:.2f}"
                failed |= case in ("relay", "skewed") and abs(mean - 0.5) > 0.05
    print("| Attack |", " | ".join(options.cases), "|\n|---|" + "---:|" * len(columns))
    for name in dict.fromkeys(name for column in columns for name in column):
        print(f"| {name} |", " | ".join(column.get(name, "") for column in columns), "|")
    print("| earliest node to latest |", " | ".join(spreads), "|")
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
