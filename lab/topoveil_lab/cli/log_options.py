"""The flags that say how to read a log, shared by `attack` and `inspect`. Each settles one guess."""

import argparse

from topoveil.files.options import DATE_ORDERS, LAYOUTS, NONE, ROW_ORDERS, LogOptions
from topoveil_lab.cli.network_options import comma_list


def add_log_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading the log",
        "All is told from the content by default. Give a column by heading or by number from 1.",
    ).add_argument
    add(
        "--time-column", metavar="C", help="the clock (DATE+TIME joins two); none takes the rows as they come"
    )
    add("--round-column", metavar="C", help="the column that numbers the rounds, or none")
    add("--epoch-column", metavar="C", help="the column that tells runs apart; none makes the log one run")
    add("--node-column", metavar="C[,C]", help="in long form, the column that names each row's node")
    add("--value-columns", metavar="C,C", help="the columns that hold states; in wide form, the nodes")
    add("--ignore-columns", metavar="C,C", help="columns, or nodes of a long-form log, to leave out")
    add("--components", metavar="x,y", help="the components of vector states; none keeps the states scalar")
    add("--layout", choices=LAYOUTS, help="a column a node, a row a reading, or a row a node")
    add("--order", choices=ROW_ORDERS, help="which way the rows run")
    add(
        "--period",
        type=float,
        metavar="T",
        help="the time a round takes, in the clock's unit; seconds for dates",
    )
    add("--keep-repeats", action="store_true", help="take a row that repeats the one before for a round")
    add("--date-order", choices=DATE_ORDERS, help="whether 03/04/2025 has its day or its month first")
    add("--log-select", metavar="NAME", help="the sheet of a workbook, or the array in a .mat or .npz file")
    add("--log-encoding", metavar="NAME", help="the log's text encoding, such as cp1251 or gbk")
    add("--log-header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")


def log_options(args: argparse.Namespace) -> LogOptions:
    """With no `--truth`, the flags `--select`, `--encoding`, `--header` and `--transpose` serve the log."""
    shared = {} if getattr(args, "truth", None) else vars(args)
    components = comma_list(args.components)
    return LogOptions(
        time_column=args.time_column,
        round_column=args.round_column,
        epoch_column=args.epoch_column,
        node_column=comma_list(args.node_column),
        value_columns=comma_list(args.value_columns),
        ignore_columns=comma_list(args.ignore_columns),
        components=() if components == (NONE,) else components or None,
        layout=args.layout or ("transposed" if shared.get("transpose") else None),
        order=args.order,
        period=args.period,
        keep_repeats=args.keep_repeats,
        date_order=args.date_order,
        select=args.log_select or shared.get("select"),
        encoding=args.log_encoding or shared.get("encoding"),
        header=shared.get("header") if args.log_header is None else args.log_header,
    )
