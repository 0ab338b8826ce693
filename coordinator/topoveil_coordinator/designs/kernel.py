"""`kernel`: Theorem 3 and the construction after it, the paper's M1.

K is a multiple of one element of the kernel of M~, the map ``K -> (K 1, pi' K)`` on the support. That element
points from W to a random member of the family. It changes every entry, and unlike a random sum of basis
vectors it can be followed far before the smallest weight reaches zero.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from topoveil.errors import DesignError
from topoveil.model.network import Array
from topoveil_coordinator.optimisation.feasible_set import Mask
from topoveil_coordinator.optimisation.problem import Problem, Proposal, rounds

_DRAWS = 4
_TOWARDS_ZERO = 0.8  # the share of the way from the random member to the first zero weight


def kernel_dimension(support: Mask) -> int:
    """``z - rank(M~)``. Scaled by pi, M~ is the incidence matrix of the graph that joins rows to columns."""
    S = sparse.csr_array(support)
    parts, _ = connected_components(sparse.block_array([[None, S], [S.T, None]]), directed=False)
    return int(support.sum() - (2 * len(support) - parts))


def kernel(problem: Problem) -> Proposal:
    W, support = problem.W, problem.support
    members = (problem.family.matrix(problem.random_member(spread=1.2)) for _ in range(_DRAWS))
    member = max(members, key=lambda R: float(np.min(np.abs(R - W)[support] / (R + W)[support])))
    printed = kernel_dimension(W > 0)
    facts = {
        "method": "Theorem 3" if printed else "Theorem 3, with self-loops added",
        "theorem_applies": printed > 0,
        "kernel_dimension": kernel_dimension(support),
    }
    return Proposal(_farthest(problem, member), facts)


def _farthest(problem: Problem, member: Array) -> Array:
    """The last point on the ray through `member` that keeps its signs and converges in time."""
    start = problem.anchor
    K = member - start
    room = np.min(member[K < 0] / -K[K < 0], initial=1.0)
    epsilon = 1 + _TOWARDS_ZERO * room
    while epsilon > 1e-4:
        u = problem.family.project(problem.family.point(start + epsilon * K))
        if u is not None and rounds(P := problem.family.matrix(u)) <= problem.wanted_rounds:
            return P
        epsilon *= 0.7
    raise DesignError(
        "kernel: every change that was tried slows convergence too much. "
        "Raise --max-slowdown, or use --design balanced."
    )
