"""The informed attack on the Laplacian design, which runs ``(1 + alpha) W - alpha I``.

That scales every edge alike, so only one number is unknown, and the usual weighting rules betray it. No log
can tell the result from the matrix that ran, so the data never picks this estimate.
"""

import numpy as np

from topoveil_eavesdropper.estimation.estimate import Estimate


def unscale(seen: Estimate) -> Estimate | None:
    """Return `seen` with its edges rescaled, or None if it has none or a negative one.

    That is exact for Metropolis and equal weights. Otherwise a self-loop is taken to weigh like an edge.
    """
    listeners, senders = np.nonzero(seen.edges)
    weights = seen.W[listeners, senders]
    if not len(weights) or weights.min() <= 0:
        return None
    degree = seen.edges.sum(axis=1)
    metropolis = 1 / (1 + np.maximum(degree[listeners], degree[senders])) / weights
    if metropolis.std() < 1e-3 * metropolis.mean():
        scale = metropolis.mean()
    else:
        scale = (degree / (degree + 1)).sum() / weights.sum()
    W = np.where(seen.edges, min(scale, 1.0) * seen.W, 0.0)
    np.fill_diagonal(W, 1 - W.sum(axis=1))
    return Estimate("unscale", W, seen.edges)
