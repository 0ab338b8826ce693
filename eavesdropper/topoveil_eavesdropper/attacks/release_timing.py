"""Finds links from how the nodes' first releases vary together over many epochs.

Where a result is passed along a tree and each node shows it on receipt, a node is late whenever its parent
is. The times then form a Gaussian graphical model, in which just the linked pairs stay correlated once all
other nodes are accounted for. Nodes that release at a common moment leave no such trace.
"""

import numpy as np

from topoveil.model.network import Array
from topoveil.model.trace import Trace
from topoveil_eavesdropper.attacks.timing import MAX_NODES, scored
from topoveil_eavesdropper.estimation.estimate import Estimate, off_diagonal
from topoveil_eavesdropper.estimation.regression import significance

MIN_EPOCHS = 10
_OUTLIER = 6  # median absolute deviations, to which a time is clipped


def release_timing(arrivals: Trace) -> Estimate | None:
    """Score every pair by the partial correlation of its release times.

    Round 0 and round 1 are both tried, since either may be the first to wait for other nodes.

    Args:
        arrivals: A time for each epoch, round and node. NaN where a state was missed.

    Returns:
        An estimate whose symmetric `W` holds scores from 0 to 1, above 0.5 just for the claimed links.
        None for fewer than `MIN_EPOCHS` epochs, fewer than 3 nodes or more than `MAX_NODES`.
    """
    n = len(arrivals.names)
    if not 3 <= n <= MAX_NODES:
        return None
    tables = [
        [epoch[t] for epoch in arrivals.epochs if len(epoch) > t and np.isfinite(epoch[t]).any()]
        for t in (0, 1)
    ]
    scores = [_partial_correlations(np.array(times)) for times in tables if len(times) >= MIN_EPOCHS]
    if not scores:
        return None
    score = max(scores, key=lambda score: float(score.max(axis=1).mean()))
    return scored("release-timing", score, off_diagonal(score > significance(n) - 0.5))


def _partial_correlations(times: Array) -> Array:
    """In standard errors, from a table with a row an epoch."""
    epochs, n = times.shape
    times = np.where(np.isfinite(times), times, np.nan)
    heard = ~np.isnan(times)
    late = np.nan_to_num(times - np.nanmean(times, axis=1, keepdims=True))
    late = (late - np.median(late, axis=0)) * heard
    limit = _OUTLIER * np.median(np.abs(late[heard]))
    if limit <= 8 * np.spacing(np.nanmax(np.abs(times))):
        return np.zeros((n, n))
    late = np.clip(late, -limit, limit)
    late -= late.mean(axis=0)
    late -= late.mean(axis=1, keepdims=True)  # each epoch's start is unknown, so only differences count
    covariance = late.T @ late / epochs
    ridge = np.trace(covariance) / n * min(n / epochs, 2) ** 2 / 4
    precision = np.linalg.inv(covariance + ridge * np.eye(n)) - 1 / (ridge * n)
    deviations = np.sqrt(np.maximum(precision.diagonal(), 1e-300))
    correlation = -precision / np.outer(deviations, deviations) - 1 / (n - 1)  # what centring alone gives
    np.fill_diagonal(correlation, 0)
    return np.asarray((correlation + correlation.T) / 2 * np.sqrt(epochs))
