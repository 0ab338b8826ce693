"""The misfit between a log and the runs that a matrix would make, and its derivatives.

Each epoch's initial values are unknowns too, since they are as noisy or as missing as any other value.
"""

from dataclasses import dataclass

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.estimate import Mask


@dataclass(frozen=True, eq=False)
class Replay:
    W: Array
    powers: Array  # W^t, for each round
    heard: list[Array]
    states: list[Array]  # the runs of W that come closest to what was heard
    squares: float

    @classmethod
    def of(cls, W: Array, heard: list[Array]) -> "Replay":
        powers = np.empty((max(map(len, heard)), *W.shape))
        powers[0] = np.eye(len(W))
        for t in range(1, len(powers)):
            powers[t] = W @ powers[t - 1]
        states, squares = [], 0.0
        for values in heard:
            known = ~np.isnan(values)
            reach = powers[: len(values)]
            states.append(reach @ np.linalg.lstsq(reach[known], values[known], rcond=1e-10)[0])
            squares += float(np.square(states[-1] - values)[known].sum())
        return cls(W, powers, heard, states, squares)

    def linearised(self, candidates: Mask) -> tuple[Array, Array]:
        """R and b such that weights w on the candidates leave about ``|R w - b|^2`` plus a constant."""
        listeners, senders = np.nonzero(candidates)
        n, p = len(self.W), len(listeners)
        blocks = []
        for values, states in zip(self.heard, self.states, strict=True):
            centred = states - states.mean(axis=1, keepdims=True)
            D = np.zeros((len(values), n, p))
            for t in range(1, len(values)):
                D[t] = self.W @ D[t - 1]
                D[t, listeners, np.arange(p)] += centred[t - 1, senders]
            known = ~np.isnan(values)
            target = (values - states)[known] + D[known] @ self.W[candidates]
            table = np.column_stack([self.powers[: len(values)][known], D[known], target])
            blocks.append(_triangle(table)[n:, n:])  # this eliminates the initial values
        R = _triangle(np.vstack([*blocks, np.zeros(p + 1)]))[:p]
        return R[:, :p], R[:, p]

    def descent(self) -> Array:
        """For each pair, how fast the misfit falls as it takes weight from its row, per unit of effect."""
        pull, power = np.zeros_like(self.W), np.full_like(self.W, 1e-300)
        for values, states in zip(self.heard, self.states, strict=True):
            residual, adjoint = np.nan_to_num(values - states), np.zeros(len(self.W))
            for t in range(len(values) - 1, 0, -1):
                adjoint = residual[t] + adjoint @ self.W
                effect = states[t - 1] - states[t][:, None]
                pull += adjoint[:, None] * effect
                power += np.square(effect)
        return np.asarray(pull / np.sqrt(power))


def _triangle(table: Array) -> Array:
    return np.asarray(np.linalg.qr(table, mode="r"))
