"""`sparse`: hide as many edges as the cap on slowdown allows. This design is not in the paper.

With a self-loop at every node, each strongly connected subgraph carries a matrix with W's pi. So the only
question is speed. The weights are tuned for fast mixing, the edges that then carry least are dropped, and
this repeats in ever smaller batches while tuning still brings the rounds within the cap.
"""

from dataclasses import dataclass

import numpy as np

from topoveil.errors import DesignError
from topoveil.model.network import Array
from topoveil_coordinator.optimisation.fastest_mixing import tune
from topoveil_coordinator.optimisation.feasible_set import FeasibleSet, Mask
from topoveil_coordinator.optimisation.problem import Problem, Proposal, rounds
from topoveil_coordinator.optimisation.spanning_subgraph import spanning_subgraph, thin

_MARGIN = 0.999
_STAGES = 6
_SWAP_NODES = 60  # past this, a blind trade is too seldom a good one
_SWAPS, _SMALL_SWAPS = 12, 100  # trades that may fail; on a small network they are cheap
_SCREEN_NODES, _SCREENED = 12, 6  # on small networks, each trade is the most promising of several
_REFUSALS = 6  # edges that may fail to go in the smallest batches before the search ends


@dataclass(frozen=True, eq=False)
class Tuned:
    family: FeasibleSet
    u: Array
    rounds: float

    @property
    def edges(self) -> int:
        return self.family.entries - len(self.family.pi)


def sparse(problem: Problem) -> Proposal:
    cap = _MARGIN * problem.capped_rounds
    full = _fastest(problem, cap)
    floor = spanning_subgraph(problem.support, problem.rng)
    best = _restrict(full, floor, cap)
    if best is None or best.rounds > cap:
        free, around_floor = _prune(full, cap, np.zeros_like(floor)), _prune(full, cap, floor)
        best = min(free, around_floor, key=lambda tuned: (tuned.edges, tuned.rounds))
        if problem.n <= _SWAP_NODES:
            best = _swap(problem, best, full, cap, int(floor.sum()) - problem.n)
    u, needed = tune(best.family, best.u, 0, _STAGES)
    u = _blur(best.family, u, min(cap, max(1.1 * needed, needed + 5)), problem.rng)
    facts = {"method": "pruning", "fewest_edges_found": int(floor.sum()) - problem.n}
    return Proposal(best.family.matrix(u), facts)


def _fastest(problem: Problem, cap: float) -> Tuned:
    """Fast weights on every edge. They start from the seed alone, or near W if the cap leaves no choice."""
    family, start = problem.family, problem.random_member(spread=0.3)
    u, needed = tune(family, start, 0, _STAGES)
    for share in (0.1, 0.001):
        if needed > cap:
            near = family.project((1 - share) * family.point(problem.anchor) + share * start)
            if near is not None:
                u, needed = min((u, needed), tune(family, near, cap, 4 * _STAGES), key=lambda pair: pair[1])
    if needed > cap:
        raise DesignError(
            f"sparse: no weights were found within --max-slowdown {problem.max_slowdown:g}, even with every "
            f"edge kept. The fastest have a slowdown of {needed / problem.plain_rounds:.3g}: raise the cap."
        )
    return Tuned(family, u, needed)


def _restrict(tuned: Tuned, support: Mask, cap: float) -> Tuned | None:
    """The weights moved to a smaller support, then tuned."""
    family = FeasibleSet(tuned.family.pi, support)
    u = family.project(family.point(tuned.family.matrix(tuned.u)) + 0.01)
    if u is None:
        return None
    u, _ = tune(family, u, 0, 1)
    return Tuned(family, *tune(family, u, cap, _STAGES))


def _prune(best: Tuned, cap: float, kept: Mask) -> Tuned:
    kept, n = kept.copy(), len(kept)
    size, refusals = best.edges, 0
    while refusals < _REFUSALS:
        least = max(1, best.edges // 100)
        size = max(least, min(size, (best.edges - n) // 4))
        support = thin(best.family.support, np.where(kept, np.inf, _worth(best)), size)
        dropped = best.family.support & ~support
        if not dropped.any():
            break
        trial = _restrict(best, support, cap)
        if trial and trial.rounds <= cap:
            best = trial
        elif dropped.sum() > least:
            size = int(dropped.sum()) // 2
        else:
            kept |= dropped
            refusals += least
    return best


def _swap(problem: Problem, best: Tuned, full: Tuned, cap: float, floor: int) -> Tuned:
    """Trade kept edges for fewer hidden ones. Pruning alone ends where every edge is needed."""
    failed: dict[bytes, Tuned] = {}
    draws, appeal = _SCREENED if problem.n <= _SCREEN_NODES else 1, _worth(full)
    swaps, fruitless = _SMALL_SWAPS if problem.n <= _SCREEN_NODES else _SWAPS, 0
    for _ in range(3 * swaps):
        if best.edges <= floor or len(failed) == swaps or fruitless >= 3 * swaps:
            break
        misses = sorted((each for each in failed.values() if each.edges < best.edges), key=lambda t: t.rounds)
        starts = [best, *[misses[0] if misses else best] * (draws - 1)]  # a near miss is worth repairing
        found = (_walk(problem, start.family.support, appeal, best.edges - 1) for start in starts)
        if fresh := [each for each in found if each is not None and each.tobytes() not in failed]:
            support = min(fresh, key=lambda each: _untuned_rounds(full, each)) if fresh[1:] else fresh[0]
            trial = _restrict(full, support, cap)
            if trial and trial.rounds <= cap:
                best = trial
            elif trial:
                failed[support.tobytes()] = trial
        else:
            fruitless += draws**2  # so many walks that all end empty are strong evidence that none is left
    return best


def _untuned_rounds(tuned: Tuned, support: Mask) -> float:
    """A quick guess at a support's speed: its flows balanced, then raised until a self-loop nearly goes."""
    family = FeasibleSet(tuned.family.pi, support)
    u = family.project(family.point(tuned.family.matrix(tuned.u)) + 0.01)
    if u is None:
        return np.inf
    identity = np.eye(len(support))
    L = identity - family.matrix(u)
    return rounds(identity - 0.95 * L / L.diagonal().max())


def _walk(problem: Problem, support: Mask, appeal: Array, edges: int) -> Mask | None:
    """Walk at random among connected subgraphs no larger than this one, to one with `edges` edges."""
    rng, entries = problem.rng, edges + problem.n
    for _ in range(2 * problem.n):
        hidden = problem.support & ~support
        draw = np.where(hidden, appeal * rng.exponential(size=appeal.shape), 0)
        added = hidden & (draw >= np.sort(draw, axis=None)[-rng.integers(1, 3)])
        worth = np.where(added, np.inf, appeal * rng.exponential(size=appeal.shape))
        trial = thin(support | added, worth, int((support | added).sum()) - entries)
        if trial.sum() == entries:
            return trial
        if trial.sum() == support.sum():
            support = trial
    return None


def _blur(family: FeasibleSet, u: Array, limit: float, rng: np.random.Generator) -> Array:
    """Move off the optimum as far as `limit` allows: it owes nothing to the seed, and may be W itself."""
    for spread in 0.4 / 2 ** np.arange(8):
        moved = family.project(u * np.exp(rng.uniform(-spread, spread, family.size)))
        if moved is not None and rounds(family.matrix(moved)) <= limit:
            return moved
    return u


def _worth(tuned: Tuned) -> Array:
    """Each edge's flow, against the influence of the lighter of its two ends."""
    worth = np.zeros(tuned.family.support.shape)
    worth[tuned.family.rows, tuned.family.columns] = tuned.u
    return worth
