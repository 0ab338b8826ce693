"""How many rounds an epoch needs."""

import numpy as np

from topoveil.errors import InputError
from topoveil.model.network import Array, Network

MAX_ROUNDS = 300_000
_TOLERANCE = 2e-10  # of the spread: a margin under the promised 1e-9
_PROBES = 4


def rounds_to_agree(network: Network, effective: Network, values: Array, leading: int) -> int:
    """Enough for these values, and for typical others. The first `leading` rounds of epoch 0 run under W.

    Small networks run for at least 2n rounds, which is what a watcher needs to see all their modes.
    """
    probes = np.random.default_rng(0).uniform(size=(_PROBES, network.n))
    X = np.vstack([values[:64], probes]).T
    X = X - X.min(axis=0)
    X /= np.where(X.max(axis=0) > 0, X.max(axis=0), 1)
    for rounds in range(0, MAX_ROUNDS, 4):
        if np.ptp(X, axis=0).max() <= _TOLERANCE:
            return max(rounds + leading, min(2 * network.n + 2, 100))
        for _ in range(4):
            X = effective.W @ X
    raise InputError(
        f"the nodes would still disagree after {MAX_ROUNDS:,} rounds. "
        "Set --rounds to run it all the same, or try a smaller --budget or other --weights."
    )
