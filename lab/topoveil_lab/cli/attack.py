"""`topoveil attack`: what a log of states gives away.

The estimate is picked before the truth is looked at. No input file is ever written to.
"""

import argparse
import json
import os
import sys
from pathlib import Path

from topoveil.errors import InputError
from topoveil_lab.cli.network_options import add_network_options, read_options

EXAMPLES = """examples:
  topoveil attack log.csv --out estimate.csv
  topoveil attack runs/first/states.csv --out estimate.csv --truth runs/first/weights.csv
  topoveil attack runs/first/observed.csv --nodes 8 --out estimate.csv --json

TRACE is a table with a column a node and a row a step, with or without `epoch` and `round` columns.
An empty cell is a missed value. The estimate has the form of weights.csv: row i holds the weights that
node i gives. If the weights change during the log, it is the estimate from before the change.
The exit status is 0 even when the log cannot decide the weights: read the confidence."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("trace", type=Path, metavar="TRACE", help="a log of states")
    parser.add_argument("--out", type=Path, metavar="FILE", required=True, help="where to write the estimate")
    parser.add_argument(
        "--truth", metavar="NETWORK", help="score against this network, matched by node name; it never steers"
    )
    parser.add_argument(
        "--nodes", type=int, metavar="N", help="a bound on the number of nodes, if the log lacks some of them"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_network_options(parser)


def execute(args: argparse.Namespace) -> int:
    from topoveil.files.matrices import write_weights
    from topoveil.files.networks import load_network
    from topoveil.files.traces import read_trace
    from topoveil_lab.audit.logs import attack_log, check_names, describe

    _check_destination(args.out, [args.trace, *([Path(args.truth)] if args.truth else [])])
    trace = read_trace(args.trace)
    truth = load_network(args.truth, read_options(args)) if args.truth else None
    if truth:
        check_names(trace, truth)
        for note in truth.notes:
            print(f"truth: {note}", file=sys.stderr)
    attacked = attack_log(trace, args.nodes)
    try:
        write_weights(args.out, trace.names, attacked.estimate.W)
    except OSError as error:
        raise InputError(f"cannot write {args.out}: {error.strerror}; choose another --out") from error
    if args.json:
        print(json.dumps({"format": 1, "out": str(args.out), **attacked.summary(truth)}, allow_nan=False))
        if attacked.confidence.level == "undecided":
            print(f"the log cannot decide the weights: {attacked.confidence.reason}", file=sys.stderr)
    else:
        encoding = sys.stdout.encoding or "utf-8"
        text = f"{describe(attacked, truth)}\n\nWrote {args.out}"
        print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _check_destination(out: Path, inputs: list[Path]) -> None:
    if os.path.isdir(out):
        raise InputError(f"--out {out} is a folder; name a file, such as {out / 'estimate.csv'}")
    for source in inputs:
        if os.path.exists(out) and os.path.exists(source) and out.samefile(source):
            raise InputError(f"--out {out} would overwrite the input {source}; choose another name")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {out.parent}: {error.strerror}; choose another --out"
        ) from error
