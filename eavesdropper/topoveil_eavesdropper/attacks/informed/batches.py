"""Graph algorithms on a batch of small graphs at once: arrays of shape (graphs, nodes, nodes)."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from topoveil.model.network import Array

Graphs: TypeAlias = NDArray[np.bool_]  # [graph, listener, sender], with a False diagonal
_Entry = TypeVar("_Entry", bound=np.generic)


def transposed(batch: NDArray[_Entry]) -> NDArray[_Entry]:
    """Return each matrix's transpose."""
    return batch.swapaxes(1, 2)


def symmetric(batch: Array) -> Array:
    """Return each matrix's upper triangle, mirrored."""
    upper = np.triu(batch, 1)
    return upper + transposed(upper)


def hops(graphs: Graphs) -> NDArray[np.int16]:
    """Return the lengths of the shortest paths (Floyd and Warshall), or n where there is none."""
    n = graphs.shape[1]
    lengths: NDArray[np.int16] = np.where(graphs, 1, n * (1 - np.eye(n))).astype(np.int16)
    for k in range(n):
        np.minimum(lengths, lengths[:, :, k, None] + lengths[:, None, k], out=lengths)
    return lengths


def spanning_trees(cost: Array, roots: NDArray[np.intp] | None = None) -> Graphs:
    """Return minimum spanning trees (Prim) or, given roots, trees of shortest paths (Dijkstra).

    The costs are symmetric, and so are the trees.
    """
    count, n, _ = cost.shape
    each, trees = np.arange(count), np.zeros(cost.shape, dtype=bool)
    first = np.zeros_like(each) if roots is None else roots
    nearest, via, joined = cost[each, first], np.tile(first[:, None], n), np.arange(n) == first[:, None]
    for _ in range(n - 1):
        node = np.where(joined, np.inf, nearest).argmin(axis=1)
        trees[each, node, via[each, node]] = joined[each, node] = True
        offered = cost[each, node] + (0 if roots is None else nearest[each, node, None])
        via, nearest = np.where(offered < nearest, node[:, None], via), np.minimum(nearest, offered)
    return np.asarray(trees | transposed(trees))


def cheapest(cost: Array, required: Graphs, edges: int) -> Graphs:
    """Return the required edges, and the cheapest others of finite cost up to `edges` in all."""
    cost = np.where(np.eye(cost.shape[1], dtype=bool), np.inf, np.where(required, -np.inf, cost))
    limit = np.partition(cost.reshape(len(cost), -1), edges - 1, axis=1)[:, edges - 1, None, None]
    return np.asarray((cost <= limit) & (cost < np.inf))
