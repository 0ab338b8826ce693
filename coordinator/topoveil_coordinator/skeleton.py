"""Few edges that keep a graph strongly connected. The floor is n, which takes a Hamiltonian cycle."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from topoveil.network import Array
from topoveil_coordinator.family import Mask

Indices: TypeAlias = NDArray[np.intp]
_PASSES = 12


def thin(support: Mask, worth: Array, most: int) -> Mask:
    """Drop up to `most` edges, the least `worth` first, but none that is infinite or that connection needs."""
    support = support.copy()
    senders = [set(np.flatnonzero(row).tolist()) for row in support]
    edges = np.argwhere(support & np.isfinite(worth) & ~np.eye(len(support), dtype=bool))
    for i, j in edges[np.argsort(worth[edges[:, 0], edges[:, 1]], kind="stable")].tolist():
        if most == 0:
            break
        senders[i].remove(j)
        if _hears(senders, i, j):
            support[i, j], most = False, most - 1
        else:
            senders[i].add(j)
    return support


def _hears(senders: list[set[int]], listener: int, source: int) -> bool:
    reached, frontier = {listener}, {listener}
    while frontier and source not in reached:
        frontier = set().union(*(senders[node] for node in frontier)) - reached
        reached |= frontier
    return source in reached


def skeleton(support: Mask, rng: np.random.Generator) -> Mask:
    """A strongly connected subgraph with nearly the fewest edges, and the diagonal.

    An integer program picks the fewest edges that enter and leave each of some sets of nodes. The sets start as
    single nodes, and each pass adds the components that the last answer left apart. An answer that is connected
    is optimal. Any other is completed greedily, and the best of the passes is kept.
    """
    n = len(support)
    listeners, senders = np.nonzero(support & ~np.eye(n, dtype=bool))
    price = 1 + rng.uniform(0, 1, len(senders)) / n
    cuts = _cuts(np.arange(n), listeners, senders)
    best = support
    for _ in range(_PASSES):
        found = milp(
            price,
            constraints=LinearConstraint(sparse.vstack(cuts), lb=1),
            integrality=1,
            bounds=Bounds(0, 1),
            options={"node_limit": 20},
        )
        chosen = np.zeros(len(price), dtype=bool) if found.x is None else found.x > 0.5
        worth = np.zeros((n, n))
        worth[listeners, senders] = chosen + rng.uniform(0, 0.5, len(price))
        best = min(best, thin(support, worth, len(price)), key=np.count_nonzero)
        if found.x is None or best.sum() - n <= chosen.sum():
            break
        labels = connected_components(sparse.csr_array(worth >= 1), connection="strong")[1]
        cuts += _cuts(labels, listeners, senders)
    return best


def _cuts(labels: Indices, listeners: Indices, senders: Indices) -> list[sparse.csr_array]:
    """For each set of nodes with one label, a row for the edges that enter it and a row for those that leave."""
    crossing = np.flatnonzero(labels[listeners] != labels[senders])
    shape = (labels.max() + 1, len(senders))
    return [
        sparse.csr_array((np.ones(len(crossing)), (labels[ends[crossing]], crossing)), shape=shape)
        for ends in (listeners, senders)
    ]
