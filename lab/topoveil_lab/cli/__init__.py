"""The `topoveil` command.

Each subcommand is a module with `configure(parser)` and `execute(args)`. It imports numerical code
inside `execute` only, so that `--help` answers at once.
"""

import argparse
import os
from collections.abc import Sequence
from importlib import import_module

from topoveil import __version__
from topoveil.errors import exit_status_of

COMMANDS = {
    "run": "run a network, attack it, score it and write a run folder",
    "inspect": "show what is read from a network file or a log",
    "attack": "estimate the weights from a log of states alone",
    "compare": "put all designs side by side, over budgets and seeds",
    "report": "score a run folder again and redraw its report",
    "deploy": "write the files that run a network in containers or on your own hardware",
    "watch": "show a running deployment in a browser, or replay a run folder",
}
EXAMPLES = """examples:
  topoveil run                                  the 8-node example, protected and attacked
  topoveil run net.graphml --observe all        your network, watched at every node
  topoveil compare net.graphml --out designs    which design suits it
  topoveil attack log.csv --out estimate.csv    what a log of states gives away

exit status: 0 done; 2 wrong input or an impossible design; 3 the run failed"""


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small and the cores are wanted by the nodes: BLAS threads only get in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    args = build_parser().parse_args(argv)
    return exit_status_of("topoveil", lambda: args.execute(args))


def build_parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="topoveil",
        description="Run a consensus network over MQTT, hide its topology, attack it, and report what leaks.",
        epilog=EXAMPLES,
        formatter_class=layout,
    )
    parser.add_argument("--version", action="version", version=f"topoveil {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, job in COMMANDS.items():
        module = import_module(f"{__name__}.{name}")
        command = commands.add_parser(
            name, help=job, description=f"{job[0].upper()}{job[1:]}.", formatter_class=layout
        )
        module.configure(command)
        command.set_defaults(execute=module.execute)
    return parser
