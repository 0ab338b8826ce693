"""Fits weights to a log with gaps, by expectation-maximisation (EM).

The model is ``x[t + 1] = W x[t] + noise``, with noise in proportion to the spread of the states. Each step
finds the Gaussian distribution of the missed values under the present W, and refits W and the noise to it.
A fit of the single best value for each gap ends in local minima far more often, since such a value can take
any size that offsets wrong weights.
"""

import numpy as np
from scipy.linalg import solve_triangular

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.nonnegative import solve

_MAX_STEPS = 150
_MAX_WORK = 2e10  # multiplications, over all steps
_MAX_MISSED = 400  # in one epoch, whose later rounds are left out
_FAINT = 0.01  # of an epoch's largest spread: fainter rounds count as if they had this one
_SETTLED = 1e-3  # the noise, relative to the spread, below which a fit of whole runs can take over


def interpolated(states: Array) -> Array:
    """Return the states with each node's gaps bridged by straight lines."""
    filled, rounds = states.copy(), np.arange(len(states))
    for column in filled.T:
        if (known := ~np.isnan(column)).any() and not known.all():
            column[:] = np.interp(rounds, rounds[known], column[known])
    return filled


class _Epoch:
    """An epoch's states and the places of its gaps."""

    def __init__(self, states: Array, floor: float) -> None:
        states = states[: max(np.count_nonzero(np.isnan(states).sum(axis=1).cumsum() <= _MAX_MISSED), 3)]
        self.rounds, self.nodes = np.nonzero(np.isnan(states))
        filled = interpolated(states)
        self.middle, spread = np.nanmean(filled, axis=1, keepdims=True), np.nanstd(filled, axis=1)
        self.states = np.where(np.isnan(states), self.middle, states)
        self.precision = np.maximum(spread, _FAINT * spread.max() + floor) ** -2.0
        self.weights = np.r_[self.precision[:-1], 0]  # of the update that starts from each round
        self.together = np.nonzero(self.rounds[:, None] == self.rounds)  # pairs of gaps
        self.successive = np.nonzero(self.rounds[:, None] == self.rounds + 1)

    def moments(self, W: Array, variance: float) -> tuple[Array, Array, float]:
        """The expected weighted sums of x x', of y x' and of y' y, where y is the state that follows x."""
        t, i, w = self.rounds, self.nodes, self.weights
        (a, b), (c, d) = self.together, self.successive
        # A missed initial value is like the other nodes'. Later ones get a trace of that, to stay bounded.
        hessian = np.diag(w[t - 1] + variance * self.precision[t] * np.where(t == 0, 1, 1e-3))
        hessian[a, b] += w[t[a]] * (W.T @ W)[i[a], i[b]]
        hessian[c, d] = hessian[d, c] = -w[t[d]] * W[i[c], i[d]]
        errors = w[:, None] * (np.roll(self.states, -1, axis=0) - self.states @ W.T)
        inverse, states = np.linalg.inv(hessian), self.states.copy()
        states[t, i] -= inverse @ (errors[t - 1, i] - (errors @ W)[t, i])
        X, Y = (states - self.middle)[:-1], states[1:] - self.middle[:-1]
        xx, yx = (w[:-1] * X.T) @ X, (w[:-1] * Y.T) @ X
        np.add.at(xx, (i[a], i[b]), variance * w[t[a]] * inverse[a, b])
        np.add.at(yx, (i[c], i[d]), variance * w[t[d]] * inverse[c, d])
        return xx, yx, float(w[:-1] @ np.square(Y).sum(axis=1) + variance * w[t - 1] @ inverse.diagonal())


def fit_with_gaps(heard: list[Array], floor: float) -> Array:
    """Return row-stochastic weights for epochs of rounds by nodes, with NaN for each missed value.

    Args:
        heard: The epochs. Each has a value in its first round.
        floor: The least error that a value can have.
    """
    epochs, n = [_Epoch(states, floor) for states in heard], heard[0].shape[1]
    work = n**4 + sum(2 * len(epoch.rounds) ** 3 for epoch in epochs)
    values = n * sum(len(epoch.states) - 1 for epoch in epochs)
    W, variance = (np.eye(n) + 1 / n) / 2, 1.0
    for _ in range(int(np.clip(_MAX_WORK / work, 10, _MAX_STEPS))):
        moments = [epoch.moments(W, variance) for epoch in epochs]
        xx, yx, yy = (np.sum(each, axis=0) for each in zip(*moments, strict=True))
        heavy = 100 * np.trace(xx) + 1  # the weight of the equation that a row sums to 1
        root = np.linalg.cholesky(xx + heavy + 1e-13 * heavy * np.eye(n))
        last, W = (
            W,
            np.array([solve(root.T, b)[0] for b in solve_triangular(root, yx.T + heavy, lower=True).T]),
        )
        W /= W.sum(axis=1, keepdims=True)
        variance = float(yy + (W * (W @ xx - 2 * yx)).sum()) / values
        if variance < _SETTLED**2 or np.abs(W - last).max() < 1e-4:
            break
    return np.asarray(W)
