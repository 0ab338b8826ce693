"""How many rounds an epoch needs."""

from collections.abc import Callable
from statistics import median

import numpy as np

from topoveil.errors import InputError
from topoveil.model.network import Array, Network
from topoveil.model.spectra import convergence_rate, rounds_to_converge

MAX_ROUNDS = 300_000
_TOLERANCE = 2e-10  # of the spread: a margin under the promised 1e-9
_PROBES = 4
SAMPLED_EPOCHS = 64  # whose values are tried
_SLOW = 3  # times the usual rounds
_SPECTRUM_NODES = 500  # beyond, comparing the speed of designs would hold up the run
_SAMPLED_EDGES = 1500  # in all the other draws that a slow one is compared with


def rounds_to_agree(network: Network, effective: Network, values: Array, leading: int) -> int:
    """Enough for these values, and for typical others. The first `leading` rounds of epoch 0 run under W.

    Small networks run for at least 2n rounds, which is what an eavesdropper needs to see all their modes.
    """
    probes = np.random.default_rng(0).uniform(size=(_PROBES, network.n))
    X = np.vstack([np.moveaxis(values[:SAMPLED_EPOCHS], 1, -1).reshape(-1, network.n), probes]).T
    X = X - X.min(axis=0)
    X /= np.where(X.max(axis=0) > 0, X.max(axis=0), 1)
    for rounds in range(0, MAX_ROUNDS, 4):
        if np.ptp(X, axis=0).max() <= _TOLERANCE:
            return max(rounds + leading, min(2 * network.n + 2, 100))
        for _ in range(4):
            X = effective.W @ X
    raise InputError(
        f"the nodes would still disagree after {MAX_ROUNDS:,} rounds. "
        "Set --rounds to run it all the same, try a smaller --budget or other --weights, "
        "or use --design relay, whose rounds do not depend on the network."
    )


def slow_draw_note(network: Network, effective: Network, draw: Callable[[int], Network] | None) -> str | None:
    """A warning if this seed's design needs over 3 times the rounds both of W and of other seeds' designs.

    `draw` gives W + K for another seed. Without it, or where that would take long, the warning comes at
    9 times W's rounds.
    """

    def rounds(matrix: Network) -> float:
        return rounds_to_converge(convergence_rate(matrix.W))

    if network.n > _SPECTRUM_NODES or not (slowdown := rounds(effective) / rounds(network)) > _SLOW:
        return None
    slow = f"This seed's design is slow: it needs {slowdown:,.1f} times the rounds of W"
    cure = "Choose another --seed before the first run, since each new design exposes new edges."
    others = min(_SAMPLED_EDGES // len(network.edges), 9)
    if draw is None or others < 3:
        return f"{slow}. {cure}" if slowdown > _SLOW**2 else None
    usual = median(rounds(draw(seed)) for seed in range(others)) / rounds(network)
    return f"{slow}, where the median seed needs {usual:,.1f}. {cure}" if slowdown > _SLOW * usual else None
