"""Which eigenvalues of W still show, and a choice of weights that moves the visible ones away from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space
from scipy.optimize import linear_sum_assignment

from topoveil.model.network import Array
from topoveil_coordinator.optimisation.fastest_mixing import tune
from topoveil_coordinator.optimisation.problem import Problem
from topoveil_coordinator.optimisation.search import Candidate

SAME_EIGENVALUE = 1e-6
_FAR = 0.03  # eigenvalues this far from W's count as moved; more distance is not worth a fainter mode
_HANKEL_RANKS = 24  # past this, one run's faintest mode is lost in rounding whatever the weights are


class SpectrumView:
    """The spectrum that `observed` nodes show. With all of them, a repeated eigenvalue shows once."""

    def __init__(self, problem: Problem, observed: Sequence[int]) -> None:
        self.problem, self.observed = problem, list(observed)
        self.secrets = _without_consensus(np.linalg.eigvals(problem.W))
        self.x0 = problem.rng.normal(size=problem.n)

    def eigenvalues(self, plan: Candidate) -> NDArray[np.complex128]:
        """Those of P that the hidden vectors do not take away, less the consensus eigenvalue 1."""
        rest = null_space(plan.modes.vectors.T)
        values = _without_consensus(np.linalg.eigvals(rest.T @ plan.P @ rest))
        return (
            np.append(values, plan.family.shift(plan.u)) if len(self.observed) == self.problem.n else values
        )

    def disguise(self, plan: Candidate, limit: float) -> Candidate:
        """The best of some random members of the feasible set that converge within `limit` rounds."""
        family, drawn = plan.family, [plan]
        for spread in (1.5, 1.0, 0.5) * (4 if family.size <= 400 else 1):
            u = family.project(plan.u * np.exp(self.problem.rng.uniform(-spread, spread, family.size)))
            if u is not None:
                u, needed = tune(family, u, limit, stages=1)
                drawn += [Candidate(family, u)] if needed <= limit else []
        return max(drawn, key=self._merit)

    def facts(self, plan: Candidate) -> dict[str, Any]:
        gaps = np.abs(self.eigenvalues(plan)[:, None] - self.secrets)
        same = gaps < SAME_EIGENVALUE
        return {
            "eigenvalues_exposed": int(same[linear_sum_assignment(same, maximize=True)].sum()),
            "eigenvalue_distance": float(gaps.min()) if gaps.size else None,
        }

    def _merit(self, plan: Candidate) -> float:
        """High when the weights and the visible eigenvalues are far from W's, and those modes are clear."""
        values = self.eigenvalues(plan)
        gaps = np.abs(values[:, None] - self.secrets).min(axis=1, initial=_FAR)
        moved = np.abs(plan.P - self.problem.W).sum() / self.problem.n
        faintest = self._faintest_mode(plan.P, rank=len(values) + 1)
        return float(np.log(gaps + 1e-9).sum() + 2 * np.log(moved + 1e-300) + np.log(faintest + 1e-14))

    def _faintest_mode(self, P: Array, rank: int) -> float:
        """The last singular value of the eavesdropper's block Hankel matrix that should be above zero."""
        if rank > _HANKEL_RANKS:
            return 1.0
        states = [self.x0]
        for _ in range(3 * rank):
            states.append(P @ states[-1])
        Y = np.array(states).T[self.observed]
        hankel = np.vstack([Y[:, lag : lag + 2 * rank] for lag in range(rank)])
        return float(np.linalg.svd(hankel, compute_uv=False)[rank - 1])


def _without_consensus(values: NDArray[Any]) -> NDArray[np.complex128]:
    return np.delete(values, np.argmin(np.abs(values - 1))).astype(np.complex128)
