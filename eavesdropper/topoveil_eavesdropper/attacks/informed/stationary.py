"""What pi gives away when each node weighs itself and its senders equally.

On two-way links, pi is then proportional to the degree plus 1. On one-way edges, let ``d[i]`` be node i's
number of senders and ``f[i] = pi[i] / (d[i] + 1)``. Then ``pi' W = pi'`` says that ``d[j] f[j]`` is the sum
of f over j's listeners. As a rule only one small set of nodes has that sum to 11 digits.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from topoveil.model.network import Array

MAX_NODES = 1400  # for the search for sums
_MAX_SUBSETS = 1_000_000  # in one table
_MAX_SIZE = 8  # listeners found at once
_MAX_MATCHES = 64  # with more, pi has too many equal entries to tell
_TOLERANCE = 1e-11
_LOOKUPS_PER_NODE, _MAX_LOOKUPS = 300_000, 100_000_000


def degrees(pi: Array, links: int) -> NDArray[np.intp] | None:
    """Return every node's degree, if pi is that of equal weights on two-way links and is not uniform."""
    scaled = pi * (2 * links + len(pi)) - 1
    whole = np.round(scaled).astype(np.intp)
    return whole if np.abs(scaled - whole).max() < 1e-5 and 1 <= whole.min() < whole.max() else None


def search_covers(n: int, most_listeners: int) -> bool:
    """Return whether the search can afford to try all sets of this many listeners, among n nodes."""
    return (
        n <= MAX_NODES
        and most_listeners <= _MAX_SIZE
        and math.comb(n, -(-most_listeners // 2)) <= _MAX_SUBSETS
    )


def listeners(pi: Array, kept: csr_array, edges: int) -> dict[int, set[int]]:
    """Return all listeners of each node for which pi settles them. `kept` holds the edges that are known."""
    n = len(pi)
    if n > MAX_NODES:
        return {}
    known = np.diff(kept.indptr).tolist()
    most = min(n - 1, 3 * edges // n)
    hypotheses = [[range(max(count, 1), max(count, most) + 1) for count in known]]
    if edges % n == 0 and max(known) <= edges // n:  # all may have as many senders, which is quicker to try
        hypotheses.insert(0, [range(edges // n, edges // n + 1)] * n)
    best: dict[int, set[int]] = {}
    for in_degrees in hypotheses:
        best = max(best, _Search(pi, kept, in_degrees).run(), key=len)
        if len(best) > n // 2:
            break
    return best


class _Search:
    """Solves one column of W after another, by meeting in the middle. Each narrows the next ones' choice."""

    def __init__(self, pi: Array, kept: csr_array, in_degrees: list[range]) -> None:
        self._pi, self._in_degrees = pi, list(in_degrees)
        self._senders = np.diff(kept.indptr).tolist()  # how many are known, by listener
        by_sender = kept.tocsc()
        self._known = [set(part.tolist()) for part in np.split(by_sender.indices, by_sender.indptr[1:-1])]
        self._solved: dict[int, set[int]] = {}
        self._lookups = min(_LOOKUPS_PER_NODE * len(pi), _MAX_LOOKUPS)

    def run(self) -> dict[int, set[int]]:
        size = 0
        while size <= (_MAX_SIZE if self._solved else 3) and len(self._solved) < len(self._pi):
            before = len(self._solved)
            self._try_size(size)
            size = 0 if size and len(self._solved) > before else size + 1
        return self._solved

    def _try_size(self, size: int) -> None:
        """Look for columns that `size` further terms complete."""
        terms = [
            (node, d)
            for node, options in enumerate(self._in_degrees)
            for d in options
            if len(options) > 1 or d > self._senders[node]
        ]
        count = math.comb(len(terms), size - size // 2)
        if not 0 < count <= _MAX_SUBSETS or 4 * count > self._lookups:
            return
        self._lookups -= 4 * count
        flows = np.array([self._pi[node] / (d + 1) for node, d in terms])
        (low, low_sums), (high, high_sums) = (_subsets(flows, k) for k in (size // 2, size - size // 2))
        for j in sorted(set(range(len(self._pi))) - self._solved.keys()):
            settled = {i for i in self._known[j] if len(self._in_degrees[i]) == 1}
            if len(self._known[j] - settled) > size or self._lookups < 0:
                continue
            base = math.fsum(self._pi[i] / (self._in_degrees[i][0] + 1) for i in settled)
            solutions = set()
            for own in self._in_degrees[j]:
                self._lookups -= len(low) + 200
                target = self._pi[j] * own / (own + 1) - base
                for a, b in _matches(low_sums, high_sums, target, _TOLERANCE * self._pi[j]):
                    chosen = dict(terms[term] for term in (*low[a], *high[b]))
                    if len(chosen) == size and self._fits(j, chosen, settled):
                        solutions.add(frozenset({**chosen, j: own}.items()))
            if len(solutions) == 1:
                self._accept(j, dict(solutions.pop()))

    def _fits(self, j: int, chosen: dict[int, int], settled: set[int]) -> bool:
        return self._known[j] - settled <= chosen.keys() and all(
            i != j
            and i not in settled
            and d in self._in_degrees[i]
            and (i in self._known[j] or d > self._senders[i])
            for i, d in chosen.items()
        )

    def _accept(self, j: int, in_degrees: dict[int, int]) -> None:
        self._solved[j] = self._known[j] | in_degrees.keys() - {j}
        for node, d in in_degrees.items():
            self._in_degrees[node] = range(d, d + 1)
            self._senders[node] += node != j and node not in self._known[j]


def _subsets(values: Array, size: int) -> tuple[NDArray[np.intp], Array]:
    """All subsets of this size, and their sums, in rising order."""
    members = itertools.chain.from_iterable(itertools.combinations(range(len(values)), size))
    subsets = np.fromiter(members, np.intp).reshape(math.comb(len(values), size), size)
    sums = values[subsets].sum(axis=1)
    order = sums.argsort()
    return subsets[order], sums[order]


def _matches(low: Array, high: Array, target: float, tolerance: float) -> Iterator[tuple[int, int]]:
    """The places in two sorted arrays whose entries add up to the target."""
    rest = target - low[: np.searchsorted(low, target / 2 + tolerance, "right")]
    first = np.searchsorted(high, rest - tolerance)
    hits = np.flatnonzero(high[np.minimum(first, len(high) - 1)] <= rest + tolerance)
    counts = np.searchsorted(high, rest[hits] + tolerance, "right") - first[hits]
    if counts.sum() <= _MAX_MATCHES:
        for a, count in zip(hits.tolist(), counts.tolist(), strict=True):
            yield from ((a, b) for b in range(first[a], first[a] + count))
