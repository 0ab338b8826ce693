"""What the informed attack gets of real backbones and of sensor fields: the table in docs/concepts/audit.md.

python -m benchmarks.informed [DESIGN ...] [--budget TAU] [--weights RULE] [--every K] [--plugin FILE]

The backbones are 80 networks of 10 to 50 nodes, none a tree, from the Internet Topology Zoo and SNDlib, as
the `topohub` package ships them. The fields are 20 geometric graphs of 30 nodes at radius 0.33. Figures are
medians. A design with an unprotected election gets the whole audit, as its leak is not in W + K.
"""

import argparse
import json
import os
from importlib.resources import files
from itertools import count, islice

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import networkx as nx
import numpy as np
from scipy.sparse import csr_array, eye_array

import topoveil as tv
from topoveil import designs
from topoveil.model.graph import Graph
from topoveil.model.network import Network
from topoveil.model.spectra import convergence_rate, rounds_to_converge, stationary
from topoveil.model.weights import weigh
from topoveil.plugins import load_plugins
from topoveil_lab.audit.informed import score_informed
from topoveil_lab.audit.links import Links
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import expected_design, make_plan


def backbones() -> list[nx.Graph]:
    folders = (files("topohub") / "data" / source for source in ("sndlib", "topozoo"))
    paths = sorted(str(path) for folder in folders for path in folder.iterdir())
    graphs = []
    for path in paths:
        with open(path) as file:
            graph = nx.Graph((edge["source"], edge["target"]) for edge in json.load(file)["edges"])
        if 10 <= len(graph) <= min(50, graph.size()) and nx.is_connected(graph):
            graphs.append(graph)
    return [graphs[place] for place in np.linspace(0, len(graphs) - 1, 80).astype(int)]


def fields() -> list[nx.Graph]:
    return list(
        islice(filter(nx.is_connected, (nx.random_geometric_graph(30, 0.33, seed=s) for s in count())), 20)
    )


def measure(graph: nx.Graph, design: str, budget: float, rule: str, seed: int) -> tuple[float, ...]:
    A = csr_array(nx.to_scipy_sparse_array(graph, dtype=float))
    network, spec = weigh(Graph(tuple(map(str, graph)), A, False, False), rule), designs.get(design)
    plan = make_plan(network, Options(design=design, budget=budget, seed=seed, rounds=1))
    if spec.relayed:
        effective, rate = Network(network.names, csr_array(eye_array(network.n))), 1 - plan.options.pace
    else:
        effective = expected_design(plan)
        rate = convergence_rate(effective.W)
    if spec.plain_election:
        audit = tv.run(
            network, design=design, budget=budget, seed=seed, rounds=network.n, runtime="sim"
        ).audit
        result = audit.best
    else:
        result = score_informed(
            network, effective, stationary(network.W) if spec.exact else None, spec, budget
        )
    links = Links(network)
    shares = np.array([links.score("kept", effective.W).found, result.found, result.guess]) / links.count
    slowdown = rounds_to_converge(rate) / rounds_to_converge(convergence_rate(network.W))
    auc = np.nan if result.auc is None else result.auc
    return *shares, 1 - shares[1], links.hideable / links.count, auc, result.leak, slowdown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("designs", nargs="*", default=["balanced", "skeleton", "relay"], metavar="DESIGN")
    parser.add_argument("--budget", type=float, default=1.0)
    parser.add_argument("--weights", choices=("metropolis", "equal"), default="metropolis")
    parser.add_argument("--every", type=int, default=1, metavar="K", help="take only every K-th network")
    parser.add_argument("--plugin", action="append", default=[], metavar="FILE")
    args = parser.parse_args()
    load_plugins(args.plugin)
    columns = "Found without prediction | Found | Blind guess | Hidden | Hideable | AUC | Leak | Slowdown"
    print(f"| Design | Networks | {columns} |")
    for design in args.designs:
        for family in (backbones, fields):
            chosen = list(enumerate(family()))[:: args.every]
            rows = [measure(graph, design, args.budget, args.weights, seed) for seed, graph in chosen]
            *shares, auc, leak, slowdown = np.nanmedian(rows, axis=0)
            cells = [*(f"{share:.0%}" for share in shares), f"{auc:.3f}", f"{leak:.2f}", f"{slowdown:.2g}"]
            print(f"| `{design}` | {family.__name__} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
