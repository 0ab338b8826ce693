"""Infers edges from who stalls when, using arrival times alone.

A node publishes a round once its senders have published the one before. So when one node stops, every other
runs on for as many rounds as it is hops away, and then the network falls silent. Before such a gap the
stopped node is furthest behind, and those one round ahead are its listeners.

The stopped node must be among those observed: otherwise the nearest observed one is taken for it.
"""

from collections.abc import Mapping, Set
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from topoveil.model.network import Array
from topoveil.model.trace import Trace


@dataclass(frozen=True)
class Stall:
    """One silence: the node that caused it, and those that waited for that node directly."""

    node: str
    listeners: tuple[str, ...]
    seconds: float  # of silence; infinite if the log ends in it


def find_stalls(arrivals: Trace, rounds: int, gap: float = 0.05) -> list[Stall]:
    """Return the silences of at least `gap` seconds that show who listens to one node.

    `arrivals` holds times in seconds, for epochs of `rounds` updates.
    """
    if not arrivals.epochs:
        return []
    T = np.vstack(arrivals.epochs)
    times = np.sort(T[np.isfinite(T)])
    silences = np.diff(times, append=np.inf)
    starts = times[silences >= gap]
    frontiers, sure = _frontiers(T, starts)
    stalls = []
    for frontier, known, seconds in zip(frontiers, sure, silences[silences >= gap], strict=True):
        node = int(frontier.argmin())
        withheld = frontier[node] + 1
        withheld += withheld % (rounds + 1) == rounds  # nothing is computed from an epoch's last states
        listeners = np.flatnonzero(known & (frontier == withheld))
        if known[node] and (frontier == frontier[node]).sum() == 1 and len(listeners):
            names = tuple(arrivals.names[i] for i in listeners)
            stalls.append(Stall(arrivals.names[node], names, float(seconds)))
    return stalls


def edges_from_late_starts(late: Mapping[int, Set[int]], n: int) -> set[tuple[int, int]]:
    """Return the (listener, sender) pairs that pauses at the end of set-up show.

    Args:
        late: For each node, the others whose first state waits while it withholds its last private message.
        n: The number of nodes. A pause that holds up all of them shows nothing.
    """
    telling = {node: others for node, others in late.items() if len(others) < n - 1}
    edges = set()
    for node, others in telling.items():
        further = [telling.get(other, set()) for other in others]
        # Where the delays nest, a message is passed down a tree, and only the first hop is an edge.
        passed_on = set().union(*further) if all(each <= others for each in further) else set()
        edges |= {(other, node) for other in others - passed_on}
    return edges


def _frontiers(T: Array, moments: Array) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """By moment and node: the last step heard so far, and whether the next one cannot have been missed."""
    T = np.vstack([np.where(np.isfinite(T), T, np.inf), np.full(T.shape[1], np.inf)])
    earliest = np.minimum.accumulate(T[::-1])[::-1]  # of each step and all later ones
    following = np.array([np.searchsorted(column, moments, side="right") for column in earliest.T]).T
    lossless = not (np.isinf(T) & np.isfinite(earliest)).any()
    return following - 1, np.isfinite(np.take_along_axis(T, following, axis=0)) | lossless
