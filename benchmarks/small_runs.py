"""What a newcomer waits for: the figures of docs/concepts/performance.md.

python -m benchmarks.small_runs [--against OTHER/bin/python] [--repeats 5]

With `--against`, runs of another installation take turns with these, so that both meet the same load.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from statistics import median

CASES = {
    "`--help`": ["--help"],
    "`run`, on Mosquitto": ["run", "--seed=1", "--broker=mosquitto"],
    "`run`, on the embedded broker": ["run", "--seed=1", "--broker=embedded"],
    "`run`, in the simulator": ["run", "--seed=1", "--runtime=sim"],
}


def seconds(python: str, arguments: list[str]) -> tuple[float, float]:
    """Wall seconds of one command, and CPU seconds of all its processes."""
    with tempfile.TemporaryDirectory() as folder:
        start, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(
            [python, "-m", "topoveil_lab", *arguments], cwd=folder, capture_output=True, check=True
        )
        return time.perf_counter() - start, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", default="", metavar="TEXT", help="the cases whose name holds this")
    args = parser.parse_args()
    pythons = [sys.executable, *filter(None, [args.against])]
    columns = [each for unit in ("Seconds", "CPU seconds") for each in (unit, "Before", "Ratio")]
    columns = columns if args.against else columns[::3]
    print("| Command |", " | ".join(columns), "|\n|---" + "|---:" * len(columns) + "|")
    for name, arguments in CASES.items():
        if args.only not in name:
            continue
        turns = [[seconds(python, arguments) for python in pythons] for _ in range(args.repeats + 1)][1:]
        figures = []
        for unit in range(2):
            figures += [median(turn[side][unit] for turn in turns) for side in range(len(pythons))]
            if args.against:
                figures.append(median(ours[unit] / other[unit] for ours, other in turns))
        print(f"| {name} |", " | ".join(f"{figure:.2f}" for figure in figures), "|", flush=True)


if __name__ == "__main__":
    main()
