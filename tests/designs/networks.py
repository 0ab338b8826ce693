"""Networks that are hard on a design, and a way to run one on them in memory."""

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from tests.support import random_digraph
from topoveil.model.network import Network
from topoveil_node.designs._released import PROGRAMS
from topoveil_node.designs.dry_run import dry_run
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import NodeContext


def knowledge(network, budget=1.0, seed=0, hops=None):
    hops = int(shortest_path(network.W, unweighted=True).max()) if hops is None else hops
    return [
        NodeContext(i, network.row(i), network.listeners[i], KeyedRng(f"{seed}/{i}".encode()), budget, hops)
        for i in range(network.n)
    ]


def matrix_of(rehearsal):
    rows = [design.row for design in rehearsal.designs]
    return Network.from_rows(map(str, range(len(rows))), rows).dense()


def designed(name, network, budget=1.0, seed=0, hops=None):
    """W + K."""
    return matrix_of(dry_run(PROGRAMS[name], knowledge(network, budget, seed, hops)))


def hidden_share(network, effective):
    return sum(not effective[edge] for edge in network.edges) / len(network.edges)


def normalised(A):
    A = np.asarray(A, dtype=float)
    return Network.from_rows(
        map(str, range(len(A))), [dict(enumerate((row / row.sum()).tolist())) for row in A]
    )


def metropolis(graph):
    A = nx.to_numpy_array(graph, weight=None)
    W = A / (1 + np.maximum.outer(A.sum(1), A.sum(1)))
    return normalised(W + np.diag(1 - W.sum(1)))


def reweighted(network, decades, seed=0):
    """The same links, with weights spread over this many powers of ten."""
    return normalised(
        (network.dense() > 0) * 10 ** np.random.default_rng(seed).uniform(-decades, 0, network.W.shape)
    )


def ring(n):
    return normalised(np.roll(np.eye(n), 1, axis=1))


def drift(n, ratio, skip=0.0):
    """A path on which pi falls by `ratio` a node. With `skip`, it is not reversible."""
    return normalised(np.eye(n, k=1) + ratio * np.eye(n, k=-1) + skip * np.eye(n, k=-2))


def two_clusters(coupling, size=8):
    A = np.zeros((2 * size, 2 * size))
    A[:size, :size], A[size:, size:] = (random_digraph(size, seed=seed).dense() for seed in (1, 2))
    A[0, size], A[size + 3, 2] = coupling, 3 * coupling
    return normalised(A)


def valley(depth):
    """Two clusters that hear each other only through nodes of tiny pi."""
    A = np.zeros((18, 18))
    A[:16, :16] = two_clusters(0).dense()
    A[0, 16], A[16, 9], A[10, 17], A[17, 3] = depth, 1, 5 * depth, 1
    return normalised(A)


def ring_with_chords(n):
    A = ring(n).dense() + np.diag(np.linspace(0.1, 2, n))
    A[0, n // 3] = A[n // 2, n // 5] = 0.7
    return normalised(A)


AWKWARD = {
    "one node": normalised([[1]]),
    "two nodes": normalised([[0.9, 0.1], [0.4, 0.6]]),
    "two nodes that swap": ring(2),
    "periodic ring": ring(9),
    "uneven ring": reweighted(normalised(ring(12).dense() + np.eye(12)), 2),
    "ring with chords": ring_with_chords(30),
    "periodic star": normalised(nx.to_numpy_array(nx.star_graph(12))),
    "star": metropolis(nx.star_graph(12)),
    "long path": metropolis(nx.path_graph(40)),
    "complete": normalised(np.ones((7, 7))),
    "periodic grid": reweighted(normalised(nx.to_numpy_array(nx.grid_2d_graph(5, 5))), 1),
    "doubly stochastic": normalised(ring(10).dense() + np.roll(np.eye(10), 3, axis=1)),
    "no self-loops": random_digraph(20, self_loops=False),
    "steep drift": drift(40, 10),
    "pi beyond floats": drift(12, 1e30),
    "irreversible drift": drift(16, 1000, skip=50),
    "weights over 3 decades": reweighted(random_digraph(24, 4), 3),
    "weights over 12 decades": reweighted(random_digraph(24, 4), 12),
    "weak coupling": two_clusters(1e-7),
    "coupling below rounding": two_clusters(1e-40),
    "valley": valley(1e-14),
}
