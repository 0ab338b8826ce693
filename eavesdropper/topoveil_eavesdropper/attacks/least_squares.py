"""The linear estimators: the paper's two, and least squares that knows the rows sum to 1."""

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.estimate import Estimate, Mask, off_diagonal
from topoveil_eavesdropper.estimation.regression import Regression, significance
from topoveil_eavesdropper.log import Log


def least_squares_fit(before: Array, after: Array) -> Array:
    """Return the paper's ``X_{1:T} pinv(X_{0:T-1})``, from rows of states and their successors."""
    return Regression.plain(before, after, 0.0).solution


def lagged_fit(earlier: Array, before: Array, after: Array) -> Array:
    """Return the paper's ``Gamma(2) inv(Gamma(1))``, from rows of states at t - 1, t and t + 1.

    The earlier state is an instrumental variable: adjacent noise is independent of it.
    """
    return least_squares_fit(earlier.T @ before, earlier.T @ after)


def least_squares(log: Log) -> Estimate:
    """Ordinary least squares over all epochs, without the directions that are only rounding."""
    data = Regression.plain(log.states[log.updates], log.states[log.updates + 1], log.floor)
    W = data.solution
    return Estimate.fitted(
        "least-squares", W, significant(W, data, data.rank == log.n), data, log.n * data.rank
    )


def row_sum(log: Log) -> Estimate:
    """Least squares under the constraint that each row sums to 1."""
    data = log.whole
    W = data.solution + (1 - data.solution.sum(axis=1, keepdims=True)) / log.n
    return Estimate.fitted("row-sum", W, significant(W, data, data.determined), data, log.n * data.rank)


def lagged(log: Log) -> Estimate | None:
    """`lagged_fit` over all epochs; None if no three successive rounds are complete."""
    rows = log.windows(3)
    if not len(rows):
        return None
    W = lagged_fit(*(log.states[rows + lag] for lag in range(3)))
    return Estimate("lagged", W, off_diagonal(_above_errors(W) & (W > 1e-8)))


def significant(W: Array, data: Regression, determined: bool) -> Mask:
    """The weights that stand clear of the noise and, where the data is too thin, of the visible errors."""
    errors = np.outer(data.noise(data.rest, data.rank), data.sensitivity)
    clear = np.abs(W) > np.maximum(significance(data.n) * errors, 1e-15)
    return clear if determined else clear & _above_errors(W)


def _above_errors(W: Array) -> Mask:
    """No true weight is negative, so a row's most negative one shows the size of its errors."""
    return np.asarray(-1.5 * np.minimum(W.min(axis=1, keepdims=True), 0) < W)
