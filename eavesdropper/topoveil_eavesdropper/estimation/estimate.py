"""What every attack returns, and the criterion by which estimates are compared without the truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.dynamics import PLAIN, Dynamics
from topoveil_eavesdropper.estimation.precision import ARITHMETIC
from topoveil_eavesdropper.estimation.regression import Regression

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Switch:
    """The first update that ran under other weights starts from this round."""

    epoch: int | None  # None: in every epoch
    round: int


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """One attack's result, over the observed nodes.

    Attributes:
        attack: The attack's name.
        W: The estimated weights: row i holds those that node i gives.
        edges: The pairs [listener, sender] that the attack claims. The diagonal is False.
        cost: Schwarz's criterion, from `cost_of`. Infinite if the estimate is never to be picked.
        noise: The standard deviation of what it leaves unexplained, in the log's scaled units.
        data: The regression from which each row's uncertainty follows.
        switch: When the weights changed, if they did.
        rows: The rows that it estimates; None for all.
        later: The estimate of the weights after the switch.
        uncertainty: Each row's, from 0 to 1, if the attack works it out itself.
        note: What a reader must know to use it, as a sentence.
        dynamics: How it takes W to turn one row of the log into the next.
    """

    attack: str
    W: Array
    edges: Mask
    cost: float = math.inf
    noise: float = math.inf
    data: Regression | None = None
    switch: Switch | None = None
    rows: Mask | None = None
    later: "Estimate | None" = None
    uncertainty: Array | None = None
    note: str = ""
    dynamics: Dynamics = PLAIN

    @property
    def model(self) -> str:
        """How it takes the log to have been made: discrete, continuous or gossip."""
        return "gossip" if self.attack == "gossip" else self.dynamics.model

    def claims(self, names: Sequence[str]) -> list[tuple[str, str, float]]:
        """Return the claimed edges as listener, sender and weight, the heaviest first."""
        found = [(names[i], names[j], float(self.W[i, j])) for i, j in np.argwhere(self.edges).tolist()]
        return sorted(found, key=lambda claim: -claim[2])

    def __repr__(self) -> str:
        return f"<Estimate by {self.attack}: {self.edges.sum()} edges among {len(self.W)} nodes>"

    @classmethod
    def fitted(cls, attack: str, W: Array, support: Mask, data: Regression, parameters: int) -> "Estimate":
        """Return the estimate W, with its cost on `data`. `support` holds its claims."""
        values = data.count * data.n
        noise = noise_of(float(data.squares(W).sum()), values, parameters, data.floor)
        return cls(attack, W, off_diagonal(support), cost_of(noise, values, parameters), noise, data)


def best_supported(estimates: list[Estimate]) -> Estimate:
    """Return the estimate of least cost and, among equals, the first."""
    return min(estimates, key=lambda estimate: estimate.cost)


def off_diagonal(support: Mask) -> Mask:
    """Return a copy with the diagonal cleared."""
    edges = support.copy()
    np.fill_diagonal(edges, False)
    return edges


def free_weights(W: Array) -> int:
    """The parameters of a sparse matrix whose rows sum to 1."""
    return max(int(np.count_nonzero(W)) - len(W), 0)


def noise_of(squares: float, values: int, parameters: int, floor: float) -> float:
    """The residuals' standard deviation, at least `floor`. Infinite if no degree of freedom is left."""
    if values <= parameters:
        return math.inf
    return max(math.sqrt(squares / (values - parameters)), floor, ARITHMETIC)


def cost_of(noise: float, values: int, parameters: int) -> float:
    """Schwarz's criterion (BIC) for each value: a lower cost is a better model."""
    return math.log(noise) + parameters * math.log(max(values, 2)) / (2 * max(values, 1))
