"""Registers the built-in attacks on states, each with the logs that call for it.

They run in this order, which also breaks ties between equally good estimates. The attacks on imperfect logs
are left out when one sparse matrix already explains every digit.
"""

from dataclasses import replace

import numpy as np

from topoveil_eavesdropper.attacks.closed_rows import closed_rows
from topoveil_eavesdropper.attacks.continuous import continuous, generator_of, weights_and_rate
from topoveil_eavesdropper.attacks.drift import drift
from topoveil_eavesdropper.attacks.gossip import gossip
from topoveil_eavesdropper.attacks.least_squares import lagged, least_squares, row_sum
from topoveil_eavesdropper.attacks.matrix_root import ROOT_NODES, nonnegative_root, sparser_roots
from topoveil_eavesdropper.attacks.noise import cancelling_noise, decaying_noise
from topoveil_eavesdropper.attacks.partial import partial
from topoveil_eavesdropper.attacks.registry import ObservedLog, register_attack
from topoveil_eavesdropper.attacks.sparse import sparse
from topoveil_eavesdropper.attacks.switch import rows_before, switch, too_large_to_switch
from topoveil_eavesdropper.attacks.trajectory import trajectory
from topoveil_eavesdropper.attacks.unscale import unscale
from topoveil_eavesdropper.estimation.dynamics import PLAIN, Dynamics
from topoveil_eavesdropper.estimation.estimate import Estimate, best_supported, off_diagonal
from topoveil_eavesdropper.estimation.nonnegative import LARGE, within_reach

_MARGIN = 10  # in log-likelihood


def _regressable(log: ObservedLog) -> bool:
    return log.sees_all and len(log.prepared.updates) > 0


def _inexact(log: ObservedLog) -> bool:
    """Whether the sparse attack ran, and left more unexplained than rounding."""
    single = log.earlier.get("sparse")
    return single is not None and not log.prepared.explained(single.noise) and "gossip" not in log.earlier


def _exact_or_rounded(log: ObservedLog, estimate: Estimate) -> bool:
    return bool(log.prepared.explained(estimate.noise))


def _exact(log: ObservedLog, estimate: Estimate) -> bool:
    """Whether the log has no gap and no rounding, and the estimate explains all of it."""
    return bool(log.prepared.complete.all()) and not log.prepared.step and _exact_or_rounded(log, estimate)


def _best_so_far(log: ObservedLog) -> Estimate | None:
    return best_supported(list(log.earlier.values())) if log.earlier else None


@register_attack("sparse")
def _sparse(log: ObservedLog) -> Estimate | None:
    return sparse(log.prepared) if _regressable(log) else None


@register_attack("gossip")
def _gossip(log: ObservedLog) -> Estimate | None:
    single = log.earlier.get("sparse")
    explained = single is not None and _exact_or_rounded(log, single)
    if log.model == "gossip" or (log.model and not explained):
        return gossip(log.prepared, required=log.model == "gossip") if log.sees_all else None
    return None


@register_attack("row-sum")
def _row_sum(log: ObservedLog) -> Estimate | None:
    return row_sum(log.prepared) if _regressable(log) else None


@register_attack("least-squares")
def _least_squares(log: ObservedLog) -> Estimate | None:
    return least_squares(log.prepared) if _regressable(log) else None


@register_attack("lagged")
def _lagged(log: ObservedLog) -> Estimate | None:
    states = log.prepared
    if _regressable(log) and (states.n <= LARGE or (_inexact(log) and within_reach(states.whole))):
        return lagged(states)
    return None


@register_attack("decaying-noise")
def _decaying_noise(log: ObservedLog) -> Estimate | None:
    return decaying_noise(log.prepared) if _inexact(log) and within_reach(log.prepared.whole) else None


@register_attack("cancelling-noise")
def _cancelling_noise(log: ObservedLog) -> Estimate | None:
    return cancelling_noise(log.prepared) if _inexact(log) and within_reach(log.prepared.whole) else None


@register_attack("before-switch")
def _before_switch(log: ObservedLog) -> Estimate | None:
    states = log.prepared
    found = _inexact(log) and not too_large_to_switch(states) and switch(states, log.earlier["sparse"])
    if not found:
        return None
    before = replace(found[0], later=found[1])
    leads = before is best_supported([*log.earlier.values(), before])
    if before.switch and leads and not _exact(log, before):
        early = trajectory(states.only(rows_before(states, before.switch)), before)
        if early and early.noise <= 1.5 * before.noise:
            return replace(before, W=early.W, edges=early.edges, data=early.data)
    return before


@register_attack("after-switch")
def _after_switch(log: ObservedLog) -> Estimate | None:
    return log.earlier["before-switch"].later if "before-switch" in log.earlier else None


@register_attack("trajectory")
def _trajectory(log: ObservedLog) -> Estimate | None:
    """Whole runs are fitted where values are missing, or where the noise may lie in their readings."""
    best = _best_so_far(log)
    if not log.sees_all or "gossip" in log.earlier or (best and _exact(log, best)):
        return None
    if best and log.prepared.complete.all() and best.attack in ("decaying-noise", "cancelling-noise"):
        return None
    return None if _has_other_dynamics(log) else trajectory(log.prepared, log.earlier.get("sparse"))


def _has_other_dynamics(log: ObservedLog) -> bool:
    """Whether a drift or a flow clearly explains the log. Fitting whole runs of the wrong model is slow."""
    single = log.earlier.get("sparse")
    if log.model not in ("auto", "continuous") or log.every or not single or _has_many_gaps(log):
        return False
    fits = (fit(log, single) for fit in (_drift_fit, _flow_fit))
    return any(each and _exact_or_rounded(log, each) and each.cost < single.cost - 0.02 for each in fits)


def _transition(log: ObservedLog) -> Estimate | None:
    """The best estimate of the matrix from one row to the next, if other dynamics may lie behind it."""
    plain = [each for each in log.earlier.values() if each.dynamics == PLAIN and not each.switch]
    return (
        best_supported(plain)
        if log.model and log.sees_all and plain and "gossip" not in log.earlier
        else None
    )


def _refined(log: ObservedLog, start: Estimate) -> Estimate:
    """The better of `start` and a fit of whole runs from it. Other dynamics must win by a clear margin."""
    whole = None if _exact(log, start) else trajectory(log.prepared, start)
    best = whole if whole and whole.cost <= start.cost else start
    return replace(
        best, cost=best.cost + _MARGIN / max(int((log.prepared.spread > 0).sum()) * len(best.W), 1)
    )


def _has_many_gaps(log: ObservedLog) -> bool:
    """Whether too few updates are complete for a regression to tell the dynamics."""
    return bool(log.prepared.complete.mean() < 0.8)


@register_attack("drift")
def _drift(log: ObservedLog) -> Estimate | None:
    seen = _transition(log)
    return _refined(log, found) if seen and (found := _drift_fit(log, seen)) else None


def _drift_fit(log: ObservedLog, seen: Estimate) -> Estimate | None:
    if _exact_or_rounded(log, seen):
        return None
    if _has_many_gaps(log):
        return Estimate("drift", seen.W, seen.edges, dynamics=Dynamics(inputs=True))
    if "sparse" not in log.earlier or not within_reach(log.prepared.whole):
        return None
    found = drift(log.prepared)
    return found if found.cost < log.earlier["sparse"].cost else None


@register_attack("continuous")
def _continuous(log: ObservedLog) -> Estimate | None:
    seen = _transition(log)
    return _refined(log, found) if seen and (found := _flow_fit(log, seen)) else None


def _flow_fit(log: ObservedLog, seen: Estimate) -> Estimate | None:
    states, required = log.prepared, log.model == "continuous"
    # A flow leaves each node some of its own state, and gives every path some weight.
    if not (required or (seen.W.diagonal().min() > 0 and seen.edges.any())):
        return None
    generator, misfit = generator_of(seen.W)
    if not required and misfit > 0.15 and seen.W.diagonal().min() < 0.5:
        return None
    if _has_many_gaps(log) or not len(states.updates):
        W, dynamics = weights_and_rate(generator)
        return Estimate("continuous", W, off_diagonal(W > 0), dynamics=dynamics)
    found = continuous(states, generator if misfit < 0.05 else np.zeros_like(generator))
    if required or not (single := log.earlier.get("sparse")) or found.cost < single.cost + 0.05:
        return found
    # Samples that lie far apart amplify this regression's noise, which the fit of whole runs then removes.
    return found if found.noise < 3 * single.noise and found.edges.sum() < 0.85 * single.edges.sum() else None


@register_attack("matrix-root")
def _matrix_root(log: ObservedLog) -> Estimate | None:
    seen, best = _transition(log), _best_so_far(log)
    if not seen or log.prepared.n > ROOT_NODES:
        return None
    if not log.every and best and best.dynamics != PLAIN and _exact_or_rounded(log, best):
        return None
    if log.every and log.every > 1:
        roots = {log.every: nonnegative_root(seen.W, log.every)[0]}
    else:
        roots = sparser_roots(seen.W, seen.edges)
    starts = (
        Estimate("matrix-root", W, off_diagonal(W > 0.01), dynamics=Dynamics(k)) for k, W in roots.items()
    )
    return best_supported([_refined(log, start) for start in starts]) if roots else None


@register_attack("unscale")
def _unscale(log: ObservedLog) -> Estimate | None:
    best = _best_so_far(log)
    return unscale(best) if best and log.sees_all and best.model == "discrete" else None


@register_attack("closed-rows")
def _closed_rows(log: ObservedLog) -> Estimate | None:
    return closed_rows(log.prepared) if not log.sees_all and len(log.prepared.updates) else None


@register_attack("partial")
def _partial(log: ObservedLog) -> Estimate | None:
    return None if log.sees_all else partial(log.prepared, log.earlier.get("closed-rows"))
