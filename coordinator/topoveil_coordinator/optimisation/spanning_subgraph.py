"""Few edges that keep a graph strongly connected. The floor is n, which takes a Hamiltonian cycle."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from topoveil.model.network import Array
from topoveil_coordinator.optimisation.feasible_set import Mask

Indices: TypeAlias = NDArray[np.intp]
_PASSES = 50
_LEVELS = (0.01, 0.4, 0.7)  # edges above each level form a graph whose components may be joined too weakly


def thin(support: Mask, worth: Array, most: int) -> Mask:
    """Drop up to `most` edges, the least `worth` first, but none of infinite worth or needed to connect."""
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


def spanning_subgraph(support: Mask, rng: np.random.Generator) -> Mask:
    """A strongly connected subgraph with nearly the fewest edges, and the diagonal.

    A linear program picks the fewest edges that enter and leave each of some sets of nodes. The sets start as
    single nodes, and each pass adds the components that the last answer left apart. When there are none, a
    few fractional edges are fixed in. Each answer is rounded greedily, and the best of the passes is kept.
    """
    n = len(support)
    listeners, senders = np.nonzero(support & ~np.eye(n, dtype=bool))
    price = 1 + rng.uniform(0, 1, len(senders)) / n
    cuts, fixed = _cuts(np.arange(n), listeners, senders), np.zeros(len(price))
    best, bound = support, float(n)
    for _ in range(min(_PASSES, 2 * n)):
        x = milp(price, constraints=LinearConstraint(cuts, lb=1), bounds=Bounds(fixed, 1)).x
        bound = bound if fixed.any() else math.ceil(x.sum() - 1e-3)
        worth = np.zeros((n, n))
        worth[listeners, senders] = x + rng.uniform(0, 1e-3, len(x))
        best = min(best, thin(support, worth, len(x)), key=np.count_nonzero)
        if best.sum() - n <= 1.01 * bound:
            break
        broken = sparse.vstack(
            [_cuts(_parts(worth > level), listeners, senders) for level in _LEVELS]
        ).tocsr()
        broken = broken[(broken @ x < 1 - 1e-6) & (broken.sum(axis=1) > 0)]
        cuts = sparse.vstack([cuts, broken])
        if not broken.shape[0]:
            fractional = np.flatnonzero((x > 1e-6) & (x < 1 - 1e-6))
            if len(fractional) and x.sum() < best.sum() - n - 0.999:
                fixed[fractional[np.argsort(-x[fractional])[: 1 + len(fractional) // 40]]] = 1
            else:  # these choices cannot beat the best, so start again with other tie-breaks
                fixed, price = np.zeros(len(x)), 1 + rng.uniform(0, 1, len(x)) / n
    return best


def _parts(edges: Mask) -> Indices:
    return np.asarray(connected_components(sparse.csr_array(edges), connection="strong")[1])


def _cuts(labels: Indices, listeners: Indices, senders: Indices) -> sparse.csr_array:
    """For the nodes of each label, a row for the edges that enter them and a row for those that leave."""
    crossing = np.flatnonzero(labels[listeners] != labels[senders])
    shape = (labels.max() + 1, len(senders))
    rows = [
        sparse.csr_array((np.ones(len(crossing)), (labels[ends[crossing]], crossing)), shape=shape)
        for ends in (listeners, senders)
    ]
    return sparse.vstack(rows).tocsr()
