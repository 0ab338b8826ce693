"""`topoveil inspect`: what is read from a network file, and whether it can be run.

Any readable graph exits with 0. What would stop a run is part of the answer, not an error.
"""

import argparse
import json
import math
import sys
import textwrap
from typing import Any

from topoveil.errors import InputError
from topoveil.wording import listed
from topoveil_lab.cli.network_options import add_network_options, read_options

EXAMPLES = """examples:
  topoveil inspect backbone.graphml
  topoveil inspect links.txt --directed --largest-component
  topoveil inspect branches.xlsx --select Lines --columns "Bus A,Bus B"
  topoveil inspect sensors.csv --radius 6
  topoveil inspect directed:1000,in=4,seed=7 --json

files: matrices, edge lists and positions (CSV, TSV, text, xlsx), GraphML, GEXF, GML, node-link JSON,
  Matrix Market, Pajek, DOT, MATLAB .mat, .npy and .npz; any of them as .gz, .bz2 or .xz
generators: ring:N, path:N, star:N, complete:N, grid:ROWSxCOLUMNS, geometric:N[,radius=R][,seed=S],
  directed:N[,in=K][,seed=S]"""
_SPECTRUM_NODES = 500  # beyond this, the eigenvalues would keep the user waiting


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "network", nargs="?", metavar="NETWORK", help="a file or a generator (default: the 8-node example)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_network_options(parser)


def execute(args: argparse.Namespace) -> int:
    facts = _facts(args)
    if args.json:
        print(json.dumps(facts))
        for message in (*facts["notes"], *filter(None, [facts["problem"]])):
            print(message, file=sys.stderr)
    else:
        encoding = sys.stdout.encoding or "utf-8"
        print(_summary(facts).encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _facts(args: argparse.Namespace) -> dict[str, Any]:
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
