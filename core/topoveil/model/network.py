"""A network: named nodes, and the weight that each gives to the others' values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Array: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Network:
    """``W[i, j]`` is the weight that node i gives to node j's value, and rows sum to 1.

    A node's number is its place in ``names``. Topics, logins and messages use numbers only.
    """

    names: tuple[str, ...]
    W: csr_array  # stores no zeros
    notes: tuple[str, ...] = ()  # what was assumed or changed while reading, for the user

    @classmethod
    def from_rows(cls, names: Iterable[str], rows: Sequence[Mapping[int, float]]) -> "Network":
        entries = [(i, j, w) for i, row in enumerate(rows) for j, w in row.items() if w != 0]
        heads, tails, weights = zip(*entries, strict=True)
        return cls(tuple(names), csr_array((weights, (heads, tails)), shape=(len(rows), len(rows))))

    @property
    def n(self) -> int:
        return len(self.names)

    def dense(self) -> Array:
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
