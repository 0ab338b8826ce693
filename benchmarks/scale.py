"""How cost grows with the network, on Mosquitto: the figures of docs/concepts/performance.md.

python -m benchmarks.scale [--nodes 100 300 1000] [--repeats 3]     time and memory for each delivered state
python -m benchmarks.scale --whole geometric:1000 geometric:10000 --design relay     from start to report
"""

import argparse
import math
from statistics import median

from benchmarks.measuring import ROLES, run_topoveil
from topoveil.files.networks import load_network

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


def whole(specs: list[str], flags: list[str]) -> None:
    """One run of each network. Growth is counted from the first."""
    rows, first = [], None
    for spec in specs:
        summary, usage, _ = run_topoveil(spec, "--broker=mosquitto", "--seed=1", *flags, every=0.5, show=True)
        for role in filter(usage.largest_mb.get, ("launcher", *ROLES)):
            print(f"  {role}: {usage.cpu_of(role):.1f} s of CPU, {usage.largest_mb[role]:.0f} MB a process")
        print(f"  {summary['headline']}", flush=True)
        network = load_network(spec)
        edges = len(network.edges)
        figures = usage.seconds, sum(usage.cpu.values()), usage.peak_mb, edges * math.log(network.n)
        first = first or figures
        growth = (f"{later / earlier:.1f}" for later, earlier in zip(figures, first, strict=True))
        rows.append([f"`{spec}`", *(f"{figure:,.0f}" for figure in (edges, *figures[:3])), *growth])
    print("| Network | Edges | Seconds | CPU seconds | MB ", end="")
    print(
        r"| Growth of time | of CPU | of memory | of edges $\times \log n$ |",
        "|---" + "|---:" * 8 + "|",
        sep="\n",
    )
    for row in rows:
        print("|", " | ".join(row), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", type=int, nargs="+", default=[100, 300, 1000])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--whole", nargs="+", metavar="NETWORK", help="other flags go to `topoveil run`")
    args, flags = parser.parse_known_args()
    if args.whole:
        whole(args.whole, flags)
    elif flags:
        parser.error(f"{flags[0]} needs --whole")
    else:
        growth([*((n, 3) for n in args.nodes), (args.nodes[0], 9)], args.repeats)


if __name__ == "__main__":
    main()
