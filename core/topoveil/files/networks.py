"""One way in for every network: a file, a generator's spec, an array or a networkx graph."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from topoveil import generators
from topoveil.example import example_network
from topoveil.files.matrices import read_weights
from topoveil.files.options import ReadOptions
from topoveil.graph import Graph
from topoveil.network import Network
from topoveil.weights import weigh

__all__ = ["ReadOptions", "load_network", "read_graph"]


def load_network(source: object = None, options: ReadOptions = ReadOptions()) -> Network:
    """A network that can be run, or an InputError that says why not."""
    return weigh(read_graph(source, options), options.weights, largest_only=options.largest_component)


def read_graph(source: object, options: ReadOptions = ReadOptions()) -> Graph:
    import networkx as nx

    if source is None:
        source = example_network()
    if isinstance(source, str) and generators.is_spec(source):
        return generators.generate(source)
    if isinstance(source, str | Path):
        source = nx.read_graphml(source) if str(source).endswith("ml") else read_weights(source)
    if isinstance(source, nx.Graph):
        A = csr_array(nx.to_scipy_sparse_array(source, dtype=float).T)
        return Graph(tuple(map(str, source)), A, source.is_directed(), False)
    if not isinstance(source, Network):
        W = csr_array(source, dtype=np.float64)
        source = Network(tuple(str(i + 1) for i in range(W.shape[0])), W)
    graph = Graph(source.names, source.W, bool((source.W != source.W.T).nnz), True, source.notes)
    return replace(graph, A=csr_array(graph.A.T)) if options.transpose else graph
