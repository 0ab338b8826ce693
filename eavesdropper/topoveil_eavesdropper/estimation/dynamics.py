"""How the weights turn one row of a log into the next."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from topoveil.model.network import Array

MODELS = ("auto", "discrete", "continuous", "gossip")


@dataclass(frozen=True)
class Dynamics:
    """By default, one round of ``x <- W x`` between two rows.

    Attributes:
        every: The number of rounds between two rows.
        rate: If not 0, the states follow ``dx/dt = rate (W - I) x``, and rows are one unit of time apart.
        inputs: Whether each node also adds a constant, which may differ between epochs.
    """

    every: int = 1
    rate: float = 0.0
    inputs: bool = False

    @property
    def model(self) -> str:
        return "continuous" if self.rate else "discrete"

    def transition(self, W: Array) -> Array:
        """Return the matrix that takes a row of the log to the next."""
        return self._flow(W, 1.0) if self.rate else np.linalg.matrix_power(W, self.every)

    def derivative(self, W: Array) -> list[tuple[Array, Array]]:
        """Return pairs (L, R) such that a small change dW changes the transition by the sum of L dW R."""
        if not self.rate:
            powers = [np.linalg.matrix_power(W, k) for k in range(self.every)]
            return list(zip(powers, reversed(powers), strict=True))
        points, weights = np.polynomial.legendre.leggauss(min(2 + int(self.rate), 8))
        flows = [self._flow(W, (point + 1) / 2) for point in points]
        sides = zip(weights, flows, reversed(flows), strict=True)
        return [(self.rate * weight / 2 * left, right) for weight, left, right in sides]

    def regressors(self, W: Array, states: Array) -> Array:
        """Return the states on which W acts between rows, scaled by how long it acts on them."""
        return self.rate * states @ self._flow(W, 0.5).T if self.rate else states

    def _flow(self, W: Array, time: float) -> Array:
        return np.asarray(expm(time * self.rate * (W - np.eye(len(W)))))


PLAIN = Dynamics()
