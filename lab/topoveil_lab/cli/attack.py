"""`topoveil attack`: what a log of states, or of arrival times, gives away.

The estimate is picked before the truth is looked at. No input file is ever written to.
"""

import argparse
import contextlib
import json
import os
import sys
from pathlib import Path

from topoveil.errors import InputError
from topoveil_lab.cli.log_options import add_log_options, log_options
from topoveil_lab.cli.network_options import add_network_options, read_options
from topoveil_lab.cli.run_options import add_plugin_option

EXAMPLES = """examples:
  topoveil attack log.csv --out estimate.csv
  topoveil attack log.csv --every 2 --out estimate.csv
  topoveil attack runs/first/states.csv --out estimate.csv --truth runs/first/weights.csv
  topoveil attack runs/first/observed.csv --nodes 8 --out estimate.csv --json
  topoveil attack runs/first/arrivals.csv --timing --out scores.csv

TRACE is a table with a column a node, or with a row for each reading; `topoveil inspect` shows how it
is read. The estimate has the form of weights.csv: row i holds the weights that node i gives. If the
weights change during the log, it is the estimate from before the change.
The exit status is 0 even when the log cannot decide the weights: read the confidence."""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.epilog = EXAMPLES
    parser.add_argument("trace", type=Path, metavar="TRACE", help="a log of states, or of arrival times")
    parser.add_argument("--out", type=Path, metavar="FILE", required=True, help="where to write the estimate")
    parser.add_argument(
        "--truth", metavar="NETWORK", help="score against this network, matched by node name; it never steers"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    group = parser.add_argument_group("the attack")
    group.add_argument(
        "--nodes", type=int, metavar="N", help="a bound on the number of nodes, if the log lacks some of them"
    )
    group.add_argument(
        "--model",
        choices=("auto", "discrete", "continuous", "gossip"),
        default="auto",
        help="how the log was made: by rounds, by a flow in continuous time, or by pairs that average "
        "(default: auto)",
    )
    group.add_argument(
        "--every", type=int, metavar="K", help="the log holds one round in K (default: found out, up to 4)"
    )
    group.add_argument(
        "--timing",
        action="store_true",
        help="the log holds arrival times: write a score from 0 to 1 for each ordered pair",
    )
    group.add_argument(
        "--attack", metavar="NAME", help="write this attack's estimate (default: the one that fits best)"
    )
    add_plugin_option(group)
    add_log_options(parser)
    add_network_options(parser)


def execute(args: argparse.Namespace) -> int:
    """Attack the log, write the estimate and print the result. Return the exit status."""
    from topoveil.files.logs import read_log
    from topoveil.files.matrices import write_weights
    from topoveil.files.networks import load_network
    from topoveil.plugins import load_plugins
    from topoveil_lab.audit.logs import AttackedLog, attack_log, attack_times, check_names, describe

    if args.timing and (args.model != "auto" or args.every is not None):
        raise InputError("--model and --every describe a log of states; leave them out with --timing")
    _check_destination(args.out, [args.trace, *map(Path, [*filter(None, [args.truth]), *args.plugins])])
    with contextlib.redirect_stdout(sys.stderr):  # what a plug-in prints must not spoil the JSON
        load_plugins(args.plugins)
        log = read_log(args.trace, log_options(args), timing=args.timing)
        truth = load_network(args.truth, read_options(args)) if args.truth else None
        if truth:
            check_names(log.trace, truth)
            for note in truth.notes:
                print(f"truth: {note}", file=sys.stderr)
        attacked = (
            attack_times(log.trace, attack=args.attack, reading=log.reading)
            if args.timing
            else attack_log(
                log.trace,
                args.nodes,
                model=args.model,
                every=args.every,
                attack=args.attack,
                reading=log.reading,
            )
        )
    try:
        write_weights(args.out, attacked.names, attacked.estimate.W)
    except OSError as error:
        raise InputError(f"cannot write {args.out}: {error.strerror}; choose another --out") from error
    if args.json:
        print(json.dumps({"format": 1, "out": str(args.out), **attacked.summary(truth)}, allow_nan=False))
        if isinstance(attacked, AttackedLog) and attacked.confidence.level == "undecided" and not args.attack:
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
