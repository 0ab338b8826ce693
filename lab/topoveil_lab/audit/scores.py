"""How close an estimate comes to the true weights. Every function takes dense or sparse matrices.

Edges are ordered pairs without self-loops. Pairs absent from both matrices are counted, never stored.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from topoveil.model.network import Array
from topoveil.model.spectra import Matrix

Spectrum: TypeAlias = NDArray[np.complex128]
Claim: TypeAlias = NDArray[np.bool_] | csr_array
EIGENVALUE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Scores:
    """None where an attack gives nothing to score, or the score was not computed."""

    er1: float | None = None
    er2: float | None = None
    precision: float | None = None
    recall: float | None = None
    auc: float | None = None
    eigenvalue_error: float | None = None
    eigenvalues_recovered: int | None = None

    @property
    def f1(self) -> float:
        if not self.precision or not self.recall:
            return 0.0
        return 2 * self.precision * self.recall / (self.precision + self.recall)

    def summary(self) -> dict[str, Any]:
        return {key: v if v is None or math.isfinite(v) else None for key, v in asdict(self).items()}


def er1(estimate: Matrix, W: Matrix) -> float:
    """The paper's ``|estimate - W| / |W|``, in the Frobenius norm."""
    guess, truth, _ = _aligned(estimate, W)
    return float(np.linalg.norm(guess - truth) / np.linalg.norm(truth))


def er2(estimate: Matrix, W: Matrix) -> float:
    """The same without the diagonal, and after the positive scaling that suits the estimate best."""
    guess, truth, off = _aligned(estimate, W)
    guess, truth = guess[off], truth[off]
    if not truth.any():
        return 0.0
    gamma = max(float(guess @ truth), 0.0) / (float(guess @ guess) or 1.0)
    return float(np.linalg.norm(gamma * guess - truth) / np.linalg.norm(truth))


def precision_recall(claimed: Claim, W: Matrix) -> tuple[float | None, float]:
    """The share of the claimed edges that are real (None with no claim), and of the real ones claimed."""
    guess, truth, off = _aligned(claimed, W)
    said, real = guess[off] != 0, truth[off] != 0
    hits = int(np.count_nonzero(said & real))
    return hits / int(said.sum()) if said.any() else None, hits / int(real.sum()) if real.any() else 1.0


def auc(estimate: Matrix, W: Matrix) -> float | None:
    """The chance that an edge gets more weight than an absent pair; None for a complete graph."""
    guess, truth, off = _aligned(estimate, W)
    edges, others = guess[off & (truth != 0)], np.sort(guess[off & (truth == 0)])
    n = W.shape[0]
    unstored = n * (n - 1) - len(edges) - len(others)
    if not len(edges) or not len(others) + unstored:
        return None
    beaten = (np.searchsorted(others, edges, "left") + np.searchsorted(others, edges, "right")) / 2
    return float((beaten + unstored * (np.sign(edges) + 1) / 2).mean() / (len(others) + unstored))


def eigenvalue_scores(estimated: Spectrum, true: Spectrum) -> tuple[float, int]:
    """The largest distance in the best pairing, with modes not found taken as 0, and how many were found."""
    distance, errors = np.abs(estimated[:, None] - true), np.abs(true)
    ours, theirs = linear_sum_assignment(np.square(distance) - np.square(errors))
    errors[theirs] = distance[ours, theirs]
    near = distance <= EIGENVALUE_TOLERANCE
    return float(errors.max()), int(near[linear_sum_assignment(near, maximize=True)].sum())


def spectrum(W: Array) -> Spectrum:
    return np.linalg.eigvals(W).astype(np.complex128)


def score(estimate: Matrix, claimed: Claim, W: Matrix, true_spectrum: Spectrum | None = None) -> Scores:
    """All the scores. Those of the eigenvalues need W's spectrum and a dense estimate."""
    modes: tuple[float | None, int | None] = (None, None)
    if true_spectrum is not None and isinstance(estimate, np.ndarray):
        modes = eigenvalue_scores(spectrum(estimate), true_spectrum)
    return Scores(er1(estimate, W), er2(estimate, W), *precision_recall(claimed, W), auc(estimate, W), *modes)


def guess_scores(W: csr_array, true_spectrum: Spectrum | None = None) -> Scores:
    """The scores of a guess made with no data: everyone listens to everyone, with weight 1/n."""
    n = W.shape[0]
    truth, _, off = _aligned(W, W)
    edges, pairs = truth[off], max(n * (n - 1), 1)
    cosine = edges.sum() ** 2 / (pairs * (edges @ edges)) if len(edges) else 1.0
    errors = (math.sqrt(max(1 - share, 0.0)) for share in (1 / (truth @ truth), cosine))
    modes: tuple[float | None, int | None] = (None, None)
    if true_spectrum is not None:
        modes = eigenvalue_scores(np.ones(1, dtype=np.complex128), true_spectrum)
    return Scores(next(errors), next(errors), len(edges) / pairs, 1.0, 0.5, *modes)


def _aligned(first: Matrix | Claim, second: Matrix) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Both matrices' entries at the same places, and which of those lie off the diagonal."""
    n = second.shape[0]
    if isinstance(first, np.ndarray):
        other = second if isinstance(second, np.ndarray) else second.toarray()
        return first.astype(np.float64, copy=False).ravel(), other.ravel(), ~np.eye(n, dtype=bool).ravel()
    both = (csr_array(first).astype(np.float64) + 1j * csr_array(second)).tocoo()
    return both.data.real, both.data.imag, both.row != both.col
