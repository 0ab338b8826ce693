"""`topoveil run`: run a network, attack it, score it, and write a run folder."""

import argparse
import gc
import json
import sys
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from topoveil_lab.cli.network_options import add_network_options, given_values, network_flags, read_options
from topoveil_lab.cli.run_options import NETWORK_HELP, add_design_options, add_schedule_options, options_of
from topoveil_lab.cli.watch import add_live_options, live_view
from topoveil_lab.options import BROKERS, RUNTIMES, Options

if TYPE_CHECKING:
    from topoveil_lab.live.launcher import LiveView

EXAMPLES = """faults:
  drop:rate=0.2      duplicate:rate=0.2      delay:ms=20,jitter=10
  kill:node=A,round=10                       it is restarted; add restart=no to lose it,
                                             or journal=lost or journal=half to damage its journal
  kill:node=recorder,round=10                it resumes from what it has stored
  pause:node=A,round=10,seconds=2
  partition:nodes=A+B,round=10,seconds=2     cuts these nodes off from the broker
  restart-broker:round=10
  kill-broker:server=1,round=10              one server of a cluster dies for good
  Add epoch=E for a later epoch. In place of round=, use setup=K (before the K-th set-up exchange)
  or at=SECONDS.

examples:
  topoveil run
  topoveil run --live --round-seconds 0.3
  topoveil run net.graphml --design beacon --budget 1 --observe all
  topoveil run ring:20 --runtime sim --epochs 5 --seed 1 --json
  topoveil run --fault drop:rate=0.2 --fault kill:node=3,round=10
  topoveil run --broker nats --brokers 3 --fault kill-broker:server=1,round=10"""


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
        "--brokers", type=int, default=1, metavar="N", help="servers in the nats cluster (default: 1)"
    )
    group.add_argument(
        "--round-seconds",
        type=float,
        default=0.0,
        metavar="S",
        help="slow each round to S seconds, so that a person can follow (default: full speed)",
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
    add_live_options(parser)
    add_network_options(parser)


def execute(args: argparse.Namespace) -> int:
    options = options_of(args)

    from topoveil.prefork import warmed_up
    from topoveil.processes import interrupt_on_termination

    with ExitStack() as stack:
        stack.enter_context(interrupt_on_termination())
        view = stack.enter_context(live_view(args))
        if options.runtime == "local":  # the parties import their code while this process imports its own
            stack.enter_context(
                warmed_up("topoveil_eavesdropper", "topoveil_eavesdropper.findings", "scipy.optimize")
            )
            stack.enter_context(warmed_up("topoveil_node"))
        _load_numerical_code()
        _run(args, options, view)
    return 0


def _load_numerical_code() -> None:
    """Import it out of the garbage collector's sight, which would walk it again and again, and at exit."""
    if "numpy" in sys.modules or not gc.isenabled():  # the command was called from another program
        return
    gc.disable()
    try:
        import_module("topoveil_lab.report.write_results")
        gc.freeze()
    finally:
        gc.enable()


def _run(args: argparse.Namespace, options: Options, view: "LiveView | None") -> None:
    from topoveil.files.networks import load_network
    from topoveil.wording import say
    from topoveil_lab.planning.node_names import numbered_for
    from topoveil_lab.planning.plan import make_plan
    from topoveil_lab.report.write_results import result_text, write_results
    from topoveil_lab.results import run_folder
    from topoveil_lab.results.runs import perform
    from topoveil_lab.runtimes.progress import ProgressPrinter

    for note in options.without_effect():
        say(f"note: {note}")
    network = load_network(args.network, read_options(args))
    network, values = numbered_for(options, network, given_values(args, network.names))
    inputs = [
        *filter(None, [args.network]),
        *network_flags(args),
        *(["--values", args.values] * bool(args.values)),
    ]
    with run_folder.claim(args.out) as folder:
        plan = make_plan(network, options, values, say)
        printer = ProgressPrinter(plan)
        printer.begin()
        recording = run_folder.begin_recording(folder, plan, inputs)
        run = perform(plan, printer, inputs, recording=recording, live=view.show(folder) if view else None)
        summary = write_results(folder, run)
    if args.json:
        print(json.dumps(summary, allow_nan=False), flush=True)
    elif not run.error:
        print(result_text(folder, run), flush=True)
    if view:
        view.linger(run.error)
    if run.error:
        raise run.error.with_note(f"What was recorded is in {folder}.")
