"""The figures of docs/how-to/fault-experiments.md. The exit status is 1 if a promise or a target is missed.

python -m benchmarks.reliability schedules [--count 10000] [--first 0]
python -m benchmarks.reliability soak [--rounds 100000] [--broker auto]
python -m benchmarks.reliability drop [--network SPEC] [--repeats 5] [--broker auto]
python -m benchmarks.reliability stalls [--network SPEC]
"""

import argparse
import contextlib
import os
import statistics
import time
import traceback
from collections import Counter

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import psutil

from tests.faults.promise import check
from topoveil import designs
from topoveil.errors import DesignError
from topoveil.files.networks import load_network
from topoveil_lab.audit.stall_attack import stall_audit
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import Plan, make_plan
from topoveil_lab.runtimes import local, sim
from topoveil_recorder.machine import Recorder

MAX_GROWTH = 1024  # KiB, in the last nine tenths of a soak
MAX_SLOWDOWN = 10


def schedules(args: argparse.Namespace) -> bool:
    struck, broken = Counter(), []
    for done, seed in enumerate(range(args.first, args.first + args.count), 1):
        try:
            struck += check(seed)
        except Exception:
            broken.append(seed)
            traceback.print_exc(limit=-2)
        if done % 500 == 0 or done == args.count:
            print(f"{done:,} schedules, {len(broken)} broken, {time.process_time():.0f} s of CPU", flush=True)
    print("struck:", ", ".join(f"{count:,} {kind}" for kind, count in struck.most_common()))
    return not broken


def soak(args: argparse.Namespace) -> bool:
    """Five nodes, a process each, in epochs of 1,000 rounds. Some losses keep the repairs busy too."""
    epochs = max(args.rounds // 1000, 1)
    faults = ["drop:rate=0.0005", "duplicate:rate=0.01"]
    options = Options(epochs=epochs, rounds=1000, seed=1, broker=args.broker, observe="1", faults=faults)
    plan, samples = make_plan(load_network("directed:5"), options), []

    def sample(recorder: Recorder) -> None:
        if len(samples) < 9 and min(map(len, recorder.states)) >= (len(samples) + 1) * epochs * 105:
            samples.append(_node_memory())
            print(f"round {len(recorder.states[0]):,}: {sorted(samples[-1].values())} KiB", flush=True)

    outcome = local.execute(plan, sample)
    if outcome.error:
        raise outcome.error
    growth = max(samples[-1][pid] - samples[0][pid] for pid in samples[0].keys() & samples[-1].keys())
    calm = make_plan(plan.network, Options(epochs=epochs, rounds=1000, seed=1, runtime="sim"))
    same = outcome.recorder.states == sim.execute(calm).recorder.states
    print(f"{epochs * 1000:,} rounds on {outcome.broker}, with {dict(outcome.recorder.tallies())}")
    print(f"no node grew by more than {growth} KiB; the states are {'identical' if same else 'DIFFERENT'}")
    return same and growth <= MAX_GROWTH


def _node_memory() -> dict[int, int]:
    """Resident KiB, by process. A node is known by the journal that it holds open."""
    found = {}
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if any(file.path.endswith(".lock") for file in child.open_files()):
                found[child.pid] = child.memory_info().rss // 1024
    return found


def drop(args: argparse.Namespace) -> bool:
    """Runs with and without loss take turns, so that both meet the same load."""
    network, worst = load_network(args.network), 0.0
    print(f"{'':24}{'state rounds':>32}{'start to result':>32}")
    for design, rounds in ("balanced", None), ("balanced", 1000), ("none", 1000):
        calm, lossy = [], []
        for seed in range(args.repeats):
            for times, faults in (calm, []), (lossy, ["drop:rate=0.2"]):
                options = Options(design=design, rounds=rounds, seed=seed, broker=args.broker, faults=faults)
                times.append(_timed(make_plan(network, options)))
        line = f"{design}, {rounds or 'default'} rounds".ljust(24)
        for before, after in zip(_medians(calm), _medians(lossy), strict=True):
            line += f"{before:.3f} s to {after:.3f} s: {after / before:.1f}x".rjust(32)
            worst = max(worst, after / before)
        print(line, flush=True)
    return worst <= MAX_SLOWDOWN


def _timed(plan: Plan) -> tuple[float, float]:
    """Seconds of state rounds, and from starting the broker to the last recorded state."""
    start, seen = time.perf_counter(), []
    outcome = local.execute(plan, lambda _: seen.append(time.perf_counter()))
    if outcome.error:
        raise outcome.error
    return plan.rounds / outcome.recorder.rounds_per_second, seen[-1] - start


def _medians(times: list[tuple[float, float]]) -> list[float]:
    return [statistics.median(column) for column in zip(*times, strict=True)]


def stalls(args: argparse.Namespace) -> bool:
    network, sound = load_network(args.network), True
    for design in designs.ALL:
        try:
            found = stall_audit(make_plan(network, Options(design=design, seed=1, rounds=1, runtime="sim")))
        except DesignError:
            print(f"{design:18} does not exist for this network")
            continue
        print(f"{design:18}", ", ".join(f"{key} {value}" for key, value in found.items() if key != "skipped"))
        sound &= design == "paper" or not found["hidden_edges_found"]
    return sound


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    jobs = {job.__name__: job for job in (schedules, soak, drop, stalls)}
    parser.add_argument("job", choices=jobs)
    for flag, default in {"count": 10_000, "first": 0, "rounds": 100_000, "repeats": 5}.items():
        parser.add_argument(f"--{flag}", type=int, default=default)
    parser.add_argument("--network", help="default: the 8-node example")
    parser.add_argument("--broker", default="auto")
    args = parser.parse_args()
    return 0 if jobs[args.job](args) else 1


if __name__ == "__main__":
    raise SystemExit(main())
