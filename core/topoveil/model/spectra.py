"""What a row-stochastic matrix converges to, and how fast."""

import math
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import spsolve

from topoveil.model.network import Array

Matrix: TypeAlias = Array | sparse.csr_array
DENSE_NODES = 1500  # up to here all eigenvalues are computed; beyond, the rate is measured by iteration
_ELIMINATION_NODES = 400
_MAX_ITERATIONS = 30_000


def stationary(W: Matrix) -> Array:
    """Return the stationary distribution pi of W, with ``pi' W = pi'`` and sum 1.

    The consensus value is ``pi' x(0)``. W must have one closed class of nodes, and pi is zero outside it.
    """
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


def _by_detailed_balance(P: sparse.csr_array) -> Array | None:
    """Return pi, up to a factor, if ``pi_i P_ij = pi_j P_ji`` on every edge. It costs one pass over them."""
    edges = P != 0
    if (edges != edges.T).nnz:
        return None
    order, parents = breadth_first_order(edges, 0)
    if len(order) < P.shape[0]:
        return None
    children = order[1:]
    ratios = P[parents[children], children] / P[children, parents[children]]
    weights = [1.0] * len(order)
    for child, parent, ratio in zip(
        children.tolist(), parents[children].tolist(), ratios.tolist(), strict=True
    ):
        weights[child] = weights[parent] * ratio
    pi = np.array(weights)
    if not (1e-150 < pi.min() <= pi.max() < 1e150):
        return None
    flows = sparse.diags_array(pi) @ P
    return pi if (abs(flows - flows.T) - 1e-12 * flows).max() <= 0 else None


def _solve(P: sparse.csr_array) -> Array:
    """Elimination fills in on a large network that mixes fast, which is just where iteration is quick."""
    if (balanced := _by_detailed_balance(P)) is not None:
        return balanced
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
    """Return the second largest modulus of an eigenvalue: the factor by which a round cuts disagreement."""
    matrix = sparse.csr_array(W)
    n = matrix.shape[0]
    if n > _ELIMINATION_NODES and (pi := _by_detailed_balance(matrix)) is not None:
        similar = sparse.csr_array((matrix * matrix.T).sqrt())  # symmetric, with the same eigenvalues
        if n > DENSE_NODES:
            return _lanczos_rate(similar, pi)
        eigenvalues = np.linalg.eigvalsh(similar.toarray())
    elif n > DENSE_NODES:
        return _measured_rate(matrix)
    else:
        eigenvalues = np.linalg.eigvals(matrix.toarray())
    moduli = np.sort(np.abs(eigenvalues))
    return min(float(moduli[-2]), 1.0) if len(moduli) > 1 else 0.0


def _lanczos_rate(S: sparse.csr_array, pi: Array, steps: int = 4000) -> float:
    """Lanczos iteration resolves a gap of about ``1 / steps**2``, and plain iteration only 1 / steps."""
    top = np.sqrt(pi / pi.sum())  # the eigenvector of the eigenvalue 1
    x, last = np.random.default_rng(0).normal(size=len(pi)), np.zeros(len(pi))
    diagonal: list[float] = []
    sizes: list[float] = []
    for _ in range(steps):
        x -= (top @ x) * top
        if (size := float(np.linalg.norm(x))) < 1e-12:
            break
        x /= size
        moved = S @ x
        diagonal.append(float(x @ moved))
        sizes.append(size)
        x, last = moved - diagonal[-1] * x - size * last, x
    ends = (0, len(diagonal) - 1)
    extremes = [eigvalsh_tridiagonal(diagonal, sizes[1:], "i", (end, end))[0] for end in ends]
    return min(float(np.abs(extremes).max()), 1.0)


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
    """Return the rounds until disagreement falls by `tolerance`: at least 1, infinite if it never does."""
    if rate >= 1 - 1e-13:
        return math.inf
    return math.log(tolerance) / math.log(max(rate, tolerance))


def slowdown(W: Matrix, effective: Matrix) -> float | None:
    """Return the rounds to converge under `effective`, divided by W's, or None if either never converges."""
    plain, designed = (rounds_to_converge(convergence_rate(matrix)) for matrix in (W, effective))
    return designed / plain if math.isfinite(plain + designed) else None
