"""`sparse`: hide as many edges as the cap on slowdown allows. This design is not in the paper.

With a self-loop at every node, each strongly connected subgraph carries a matrix with W's pi. So the only
question is speed. The weights are tuned for fast mixing, the edges that then carry least are dropped, and this
repeats in ever smaller batches while tuning still brings the rounds within the cap.
"""

from dataclasses import dataclass

import numpy as np

from topoveil.errors import DesignError
from topoveil.network import Array
from topoveil_coordinator.family import Family, Mask
from topoveil_coordinator.mixing import tune
from topoveil_coordinator.problem import Problem, Proposal
from topoveil_coordinator.skeleton import skeleton, thin

_MARGIN = 0.999
_STAGES = 6
_REFUSALS = 6  # single edges that may fail to go before the search ends


@dataclass(frozen=True, eq=False)
class Tuned:
    family: Family
    u: Array
    rounds: float

    @property
    def edges(self) -> int:
        return self.family.entries - len(self.family.pi)


def sparse(problem: Problem) -> Proposal:
    cap = _MARGIN * problem.capped_rounds
    full = Tuned(problem.family, *tune(problem.family, problem.random_member(spread=0.3), 0, _STAGES))
    floor = skeleton(problem.support, problem.rng)
    best = _restrict(full, floor, cap)
    if best is None or best.rounds > cap:
        best = _prune(full, cap, np.zeros_like(floor))
        if best.edges < 1.5 * (floor.sum() - problem.n):
            best = min(best, _prune(full, cap, floor), key=lambda tuned: (tuned.edges, tuned.rounds))
    u, needed = tune(best.family, best.u, 0, _STAGES)
    facts = {"method": "pruning", "fewest_edges_found": int(floor.sum()) - problem.n}
    return Proposal(best.family.matrix(u), facts)


def _restrict(tuned: Tuned, support: Mask, cap: float) -> Tuned | None:
    """The weights moved to a smaller support, then tuned."""
    family = Family(tuned.family.pi, support)
    u = family.project(family.point(tuned.family.matrix(tuned.u)) + 0.01)
    if u is None:
        return None
    u, _ = tune(family, u, 0, 1)
    return Tuned(family, *tune(family, u, cap, _STAGES))


def _prune(best: Tuned, cap: float, kept: Mask) -> Tuned:
    kept, n = kept.copy(), len(kept)
    size, refusals = best.edges, 0
    while refusals < _REFUSALS:
        size = max(1, min(size, (best.edges - n) // 5))
        support = thin(best.family.support, np.where(kept, np.inf, _worth(best)), size)
        dropped = best.family.support & ~support
        if not dropped.any():
            break
        trial = _restrict(best, support, cap)
        if trial and trial.rounds <= cap:
            best = trial
        elif dropped.sum() > 1:
            size = int(dropped.sum()) // 2
        else:
            kept |= dropped
            refusals += 1
    return best


def _worth(tuned: Tuned) -> Array:
    """Each edge's flow, against the influence of the lighter of its two ends."""
    worth = np.zeros(tuned.family.support.shape)
    worth[tuned.family.rows, tuned.family.columns] = tuned.u
    return worth
