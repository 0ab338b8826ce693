"""How sure a watcher may be of an estimate, without the truth.

A row's doubt is how far another row could lie from it and still fit the data: the standard error of its
weights, plus the weight that could move to absent edges unnoticed. It assumes that the model is right.
"""

from dataclasses import dataclass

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

DECIDED = 0.1  # a row with more doubt than this is undecided
SHARP = 0.01


@dataclass(frozen=True, eq=False)
class Confidence:
    doubt: Array  # for each row, from 0 to 1
    expected_error: float  # of the order of Er1
    level: str  # high, moderate or undecided
    reason: str

    @property
    def undecided(self) -> list[int]:
        return [int(node) for node in np.flatnonzero(self.doubt > DECIDED)]


def confidence_in(estimate: Estimate, objection: str | None = None) -> Confidence:
    """`objection` is a reason to distrust the model itself, whatever its fit."""
    n = len(estimate.W)
    doubt = np.ones(n) if objection else doubts(estimate)
    error = min(float(np.linalg.norm(doubt) / max(float(np.linalg.norm(estimate.W)), 1e-9)), 1.0)
    if objection:
        return Confidence(doubt, 1.0, "undecided", objection)
    if open_rows := np.count_nonzero(doubt > DECIDED):
        reason = (
            f"for {open_rows} of {n} nodes, other weights fit the log about as well; "
            "more epochs, more digits or fewer gaps would decide"
        )
        return Confidence(doubt, error, "undecided", reason)
    if doubt.max() > SHARP:
        return Confidence(
            doubt, error, "moderate", "the heavy edges are clear, but noise may hide light ones"
        )
    return Confidence(doubt, error, "high", "no other weights fit the log as well")


def doubts(estimate: Estimate) -> Array:
    data, W = estimate.data, estimate.W
    if estimate.uncertainty is not None:
        return estimate.uncertainty
    if data is None or not np.isfinite(estimate.noise) or not data.rank:
        return np.ones(len(W))
    noise = np.maximum(data.noise(data.squares(W), np.count_nonzero(W, axis=1) - 1), _shared_noise(estimate))
    doubt = np.ones(len(W))
    if data.determined:
        doubt = np.minimum(doubt, noise * np.linalg.norm(data.sensitivity))
    if W.min() >= 0 and doubt.max() > 1e-9 and (len(W) < 200 or doubt.max() > SHARP):
        doubt = np.minimum(doubt, noise * _sparse_sensitivity(data, W))
    return doubt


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
