"""The attack on ``x <- W x + b``, in which each node adds a constant: a drift, a bias or a set point."""

from dataclasses import replace

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.attacks.least_squares import significant
from topoveil_eavesdropper.estimation.dynamics import Dynamics
from topoveil_eavesdropper.estimation.estimate import Estimate, best_supported, free_weights
from topoveil_eavesdropper.estimation.nonnegative import sparse_weights
from topoveil_eavesdropper.estimation.regression import Regression
from topoveil_eavesdropper.log import Indices, Log


def drift(log: Log) -> Estimate:
    """Fit an intercept for the whole log, or one for each epoch, whichever the data supports.

    Plain least squares competes with the sparse fit, for nodes that keep a share of a fixed value, so that
    their rows sum to less than 1.
    """
    rows = log.updates
    epochs = np.unique(log.epoch[rows], return_inverse=True)[1]
    fits = []
    for groups in [np.zeros_like(epochs), epochs][: 1 + bool(epochs.any())]:
        X, Y = (_centred(log.states[rows + lag], groups) for lag in (0, 1))
        intercepts = log.n * (int(groups.max()) + 1)
        data = Regression.stochastic(X, Y, log.floor)
        W = sparse_weights(data)
        fits.append(Estimate.fitted("drift", W, W > 0, data, free_weights(W) + intercepts))
        if log.explained(fits[-1].noise):
            break
        data = Regression.plain(X, Y, log.floor)
        support = significant(data.solution, data, data.rank == log.n)
        fits.append(Estimate.fitted("drift", data.solution, support, data, log.n * data.rank + intercepts))
    return replace(best_supported(fits), dynamics=Dynamics(inputs=True))


def _centred(states: Array, groups: Indices) -> Array:
    sums = np.zeros((groups.max() + 1, states.shape[1]))
    np.add.at(sums, groups, states)
    return np.asarray(states - (sums / np.bincount(groups)[:, None])[groups])
