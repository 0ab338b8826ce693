"""The linear estimators: the paper's two, and least squares that knows the rows sum to 1."""

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.estimate import Estimate, Mask, off_diagonal
from topoveil_eavesdropper.estimation.regression import Regression, significance
from topoveil_eavesdropper.log import Log


def least_squares(log: Log) -> Estimate:
    """``X_{1:T} pinv(X_{0:T-1})``, over all epochs."""
    data = Regression.plain(log.states[log.updates], log.states[log.updates + 1], log.floor)
    W = data.solution
    return Estimate.fitted("least-squares", W, _clear(W, data, data.rank == log.n), data, log.n * data.rank)


def row_sum(log: Log) -> Estimate:
    data = log.whole
    W = data.solution + (1 - data.solution.sum(axis=1, keepdims=True)) / log.n
    return Estimate.fitted("row-sum", W, _clear(W, data, data.determined), data, log.n * data.rank)


def lagged(log: Log) -> Estimate | None:
    """``Gamma(2) inv(Gamma(1))``: the state before last is an instrument, which adjacent noise misses."""
    rows = log.windows(3)
    if not len(rows):
        return None
    earlier, before, after = (log.states[rows + lag] for lag in range(3))
    W = np.linalg.lstsq(earlier.T @ before, earlier.T @ after, rcond=1e-15)[0].T.astype(np.float64)
    return Estimate("lagged", W, off_diagonal(_above_errors(W) & (W > 1e-8)))


def _clear(W: Array, data: Regression, determined: bool) -> Mask:
    """The weights that stand clear of the noise and, where the data is too thin, of the visible errors."""
    errors = np.outer(data.noise(data.rest, data.rank), data.sensitivity)
    clear = np.abs(W) > np.maximum(significance(data.n) * errors, 1e-15)
    return clear if determined else clear & _above_errors(W)


def _above_errors(W: Array) -> Mask:
    """No true weight is negative, so a row's most negative one shows the size of its errors."""
    return np.asarray(-1.5 * np.minimum(W.min(axis=1, keepdims=True), 0) < W)
