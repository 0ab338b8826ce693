"""The attack on samples of a Laplacian flow, ``dx/dt = rate (W - I) x``.

From one sample to the next the states are multiplied by a matrix exponential, which is dense: every path
shows as an edge. But their change is exactly ``rate (W - I)`` times their mean over the interval. That mean
depends only weakly on W, so the sparse fit and the mean can be improved in turn.
"""

import warnings
from dataclasses import replace

import numpy as np
from scipy.linalg import expm, logm

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.dynamics import Dynamics
from topoveil_eavesdropper.estimation.estimate import Estimate, best_supported, free_weights
from topoveil_eavesdropper.estimation.nonnegative import sparse_weights
from topoveil_eavesdropper.estimation.regression import Regression
from topoveil_eavesdropper.log import Log

_MAX_STEPS = 25
_HEADROOM = 1.5  # the rate over the largest sum of a node's edge rates, so that every self-weight is positive


def generator_of(transition: Array) -> tuple[Array, float]:
    """Return the matrix logarithm without its negative rates, and their share of all rates."""
    n = len(transition)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # the share tells of a failure
        rates = np.real(logm(transition + 1e-12 * np.eye(n)))
    rates = np.where(np.eye(n, dtype=bool), 0, rates)
    if not np.isfinite(rates).all() or not rates.any() or np.abs(rates).max() > 50:
        rates, share = np.where(np.eye(n, dtype=bool), 0, np.maximum(transition, 0)), 1.0
    else:
        rates, share = np.maximum(rates, 0), float(-np.minimum(rates, 0).sum() / np.abs(rates).sum())
    return rates - np.diag(rates.sum(axis=1)), share


def weights_and_rate(generator: Array) -> tuple[Array, Dynamics]:
    """Write a generator as ``rate (W - I)``, with W row-stochastic. Close samples give a rate of 1."""
    rate = max(_HEADROOM * float(-generator.diagonal().min()), 1.0)
    return np.eye(len(generator)) + generator / rate, Dynamics(rate=rate)


def continuous(log: Log, start: Array) -> Estimate:
    """Fit a flow to the log's complete updates, from `start`, a first guess of ``rate (W - I)``."""
    before, after = log.states[log.updates], log.states[log.updates + 1]
    middle = (before + after) / 2
    middle -= middle.mean(axis=1, keepdims=True)
    generator, fits = start, list[Estimate]()
    for _ in range(_MAX_STEPS):
        dynamics = weights_and_rate(generator)[1]
        inputs = dynamics.rate * middle @ _mean_over_interval(generator).T
        data = Regression.stochastic(inputs, inputs + after - before, log.floor)
        W = sparse_weights(data)
        fits.append(
            replace(Estimate.fitted("continuous", W, W > 0, data, free_weights(W)), dynamics=dynamics)
        )
        generator = dynamics.rate * (W - np.eye(log.n))
        if len(fits) > 1 and fits[-1].cost > fits[-2].cost - 0.01:
            break
    return best_supported(fits)


def _mean_over_interval(generator: Array) -> Array:
    """The matrix that takes the mean of two successive samples to the mean of the flow between them."""
    n = len(generator)
    blocks = expm(np.block([[generator, np.eye(n)], [np.zeros((n, 2 * n))]]))
    return np.asarray(2 * np.linalg.solve(np.eye(n) + blocks[:n, :n], blocks[:n, n:]))
