"""A network: named nodes, and the weight that each gives to the others' values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from topoveil.wording import counted, listed

Array: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Named nodes, and the weights with which they average.

    Attributes:
        names: The nodes. A node's number is its place here; topics, logins and messages use numbers only.
        W: A sparse matrix whose rows sum to 1. ``W[i, j]`` is the weight that node i gives to node j's value.
        notes: What was assumed or changed while reading it.
    """

    names: tuple[str, ...]
    W: csr_array  # stores no zeros
    notes: tuple[str, ...] = ()

    @classmethod
    def from_rows(cls, names: Iterable[str], rows: Sequence[Mapping[int, float]]) -> "Network":
        """Build a network from each node's weights by sender."""
        entries = [(i, j, w) for i, row in enumerate(rows) for j, w in row.items() if w != 0]
        heads, tails, weights = zip(*entries, strict=True)
        return cls(tuple(names), csr_array((weights, (heads, tails)), shape=(len(rows), len(rows))))

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self.names)

    def dense(self) -> Array:
        """Return W as a dense array."""
        return np.asarray(self.W.toarray(), dtype=np.float64)

    def row(self, node: int) -> dict[int, float]:
        """The node's nonzero weights by sender, its own included."""
        span = slice(self.W.indptr[node], self.W.indptr[node + 1])
        return dict(sorted(zip(self.W.indices[span].tolist(), self.W.data[span].tolist(), strict=True)))

    @cached_property
    def senders(self) -> tuple[tuple[int, ...], ...]:
        """For each node, the other nodes that it listens to."""
        return tuple(tuple(j for j in self.row(i) if j != i) for i in range(self.n))

    @cached_property
    def listeners(self) -> tuple[tuple[int, ...], ...]:
        """For each node, the other nodes that listen to it."""
        found: list[list[int]] = [[] for _ in self.names]
        for listener, senders in enumerate(self.senders):
            for sender in senders:
                found[sender].append(listener)
        return tuple(map(tuple, found))

    @cached_property
    def edges(self) -> frozenset[tuple[int, int]]:
        """The pairs (listener, sender), without self-loops."""
        return frozenset((i, j) for i, senders in enumerate(self.senders) for j in senders)

    def __repr__(self) -> str:
        edges = self.W.nnz - int(np.count_nonzero(self.W.diagonal()))
        return f"<Network of {counted(self.n, 'node')} and {counted(edges, 'edge')}: {listed(self.names, 5)}>"
