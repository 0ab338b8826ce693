"""What a newcomer waits for: the figures of docs/concepts/performance.md.

python -m benchmarks.small_runs
"""

import subprocess
import sys
import timeit
from statistics import median

from benchmarks.measuring import run_topoveil


def show_help() -> None:
    subprocess.run([sys.executable, "-m", "topoveil_lab", "--help"], capture_output=True, check=True)


def main() -> None:
    print(f"--help: {median(timeit.repeat(show_help, number=1, repeat=11)):.2f} s")
    for broker in ("embedded", "mosquitto"):
        runs = [run_topoveil(f"--broker={broker}", every=0.1)[1] for _ in range(3)]
        seconds, size = median(run.seconds for run in runs), max(run.largest_mb["node"] for run in runs)
        print(f"the example on {broker}: {seconds:.1f} s from start to report, {size:.0f} MB a node")


if __name__ == "__main__":
    main()
