"""One way in for every network: a file, a generator's spec, an array, a networkx graph or the example."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import issparse

from topoveil.errors import InputError
from topoveil.example import example_network
from topoveil.files.building import from_matrix, from_networkx
from topoveil.files.formats import read_file
from topoveil.files.options import ReadOptions
from topoveil.files.source import reading
from topoveil.files.tables.positions import from_positions
from topoveil.model import generators
from topoveil.model.connectivity import explain_period, period
from topoveil.model.graph import Graph
from topoveil.model.network import Network
from topoveil.model.weights import weigh

__all__ = ["ReadOptions", "load_network", "read_graph"]
_DEFAULTS = ReadOptions()


def load_network(source: object = None, options: ReadOptions = _DEFAULTS) -> Network:
    """A network that can be run: row-stochastic, non-negative and strongly connected.

    Anything else is an InputError that names the nodes concerned and the cure. A periodic network is
    loaded, with a note.
    """
    source = example_network() if source is None else source
    graph = read_graph(source, options)
    try:
        network = weigh(graph, options.weights, largest_only=options.largest_component)
    except InputError as error:
        if not isinstance(source, str | os.PathLike):
            raise
        read_as = "".join(f"\n  {note}" for note in graph.notes)
        raise InputError(f"{source}: {error}{read_as}") from None
    if isinstance(source, Network) and network.n == source.n and not (network.W != source.W).nnz:
        periodic = [explain_period(network)] if period(network) > 1 else []
        return replace(network, notes=tuple(dict.fromkeys([*source.notes, *periodic])))
    return network


def read_graph(source: object = None, options: ReadOptions = _DEFAULTS) -> Graph:
    """The graph as it is given, whether or not it can be run."""
    source = example_network() if source is None else source
    if isinstance(source, str | os.PathLike):
        return _named(os.fspath(source), options)
    if isinstance(source, Network):
        _refuse_radius(options)
        graph = from_matrix(source.W, options, [str(name) for name in source.names])
        return replace(graph, notes=(*source.notes, *graph.notes))
    if hasattr(source, "is_directed"):
        _refuse_radius(options)
        return from_networkx(source, options)
    return _from_array(source, options)


def _refuse_radius(options: ReadOptions) -> None:
    if options.radius is not None:
        raise InputError("--radius is for positions, and this network has its edges already. Leave it out.")


def _named(name: str, options: ReadOptions) -> Graph:
    if not os.path.exists(name):
        if generators.is_spec(name):
            return _generated(name, options)
        raise InputError(
            f"{name}: there is no such file. Check the path, or name a generator: {generators.USAGE}."
        )
    with reading(name, options.encoding) as source:
        graph = read_file(source, options)
        return replace(graph, notes=(*source.notes, *graph.notes))


def _generated(spec: str, options: ReadOptions) -> Graph:
    graph = generators.generate(spec if options.radius is None else f"{spec},radius={options.radius!r}")
    if options.directed is None and not options.transpose:
        return graph
    turned = from_matrix(graph.A, options, weighted=False)
    return replace(turned, notes=(*graph.notes, *turned.notes))


def _from_array(source: Any, options: ReadOptions) -> Graph:
    if issparse(source):
        _refuse_radius(options)
        return from_matrix(source, options)
    try:
        array = np.asarray(source)
    except ValueError:
        raise InputError("the matrix's rows differ in length. Give each row one number a node.") from None
    if array.ndim == 0:
        raise InputError(
            f"cannot make a network from a {type(source).__name__}. "
            "Pass a path, a generator such as 'ring:20', an array or a networkx graph."
        )
    if options.radius is not None:
        return from_positions(array, options.radius)
    names = [str(name) for name in source.columns] if hasattr(source, "columns") else None  # a DataFrame's
    return from_matrix(array, options, names)
