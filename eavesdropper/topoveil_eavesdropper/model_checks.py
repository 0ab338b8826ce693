"""Signs that a log does not come from one averaging matrix over its columns, whatever estimate fits best."""

import numpy as np

from topoveil_eavesdropper.attacks.subspace import identify
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.log import Log

_MAX_STATES = 150
_PERSISTENT = 0.5  # the correlation of successive residuals, which noise keeps at or below 0


def objection_to(estimate: Estimate, log: Log) -> str | None:
    """Why the estimate's model is wrong, if the log shows that it is."""
    if log.explained(estimate.noise) or not np.isfinite(estimate.noise):
        return None
    if log.n < _MAX_STATES:
        bound = min(4 * log.n + 8, _MAX_STATES)
        found = identify(log, bound)
        if log.n < found.pooled_rank < min(bound, *found.shape) and not estimate.switch:
            return (
                f"the log holds {found.pooled_rank} modes but only {log.n} columns, so nodes are "
                "missing from it, or the weights keep changing"
            )
    if not estimate.switch and _drifts(estimate, log):
        return (
            "what the estimate leaves unexplained is not noise: nodes may be missing from the log, "
            "or its values may not come from repeated averaging"
        )
    return None


def _drifts(estimate: Estimate, log: Log) -> bool:
    """Whether each residual foretells the next."""
    rows = log.updates[np.isin(log.updates + 1, log.updates)]
    now, then = (log.states[rows + lag + 1] - log.states[rows + lag] @ estimate.W.T for lag in (0, 1))
    sizes = np.linalg.norm(now, axis=1) * np.linalg.norm(then, axis=1)
    if not np.count_nonzero(sizes) * log.n >= 40:
        return False
    return bool(((now * then).sum(axis=1)[sizes > 0] / sizes[sizes > 0]).mean() > _PERSISTENT)
