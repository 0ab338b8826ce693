"""Subspace identification: the paper's appendix, over many epochs and with gaps.

A block-Hankel matrix of the observed values has the rank of the part of the network that shows in them, and
its shift gives Q_W, which is that part's matrix in other coordinates.

Modes with eigenvalue 0 live in round 0 only, and one run shows just one of them however many there are. That
is the rank the paper means, so `rank` counts them once. `pooled_rank` counts all that the epochs show.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.precision import EPSILON
from topoveil_eavesdropper.log import Log

_ROWS = 400  # of the Hankel matrix, or 3n if that is more
_MAX_VALUES = 3_000_000
_MARGIN = 2.0  # over the largest singular value that rounding alone would give


@dataclass(frozen=True, eq=False)
class Realisation:
    """A linear system of least order that gives the observed values: its order, matrix and eigenvalues."""

    rank: int
    pooled_rank: int
    singular_values: Array  # of the Hankel matrix, in the trace's units
    threshold: float  # singular values up to this are rounding
    Q_W: Array
    eigenvalues: NDArray[np.complex128]  # largest first
    shape: tuple[int, int]  # of the Hankel matrix
    overfull: bool = False  # the data has more modes than the bound allows: it is noisy, or it switches
    skipped_rounds: int = 0  # of the first epoch, left out because they ran under other weights


def identify(log: Log, bound: int) -> Realisation:
    """Identify a system of at most `bound` states.

    If no one matrix fits, it tries again without the first bound - 1 rounds, which an election would take.
    """
    found = _realise(log, bound)
    if found.overfull:
        later = _realise(log.only((log.epoch > 0) | (log.round >= bound - 1)), bound)
        if 0 < later.pooled_rank < min(later.shape) and not later.overfull:
            return replace(later, skipped_rounds=bound - 1)
    return found


def _realise(log: Log, bound: int) -> Realisation:
    past, future = _hankel(log, _depth(log, bound), bound)
    U, s, V = np.linalg.svd(past, full_matrices=False)
    rounding = log.floor * (math.sqrt(past.shape[0]) + math.sqrt(past.shape[1]))
    threshold = _MARGIN * max(rounding, 2 * EPSILON * s.max(initial=0.0))
    seen = int(np.count_nonzero(s > threshold))
    p = min(seen, bound)
    shifted = U[:, :p].T @ future
    F = shifted @ V[:p].T / s[:p]
    Q_W = F * np.sqrt(s[:p]) / np.sqrt(s[:p, None])
    if 1 < seen <= bound and past.shape[1] > p and len(log.epochs) > 1:
        lasting, strengths, _ = np.linalg.svd(shifted, full_matrices=False)
        q = int(np.count_nonzero(strengths > threshold / _MARGIN))
        if p - q > 1:  # keep what outlives round 0, and the first state: a subspace that F maps into itself
            basis = np.linalg.qr(np.column_stack([lasting[:, :q], s[:p] * V[:p, 0]]))[0]
            Q_W = basis.T @ F @ basis
            s = np.linalg.svd(np.column_stack([past[:, 0], future]), compute_uv=False)
    values = np.linalg.eigvals(Q_W).astype(np.complex128)
    values = values[np.lexsort((-values.imag, -np.abs(values)))]
    with np.errstate(over="ignore"):
        s = s * log.scale
    return Realisation(len(Q_W), p, s, threshold * log.scale, Q_W, values, past.shape, seen > bound)


def _depth(log: Log, bound: int) -> int:
    """Block rows: the paper's n where the data allows, else as many as leave the most modes in view."""
    deepest = 1 if log.n == bound > _ROWS // 2 else min(bound, max(_ROWS, 3 * bound) // log.n)

    def room(depth: int) -> tuple[int, int]:
        return min(depth * log.n, len(log.windows(depth + 1)), 2 * bound), depth

    return max(range(1, deepest + 1), key=room)


def _hankel(log: Log, depth: int, bound: int) -> tuple[Array, Array]:
    """The Hankel matrix and its shift. Columns that only repeat the agreed value are left out."""
    first = log.windows(depth + 1)
    moving = np.abs(np.diff(log.states, axis=0)).max(axis=1, initial=0.0) > 4 * log.floor
    moves = np.concatenate([[0], np.cumsum(moving)])
    opening = log.round[first] <= (log.round[first].min() if len(first) else 0) + 2 * bound
    first = first[(moves[first + depth] > moves[first]) | opening]
    most = min(max(_MAX_VALUES // (depth * log.n), 1), max(10 * bound, 1000))
    first = np.sort(first[np.argsort(log.round[first], kind="stable")[:most]])
    blocks = log.states[first[:, None] + np.arange(depth + 1)].reshape(len(first), (depth + 1) * log.n).T
    return blocks[: -log.n], blocks[log.n :]
