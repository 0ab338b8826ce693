"""The vectors that W itself offers to hide: those of Theorems 1 and 2, and its other eigenspaces.

Each function takes W alone and returns bases as columns, in echelon form so that they are as sparse as they
can be.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eig, qr, schur, svd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from topoveil.model.network import Array

_ZERO = 1e-12
_SAME = 1e-4  # rounding scatters a Jordan block's eigenvalue: this gathers blocks up to size 3
_SETS = 3


@dataclass(frozen=True, eq=False)
class ModeSet:
    """A set that meets Theorem 2's condition: ``K_c`` lies on W's links, and ``(W + K_c) V = 0``."""

    K_c: Array
    V: Array


def unseen_eigenvectors(W: Array, observed: Sequence[int], value: float = 0.0) -> Array:
    """``ker(W - value I)`` within ``ker C``. At 0 this is the space that Theorem 1 asks for."""
    unseen = np.setdiff1d(np.arange(len(W)), observed)
    _, sizes, basis = svd((W - value * np.eye(len(W)))[:, unseen], full_matrices=False)
    V = np.zeros((len(W), int((sizes < _ZERO).sum())))
    V[unseen] = basis[sizes < _ZERO].T
    return _echelon(V)


def theorem_1_applies(W: Array, observed: Sequence[int]) -> bool:
    return bool(unseen_eigenvectors(W, observed).size and np.count_nonzero(W) > 3 * len(W) - 1)


def eigenspaces(W: Array, observed: Sequence[int], least: int) -> list[Array]:
    """W's real eigenspaces within ``ker C`` that have at least `least` dimensions, the largest first."""
    unseen = np.setdiff1d(np.arange(len(W)), observed)
    values = np.linalg.eigvals(W[np.ix_(unseen, unseen)])
    real = np.sort(values[np.abs(values.imag) < 1e-9].real)
    groups = np.split(real, np.flatnonzero(np.diff(real) > 1e-9) + 1)
    spaces = [unseen_eigenvectors(W, observed, group.mean()) for group in groups if len(group) >= least]
    return sorted((V for V in spaces if V.shape[1] >= least), key=lambda V: -V.shape[1])


def removable_modes(W: Array) -> Iterator[ModeSet]:
    """Theorem 2's 0-1 search ``H v = 0``, for the largest few sets of two modes or more.

    A conjugate pair is taken whole, so that K is real. So is a repeated eigenvalue, with its generalised
    eigenvectors, so W need not be diagonalisable. Like the other designs, K may use the diagonal.
    """
    modes = _real_modes(W)
    if not modes:
        return
    absent = (W == 0) & ~np.eye(len(W), dtype=bool)
    H = np.column_stack([(W @ V @ Q)[absent] for V, Q in modes])
    sizes = np.array([V.shape[1] for V, _ in modes])
    conditions = [LinearConstraint(sizes, lb=2)]
    if absent.any():
        _, weights, R = svd(qr(H, mode="r")[0][: len(modes)], full_matrices=False)
        conditions += [LinearConstraint(row, -1e-6, 1e-6) for row in R[weights > 1e-8]]
    for _ in range(_SETS):
        found = milp(
            -sizes, constraints=conditions, integrality=1, bounds=Bounds(0, 1), options={"node_limit": 50}
        )
        if found.x is None:
            return
        chosen = found.x > 0.5
        conditions.append(LinearConstraint(np.where(chosen, 1, -1), ub=chosen.sum() - 1))
        V = np.hstack([modes[k][0] for k in np.flatnonzero(chosen)])
        K_c = -W @ V @ np.vstack([modes[k][1] for k in np.flatnonzero(chosen)])
        if np.abs(K_c[absent]).max(initial=0) < 1e-9:
            yield ModeSet(np.where(absent, 0, K_c), _echelon(V))


def _real_modes(W: Array) -> list[tuple[Array, Array]]:
    """For each mode but the consensus, (V, Q) such that ``V Q`` is its real spectral projector."""
    values, left, right = eig(W, left=True)
    folded = values.real + 1j * np.abs(values.imag)
    count, labels = connected_components(np.abs(folded[:, None] - folded) < _SAME)
    consensus = labels[np.argmin(np.abs(values - 1))]
    modes: list[tuple[Array, Array]] = []
    for members in (np.flatnonzero(labels == label) for label in range(count) if label != consensus):
        V, Q = _span(right[:, members]), _span(left[:, members])
        if len(members) > 2 or min(V.shape[1], Q.shape[1]) < len(members):
            V, Q = _generalised(W, values[members])
        if V.size and V.shape == Q.shape and np.linalg.svd(Q.T @ V, compute_uv=False)[-1] > 1e-8:
            modes.append((V, np.linalg.solve(Q.T @ V, Q.T).astype(np.float64)))
    return modes


def _span(vectors: NDArray[np.complex128]) -> Array:
    """A real orthonormal basis, less the directions in which the vectors nearly coincide."""
    basis, sizes, _ = svd(np.hstack([vectors.real, vectors.imag]), full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-3][:, : vectors.shape[1]])


def _generalised(W: Array, values: NDArray[np.complex128]) -> tuple[Array, Array]:
    """The right and left invariant subspaces of a cluster of eigenvalues, from ordered Schur forms."""

    def inside(real: float, imaginary: float) -> bool:
        return bool(np.abs(values - complex(real, imaginary)).min() < _SAME)

    try:
        (_, V, size), (_, Q, left_size) = (schur(M, sort=inside) for M in (W, W.T))
    except np.linalg.LinAlgError:  # the cluster cannot be told from its neighbours, so it is left alone
        return np.empty((len(W), 0)), np.empty((len(W), 0))
    return V[:, :size], Q[:, :left_size]


def _echelon(V: Array) -> Array:
    if not V.size:
        return V
    pivots = np.sort(qr(V.T, mode="r", pivoting=True)[1][: V.shape[1]])
    V = np.linalg.solve(V[pivots].T, V.T).T.astype(np.float64)
    return np.asarray(np.where(np.abs(V) < _ZERO, 0, V) / np.abs(V).max(axis=0))
