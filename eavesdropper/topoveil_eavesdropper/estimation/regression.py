"""Y = X W' + noise, compressed by one SVD that all rows of W share.

Directions of X no stronger than its own rounding are cut: they hold no information, only a way to overfit.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.precision import ARITHMETIC

_CONDITION = 1e6


@dataclass(frozen=True, eq=False)
class Regression:
    """For any row w of W, ``|Y[:, i] - X w|^2 = |C[:, i] - diag(s) V w|^2 + rest[i]``."""

    s: Array  # the singular values of X that are kept
    V: Array  # their right singular vectors, a row each
    C: Array
    rest: Array
    count: int  # rows of X
    floor: float

    @classmethod
    def plain(cls, X: Array, Y: Array, floor: float) -> "Regression":
        """Return the regression of Y on X, whose values have errors of at least `floor`."""
        U, s, V = np.linalg.svd(X, full_matrices=False)
        cut = max(floor * (math.sqrt(len(X)) + math.sqrt(X.shape[1])), 4e-16 * s.max(initial=0.0))
        kept = int(np.count_nonzero(s > cut))
        C = U[:, :kept].T @ Y
        return cls(s[:kept], V[:kept], C, np.square(Y - U[:, :kept] @ C).sum(axis=0), len(X), floor)

    @classmethod
    def stochastic(cls, X: Array, Y: Array, floor: float) -> "Regression":
        """The same for rows of W that sum to 1: each round's mean state is taken from both sides."""
        common = X.mean(axis=1, keepdims=True)
        centred = X - common
        slip = centred.mean(axis=1, keepdims=True)  # the rounding of `common`, which would look like a mode
        centred -= slip
        return cls.plain(centred, Y - common - slip, floor)

    @property
    def n(self) -> int:
        return int(self.V.shape[1])

    @property
    def rank(self) -> int:
        return len(self.s)

    @property
    def determined(self) -> bool:
        """Whether the data and the row sums leave only one solution."""
        return self.rank >= self.n - 1

    @cached_property
    def solution(self) -> Array:
        """The least-squares W of least norm."""
        return np.asarray((self.C / self.s[:, None]).T @ self.V)

    @cached_property
    def sensitivity(self) -> Array:
        """The standard error of each column of `solution`, for unit noise."""
        return np.asarray(np.linalg.norm(self.V / self.s[:, None], axis=0))

    @cached_property
    def whitening(self) -> Array:
        """Factors that level the strongest directions, until the rest are within a solver's reach."""
        return np.asarray(np.minimum(1.0, _CONDITION * self.s.min(initial=np.inf) / self.s))

    def squares(self, W: Array) -> Array:
        """Each row's sum of squared residuals."""
        return np.asarray(np.square(self.C - self.s[:, None] * (self.V @ W.T)).sum(axis=0) + self.rest)

    def noise(self, squares: Array, parameters: Array | int) -> Array:
        """Each row's noise, from its residuals. Where there are none to spare, the rounding stands in."""
        spare = self.count - parameters
        return np.asarray(np.maximum(np.sqrt(squares / np.maximum(spare, 1)), max(self.floor, ARITHMETIC)))


def significance(n: int) -> float:
    """Return the t-statistic that none of n^2 absent weights is likely to reach by chance."""
    return math.sqrt(4 * math.log(max(n, 2))) + 0.75
