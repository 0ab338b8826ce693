"""The flags that describe a run, shared by the commands that plan one."""

import argparse
from dataclasses import fields

from topoveil import designs
from topoveil_lab.options import LOSS_POLICIES, Options

NETWORK_HELP = "a graph or matrix file, or a generator such as ring:20"


def add_plugin_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--plugin",
        dest="plugins",
        action="append",
        default=[],
        metavar="FILE.py",
        help="load a Python file that registers designs or attacks; may repeat",
    )


def add_design_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the protection")
    group.add_argument(
        "--design",
        type=str.lower,
        default=designs.DEFAULT,
        metavar="NAME",
        help=f"{', '.join(designs.ALL)}, or a plug-in's (default: %(default)s)",
    )
    add_plugin_option(group)
    group.add_argument(
        "--pace",
        type=float,
        default=Options.pace,
        metavar="A",
        help="for relay: the share of the way to the result that a state moves each round (default: 0.5)",
    )
    group.add_argument(
        "--budget",
        type=float,
        default=1.0,
        metavar="TAU",
        help="how much a node may hide, 0 to 2 (default: 1)",
    )
    group.add_argument(
        "--max-slowdown",
        type=float,
        default=4.0,
        metavar="X",
        help="for sparse: the cap on slowdown (default: 4)",
    )
    group.add_argument(
        "--diameter",
        type=int,
        metavar="D",
        help="a bound on the diameter, to shorten the election (default: n-1; measured above 50 nodes)",
    )


def add_schedule_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the consensus")
    group.add_argument(
        "--values",
        metavar="FILE",
        help="CSV, a row a node: its name, then a value for each epoch (default: seeded, in -100..100)",
    )
    group.add_argument(
        "--components", metavar="X,Y", help="agree on vectors with these components (default: one number)"
    )
    group.add_argument(
        "--epochs", type=int, metavar="E", help="how many (default: as the values say, else 1)"
    )
    group.add_argument(
        "--rounds",
        type=int,
        metavar="R",
        help="updates an epoch (default: enough to agree to 1e-9 of the spread)",
    )
    group.add_argument(
        "--observe",
        metavar="A,B,C",
        help="the nodes that the eavesdropper hears, or all (default: the first half)",
    )
    group.add_argument(
        "--seed",
        type=int,
        metavar="S",
        help="the same seed gives the same states on every runtime (default: random)",
    )
    group.add_argument(
        "--timeout",
        type=float,
        default=30.0,
        metavar="SECONDS",
        help="the longest wait with no progress (default: 30)",
    )
    group.add_argument(
        "--on-loss",
        choices=LOSS_POLICIES,
        help="when a node falls silent: stop the run, continue without it, wait for it without end, or, "
        "under relay, heal: agree among those present (default: stop; heal under relay)",
    )


def options_of(args: argparse.Namespace) -> Options:
    """A flag that the command lacks keeps its default."""
    given = vars(args)
    return Options.of(**{field.name: given[field.name] for field in fields(Options) if field.name in given})
