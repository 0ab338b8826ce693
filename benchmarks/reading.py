"""Measures how long a large log takes to read, and in how much memory: the table in docs/reference/files.md.

python -m benchmarks.reading [--rows N] [FORM ...]

Each log has 10 nodes, and is read by a new process. The time is CPU time, and includes Python's start.
The exit status is 1 if a million rows take more than 10 s or 500 MB.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

NODES = 10
_READ = (
    "import sys; from topoveil.files.logs import read_log; print(read_log(sys.argv[1]).trace.epochs[0].size)"
)


def _state(step: int, node: int) -> float:
    return round(20 + (node - 4.5) * 0.9999**step + (step * (node + 3) * 7919 % 1009) / 1e6, 6)


def _date(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")


# For each long form its header, and its line for a time, a node and a value.
LONG_FORMS: dict[str, tuple[str, Callable[[float, str, float], str]]] = {
    "long": ("time,node,value\n", lambda t, node, x: f"{_date(t)},{node},{x}"),
    "influx": (
        ",result,table,_start,_stop,_time,_value,_field,_measurement,host\n",
        lambda t, node, x: (
            f",,{node[1:]},2023-11-01T00:00:00Z,2024-04-01T00:00:00Z,{_date(t)},{x},x,lab,{node}"
        ),
    ),
    "jsonl": ("", lambda t, node, x: json.dumps({"time": _date(t), "node": node, "value": x})),
    "mqtt": ("", lambda t, node, x: f"{t:.3f} lab/{node} {x}"),
}
FORMS = ["wide", *LONG_FORMS]


def lines(form: str, rows: int) -> Iterator[str]:
    if form == "wide":
        yield "time," + ",".join(f"n{i}" for i in range(NODES)) + "\n"
        for step in range(rows):
            yield ",".join([_date(1.7e9 + step), *(str(_state(step, i)) for i in range(NODES))]) + "\n"
        return
    header, line = LONG_FORMS[form]
    yield header
    for step, i in (divmod(row, NODES) for row in range(rows)):
        yield line(1.7e9 + step + 0.007 * i, f"n{i}", _state(step, i)) + "\n"


def measure(form: str, rows: int) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of a process that reads the log."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log"
        with path.open("w") as file:
            file.writelines(lines(form, rows))
        with subprocess.Popen([sys.executable, "-c", _READ, path], stdout=subprocess.PIPE) as reader:
            usage = os.wait4(reader.pid, 0)[2]
            states = int(reader.communicate()[0] or 0)
    if states != rows * (NODES if form == "wide" else 1):
        sys.exit(f"{form}: {states:,} states were read from {rows:,} rows")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("forms", nargs="*", metavar="FORM", help=f"some of {', '.join(FORMS)}")
    parser.add_argument("--rows", type=int, default=1_000_000, help=f"a multiple of {NODES}")
    args = parser.parse_args()
    scale, is_missed = max(args.rows / 1e6, 1), False
    print("| Form | CPU time | Peak memory |\n|---|---:|---:|")
    for form in args.forms or FORMS:
        seconds, megabytes = measure(form, args.rows)
        print(f"| `{form}` | {seconds:.1f} s | {megabytes:.0f} MB |", flush=True)
        is_missed |= seconds > 10 * scale or megabytes > 500 * scale
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
