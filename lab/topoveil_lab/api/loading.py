"""Reads a network, or a saved run."""

import os
from collections.abc import Sequence

from topoveil.files.networks import ReadOptions, load_network
from topoveil.model.network import Network
from topoveil_lab.api.arguments import fields_among, path_from, read_options_from, suggesting_keywords
from topoveil_lab.api.result import Result
from topoveil_lab.results.saved_runs import read_run


@suggesting_keywords
def load(
    source: object = None,
    *,
    weights: str | None = None,
    transpose: bool = False,
    directed: bool | None = None,
    largest_component: bool = False,
    radius: float | None = None,
    format: str | None = None,
    encoding: str | None = None,
    select: str | None = None,
    columns: Sequence[str] | None = None,
    header: bool | None = None,
) -> Network:
    """Read a network, and give it consensus weights. Where a keyword is None, the source decides.

    Args:
        source: A path, a generator such as ``"ring:20"``, a dense or sparse array, or a networkx graph.
            By default, the 8-node example.
        weights: ``"metropolis"``, ``"equal"`` or ``"normalize"``. By default a row-stochastic matrix is used
            as it is, an undirected graph gets Metropolis weights, and a directed one equal weights.
        transpose: Flip the matrix, or reverse every edge.
        directed: Whether the edge ``a b`` means only that a sends to b.
        largest_component: Keep only the largest strongly connected part.
        radius: The file holds positions: link the nodes within this distance.
        format: What the file holds, such as ``"edges"`` or ``"matrix"``.
        encoding: The file's text encoding.
        select: The sheet of a workbook, or the variable of a .mat or .npz file.
        columns: A table's source, target and weight columns, by name or number.
        header: Whether a table's first row names its columns.

    Returns:
        The network. Its `notes` say what was assumed.

    Raises:
        InputError: The source cannot be read, or the network is not strongly connected.
    """
    return load_network(source, read_options_from(fields_among(locals(), ReadOptions)))


def load_run(folder: str | os.PathLike[str]) -> Result:
    """Open a run folder.

    Args:
        folder: One that `topoveil run` or `Result.save` wrote, in this or an earlier version.

    Returns:
        The run, to be audited afresh.

    Raises:
        InputError: The folder holds no run, or a damaged one.
    """
    found = read_run(path_from(folder, "folder"))
    return Result(found, found.initial_values)
