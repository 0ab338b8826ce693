"""The attacks on a log of all nodes. Each takes a `Log` and gives an `Estimate`, or None if it has nothing.

The attacks on imperfect logs are left out when one sparse matrix already explains every digit.
"""

from topoveil_eavesdropper.attacks.least_squares import lagged, least_squares, row_sum
from topoveil_eavesdropper.attacks.noise import cancelling_noise, decaying_noise
from topoveil_eavesdropper.attacks.sparse import sparse
from topoveil_eavesdropper.attacks.switch import switch
from topoveil_eavesdropper.attacks.unscale import unscale
from topoveil_eavesdropper.estimate import Estimate
from topoveil_eavesdropper.log import Log


def run_attacks(log: Log) -> list[Estimate]:
    """Every estimate, in the order in which ties are broken."""
    if not len(log.updates):
        return []
    single = sparse(log)
    found: list[Estimate | None] = [single, row_sum(log), least_squares(log), lagged(log)]
    if not log.explained(single.noise):
        found += [*(switch(log, single) or ()), decaying_noise(log), cancelling_noise(log)]
    estimates = [estimate for estimate in found if estimate]
    informed = unscale(best_supported(estimates))
    return [*estimates, informed] if informed else estimates


def best_supported(estimates: list[Estimate]) -> Estimate:
    return min(estimates, key=lambda estimate: estimate.cost)
