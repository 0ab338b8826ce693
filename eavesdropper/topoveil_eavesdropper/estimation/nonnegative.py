"""Fits sparse rows of non-negative weights that sum to 1: non-negative least squares, then pruning."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from topoveil.errors import TopoveilError
from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.regression import Regression, significance

LARGE = 300  # nodes, beyond which the work of a search over all pairs is limited
_MAX_WORK = 3e9  # multiplications for one matrix: n rows, each `directions` pivots on a directions x n table
_SCREEN_FROM = 120  # nodes
_DENSE = (64, 400)  # a row is dense if it has weights for half the nodes, held to this range
_SPECK = 1e-5
_BLURRED = 0.02  # a standard error that hides light weights


class SolverError(TopoveilError):
    """A numerical method failed, so the attack that needed it has no result."""


@dataclass(frozen=True, eq=False)
class System:
    """``A w = B[:, i]`` for row i. The last equation is the row's sum."""

    A: Array
    B: Array

    @classmethod
    def of(cls, data: Regression, *, whiten: bool = True, directions: int | None = None) -> "System":
        """Return the equations of `data`, whitened if asked, in its strongest `directions`."""
        factors = data.whitening if whiten else np.ones(data.rank)
        s = (data.s * factors)[:directions]
        heavy = 10 * s.max() if len(s) else 1.0
        A = np.vstack([s[:, None] * data.V[:directions], np.full(data.n, heavy)])
        B = np.vstack([(factors[:, None] * data.C)[:directions], np.full(data.C.shape[1], heavy)])
        return cls(A, B)


def solve(A: Array, b: Array) -> tuple[Array, float]:
    """Non-negative least squares: return the solution and its squared residual.

    Raises:
        SolverError: Neither of two solvers converged.
    """
    from scipy.optimize import lsq_linear, nnls  # slow to import, and many logs never need it

    size = float(np.abs(A).max()) or 1.0
    try:
        w, residual = nnls(A / size, b / size, maxiter=30 * A.shape[1])
    except RuntimeError:  # it cycles, as it can among columns that are equal to rounding
        fit = lsq_linear(A / size, b / size, (0, np.inf), method="bvls", max_iter=30 * A.shape[1])
        if not fit.success:
            raise SolverError("non-negative least squares did not converge") from None
        w, residual = np.maximum(fit.x, 0), np.linalg.norm(fit.fun)
    return w, float(residual * size) ** 2


def prune(A: Array, b: Array, threshold: float) -> NDArray[np.intp]:
    """Drop columns, the least significant first, until each weight exceeds `threshold` unit errors."""
    inverse = np.linalg.pinv(A, rcond=1e-14)
    kept = np.arange(A.shape[1])
    while len(kept) > 1:
        lengths = np.maximum(np.einsum("ij,ij->i", inverse, inverse), 1e-300)
        strength = inverse @ b / np.sqrt(lengths)
        weakest = int(strength.argmin())
        if strength[weakest] > threshold:
            break
        dropped = inverse[weakest]
        others = np.arange(len(kept)) != weakest
        inverse = inverse[others]
        inverse -= np.outer(inverse @ dropped / lengths[weakest], dropped)
        kept = kept[others]
    return kept


def directions_within_reach(data: Regression) -> int:
    """Return how many of the data's directions the limit on work allows."""
    return min(data.rank, int(np.sqrt(_MAX_WORK) / data.n))


def within_reach(data: Regression) -> bool:
    """Whether one more sparse fit is cheap: the network is small, or least squares names the candidates."""
    if data.n <= LARGE:
        return True
    error = float(data.noise(data.rest, data.rank).max() * data.sensitivity.max())
    return data.determined and error <= _BLURRED


def sparse_weights(data: Regression) -> Array:
    """Each row: find candidates, prune those that noise explains, and refit the rest without whitening."""
    white, exact = System.of(data), System.of(data, whiten=False)
    search = System.of(data, directions=directions_within_reach(data))
    W, within = np.zeros((data.n, data.n)), within_reach(data)
    for i, row in enumerate(W):
        screened = _screened(data, i)
        support, noise = screened or _searched(data, search, i)
        if not len(support):
            row[i] = 1.0
            continue
        if screened and len(support) > np.clip(data.n // 2, *_DENSE):
            row[support] = data.solution[i, support] + 1 / data.n  # pruning would cost n^3, and gain little
            row /= row.sum()
            continue
        # In a large network, a row that took a weight for each equation is a miss, and not worth pruning.
        if within or len(support) < len(search.A) - 1:
            support = support[prune(white.A[:, support], white.B[:, i], significance(data.n) * noise)]
        row[support] = np.linalg.lstsq(exact.A[:, support], exact.B[:, i], rcond=1e-16)[0]
        if row.min() < 0:  # only where no such row fits the data
            row[support] = solve(white.A[:, support], white.B[:, i])[0]
        row /= row.sum() or 1.0
    return W


def _screened(data: Regression, i: int) -> tuple[NDArray[np.intp], float] | None:
    """Where least squares is determined and sharp, or the network is large, it names the candidates."""
    if not data.determined or data.count <= data.rank:
        return None
    noise = float(data.noise(data.rest[i], data.rank))
    errors = noise * data.sensitivity
    if errors.max() > (1e-9 if data.n < _SCREEN_FROM else _BLURRED):
        return None
    strength = (data.solution[i] + 1 / data.n) / np.maximum(errors, 1e-16)
    return np.flatnonzero(strength > 3), noise


def _searched(data: Regression, system: System, i: int) -> tuple[NDArray[np.intp], float]:
    w, squares = solve(system.A, system.B[:, i])
    support = np.flatnonzero(w)
    noise = float(data.noise(squares + data.rest[i], max(len(support) - 1, 0)))
    # The solver goes on to fit the rounding with specks of weight. Shedding them at once saves pruning each.
    heavy = np.flatnonzero(w > _SPECK)
    if 0 < len(heavy) < len(support) - 4:
        left = solve(system.A[:, heavy], system.B[:, i])[1]
        if left <= squares + (len(support) - len(heavy)) * noise**2:
            return heavy, noise
    return support, noise
