"""What the attacks get of real backbones and of sensor fields: the table in docs/concepts/audit.md.

python -m benchmarks.informed [DESIGN ...] [--budget TAU] [--weights RULE] [--every K] [--plugin FILE]

The backbones are 80 networks of 10 to 50 nodes, none a tree, from the Internet Topology Zoo and SNDlib, as
the `topohub` package ships them. The fields are 20 geometric graphs of 30 nodes at radius 0.33. Figures are
medians of shares of the links. The AUC is the informed attack's.
"""

import argparse
import json
import os
from importlib.resources import files
from itertools import count, islice

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from benchmarks.records import computed_record
from topoveil.model.graph import Graph
from topoveil.model.weights import weigh
from topoveil.plugins import load_plugins
from topoveil_lab.audit import audit
from topoveil_lab.audit.links import Links
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import make_plan

DESIGNS = ["none", "paper", "balanced", "skeleton", "relay"]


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
    network = weigh(Graph(tuple(map(str, graph)), A, False, False), rule)
    options = Options(design=design, budget=budget, seed=seed, rounds=network.n, observe="all")
    record = computed_record(make_plan(network, options))
    result = audit(record)
    kept = len(Links(network).of(record.effective.edges))
    counts = kept, result.informed.found, result.links_found, result.links_guess, result.links_hideable
    scores = result.informed.auc, result.leak, result.costs.slowdown
    return *(np.array(counts) / result.links_total), *np.array(scores, dtype=float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("designs", nargs="*", default=DESIGNS, metavar="DESIGN")
    parser.add_argument("--budget", type=float, default=1.0)
    parser.add_argument("--weights", choices=("metropolis", "equal"), default="metropolis")
    parser.add_argument("--every", type=int, default=1, metavar="K", help="take only every K-th network")
    parser.add_argument("--plugin", action="append", default=[], metavar="FILE")
    args = parser.parse_args()
    load_plugins(args.plugin)
    columns = "Kept | Informed attack | Best attack | Blind guess | Hideable | AUC | Leak | Slowdown"
    print(f"| Design | Networks | {columns} |")
    for design in args.designs:
        for family in (backbones, fields):
            chosen = list(enumerate(family()))[:: args.every]
            rows = [measure(graph, design, args.budget, args.weights, seed) for seed, graph in chosen]
            *shares, auc, leak, slowdown = np.nanmedian(rows, axis=0)
            cells = [*(f"{share:.1%}" for share in shares), f"{auc:.3f}", f"{leak:.2f}", f"{slowdown:.2g}"]
            print(f"| `{design}` | {family.__name__} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
