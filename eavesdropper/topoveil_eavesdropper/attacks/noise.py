"""Attacks that know how the noise designs draw their noise: omega_t shrinks as 1/(t+1).

Both weigh each update by t+1, which makes the noise even and the fit one of greatest likelihood.
"""

from dataclasses import replace

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.attacks.sparse import sparse_estimate
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.estimation.regression import Regression
from topoveil_eavesdropper.log import Indices, Log


def decaying_noise(log: Log) -> Estimate:
    """For ``x_{t+1} = W x_t + omega_t``."""
    rows = log.updates
    return _weighted("decaying-noise", log, rows, log.states[rows], log.states[rows + 1])


def cancelling_noise(log: Log) -> Estimate | None:
    """For ``x_{t+1} = W x_t + omega_t - omega_{t-1}``. Summed from round 0, all but omega_t cancels."""
    sums = np.concatenate([np.cumsum(states, axis=0) for states in log.epochs])
    rows = log.updates[~np.isnan(sums[log.updates + 1]).any(axis=1)]  # a gap spoils every later sum
    if not len(rows):
        return None
    return _weighted(
        "cancelling-noise", log, rows, sums[rows], sums[rows + 1] - log.states[rows - log.round[rows]]
    )


def _weighted(attack: str, log: Log, rows: Indices, X: Array, Y: Array) -> Estimate:
    """Weigh X and Y in place, since they can be large, and fit them."""
    weights = log.round[rows, None] + 1.0
    weights /= np.exp(np.log(weights).mean())  # a product of 1 keeps the cost comparable with the others'
    X *= weights
    Y *= weights
    estimate = sparse_estimate(attack, Regression.stochastic(X, Y, log.floor))
    # The cost of a mere part of the log says nothing against the cost of the whole.
    return estimate if 2 * len(rows) > len(log.updates) else replace(estimate, cost=np.inf)
