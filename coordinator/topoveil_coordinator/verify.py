"""The one check that every central design passes before any node sees it.

It shares no code with the designers. It reads W, P = W + K and the claim, and works out the rest again.
"""

import math
from collections.abc import Sequence

import numpy as np

from topoveil.errors import DesignError
from topoveil.model.network import Array
from topoveil.model.spectra import convergence_rate, rounds_to_converge, stationary

ROW_SUM = 1e-14
BALANCE = 1e-13  # of pi' K, relative to each entry of pi
DRIFT = 1e-10  # of pi, in the 1-norm: twice the most that the consensus value moves, over the spread
ZERO = 1e-12  # a singular value below this is a lost rank
MIN_CHANGE = 1e-6


def verify(
    W: Array,
    P: Array,
    *,
    most_rounds: float,
    observed: Sequence[int] = (),
    unobservable: int = 0,
    repeated: tuple[float, int] | None = None,
    exact: bool = True,
    plugin: str | None = None,
) -> None:
    """Raise a DesignError that names the first condition that P fails.

    `unobservable` claims that so many dimensions never reach the observed nodes. `repeated` claims an
    eigenvalue with d >= 2 eigenvectors, which holds the states of any one run to rank ``n - d + 1``.
    `exact` claims that the consensus value stays. `plugin` names an outsider's design, which may be K = 0.
    """
    fault = (
        _weights_fault(W, P)
        or (not plugin and np.abs(P - W).max() < MIN_CHANGE and "K is zero, so it protects nothing")
        or _consensus_fault(W, P, most_rounds, exact)
        or _unobservable_fault(P, observed, unobservable)
        or _repeated_fault(P, repeated)
    )
    if fault and plugin:
        raise DesignError(
            f"the design {plugin!r} failed its check, so it is not used: {fault}. Mend the plug-in."
        )
    if fault:
        raise DesignError(
            f"the design failed its check, so it is not used: {fault}. "
            "Try another --seed, or --design balanced."
        )


def _weights_fault(W: Array, P: Array) -> str | None:
    if P.shape != W.shape or not np.isfinite(P).all():
        return "W + K is not a finite matrix of W's size"
    if (P < 0).any():
        return f"W + K has a negative weight, {P.min():.3g}"
    if ((P != 0) & (W == 0) & ~np.eye(len(W), dtype=bool)).any():
        return "K uses a link that the network does not have"
    if (error := max(abs(math.fsum(row) - 1) for row in P)) > ROW_SUM:
        return f"K 1 = 0 fails by {error:.3g}"
    return None


def _consensus_fault(W: Array, P: Array, most_rounds: float, exact: bool) -> str | None:
    pi = stationary(W)
    if exact and (error := np.abs(pi @ P / pi - 1).max()) > BALANCE:
        return f"pi' K = 0 fails by {error:.3g}"
    needed = rounds_to_converge(convergence_rate(P))
    if math.isinf(needed):
        return "W + K does not converge"
    if needed > most_rounds:
        return f"W + K needs {needed:.0f} rounds to converge, over the limit of {most_rounds:.0f}"
    if exact and (error := np.abs(stationary(P) - pi).sum()) > DRIFT:
        return f"the consensus value moves by up to {error / 2:.3g} of the spread"
    return None


def _unobservable_fault(P: Array, observed: Sequence[int], claimed: int) -> str | None:
    if claimed and (found := _unobservable_dimensions(P, observed)) < claimed:
        return f"{found} dimensions are unobservable, not {claimed}"
    return None


def _unobservable_dimensions(P: Array, observed: Sequence[int]) -> int:
    """The Popov-Belevitch-Hautus test: count the eigenvectors that vanish on every observed node."""
    unseen = np.setdiff1d(np.arange(len(P)), observed)
    values = np.linalg.eigvals(P[np.ix_(unseen, unseen)])
    twins = np.abs(values[:, None] - values) < 1e-9
    distinct = [0.0, *(z for z in values[~np.tril(twins, -1).any(axis=1)] if abs(z) > 1e-4)]
    return sum(_nullity((P - z * np.eye(len(P)))[:, unseen]) for z in distinct)


def _repeated_fault(P: Array, repeated: tuple[float, int] | None) -> str | None:
    if repeated is None:
        return None
    value, claimed = repeated
    if (found := _nullity(P - value * np.eye(len(P)))) < max(claimed, 2):
        return f"the eigenvalue {value:.3g} has {found} eigenvectors, not {max(claimed, 2)}"
    return None


def _nullity(M: Array) -> int:
    return int((np.linalg.svd(M, compute_uv=False) < ZERO).sum())
