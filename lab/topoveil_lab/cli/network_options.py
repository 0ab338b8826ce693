"""The flags that say how to read a NETWORK, shared by every command that takes one."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from topoveil.files.options import FORMATS, WEIGHT_RULES, ReadOptions

if TYPE_CHECKING:
    from topoveil.model.network import Array


def comma_list(text: str | Sequence[str] | None) -> tuple[str, ...]:
    """The items of a flag's value such as `a,b`."""
    return tuple(item.strip() for item in (text.split(",") if isinstance(text, str) else text or ()))


def add_network_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the network")
    group.add_argument(
        "--weights",
        type=str.lower,
        choices=WEIGHT_RULES,
        help="how to weigh the edges (default: a row-stochastic matrix as it is; else metropolis if "
        "undirected, equal if directed)",
    )
    group.add_argument("--transpose", action="store_true", help="flip the matrix, or reverse every edge")
    direction = group.add_mutually_exclusive_group()
    direction.add_argument(
        "--directed", action="store_const", const=True, help="read the edge 'a b' as: a sends to b only"
    )
    direction.add_argument(
        "--undirected", action="store_const", const=False, dest="directed", help="make every edge two-way"
    )
    group.add_argument(
        "--largest-component", action="store_true", help="keep only the largest strongly connected part"
    )
    group.add_argument(
        "--radius", type=float, metavar="R", help="the file holds positions: link the nodes within R"
    )
    group.add_argument(
        "--format",
        type=str.lower,
        choices=FORMATS,
        metavar="FORMAT",
        help=f"what the file holds: {', '.join(FORMATS)} (default: told from its content)",
    )
    group.add_argument("--encoding", metavar="NAME", help="the file's text encoding, such as cp1251 or gbk")
    group.add_argument(
        "--select",
        metavar="NAME",
        help="the sheet of a workbook, or the variable of a .mat, .npz or typed file",
    )
    group.add_argument(
        "--columns",
        metavar="A,B[,C]",
        help="a table's source, target and weight columns (for positions: name, x, y, z), by name or number",
    )
    group.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether a table's first row names its columns",
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(
        weights=args.weights,
        transpose=args.transpose,
        directed=args.directed,
        largest_component=args.largest_component,
        radius=args.radius,
        format=args.format,
        encoding=args.encoding,
        select=args.select,
        columns=comma_list(args.columns) if args.columns else None,
        header=args.header,
    )


def add_values_options(parser: "argparse._ActionsContainer") -> None:
    """Add the flags that say how to read `--values` to a parser or a group."""
    parser.add_argument(
        "--values-columns",
        metavar="A,B",
        help="the columns of --values that hold the values, by name or number (default: told from the file)",
    )


def given_values(args: argparse.Namespace, names: Sequence[str]) -> "Array | None":
    """The values in the file of `--values`, if it was given, for the nodes `names`."""
    from topoveil.files.values import read_values

    components, columns = (comma_list(getattr(args, key, None)) for key in ("components", "values_columns"))
    return read_values(args.values, names, components, columns) if args.values else None


def network_flags(args: argparse.Namespace) -> list[str]:
    """The flags that were given, as arguments for a command that reads the network the same way."""
    switches = {
        "--transpose": args.transpose,
        "--directed": args.directed is True,
        "--undirected": args.directed is False,
        "--largest-component": args.largest_component,
        "--header": args.header is True,
        "--no-header": args.header is False,
    }
    flags = [flag for flag, given in switches.items() if given]
    for name in ("weights", "radius", "format", "encoding", "select", "columns", "values-columns"):
        if (value := getattr(args, name.replace("-", "_"), None)) is not None:
            flags += [f"--{name}={value}"] if str(value).startswith("-") else [f"--{name}", str(value)]
    return flags
