"""The nodes estimate a network's spectral gap, and find its slow modes, without anyone knowing the network.

They filter random vectors with a Chebyshev polynomial of the matrix, which amplifies the modes whose gap is
below a threshold g in about ``1 / sqrt(g)`` exchanges. One of the fourth kind also damps the fastest modes,
which would inflate the vectors' Rayleigh quotients. Those quotients bound the gap from above.
A matrix that is not reversible is replaced by the mean of itself and its time reversal.
"""

import math
from dataclasses import dataclass

from topoveil_node.designs.balanced.tree import Tree
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import Exchange, NodeContext, Numbers, Row, Steps

_VECTORS = 4
_DEGREE = 5.0  # of the polynomial, times the square root of the threshold
_MIN_THRESHOLD = 1e-4  # a smaller gap is overestimated, since each exchange costs time


@dataclass(frozen=True)
class SlowModes:
    gap: float  # at least the true one
    vectors: Numbers  # this node's entry in each


def symmetric_flows(local: NodeContext, row: Row, pi: float) -> Steps[Row]:
    """By neighbour, the mean of the flows ``pi_i row_i[j]`` and ``pi_j row_j[i]``."""
    own = {j: pi * row[j] for j in local.senders}
    back = yield Exchange("flows", {j: (flow,) for j, flow in own.items()}, local.listeners)
    return {j: (own.get(j, 0.0) + back.get(j, (0.0,))[0]) / 2 for j in sorted({*own, *back})}


class GapEstimator:
    """One node's part. `tree` spans the network, and carries the sums over all nodes."""

    def __init__(self, rng: KeyedRng, pi: float, tree: Tree) -> None:
        self._rng, self._pi, self._tree = rng, pi, tree
        self._draws = 0

    def test(self, flows: Row, threshold: float) -> Steps[SlowModes]:
        """Look for modes with a gap below `threshold`. If there is none, the result's gap is above it."""
        vectors = yield from self._fresh()
        return (yield from self._measure(flows, (yield from self._filter(flows, vectors, 1.3 * threshold))))

    def search(self, flows: Row) -> Steps[float]:
        """Return the gap, by filtering with an ever lower threshold until the estimate stops falling."""
        modes = SlowModes(1.0, (yield from self._fresh()))
        while True:
            last, filtered = modes.gap, (yield from self._filter(flows, modes.vectors, 2 * modes.gap))
            modes = yield from self._measure(flows, filtered)
            if modes.gap > 0.8 * last or modes.gap < _MIN_THRESHOLD:
                return min(modes.gap, 1.0)

    def _fresh(self) -> Steps[Numbers]:
        """Random vectors in which every mode but the consensus has about the same size."""
        self._draws += 1
        draws = (self._rng.noise("probe", self._draws, k) for k in range(_VECTORS))
        return (yield from self._centred(tuple(draw / math.sqrt(self._pi) for draw in draws)))

    def _centred(self, x: Numbers) -> Steps[Numbers]:
        mass, *sums = yield from self._tree.totals("mean", (self._pi, *(self._pi * v for v in x)))
        return tuple(v - total / mass for v, total in zip(x, sums, strict=True))

    def _laplacian(self, flows: Row, x: Numbers) -> Steps[list[float]]:
        heard = yield Exchange("probe", dict.fromkeys(flows, x), tuple(flows), _VECTORS)
        return [
            math.fsum([f * (v - heard[j][k]) for j, f in flows.items()]) / self._pi for k, v in enumerate(x)
        ]

    def _filter(self, flows: Row, x: Numbers, threshold: float) -> Steps[Numbers]:
        """Amplify the modes whose eigenvalue of the Laplacian is below `threshold`, and no others."""
        low = min(max(threshold, _MIN_THRESHOLD), 1.0)
        before = tuple(-v for v in x)  # this start gives the polynomials of the fourth kind
        for _ in range(math.ceil(_DEGREE / math.sqrt(low))):
            pulls = yield from self._laplacian(flows, x)
            moved = [((2 + low) * v - 2 * pull) / (2 - low) for v, pull in zip(x, pulls, strict=True)]
            before, x = x, tuple(2 * m - b for m, b in zip(moved, before, strict=True))
        return x

    def _measure(self, flows: Row, x: Numbers) -> Steps[SlowModes]:
        x = yield from self._centred(x)
        pulls = yield from self._laplacian(flows, x)
        parts = [self._pi * v * other for others in (pulls, x) for v, other in zip(x, others, strict=True)]
        sums = yield from self._tree.totals("quotient", parts)
        energies, sizes = sums[:_VECTORS], sums[_VECTORS:]
        gap = min(energy / size if size else 2.0 for energy, size in zip(energies, sizes, strict=True))
        return SlowModes(max(gap, 1e-30), tuple(v / (math.sqrt(max(sizes)) or 1) for v in x))
