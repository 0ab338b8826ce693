"""The output error of a matrix: the misfit between a log and the runs that the matrix would make.

Each epoch's initial values are unknowns too, since they are as noisy or as missing as any other value.
"""

from dataclasses import dataclass

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.dynamics import PLAIN, Dynamics
from topoveil_eavesdropper.estimation.estimate import Mask


@dataclass(frozen=True, eq=False)
class Replay:
    """The runs of W that come closest to a log.

    Attributes:
        W: The weights.
        powers: For each row of an epoch, its derivative by the initial values and by any constant inputs.
        heard: The log's epochs.
        states: The closest run for each of them.
        squares: The sum of the squared differences.
        dynamics: How W turns a row into the next.
    """

    W: Array
    powers: Array
    heard: list[Array]
    states: list[Array]
    squares: float
    dynamics: Dynamics = PLAIN

    @classmethod
    def of(cls, W: Array, heard: list[Array], dynamics: Dynamics = PLAIN) -> "Replay":
        """Fit each epoch's initial values, for these weights."""
        n, A = len(W), dynamics.transition(W)
        powers = np.zeros((max(map(len, heard)), n, 2 * n if dynamics.inputs else n))
        powers[0, :, :n] = np.eye(n)
        for t in range(1, len(powers)):
            powers[t] = A @ powers[t - 1]
            if dynamics.inputs:
                powers[t, :, n:] += np.eye(n)
        states, squares = [], 0.0
        for values in heard:
            known = ~np.isnan(values)
            reach = powers[: len(values)]
            states.append(reach @ np.linalg.lstsq(reach[known], values[known], rcond=1e-10)[0])
            squares += float(np.square(states[-1] - values)[known].sum())
        return cls(W, powers, heard, states, squares, dynamics)

    def linearised(self, candidates: Mask) -> tuple[Array, Array]:
        """Return R and b such that weights w on the candidates leave ``|R w - b|^2`` plus a constant."""
        listeners, senders = np.nonzero(candidates)
        n, p, unknowns = len(self.W), len(listeners), self.powers.shape[2]
        A, terms = self.dynamics.transition(self.W), self.dynamics.derivative(self.W)
        blocks = []
        for values, states in zip(self.heard, self.states, strict=True):
            centred = states - states.mean(axis=1, keepdims=True)
            D = np.zeros((len(values), n, p))
            for left, right in terms:
                D[1:] += left[:, listeners] * (centred[:-1] @ right.T)[:, None, senders]
            for t in range(2, len(values)):
                D[t] += A @ D[t - 1]
            known = ~np.isnan(values)
            target = (values - states)[known] + D[known] @ self.W[candidates]
            table = np.column_stack([self.powers[: len(values)][known], D[known], target])
            blocks.append(_triangle(table)[unknowns:, unknowns:])  # this eliminates the initial values
        R = _triangle(np.vstack([*blocks, np.zeros(p + 1)]))[:p]
        return R[:, :p], R[:, p]

    def descent(self) -> Array:
        """Return how fast the misfit falls as each pair takes weight from its row, per unit of effect."""
        A, terms = self.dynamics.transition(self.W), self.dynamics.derivative(self.W)
        pull, power = np.zeros_like(self.W), np.full_like(self.W, 1e-300)
        for values, states in zip(self.heard, self.states, strict=True):
            residual, adjoint = np.nan_to_num(values - states), np.zeros(len(self.W))
            for t in range(len(values) - 1, 0, -1):
                adjoint = residual[t] + adjoint @ A
                for left, right in terms:
                    inputs = right @ states[t - 1]
                    effect = inputs - (self.W @ inputs)[:, None]
                    pull += (adjoint @ left)[:, None] * effect
                    power += np.square(effect)
        return np.asarray(pull / np.sqrt(power))


def _triangle(table: Array) -> Array:
    return np.asarray(np.linalg.qr(table, mode="r"))
