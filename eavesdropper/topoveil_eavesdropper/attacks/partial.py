"""Finds the edges among the observed nodes when other nodes are not observed.

Each epoch starts from fresh values. In the first update, the unobserved senders therefore add only noise
that is independent of the observed values, and a regression of round 1 on round 0 over many epochs is
unbiased. In later updates they do not, so a few epochs give a ranking of the pairs and no more.
"""

import numpy as np
from scipy.special import expit, ndtr

from topoveil.model.network import Array
from topoveil.wording import counted
from topoveil_eavesdropper.estimation.estimate import Estimate, Mask, off_diagonal
from topoveil_eavesdropper.estimation.nonnegative import solve
from topoveil_eavesdropper.log import Log

MIN_EPOCHS = 12
_FALSE_DISCOVERIES = 0.05  # the expected share of wrong claims
_RANKING_ROUNDS = 15
_MAX_SENDERS = 40


def partial(log: Log, closed: Estimate | None = None) -> Estimate | None:
    """Estimate the weights among the observed nodes. Rows sum to less than 1 where senders are unobserved.

    Args:
        log: The observed nodes' states.
        closed: The result of `closed_rows`, whose exact rows are taken over.

    Returns:
        None if the log has fewer than two nodes, or too few updates.
    """
    first = np.flatnonzero((log.round[:-1] == 0) & (np.diff(log.epoch) == 0))
    first = first[(log.spread[first] > 0) & ~np.isnan(log.spread[first + 1])]
    if log.n < 2:
        return None
    if len(np.unique(np.nan_to_num(log.states[first]), axis=0)) >= MIN_EPOCHS:
        W, edges, uncertainty = _first_updates(log.states[first], log.states[first + 1], log.floor)
        note = ""
    elif len(log.windows(3)):
        W, edges, uncertainty = _ranking(log), np.zeros((log.n, log.n), dtype=bool), np.ones(log.n)
        note = (
            f"with some nodes unobserved, {counted(len(log.epochs), 'epoch')} cannot decide the edges among "
            "the others: the pairs are only ranked, and a node's edges are claimed only if all its senders "
            f"are observed. Claims need {MIN_EPOCHS} epochs, and about 100 to be reliable"
        )
    else:
        return None
    if closed and closed.rows is not None:
        W[closed.rows], edges[closed.rows] = closed.W[closed.rows], closed.edges[closed.rows]
        uncertainty[closed.rows] = 0
    return Estimate("partial", W, off_diagonal(edges), uncertainty=uncertainty, note=note)


def _first_updates(X: Array, Y: Array, floor: float) -> tuple[Array, Mask, Array]:
    """The weights, the significant ones among them, and each row's uncertainty."""
    n = X.shape[1]
    X = np.where(np.isnan(X), np.nanmean(X, axis=1, keepdims=True), X)
    common = X.mean(axis=1, keepdims=True)
    # A level that all values of an epoch share also reaches a node through its unobserved senders.
    shared = n > 2 and n * common.var() > 2 * X.var(axis=0).mean()
    known = np.column_stack([np.ones(len(X)), *([common] if shared else [])])
    slopes, errors = np.zeros((n, n)), np.full((n, n), np.inf)
    for node, y in enumerate(Y.T):
        heard = ~np.isnan(y)
        if heard.sum() >= MIN_EPOCHS // 2:
            slopes[node], errors[node] = _stepwise(X[heard], y[heard], known[heard], floor)
    t = slopes / errors
    threshold = _threshold(t[~np.eye(n, dtype=bool)])
    shrinkage = expit(np.clip(threshold * (t - threshold), -30, 30))  # about the chance that the edge exists
    return np.maximum(slopes, 0) * shrinkage, t >= threshold, np.clip(2 * np.median(errors, axis=1), 0.02, 1)


def _stepwise(X: Array, y: Array, known: Array, floor: float) -> tuple[Array, Array]:
    """Each column's slope and standard error, beside the `known` columns and the other significant ones."""
    basis = np.linalg.qr(known)[0]
    X, y = X - basis @ (basis.T @ X), y - basis @ (basis.T @ y)
    sizes = np.square(X).sum(axis=0)
    entry = np.sqrt(2 * np.log(X.shape[1])) + 0.5
    chosen = np.zeros(X.shape[1], dtype=bool)
    for _ in range(3 * _MAX_SENDERS):
        inverse = np.linalg.pinv(X[:, chosen])
        mixes = inverse @ X
        residual = y - X[:, chosen] @ (inverse @ y)
        spare = len(y) - known.shape[1] - int(chosen.sum())
        noise = max(np.sqrt(residual @ residual / spare), 16 * floor)
        novel = sizes - np.einsum("ij,ij->j", mixes, X[:, chosen].T @ X)
        novel = np.where(novel > 1e-10 * sizes, novel, np.nan)
        slopes, errors = (
            np.nan_to_num(residual @ X / novel),
            np.nan_to_num(noise / np.sqrt(novel), nan=np.inf),
        )
        slopes[chosen], errors[chosen] = inverse @ y, noise * np.linalg.norm(inverse, axis=1)
        t = slopes / errors
        if chosen.any() and t[chosen].min() < entry - 0.5:
            chosen[np.where(chosen, t, np.inf).argmin()] = False
        elif chosen.sum() < min(_MAX_SENDERS, spare - 2) and t[~chosen].max(initial=0) > entry:
            chosen[np.where(chosen, -np.inf, t).argmax()] = True
        else:
            break
    return slopes, errors


def _threshold(t: Array) -> float:
    """The least t-statistic to claim, by the Benjamini-Hochberg procedure."""
    ranked = np.sort(t)[::-1]
    passed = ndtr(-ranked) <= _FALSE_DISCOVERIES * np.arange(1, len(t) + 1) / len(t)
    return float(np.clip(ranked[passed].min(), 2, 4)) if passed.any() else 4.0


def _ranking(log: Log) -> Array:
    """Non-negative least squares on the early changes of state, with every update given equal weight."""
    rows = log.windows(3)
    rows = rows[np.argsort(log.round[rows], kind="stable")[: _RANKING_ROUNDS * min(len(log.epochs), 4)]]
    X, Y = (log.states[rows + lag + 1] - log.states[rows + lag] for lag in (0, 1))
    weights = 1 / (np.linalg.norm(X, axis=1, keepdims=True) + 1e3 * log.floor)
    W = np.array([solve(weights * X, y)[0] for y in (weights * Y).T])
    return np.asarray(W / np.maximum(W.sum(axis=1, keepdims=True), 1))
