"""The matrices P = W + K that keep the consensus value, as a polytope ``A u = b, u >= 0``.

- The equations are ``P 1 = 1``, ``pi' P = pi'``, and ``P v = 0`` or ``P v = shift * v`` for each hidden v.
- An entry outside the support has no variable, so it is exactly zero.
- ``u[k]`` is entry k as a share of ``min(1, pi_j / pi_i)``, the most that it can be. That keeps every
  coefficient within 1 however uneven pi is. The shift, where there is one, is the last variable.
- HiGHS only finds which entries can be positive. Every point handed out comes from `project`, which meets
  the equations to rounding error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from topoveil.model.network import Array

Mask: TypeAlias = NDArray[np.bool_]
_DENSE_CELLS = 40_000  # below this, sparse bookkeeping costs more than the arithmetic that it saves
_RIDGE = 1e-13  # the equations are redundant, so their normal matrix is singular
_EXACT = 2e-14


@dataclass(frozen=True, eq=False)
class Modes:
    """Eigenvectors to impose on P, as columns. The shifted ones share one free eigenvalue."""

    null: Array
    shifted: Array

    @classmethod
    def none(cls, n: int) -> "Modes":
        return cls(np.empty((n, 0)), np.empty((n, 0)))

    def plus(self, V: Array, shifted: bool) -> "Modes":
        if shifted:
            return Modes(self.null, np.hstack([self.shifted, V]))
        return Modes(np.hstack([self.null, V]), self.shifted)

    @property
    def vectors(self) -> Array:
        return np.hstack([self.null, self.shifted])

    def __len__(self) -> int:
        return int(self.null.shape[1] + self.shifted.shape[1])


def strongly_connected(support: Mask) -> bool:
    return bool(connected_components(sparse.csr_array(support), connection="strong")[0] == 1)


class FeasibleSet:
    def __init__(self, pi: Array, support: Mask, modes: Modes | None = None) -> None:
        self.pi, self.support, self.modes = pi, support, modes or Modes.none(len(pi))
        self.rows, self.columns = np.nonzero(support)
        self.scale = np.minimum(1, pi[self.columns] / pi[self.rows])
        self.entries = len(self.rows)
        self.size = self.entries + (self.modes.shifted.shape[1] > 0)
        A = self._equations()
        self.A = A.toarray() if A.shape[0] * self.size <= _DENSE_CELLS else A
        self.b = (np.arange(A.shape[0]) < 2 * len(pi)).astype(np.float64)

    def _equations(self) -> sparse.csr_array:
        n, k = len(self.pi), np.arange(self.entries)
        inflow = self.scale * self.pi[self.rows] / self.pi[self.columns]
        parts = [(self.rows, k, self.scale), (n + self.columns, k, inflow)]
        for number, v in enumerate(self.modes.vectors.T):
            first, touched = (2 + number) * n, np.flatnonzero(v[self.columns])
            parts.append((first + self.rows[touched], touched, (self.scale * v[self.columns])[touched]))
            if number >= self.modes.null.shape[1]:
                nodes = np.flatnonzero(v)
                parts.append((first + nodes, np.full(len(nodes), self.entries), -v[nodes]))
        equations, variables, values = map(np.concatenate, zip(*parts, strict=True))
        used, equations = np.unique(equations, return_inverse=True)
        return sparse.csr_array((values, (equations, variables)), shape=(len(used), self.size))

    def matrix(self, u: Array) -> Array:
        P = np.zeros(self.support.shape)
        P[self.rows, self.columns] = self.scale * u[: self.entries]
        return np.asarray(P / P.sum(axis=1, keepdims=True))

    def shift(self, u: Array) -> float:
        return float(u[-1]) if self.size > self.entries else 0.0

    def point(self, P: Array, shift: float = 0.5) -> Array:
        """The variables that stand for P on this support. They need not meet the equations."""
        u = P[self.rows, self.columns] / self.scale
        return np.append(u, shift) if self.size > self.entries else u

    def solver(self, d: Array) -> Callable[[Array], Array]:
        """The map from r to ``A' y``, where ``A diag(d) A' y = r``."""
        normal = (self.A * d) @ self.A.T
        s = 1 / np.sqrt(normal.diagonal() + 1e-300)
        if isinstance(normal, np.ndarray):
            factor, _ = dpotrf(s[:, None] * normal * s + _RIDGE * np.eye(len(s)))
            return lambda r: np.asarray((s * dpotrs(factor, s * r)[0]) @ self.A)
        S = sparse.diags_array(s)
        scaled = (S @ normal @ S + _RIDGE * sparse.eye_array(len(s))).tocsc()
        lu = splu(scaled, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return lambda r: np.asarray(self.A.T @ (s * lu.solve(s * r)))

    def project(self, u: Array, steps: int = 60) -> Array | None:
        """The member nearest to a positive u in relative entropy, by Newton's method; None if none is found.

        Each step multiplies the entries, so they stay positive and small ones keep their accuracy.
        """
        for _ in range(steps):
            residual = self.b - self.A @ u
            error = np.abs(residual).max()
            if error < 1e-15:
                return u
            step = self.solver(u)(residual)
            if not np.isfinite(step).all():
                return None
            u = u * np.exp(step / max(1.0, np.abs(step).max() / 2))
            if error < _EXACT:
                return u if np.abs(self.b - self.A @ u).max() < _EXACT else None
        return None

    def widest(self, typical: Array) -> Mask | None:
        """The entries that a member can hold at a useful size, or None if the set is empty.

        This is the paper's linear program, made to count positive entries. With ``u = typical (t + r) / s``,
        it maximises the sum of t over ``0 <= t <= 1``, ``r >= 0`` and ``1 <= s <= 1000``.
        """
        A = sparse.csr_array(self.A * typical)
        result = linprog(
            np.concatenate([-np.ones(self.size), np.zeros(self.size + 1)]),
            A_eq=sparse.hstack([A, A, sparse.csr_array(-self.b[:, None])]),
            b_eq=np.zeros(len(self.b)),
            bounds=[(0, 1)] * self.size + [(0, None)] * self.size + [(1, 1000)],
            method="highs",
        )
        if result.status != 0:
            return None
        support = np.zeros_like(self.support)
        support[self.rows, self.columns] = result.x[: self.entries] > 1e-5
        return support
