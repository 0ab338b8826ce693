"""Whether values can travel from every node to every other, and how.

Nothing here builds a dense n x n array.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from topoveil.model.network import Network
from topoveil.wording import counted, listed

Nodes: TypeAlias = NDArray[np.intp]


def _pattern(W: csr_array) -> csr_array:
    return csr_array(W != 0, dtype=np.float64)


def largest_component(W: csr_array) -> Nodes:
    """The nodes of the largest strongly connected part; of equals, the one whose node comes first."""
    _, labels = connected_components(_pattern(W), connection="strong")
    return np.flatnonzero(labels == labels[np.argmax(np.bincount(labels)[labels])])


def explain_components(names: Sequence[str], W: csr_array) -> str:
    """Why a network that is not strongly connected cannot be run, and the cure."""
    count, labels = connected_components(_pattern(W), connection="strong")
    listeners, senders = (labels[ends] for ends in W.nonzero())
    crossing = listeners != senders
    hears, heard = np.isin(labels, listeners[crossing]), np.isin(labels, senders[crossing])
    core = largest_component(W)
    outside = labels != labels[core[0]]
    groups = {
        "Cut off from the rest": outside & ~hears & ~heard,
        "Sending to the rest, but never hearing from it": outside & ~hears & heard,
        "Hearing from the rest, but never heard by it": outside & hears & ~heard,
        "On one-way paths between the parts": outside & hears & heard,
    }
    lines = [
        f"the network is not strongly connected: it falls into {count:,} parts, "
        "so some values never reach some nodes."
    ]
    lines += [
        f"{what}: {listed(names[i] for i in np.flatnonzero(members).tolist())}."
        for what, members in groups.items()
        if members.any()
    ]
    cures = ["Add the missing edges"]
    if len(core) > 1:
        cures.append(f"keep the largest part ({counted(len(core), 'node')}) with --largest-component")
    if connected_components(_pattern(W), connection="weak")[0] == 1:
        cures.append("make every edge two-way with --undirected")
    return "\n  ".join([*lines, ", or ".join(cures) + "."])


def _hops(W: csr_array, start: int) -> Nodes:
    """The length of the shortest path from `start` to each node; -1 where there is none."""
    found = dijkstra(W, indices=start)
    return np.where(np.isfinite(found), found, -1).astype(np.intp)


def period(network: Network) -> int:
    """The greatest common divisor of the cycle lengths of a strongly connected network."""
    W = _pattern(network.W)
    level = _hops(W, 0)
    rows, columns = W.nonzero()
    return max(int(np.gcd.reduce(level[rows] + 1 - level[columns])), 1)


def explain_period(network: Network) -> str:
    """Why a periodic network never agrees, and the cure."""
    length = period(network)
    if length == 1:
        return "The network is not periodic."
    group = _hops(_pattern(network.W), 0) % length
    members = [
        f"({listed((network.names[i] for i in np.flatnonzero(group == k)), 5)})"
        for k in range(min(length, 4))
    ]
    return (
        f"The network is periodic, with period {length}: no node gives weight to its own value, so values "
        f"circle for ever among the groups {', '.join(members)}{', ...' if length > 4 else ''} and never "
        "agree. Give any node a self-weight, or choose new weights with --weights equal."
    )


def diameter(network: Network) -> int:
    """The most hops that a value needs to get from one node of a strongly connected network to another.

    Exact. All nodes search at once, a bit each, where paths are short; where they are long, a few
    searches bound the other nodes' distances.
    """
    W = _pattern(network.W)
    reverse = csr_array(W.T)
    upper = np.full(network.n, network.n)  # bounds on each node's distance to its farthest node
    lower = np.zeros(network.n, dtype=np.intp)
    longest = 0
    for search in range(64):
        if not (upper > longest).any():
            return longest
        # Far-out nodes raise the longest path found; central ones lower the others' bounds.
        node = int(np.argmin(np.where(upper > longest, lower if search % 2 else -upper, network.n)))
        away, towards = _hops(W, node), _hops(reverse, node)
        longest = max(longest, int(away.max()), int(towards.max()))
        upper = np.minimum(upper, towards + away.max())
        lower = np.maximum(lower, np.maximum(towards, away.max() - away))
    undecided = np.flatnonzero(upper > longest)
    if longest > 100:
        return max([longest, *(int(_hops(W, int(node)).max()) for node in undecided)])
    batches = (undecided[k : k + 64] for k in range(0, len(undecided), 64))
    return max([longest, *(_farthest(reverse, batch) for batch in batches)])


def _farthest(reverse: csr_array, starts: Nodes) -> int:
    """Breadth-first search from up to 64 nodes together: the most hops that any of them needs."""
    reached = np.zeros(reverse.shape[0], dtype=np.uint64)
    reached[starts] = np.uint64(1) << np.arange(len(starts), dtype=np.uint64)
    fed = np.flatnonzero(np.diff(reverse.indptr))
    hops = 0
    while True:
        fresh = np.bitwise_or.reduceat(reached[reverse.indices], reverse.indptr[fed]) & ~reached[fed]
        if not fresh.any():
            return hops
        reached[fed] |= fresh
        hops += 1
