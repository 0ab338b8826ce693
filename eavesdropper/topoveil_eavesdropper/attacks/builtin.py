"""Registers the built-in attacks on states, each with the logs that call for it.

They run in this order, which also breaks ties between equally good estimates. The attacks on imperfect logs
are left out when one sparse matrix already explains every digit.
"""

from dataclasses import replace

from topoveil_eavesdropper.attacks.closed_rows import closed_rows
from topoveil_eavesdropper.attacks.least_squares import lagged, least_squares, row_sum
from topoveil_eavesdropper.attacks.noise import cancelling_noise, decaying_noise
from topoveil_eavesdropper.attacks.partial import partial
from topoveil_eavesdropper.attacks.registry import ObservedLog, register_attack
from topoveil_eavesdropper.attacks.sparse import sparse
from topoveil_eavesdropper.attacks.switch import rows_before, switch, too_large_to_switch
from topoveil_eavesdropper.attacks.trajectory import trajectory
from topoveil_eavesdropper.attacks.unscale import unscale
from topoveil_eavesdropper.estimation.estimate import Estimate, best_supported
from topoveil_eavesdropper.estimation.nonnegative import LARGE, within_reach


def _regressable(log: ObservedLog) -> bool:
    return log.sees_all and len(log.prepared.updates) > 0


def _inexact(log: ObservedLog) -> bool:
    """Whether the sparse attack ran, and left more unexplained than rounding."""
    return "sparse" in log.earlier and not log.prepared.explained(log.earlier["sparse"].noise)


def _leader(log: ObservedLog) -> Estimate | None:
    return best_supported(list(log.earlier.values())) if log.earlier else None


@register_attack("sparse")
def _sparse(log: ObservedLog) -> Estimate | None:
    return sparse(log.prepared) if _regressable(log) else None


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
    if (
        not _inexact(log)
        or too_large_to_switch(states)
        or not (found := switch(states, log.earlier["sparse"]))
    ):
        return None
    before = replace(found[0], later=found[1])
    if (
        before.switch
        and before is best_supported([*log.earlier.values(), before])
        and not _exact(log, before)
    ):
        early = trajectory(states.only(rows_before(states, before.switch)), before)
        if early and early.noise <= 1.5 * before.noise:
            return replace(before, W=early.W, edges=early.edges, data=early.data)
    return before


@register_attack("after-switch")
def _after_switch(log: ObservedLog) -> Estimate | None:
    return log.earlier["before-switch"].later if "before-switch" in log.earlier else None


def _exact(log: ObservedLog, estimate: Estimate) -> bool:
    """Whether the log has no gap and no rounding, and the estimate explains all of it."""
    states = log.prepared
    return bool(states.complete.all() and not states.step and states.explained(estimate.noise))


@register_attack("trajectory")
def _trajectory(log: ObservedLog) -> Estimate | None:
    """Whole runs are fitted where values are missing, or where the noise may lie in their readings."""
    leader = _leader(log)
    if not log.sees_all or (leader and _exact(log, leader)):
        return None
    if leader and log.prepared.complete.all() and leader.attack in ("decaying-noise", "cancelling-noise"):
        return None
    return trajectory(log.prepared, log.earlier.get("sparse"))


@register_attack("unscale")
def _unscale(log: ObservedLog) -> Estimate | None:
    leader = _leader(log)
    return unscale(leader) if leader and log.sees_all else None


@register_attack("closed-rows")
def _closed_rows(log: ObservedLog) -> Estimate | None:
    return closed_rows(log.prepared) if not log.sees_all and len(log.prepared.updates) else None


@register_attack("partial")
def _partial(log: ObservedLog) -> Estimate | None:
    return None if log.sees_all else partial(log.prepared, log.earlier.get("closed-rows"))
