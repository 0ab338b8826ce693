"""What a row-stochastic matrix converges to, and how fast."""

import math
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from topoveil.model.network import Array

Matrix: TypeAlias = Array | sparse.csr_array
DENSE_NODES = 1500  # up to here all eigenvalues are computed; beyond, the rate is measured by iteration
_ELIMINATION_NODES = 400
_MAX_ITERATIONS = 30_000


def stationary(W: Matrix) -> Array:
    """pi, with ``pi' W = pi'`` and sum 1. W needs one closed class; pi is zero outside it."""
    matrix = sparse.csr_array(W)
    _, labels = connected_components(matrix, connection="strong")
    rows, columns = matrix.nonzero()
    leaking = labels[rows[labels[rows] != labels[columns]]]
    closed = np.flatnonzero(labels == np.setdiff1d(labels, leaking)[0])
    block = matrix[closed][:, closed]
    pi = np.zeros(matrix.shape[0])
    pi[closed] = _eliminate(block.toarray()) if len(closed) <= _ELIMINATION_NODES else _solve(block)
    return pi / math.fsum(pi)


def _eliminate(P: Array) -> Array:
    """Grassmann-Taksar-Heyman elimination: it never subtracts, so tiny entries stay accurate."""
    P = P.astype(np.float64)
    for k in range(len(P) - 1, 0, -1):
        P[:k, k] /= P[k, :k].sum()
        P[:k, :k] += np.outer(P[:k, k], P[k, :k])
    pi = np.ones(len(P))
    for k in range(1, len(P)):
        pi[k] = pi[:k] @ P[:k, k]
    return pi


def _solve(P: sparse.csr_array) -> Array:
    """Elimination fills in on a large network that mixes fast, which is just where iteration is quick."""
    pi, back = np.full(P.shape[0], 1 / P.shape[0]), P.T.tocsr()
    for _ in range(_MAX_ITERATIONS if P.shape[0] > DENSE_NODES else 0):
        change = back @ pi - pi
        pi += change / 2
        if np.abs(change).sum() < 1e-15:
            return pi
    balance = (sparse.eye_array(P.shape[0]) - P).T.tocsc()
    rest = spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel())
    return np.concatenate([[1.0], rest])


def convergence_rate(W: Matrix) -> float:
    """The second largest modulus of an eigenvalue: disagreement shrinks by this much a round."""
    matrix = sparse.csr_array(W)
    if matrix.shape[0] > DENSE_NODES:
        return _measured_rate(matrix)
    moduli = np.sort(np.abs(np.linalg.eigvals(matrix.toarray())))
    return min(float(moduli[-2]), 1.0) if len(moduli) > 1 else 0.0


def _measured_rate(W: sparse.csr_array, rounds: int = 4000) -> float:
    x = np.random.default_rng(0).normal(size=W.shape[0])
    shrinkage = []
    for _ in range(rounds):
        x = W @ x
        x -= x.mean()
        size = float(np.linalg.norm(x))
        if size == 0:
            return 0.0
        x /= size
        shrinkage.append(math.log(size))
    return min(math.exp(np.mean(shrinkage[rounds // 2 :])), 1.0)


def rounds_to_converge(rate: float, tolerance: float = 1e-9) -> float:
    """Rounds until disagreement falls by `tolerance`: at least 1, infinite if it never does."""
    if rate >= 1 - 1e-13:
        return math.inf
    return math.log(tolerance) / math.log(max(rate, tolerance))


def slowdown(W: Matrix, effective: Matrix) -> float | None:
    """Rounds to converge under `effective`, against W's. None if either never converges."""
    plain, designed = (rounds_to_converge(convergence_rate(matrix)) for matrix in (W, effective))
    return designed / plain if math.isfinite(plain + designed) else None
