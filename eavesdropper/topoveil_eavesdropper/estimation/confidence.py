"""How far an estimate can be trusted, judged without the truth.

A row's uncertainty is how far another row could lie from it and still fit the data: the standard error of
its weights, plus the weight that could move to absent edges unnoticed. It assumes that the model is right.
"""

from dataclasses import dataclass, field

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.estimation.nonnegative import (
    LARGE,
    SolverError,
    System,
    directions_within_reach,
    solve,
)
from topoveil_eavesdropper.estimation.precision import ARITHMETIC
from topoveil_eavesdropper.estimation.regression import Regression

DECIDED = 0.1  # a row with more uncertainty than this is undecided
SHARP = 0.01  # the most uncertainty for high confidence
_LIGHT_EDGES = "the heavy edges are clear, but light ones may be missing or false"


@dataclass(frozen=True, eq=False)
class Confidence:
    """How far an estimate can be trusted.

    Attributes:
        doubt: See `uncertainty`.
        expected_error: The uncertainty of the whole matrix, on the scale of Er1. It errs high.
        level: high, moderate or undecided.
        reason: Why, as a clause.
    """

    doubt: Array = field(repr=False)
    expected_error: float
    level: str
    reason: str

    @property
    def uncertainty(self) -> Array:
        """For each row, from 0 to 1: how far other weights could lie from it and still fit the log."""
        return self.doubt

    @property
    def undecided(self) -> list[int]:
        """The nodes whose rows the log does not decide."""
        return [int(node) for node in np.flatnonzero(self.uncertainty > DECIDED)]


def confidence_in(estimate: Estimate, objection: str | None = None, caveat: str | None = None) -> Confidence:
    """Judge an estimate.

    Args:
        estimate: An attack's result.
        objection: A reason to distrust the model itself, whatever its fit. It makes the result undecided.
        caveat: A reason why the confidence can be moderate at best.
    """
    W, n = estimate.W, len(estimate.W)
    if objection:
        return Confidence(np.ones(n), 1.0, "undecided", objection)
    absolute = uncertainty = row_uncertainty(estimate)
    error = min(float(np.linalg.norm(absolute) / max(float(np.linalg.norm(W)), 1e-9)), 1.0)
    if estimate.uncertainty is None:
        # Nodes that move little in a round have light edges, which a small error can hide or invent.
        moved = float(np.median(np.abs(W * estimate.edges).sum(axis=1)))
        uncertainty = np.minimum(absolute / np.clip(3 * moved, 1e-6, 1), 1)
        if (estimate.edges & (np.abs(W) < 3 * absolute[:, None])).any():
            caveat = caveat or _LIGHT_EDGES
    if open_rows := np.count_nonzero(uncertainty > DECIDED):
        reason = (
            f"for {open_rows} of {n} nodes, other weights fit the log about as well; "
            "more epochs, more digits or fewer gaps would decide"
        )
        return Confidence(uncertainty, error, "undecided", reason)
    if caveat or uncertainty.max() > SHARP:
        return Confidence(uncertainty, error, "moderate", caveat or _LIGHT_EDGES)
    return Confidence(uncertainty, error, "high", "no other weights fit the log as well")


def row_uncertainty(estimate: Estimate) -> Array:
    """Return the uncertainty of each row, from 0 to 1."""
    data, W = estimate.data, estimate.W
    if estimate.uncertainty is not None:
        return estimate.uncertainty
    if data is None or not np.isfinite(estimate.noise) or not data.rank:
        return np.ones(len(W))
    noise = np.maximum(data.noise(data.squares(W), np.count_nonzero(W, axis=1) - 1), _shared_noise(estimate))
    found = np.ones(len(W))
    if data.determined:
        found = np.minimum(found, noise * np.linalg.norm(data.sensitivity))
    if W.min() >= 0 and found.max() > 1e-9 and (len(W) < 200 or found.max() > SHARP):
        found = np.minimum(found, noise * _sparse_sensitivity(data, W))
    return found


doubts = row_uncertainty  # its name in 0.1.0


def _shared_noise(estimate: Estimate) -> float:
    """The noise that every row must allow for. In a large network, rows that the search missed inflate it."""
    return estimate.noise if len(estimate.W) <= LARGE else 0.0


def _sparse_sensitivity(data: Regression, W: Array) -> Array:
    A = System.of(data, directions=directions_within_reach(data)).A
    if data.n <= LARGE:
        return np.array([_row_sensitivity(A, row) for row in W])
    # Too large to search each row for rivals. But no wrong row fits twice its number of equations exactly.
    exact = data.noise(data.squares(W), 0) <= 2 * ARITHMETIC
    exact &= 2 * np.count_nonzero(W, axis=1) <= len(A)
    return np.array(
        [
            _row_sensitivity(A[:, w > 0], w[w > 0]) if fits else np.inf
            for w, fits in zip(W, exact, strict=True)
        ]
    )


def _row_sensitivity(A: Array, row: Array) -> float:
    present, absent = A[:, row > 0], A[:, row == 0]
    U, s, _ = np.linalg.svd(present, full_matrices=False)
    if not 0 < present.shape[1] <= len(A) or s[-1] == 0:
        return np.inf
    within = float(np.linalg.norm(1 / s))
    if not absent.size:
        return within
    # The mix of absent edges, of total weight 1, that the present ones imitate best.
    visible = absent - U @ (U.T @ absent)
    size = float(np.abs(visible).max())
    try:
        mix = solve(np.vstack([visible, np.full(visible.shape[1], size)]), np.r_[np.zeros(len(A)), size])[0]
    except SolverError:
        return np.inf
    trace = float(np.linalg.norm(visible @ mix) / mix.sum()) if mix.any() else 0.0
    return within + 2 / trace if trace > 1e-13 * s[0] else np.inf
