"""Which attacks a log of all nodes calls for, and which estimate the data supports best.

The attacks on imperfect logs are left out when one sparse matrix already explains every digit.
"""

from dataclasses import replace

from topoveil_eavesdropper.attacks.least_squares import lagged, least_squares, row_sum
from topoveil_eavesdropper.attacks.noise import cancelling_noise, decaying_noise
from topoveil_eavesdropper.attacks.sparse import sparse
from topoveil_eavesdropper.attacks.switch import rows_before, switch, too_large_to_switch
from topoveil_eavesdropper.attacks.trajectory import TRAJECTORY_NODES, trajectory
from topoveil_eavesdropper.attacks.unscale import unscale
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.estimation.nonnegative import LARGE, within_reach
from topoveil_eavesdropper.log import Log


def run_attacks(log: Log) -> list[Estimate]:
    """Every estimate, in the order in which ties are broken."""
    estimates = _regressions(log) if len(log.updates) else []
    estimates = _with_trajectory(log, estimates)
    informed = unscale(best_supported(estimates)) if estimates else None
    return [*estimates, informed] if informed else estimates


def best_supported(estimates: list[Estimate]) -> Estimate:
    return min(estimates, key=lambda estimate: estimate.cost)


def left_out(log: Log, estimates: list[Estimate]) -> list[str]:
    """The attacks that might have helped, but that the log's size rules out."""
    if estimates and log.complete.all() and log.explained(best_supported(estimates).noise):
        return []
    limits = {
        "the fit of whole runs": log.n > TRAJECTORY_NODES,
        "the search for a switch": too_large_to_switch(log),
        "the attacks on decaying noise": not within_reach(log.whole),
    }
    names = [name for name, applies in limits.items() if applies]
    return [f"the log is too large for {' and '.join(names)}"] if names else []


def _regressions(log: Log) -> list[Estimate]:
    single = sparse(log)
    found: list[Estimate | None] = [single, row_sum(log), least_squares(log)]
    if log.n <= LARGE or (within_reach(log.whole) and not log.explained(single.noise)):
        found.append(lagged(log))
    if not log.explained(single.noise):
        if not too_large_to_switch(log):
            found += switch(log, single) or ()
        if within_reach(log.whole):
            found += [decaying_noise(log), cancelling_noise(log)]
    return [estimate for estimate in found if estimate]


def _with_trajectory(log: Log, estimates: list[Estimate]) -> list[Estimate]:
    """Whole runs are fitted where values are missing, or where the noise may lie in their readings."""
    leader = best_supported(estimates) if estimates else None
    if leader and log.complete.all():
        exact = not log.step and log.explained(leader.noise)
        if exact or leader.attack in ("decaying-noise", "cancelling-noise"):
            return estimates
    whole = trajectory(log, estimates[0] if estimates else None)
    if leader and leader.switch:
        early = trajectory(log.only(rows_before(log, leader.switch)), leader)
        if early and early.noise <= 1.5 * leader.noise:
            sharper = replace(leader, W=early.W, edges=early.edges, data=early.data)
            estimates = [sharper if estimate is leader else estimate for estimate in estimates]
    return [*estimates, whole] if whole else estimates
