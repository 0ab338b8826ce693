"""topoveil, DISROPT and bare sockets, back to back on the same graphs: see docs/concepts/performance.md.

python -m benchmarks.speed [--nodes 8 32] [--repeats 3] [--peer-python PATH]

DISROPT is left out unless this Python, or --peer-python, has it and Open MPI. To make such an environment:

micromamba create -p PEER -c conda-forge python=3.11 openmpi mpi4py pip && PEER/bin/pip install disropt==0.1.9

topoveil runs on Mosquitto with its ACLs, recorder, eavesdropper, journals, audit and report.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.measuring import check, run_topoveil, watch
from topoveil.files.networks import load_network

PEERS = Path(__file__).parent / "peers"
SHORT = 200  # rounds, for the time from start to result
Sample = tuple[float, float, float]  # rounds a second, seconds from start to result, MB a process


def topoveil(flags: list[str], spec: str, rounds: int) -> Sample:
    summary, usage, _ = run_topoveil(
        spec, "--broker=mosquitto", "--rounds", rounds, "--seed=1", *flags, every=0.5
    )
    return summary["rounds_per_second"], usage.seconds, usage.largest_mb.get("node", np.nan)


def peer(command: Callable[[int], list[Any]], spec: str, rounds: int) -> Sample:
    W = load_network(spec).dense()
    x0 = np.random.default_rng(1).uniform(-100, 100, len(W))
    with tempfile.TemporaryDirectory() as name:
        case, answer = Path(name, "case.json"), Path(name, "result.json")
        case.write_text(json.dumps({"W": W.tolist(), "x0": x0.tolist(), "rounds": rounds}))
        usage = watch([*command(len(W)), case, answer], every=0.5)
        result = json.loads(answer.read_text())
    check(W, x0, np.array(result["states"]).T)
    return rounds / result["seconds"], usage.seconds, result["mb"]


def contenders(peer_python: str) -> dict[str, Callable[[str, int], Sample]]:
    found: dict[str, Callable[[str, int], Sample]] = {}
    probe = subprocess.run([peer_python, "-c", "import disropt"], capture_output=True)
    mpiexec = shutil.which("mpiexec", path=Path(peer_python).parent) or shutil.which("mpiexec")
    if mpiexec and not probe.returncode:
        mpi = [mpiexec, "--oversubscribe", *["--allow-run-as-root"] * (os.getuid() == 0), "-n"]
        found["DISROPT"] = partial(
            peer, lambda n: [*mpi, str(n), peer_python, PEERS / "disropt_consensus.py"]
        )
    else:
        print("DISROPT or mpiexec is not installed, so ratios are against bare sockets", file=sys.stderr)
    found["bare sockets"] = partial(peer, lambda n: [sys.executable, PEERS / "bare_sockets.py"])
    found["none, a process a node"] = partial(topoveil, ["--design=none"])
    for workers in (1, 2):
        found[f"none, --workers {workers}"] = partial(topoveil, ["--design=none", f"--workers={workers}"])
    found["none, --workers 2, 3 components"] = partial(
        topoveil, ["--design=none", "--workers=2", "--components=x,y,z"]
    )
    found["balanced, a process a node"] = partial(topoveil, [])
    found["balanced, --workers 2"] = partial(topoveil, ["--workers=2"])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--nodes", type=int, nargs="+", default=[8, 32])
    parser.add_argument("--rounds", type=int, default=1000, help="for the rate")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--peer-python", default=sys.executable)
    args = parser.parse_args()
    entries = contenders(args.peer_python)
    for n in args.nodes:
        samples = defaultdict(list)
        for repeat in range(args.repeats):
            spec = f"directed:{n},in=3,seed={repeat}"
            for name, measure in entries.items():
                rate, _, size = measure(spec, args.rounds)
                samples[name].append((rate, measure(spec, SHORT)[1], size))
        show(n, samples)


def show(n: int, samples: dict[str, list[Sample]]) -> None:
    """A ratio is the median of the ratios within each repeat, since the machine's speed drifts."""
    base = np.array(next(iter(samples.values())))
    print(f"\n| {n} nodes | rounds/s | ratio | {SHORT} rounds, start to result | ratio | MB a process |")
    print("|---|---:|---:|---:|---:|---:|")
    for name, found in samples.items():
        rate, seconds, size = map(median, zip(*found, strict=True))
        ratios = np.median(np.array(found) / base, axis=0)
        print(
            f"| {name} | {rate:,.0f} | {ratios[0]:.2f} | {seconds:.1f} s | {ratios[1]:.2f} | {size:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
