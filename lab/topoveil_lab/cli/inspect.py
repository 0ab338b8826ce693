"""`topoveil inspect`: what is read from a network file or a log, and whether a network can be run.

Any readable graph or log exits with 0. What would stop a run is part of the answer, not an error.
"""

import argparse
import json
import math
import os
import sys
import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from topoveil.errors import InputError
from topoveil.files.options import LogOptions, ReadOptions
from topoveil.wording import counted, listed
from topoveil_lab.cli.log_options import add_log_options, log_options
from topoveil_lab.cli.network_options import add_network_options, read_options

if TYPE_CHECKING:
    from topoveil.files.logs import Log

EXAMPLES = """examples:
  topoveil inspect backbone.graphml
  topoveil inspect links.txt --directed --largest-component
  topoveil inspect branches.xlsx --select Lines --columns "Bus A,Bus B"
  topoveil inspect sensors.csv --radius 6
  topoveil inspect directed:1000,in=4,seed=7 --json
  topoveil inspect history.csv --log

networks: matrices, edge lists, adjacency lists and positions (CSV, TSV, text, xlsx), typed arrays,
  GraphML, GEXF, GML, JSON, Matrix Market, Pajek, DOT, DIMACS, graph6, MATPOWER, .mat, .npy and .npz
logs: tables in wide or long form, JSON, JSON Lines, MQTT messages, printed lists, .mat, .npy and .npz
any file may be compressed as .gz, .bz2 or .xz
generators: ring:N, path:N, star:N, complete:N, grid:ROWSxCOLUMNS, geometric:N[,radius=R][,seed=S],
  directed:N[,in=K][,seed=S]"""
_SPECTRUM_NODES = 500  # beyond this, the eigenvalues would keep the user waiting


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "network",
        nargs="?",
        metavar="NETWORK",
        help="a network's file, a generator or a log (default: the 8-node example)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--log",
        action=argparse.BooleanOptionalAction,
        help="whether the file is a log of states (default: told from its content)",
    )
    add_network_options(parser)
    add_log_options(parser)


def execute(args: argparse.Namespace) -> int:
    facts = _facts(args)
    if args.json:
        print(json.dumps(facts))
        for message in (*facts["notes"], *filter(None, [facts.get("problem")])):
            print(message, file=sys.stderr)
    else:
        text = _log_summary(facts) if facts["kind"] == "log" else _summary(facts)
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _facts(args: argparse.Namespace) -> dict[str, Any]:
    """Of the network or the log, whichever the flags or else the content say that the file is."""
    from topoveil.files.logs import read_log
    from topoveil.files.recognition import announced_log, evident_log

    options = log_options(args)
    only_shared = LogOptions(select=args.select, encoding=args.encoding, header=args.header)
    if args.log or (args.log is None and replace(options, layout=args.layout) != only_shared):
        if args.network is None:
            raise InputError("name the log to inspect.")
        return _log_facts(read_log(args.network, options))
    is_network = (
        replace(read_options(args), transpose=False, select=None, encoding=None, header=None) != ReadOptions()
    )
    if args.log is False or is_network or not os.path.isfile(args.network or ""):
        return _network_facts(args)
    if log := announced_log(args.network, options):
        return _log_facts(log)
    try:
        facts = _network_facts(args)
    except InputError as error:
        if log := evident_log(args.network, options, could_be_network=False):
            return _log_facts(log)
        raise error.with_note("If it is a log of states, give --log.") from None
    log = evident_log(args.network, options, could_be_network=True)
    return _log_facts(log) if log else facts


def _log_facts(log: "Log") -> dict[str, Any]:
    import numpy as np

    trace = log.trace
    return {
        "format": 1,
        "kind": "log",
        "nodes": len(trace.names),
        "components": list(trace.components),
        "epochs": len(trace.epochs),
        "rows": sum(map(len, trace.epochs)),
        "missed": sum(int(np.isnan(states).sum()) for states in trace.epochs),
        "reading": log.reading.summary(),
        "notes": list(log.reading.notes),
        "names": list(trace.names),
    }


def _log_summary(facts: dict[str, Any]) -> str:
    from topoveil.files.logs import LogReading

    nodes, rounds = counted(facts["nodes"], "node"), counted(facts["rows"], "round")
    size = f"{nodes}, {rounds} in {counted(facts['epochs'], 'epoch')}"
    rows = [
        ("Log", f"{size}, {counted(facts['missed'], 'value')} missed"),
        *LogReading(**facts["reading"]).facts(),
    ]
    lines = [
        textwrap.fill(
            text, 100, initial_indent=f"{label:<12}", subsequent_indent=" " * 12, break_on_hyphens=False
        )
        for label, text in rows
    ]
    return "\n".join([*lines, "", "`topoveil attack` reads it this way. For a network, give --no-log."])


def _network_facts(args: argparse.Namespace) -> dict[str, Any]:
    from topoveil.files.networks import read_graph
    from topoveil.model.connectivity import largest_component, period
    from topoveil.model.spectra import convergence_rate, rounds_to_converge
    from topoveil.model.weights import weigh

    options = read_options(args)
    graph = read_graph(args.network, options)
    network, problem, rounds = None, None, math.inf
    try:
        network = weigh(graph, options.weights, largest_only=options.largest_component)
    except InputError as error:
        problem = str(error)
    names, A = graph.names, graph.A
    core = largest_component(A)
    if options.largest_component:
        names, A = tuple(names[i] for i in core), A[core][:, core]
    if network and network.n <= _SPECTRUM_NODES:
        rounds = rounds_to_converge(convergence_rate(network.W))
    in_edges = (A != 0).sum(axis=1) - (A.diagonal() != 0)
    return {
        "format": 1,
        "kind": "network",
        "nodes": len(names),
        "edges": int(in_edges.sum()),
        "strongly_connected": len(core) == len(names),
        "largest_component": len(core),
        "directed": graph.directed,
        "in_edges": {"least": int(in_edges.min()), "most": int(in_edges.max())},
        "runnable": network is not None,
        "problem": problem,
        "period": period(network) if network else None,
        "rounds_to_agree": math.ceil(rounds) if math.isfinite(rounds) else None,
        "notes": list((network or graph).notes),
        "names": list(names),
    }


def _summary(facts: dict[str, Any]) -> str:
    kind = "directed" if facts["directed"] else "undirected: each link counts as two edges"
    rows = {
        "Nodes": f"{facts['nodes']:,}: {listed(facts['names'], 6)}",
        "Edges": f"{facts['edges']:,} ({kind})",
        "In-edges a node": "{least:,} to {most:,}".format(**facts["in_edges"]),
        "Strongly connected": "yes"
        if facts["strongly_connected"]
        else f"no: the largest component has {facts['largest_component']:,} of the nodes",
    }
    if facts["rounds_to_agree"]:
        rows["Rounds to agree"] = f"about {facts['rounds_to_agree']:,} (to 1e-9 of the spread, unprotected)"
    lines = [f"{label:<20}{value}" for label, value in rows.items()]
    if facts["notes"]:
        lines += ["", *(_wrapped(f"- {note}") for note in facts["notes"])]
    if facts["problem"]:
        verdict = f"It cannot be run as it is: {facts['problem']}"
    else:
        verdict = "Ready to run." if facts["period"] == 1 else "It never agrees under these weights."
    return "\n".join([*lines, "", *map(_wrapped, verdict.splitlines())])


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False)
