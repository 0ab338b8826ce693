"""A greedy search for vectors that can be made eigenvectors of P, as many as will fit.

The candidates are ``v = pi_b e_a - pi_a e_b`` for pairs of nodes. ``P v = 0`` says that every node hears a
and b only through their pi-weighted mean, so the links that bring one without the other are dropped. ``P v =
shift * v`` lets a and b also keep a share of their own value, which sparse graphs often need.

A candidate always converges within the limit. Effort is counted in linear programs, never in seconds, so a
seed gives the same design on a busy machine.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from topoveil.model.network import Array
from topoveil_coordinator.optimisation.fastest_mixing import tune
from topoveil_coordinator.optimisation.feasible_set import FeasibleSet, Mask, Modes, strongly_connected
from topoveil_coordinator.optimisation.problem import Problem

_STAGES = 4
_MISSES = 8  # failures in a row that end a search, once it has something to show


@dataclass(frozen=True, eq=False)
class Candidate:
    family: FeasibleSet
    u: Array

    @property
    def modes(self) -> Modes:
        return self.family.modes

    @property
    def P(self) -> Array:
        return self.family.matrix(self.u)


class Search:
    def __init__(self, problem: Problem, nodes: Mask, limit: float, enough: int) -> None:
        """Look among `nodes` for up to `enough` vectors, with at most `limit` rounds to converge."""
        self.problem, self.nodes, self.limit = problem, nodes, limit
        self.enough = min(enough, int(nodes.sum()) - 1)  # pi' v = 0 takes one dimension
        self.start = Candidate(problem.family, problem.random_member(spread=0.3))
        self.programs = min(24 + problem.n, 12 + 90_000 // problem.family.size)

    def impose(self, plan: Candidate, V: Array, shifted: bool) -> Candidate | None:
        """The candidate with the columns of V as further eigenvectors, if they fit."""
        pi = self.problem.pi
        V = V - np.abs(V) * (pi @ V) / (pi @ np.abs(V))  # a computed eigenvector meets pi' v = 0 too loosely
        modes = plan.modes.plus(V, shifted)
        narrowed = narrow(plan.family.support, modes)
        if not strongly_connected(narrowed):
            return None
        self.programs -= 1
        family = FeasibleSet(pi, narrowed, modes)
        support = family.widest(family.point(self.start.P))
        if support is None or not strongly_connected(support):
            return None
        family = FeasibleSet(pi, support, modes)
        blend = 0.8 * plan.P + 0.2 * self.start.P
        u = family.project(family.point(blend, plan.family.shift(plan.u) or 0.3), steps=30)
        if u is None:
            return None
        u, needed = tune(family, u, self.limit, _STAGES)
        changed = np.abs(family.matrix(u) - self.problem.W).max() > 1e-4
        return Candidate(family, u) if changed and needed <= self.limit else None

    def add_pairs(self, plan: Candidate, shifted: bool) -> Candidate:
        """Add pairs in batches that double while they fit. A pair that fails alone is not tried again."""
        untried = np.triu(np.outer(self.nodes, self.nodes), 1)
        luck = self.problem.rng.uniform(0.7, 1.3, untried.shape)
        size, misses = 1, 0
        while len(plan.modes) < self.enough and self.programs > 0 and misses < _MISSES:
            room = min(size, self.enough - len(plan.modes))
            pairs = self._batch(plan, untried, luck, room, shifted)
            if not pairs:
                break
            grown = self.impose(plan, self._vectors(pairs), shifted)
            if grown or len(pairs) == 1:
                untried[tuple(zip(*pairs, strict=True))] = False
            if grown:
                plan, size, misses = grown, 2 * size, 0
            else:
                size, misses = max(1, len(pairs) // 4), misses + (len(plan.modes) >= 2)
        return plan

    def _batch(
        self, plan: Candidate, untried: Mask, luck: Array, size: int, shifted: bool
    ) -> list[tuple[int, int]]:
        """The best pairs that are independent and leave the graph connected. The others leave `untried`."""
        support, modes = plan.family.support, plan.modes
        pairs: list[tuple[int, int]] = []
        for _ in range(size + 4 * self.problem.n):
            merit = np.where(untried, self._merit(support, modes, shifted) * luck, 0)
            a, b = divmod(int(merit.argmax()), self.problem.n)
            if len(pairs) == size or merit[a, b] == 0:
                break
            wider = modes.plus(self._vectors([(a, b)]), shifted)
            narrowed = narrow(support, wider)
            if strongly_connected(narrowed) and np.linalg.matrix_rank(wider.vectors) == len(wider):
                support, modes, pairs = narrowed, wider, [*pairs, (a, b)]
            else:
                untried[a, b] = False
        return pairs

    def _merit(self, support: Mask, modes: Modes, shifted: bool) -> Array:
        """How much influence the common listeners of two nodes have, against that of the two and their mates.

        Nodes joined by pairs are heard as one, and all that they pass on goes through those listeners.
        For null vectors that is all that they hold, so a merit below 1 rules the pair out.
        """
        pi = self.problem.pi
        touched = (modes.shifted if shifted else modes.null) != 0
        joined = sparse.csr_array(touched[:, touched.sum(axis=0) == 2])
        group = connected_components(joined @ joined.T, directed=False)[1]
        mass, apart = np.bincount(group, pi)[group], group[:, None] != group
        heard = support & apart if shifted else support
        spare = np.where(modes.shifted.any(axis=1), 0.2, 1) * pi  # a shifted node mostly keeps its own value
        room = apart * ((heard.T * spare) @ heard) / (mass[:, None] + mass)
        if not shifted:
            return np.where(room > 1 - 1e-9, room, 0)
        free = ~modes.null.any(axis=1)
        return np.asarray(room * np.outer(free, free))

    def _vectors(self, pairs: list[tuple[int, int]]) -> Array:
        V, pi = np.zeros((self.problem.n, len(pairs))), self.problem.pi
        for column, (a, b) in enumerate(pairs):
            V[[a, b], column] = np.array([pi[b], -pi[a]]) / max(pi[a], pi[b])
        return V


def narrow(support: Mask, modes: Modes) -> Mask:
    """Drop each entry that is alone in a row's equation ``(P v)_i = 0``, until none is."""
    touched = (modes.vectors != 0).astype(np.float64)
    is_zero = np.hstack([np.ones(modes.null.shape, dtype=bool), modes.shifted == 0])
    while (lone := (support @ touched == 1) & is_zero).any():
        support = support & (lone @ touched.T == 0)
    return support
