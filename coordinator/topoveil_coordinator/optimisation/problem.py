"""What every central design starts from, and what it hands to the verifier."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from topoveil.model.network import Array
from topoveil.model.spectra import convergence_rate, rounds_to_converge, stationary
from topoveil_coordinator.optimisation.feasible_set import FeasibleSet, Mask

_LAST_RESORT_SLOWDOWN = 25.0
_FEW_ROUNDS = 40.0  # a run this short is cheap, whatever its ratio to W's
_MANY_ROUNDS = 1e6  # no cap makes a longer run acceptable, unless W itself needs a quarter of it


def rounds(P: Array) -> float:
    return rounds_to_converge(convergence_rate(P))


@dataclass(frozen=True, eq=False)
class Problem:
    """What a central design is given.

    Attributes:
        W: The true weights, as a dense array. Row i holds the weights that node i gives.
        observed: The numbers of the nodes that the eavesdropper hears.
        max_slowdown: The value of `--max-slowdown`.
        rng: Random numbers that follow from the run's seed.
        budget: The value of `--budget`, from 0 to 2.
    """

    W: Array
    observed: tuple[int, ...]
    max_slowdown: float
    rng: np.random.Generator
    budget: float = 1.0

    @property
    def n(self) -> int:
        return len(self.W)

    @cached_property
    def pi(self) -> Array:
        """W's stationary vector: each node's share of the consensus value."""
        return stationary(self.W)

    @cached_property
    def support(self) -> Mask:
        """W's edges and the diagonal: a node needs no link to weigh its own value."""
        return (self.W > 0) | np.eye(self.n, dtype=bool)

    @cached_property
    def family(self) -> FeasibleSet:
        return FeasibleSet(self.pi, self.support)

    @cached_property
    def lazy(self) -> Array:
        return (np.eye(self.n) + self.W) / 2

    @cached_property
    def periodic(self) -> bool:
        return math.isinf(rounds(self.W))

    @property
    def anchor(self) -> Array:
        """What slowdown is measured against. A periodic W never converges, so (I + W) / 2 stands in."""
        return self.lazy if self.periodic else self.W

    @cached_property
    def plain_rounds(self) -> float:
        return rounds(self.anchor)

    @property
    def capped_rounds(self) -> float:
        """The cap that `sparse` keeps."""
        return min(self.max_slowdown * self.plain_rounds, max(_MANY_ROUNDS, 4 * self.plain_rounds))

    @property
    def wanted_rounds(self) -> float:
        """What the other designs aim for."""
        return max(self.capped_rounds, 1.25 * self.plain_rounds, _FEW_ROUNDS)

    @property
    def most_rounds(self) -> float:
        """What they accept when they find nothing faster."""
        return max(self.wanted_rounds, _LAST_RESORT_SLOWDOWN * max(self.plain_rounds, _FEW_ROUNDS / 4))

    def random_member(self, spread: float) -> Array:
        """A point of `family` drawn from the seed, with every entry positive."""
        noise = np.exp(self.rng.uniform(-spread, spread, self.family.size))
        fresh = self.family.project(noise / self.support.sum(axis=1)[self.family.rows], steps=150)
        if fresh is None:  # pi spans so many orders of magnitude that only a start near W gets there
            fresh = self.family.project(noise * self.family.point(self.lazy))
        return self.family.point(self.lazy) if fresh is None else fresh


@dataclass(frozen=True, eq=False)
class Proposal:
    """A designer's ``P = W + K`` and what it claims of it. Nothing here is trusted."""

    P: Array
    facts: dict[str, Any] = field(default_factory=dict)
    unobservable: int = 0  # dimensions of the state that never reach an observed node
    repeated: tuple[float, int] | None = None  # an eigenvalue, and how many eigenvectors it has
