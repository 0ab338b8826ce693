"""From a graph to a network that can be run.

A row-stochastic matrix keeps its bits. Whatever else is done to the weights is said in a note.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, diags_array

from topoveil.errors import InputError
from topoveil.model.connectivity import explain_components, explain_period, largest_component, period
from topoveil.model.graph import Graph
from topoveil.model.network import Array, Network
from topoveil.wording import counted, listed, shown

_FLOAT_ERROR = 1e-14  # a row this close to 1 is left alone
_MAX_ROUNDING = 0.15  # however many entries a row has, more than this is not rounding
_RULE_NOTES = {
    "metropolis": "Metropolis weights: 1 / (1 + the larger degree) on each link, the rest on the node itself",
    "equal": "equal weights: each node averages its own value and those that it hears",
    "normalize": "the given weights, with each row divided by its sum",
}


def weigh(graph: Graph, rule: str | None = None, *, largest_only: bool = False) -> Network:
    """The graph as a runnable network, under a rule of `--weights` or the default for its kind."""
    names, A, notes = graph.names, graph.A, list(graph.notes)
    if len(names) < 2:
        raise InputError(f"a consensus needs at least 2 nodes, but the network has {len(names)}.")
    if rule in (None, "normalize"):
        _refuse_negative(graph)
    given = rule is None and graph.weighted and _is_stochastic(A)
    if rule is None and graph.weighted and not given and _is_stochastic(csr_array(A.T)):
        raise InputError(
            "the columns sum to 1 but the rows do not, and row i must hold the weights that node i gives "
            "to others. Flip the matrix with --transpose, or choose new weights with --weights."
        )
    core = largest_component(A)
    if len(core) < len(names):
        if not largest_only or len(core) < 2:
            raise InputError(explain_components(names, A))
        dropped = listed(names[i] for i in np.setdiff1d(np.arange(len(names)), core))
        notes.append(
            f"Kept the largest component, {len(core):,} of {len(names):,} nodes; left out {dropped}."
        )
        names, A = tuple(names[i] for i in core), A[core][:, core]
    if given:
        W = _as_given(A, notes, cut=len(names) < len(graph.names))
    else:
        chosen = rule or ("equal" if graph.directed else "metropolis")
        W = {"metropolis": _metropolis, "equal": _equal, "normalize": _normalized}[chosen](A)
        notes.append(f"Using {_RULE_NOTES[chosen]}.")
        if graph.weighted and chosen != "normalize":
            notes.append(_unused_weights_note(graph, asked=rule is not None))
    return _finished(names, W, notes)


def _finished(names: tuple[str, ...], W: csr_array, notes: list[str]) -> Network:
    W = csr_array(W, copy=True)
    W.eliminate_zeros()
    W.sort_indices()
    if len(largest_component(W)) < len(names):
        raise InputError("some weights are too small beside others to be kept. Use --weights equal.")
    network = Network(names, W)
    return Network(names, W, (*notes, *([explain_period(network)] if period(network) > 1 else [])))


def _refuse_negative(graph: Graph) -> None:
    entries = graph.A.tocoo()
    negative = np.flatnonzero(entries.data < 0)
    if len(negative):
        first = negative[0]
        listener, sender = graph.names[entries.row[first]], graph.names[entries.col[first]]
        laplacian = np.abs(graph.A.sum(axis=1)).max() <= 1e-9 * np.abs(entries.data).max()
        raise InputError(
            f"the matrix has {counted(len(negative), 'negative weight')}, such as {entries.data[first]:g} "
            f"in row {shown(listener)}, column {shown(sender)}, but averaging needs weights of 0 or more. "
            + ("Its rows sum to 0, so it may be a Laplacian. " if laplacian else "")
            + "Correct them, or keep only the edges and choose new weights with --weights equal."
        )


def _rows_near_one(A: csr_array) -> Array:
    """1 for each row whose distance from a sum of 1 is no more than rounding its entries explains."""
    capped = np.minimum(np.abs(A.data), 2)
    slack = np.where(np.abs(capped - capped.round(2)) < 1e-7, 5e-3, 5e-4)
    allowed = csr_array((slack, A.indices, A.indptr), shape=A.shape).sum(axis=1)
    sums = csr_array((capped, A.indices, A.indptr), shape=A.shape).sum(axis=1)
    return np.asarray(np.abs(sums - 1) <= np.minimum(allowed, _MAX_ROUNDING) + 1e-12, dtype=np.float64)


def _is_stochastic(A: csr_array) -> bool:
    return bool(_rows_near_one(A).all())


def _as_given(A: csr_array, notes: list[str], *, cut: bool) -> csr_array:
    sums = A.sum(axis=1)
    off = np.abs(sums - 1) > _FLOAT_ERROR
    if not off.any():
        notes.append("The matrix is row-stochastic, and is used as it is.")
        return A
    cause = "no longer summed to 1 without the nodes left out" if cut else "summed to 1 only within rounding"
    worst = np.abs(sums - 1).max()
    notes.append(f"Rescaled {counted(int(off.sum()), 'row')} that {cause} (off by up to {worst:.2g}).")
    if np.abs(A.sum(axis=0) - 1).max() < 1e-9 < worst:
        notes.append("The columns sum to 1 exactly: if the matrix is column-stochastic, use --transpose.")
    return _divided(A, np.where(off, sums, 1))


def _unused_weights_note(graph: Graph, *, asked: bool) -> str:
    if asked:
        negative = ", some of them negative," if (graph.A.data < 0).any() else ""
        return f"The given weights{negative} only mark the edges."
    near = _rows_near_one(graph.A)
    stray: Sequence[str] = [graph.names[i] for i in np.flatnonzero(near == 0)]
    where = f" in the rows of {listed(stray)}" if near.mean() >= 0.5 else ""
    return (
        f"The given weights do not sum to 1{where}, so they only mark the edges; "
        "--weights normalize keeps their proportions."
    )


def _divided(A: csr_array, divisors: Array) -> csr_array:
    return csr_array((A.data / np.repeat(divisors, np.diff(A.indptr)), A.indices, A.indptr), shape=A.shape)


def _links(A: csr_array) -> csr_array:
    """Ones on the edges, without self-loops."""
    rows, columns = A.nonzero()
    edge = rows != columns
    return csr_array((np.ones(edge.sum()), (rows[edge], columns[edge])), shape=A.shape)


def _normalized(A: csr_array) -> csr_array:
    if A.data.max() > 1e300:  # the sums would overflow
        A = A / A.data.max()
    return _divided(A, A.sum(axis=1))


def _equal(A: csr_array) -> csr_array:
    return _normalized(csr_array(_links(A) + diags_array(np.ones(A.shape[0]))))


def _metropolis(A: csr_array) -> csr_array:
    links = _links(A)
    if (links != links.T).nnz:
        raise InputError(
            "Metropolis weights need every edge to be two-way, and this network has one-way edges. "
            "Add --undirected, or use --weights equal."
        )
    degree = np.diff(links.indptr)
    rows, columns = links.nonzero()
    W = csr_array((1 / (1 + np.maximum(degree[rows], degree[columns])), (rows, columns)), shape=A.shape)
    return csr_array(W + diags_array(1 - W.sum(axis=1)))
