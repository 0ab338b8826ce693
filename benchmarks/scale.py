"""How cost grows with the network, on Mosquitto: the figures of docs/concepts/performance.md.

python -m benchmarks.scale [--nodes 100 300 1000] [--repeats 3]     time and memory for each delivered state
python -m benchmarks.scale --whole directed:1000                    one default run, from start to report
"""

import argparse
from statistics import median

from benchmarks.measuring import run_topoveil

STATES = 300_000  # in each run, so that the trace is the same size for every n


def deliveries_a_round(summary: dict, kept_edges: int) -> int:
    """A state goes to the listeners, to the recorder and, if it is observed, to the eavesdropper."""
    return kept_edges + len(summary["nodes"]) + len(summary["observed"])


def sample(n: int, in_edges: int) -> tuple[float, ...]:
    spec = f"directed:{n},in={in_edges}"
    summary, usage, effective = run_topoveil(
        spec, "--design=none", "--broker=mosquitto", f"--rounds={STATES // n}"
    )
    a_round, rate = deliveries_a_round(summary, len(effective.edges)), summary["rounds_per_second"]
    cpu = [1e6 * usage.cpu_of(role) / (a_round * summary["rounds"]) for role in ("broker", "node")]
    return a_round, rate, 1e6 / (rate * a_round), *cpu, usage.largest_mb["node"], usage.peak_mb


def growth(cases: list[tuple[int, int]], repeats: int) -> None:
    samples = [[sample(*case) for case in cases] for _ in range(repeats)]
    print("| Nodes | In-edges | Deliveries a round | rounds/s | µs a delivery | ratio ", end="")
    print("| Broker CPU, µs | Nodes' CPU, µs | MB a worker | MB in all |\n" + "|---:" * 10 + "|")
    for place, (n, in_edges) in enumerate(cases):
        a_round, rate, wall, *rest = map(median, zip(*(each[place] for each in samples), strict=True))
        ratio = median(each[place][2] / each[0][2] for each in samples)
        figures = [f"{n:,}", in_edges, f"{a_round:,}", f"{rate:.1f}", f"{wall:.1f}", f"{ratio:.2f}"]
        print("|", " | ".join(map(str, [*figures, *(f"{x:.0f}" for x in rest)])), "|")


def whole(spec: str) -> None:
    summary, usage, _ = run_topoveil(spec, "--broker=mosquitto", "--seed=1", every=0.5)
    print(f"{spec}: {usage.seconds:.0f} s from start to report, {usage.peak_mb:.0f} MB at the peak")
    for key in ("setup_rounds", "rounds", "rounds_per_second", "relative_consensus_error", "headline"):
        print(f"  {key}: {summary[key]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", type=int, nargs="+", default=[100, 300, 1000])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--whole", metavar="NETWORK")
    args = parser.parse_args()
    if args.whole:
        whole(args.whole)
    else:
        growth([*((n, 3) for n in args.nodes), (args.nodes[0], 9)], args.repeats)


if __name__ == "__main__":
    main()
