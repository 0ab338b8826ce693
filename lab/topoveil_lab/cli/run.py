"""`topoveil run`: run a network, attack it, score it, and write a run folder."""

import argparse
import json
from pathlib import Path

from topoveil_lab.cli.network_options import add_network_options, network_flags, read_options
from topoveil_lab.cli.run_options import NETWORK_HELP, add_design_options, add_schedule_options, options_of
from topoveil_lab.options import BROKERS, RUNTIMES

EXAMPLES = """faults:
  drop:rate=0.2      duplicate:rate=0.2      delay:ms=20,jitter=10
  kill:node=A,round=10                       it is restarted; add restart=no to lose it
  pause:node=A,round=10,seconds=2
  partition:nodes=A+B,round=10,seconds=2     cuts these nodes off from the broker
  restart-broker:round=10
  Add epoch=E for a later epoch. In place of round=, use setup=K (before the K-th set-up exchange)
  or at=SECONDS.

examples:
  topoveil run
  topoveil run net.graphml --design beacon --budget 1 --observe all
  topoveil run ring:20 --runtime sim --epochs 5 --seed 1 --json
  topoveil run --fault drop:rate=0.2 --fault kill:node=3,round=10"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "network", nargs="?", metavar="NETWORK", help=f"{NETWORK_HELP} (default: the 8-node example)"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the run folder (default: a new one under runs/)"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as one JSON object")
    add_design_options(parser)
    add_schedule_options(parser)
    group = parser.add_argument_group("where it runs")
    group.add_argument(
        "--runtime",
        choices=RUNTIMES,
        default="local",
        help="processes and sockets, a container a node, or in memory (default: local)",
    )
    group.add_argument(
        "--broker",
        choices=BROKERS,
        default="auto",
        help="auto is Mosquitto where it is installed (default: auto)",
    )
    group.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="node processes (default: one a node; above 50 nodes, one a core)",
    )
    group.add_argument(
        "--fault", dest="faults", action="append", default=[], metavar="SPEC", help="may repeat; see below"
    )
    add_network_options(parser)


def execute(args: argparse.Namespace) -> int:
    options = options_of(args)

    from topoveil.files.networks import load_network
    from topoveil.files.values import read_values
    from topoveil_lab.planning.plan import make_plan
    from topoveil_lab.report.write_results import result_text, write_results
    from topoveil_lab.results import run_folder
    from topoveil_lab.results.runs import perform
    from topoveil_lab.runtimes.progress import ProgressPrinter

    network = load_network(args.network, read_options(args))
    values = read_values(args.values, network.names) if args.values else None
    inputs = [
        *filter(None, [args.network]),
        *network_flags(args),
        *(["--values", args.values] * bool(args.values)),
    ]
    with run_folder.claim(args.out) as folder:
        plan = make_plan(network, options, values)
        narrator = ProgressPrinter(plan)
        narrator.begin()
        run = perform(plan, narrator, inputs)
        summary = write_results(folder, run)
    if args.json:
        print(json.dumps(summary, allow_nan=False))
    elif not run.error:
        print(result_text(folder, run))
    if run.error:
        raise run.error.with_note(f"What was recorded is in {folder}.")
    return 0
