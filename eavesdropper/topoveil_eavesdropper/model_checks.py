"""Signs that a log does not come from one averaging matrix over its columns, whatever estimate fits best."""

from dataclasses import replace

import numpy as np

from topoveil_eavesdropper.attacks.closed_rows import closed_rows
from topoveil_eavesdropper.attacks.matrix_root import ROOT_NODES, may_be_power
from topoveil_eavesdropper.attacks.partial import MIN_EPOCHS, partial
from topoveil_eavesdropper.attacks.subspace import identify
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.log import Log

_MAX_STATES = 150
_MIN_DRIFT_ROUNDS = 8
_PERSISTENT = 0.5  # the correlation of successive residuals, which noise keeps at or below 0


def objection_to(estimate: Estimate, log: Log) -> str | None:
    """Why the estimate's model is wrong, if the log shows that it is."""
    if log.explained(estimate.noise) or not np.isfinite(estimate.noise) or estimate.model == "gossip":
        return None
    if log.n < _MAX_STATES:
        bound = min(4 * log.n + 8, _MAX_STATES)
        found = identify(log, bound)
        modes = log.n + estimate.dynamics.inputs * min(len(log.epochs), log.n)  # inputs are modes too
        if modes < found.pooled_rank < min(bound, *found.shape) and not estimate.switch:
            return (
                f"the log holds {found.pooled_rank} modes but only {log.n} columns, so nodes are "
                "missing from it, or the weights keep changing"
            )
    if estimate.dynamics.inputs and len(log.states) < _MIN_DRIFT_ROUNDS * len(log.epochs):
        return "in epochs this short, constant inputs cannot be told from nodes that are missing from the log"
    if not estimate.switch and _autocorrelated(estimate, log):
        return (
            "what the estimate leaves unexplained is not noise: nodes may be missing from the log, "
            "or its values may not come from repeated averaging"
        )
    return None


def missing_nodes_estimate(best: Estimate, log: Log, certain: bool = False) -> Estimate | None:
    """Return the partial attack's claims, if the log lacks nodes and has enough epochs for that attack.

    Args:
        best: The best estimate that takes the log's columns for the whole network. It is not exact.
        log: The log.
        certain: Whether nodes are known to be missing. Otherwise the log must show it.
    """
    if len(log.epochs) < MIN_EPOCHS or best.model != "discrete":
        return None
    found = partial(log, closed_rows(log) if len(log.updates) else None)
    if not found or found.note or found.uncertainty is None:
        return None
    W = np.where(found.edges | np.eye(log.n, dtype=bool), found.W, 0)
    lacking = 1 - W.sum(axis=1) > np.maximum(3 * found.uncertainty, 0.1)  # weight that goes to unlogged nodes
    if not (certain or lacking.mean() > 0.25 or (lacking.any() and objection_to(best, log))):
        return None
    note = (
        "nodes are missing from the log. W holds the weights among the logged nodes, from each epoch's first "
        "update; what a row lacks of 1 goes to the missing ones"
    )
    return replace(found, W=W, note=note)


def sampling_caveat(estimate: Estimate) -> str | None:
    """Why the claimed edges may be paths, for a log whose rows may lie several rounds apart."""
    weights, n = estimate.W[estimate.edges], len(estimate.W)
    if estimate.dynamics.every > 1:
        return (
            f"the log cannot prove that its rows lie {estimate.dynamics.every} rounds apart; --every says so"
        )
    if estimate.model != "discrete" or n < 4 or not len(weights):
        return None
    suspect = n > ROOT_NODES or len(weights) > 0.7 * n * (n - 1) or weights.min() < 0.02 * weights.max()
    if suspect and may_be_power(estimate.W, estimate.edges):
        return "if the rows lie several rounds apart, some of these edges are paths; --every settles it"
    return None


def _autocorrelated(estimate: Estimate, log: Log) -> bool:
    """Whether successive residuals point the same way, which noise would not."""
    rows = log.updates[np.isin(log.updates + 1, log.updates)]
    errors = log.states[1:] - log.states[:-1] @ estimate.dynamics.transition(estimate.W).T
    if estimate.dynamics.inputs:
        for epoch in np.unique(log.epoch[rows]):
            errors[log.epoch[:-1] == epoch] -= errors[log.updates[log.epoch[log.updates] == epoch]].mean(
                axis=0
            )
    now, then = errors[rows], errors[rows + 1]
    sizes = np.linalg.norm(now, axis=1) * np.linalg.norm(then, axis=1)
    if not np.count_nonzero(sizes) * log.n >= 40:
        return False
    return bool(((now * then).sum(axis=1)[sizes > 0] / sizes[sizes > 0]).mean() > _PERSISTENT)
