"""Sparse non-negative least squares on whitened data.

One run excites few directions, far fewer than n in a large network. But a row has few weights and none is
negative, and as a rule only one such row fits.
"""

from topoveil_eavesdropper.estimation.estimate import Estimate, free_weights
from topoveil_eavesdropper.estimation.nonnegative import sparse_weights
from topoveil_eavesdropper.estimation.regression import Regression
from topoveil_eavesdropper.log import Log


def sparse(log: Log) -> Estimate:
    """Return the sparse row-stochastic fit to all complete updates."""
    return sparse_estimate("sparse", log.whole)


def sparse_estimate(attack: str, data: Regression) -> Estimate:
    """Return the sparse row-stochastic fit to `data`, under the name `attack`."""
    W = sparse_weights(data)
    return Estimate.fitted(attack, W, W > 0, data, free_weights(W))
