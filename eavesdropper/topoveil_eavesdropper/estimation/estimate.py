"""What every attack returns, and the one scale on which the data judges them all."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.precision import ARITHMETIC
from topoveil_eavesdropper.estimation.regression import Regression

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Switch:
    """The first update that ran under other weights starts from this round."""

    epoch: int | None  # None: in every epoch
    round: int


@dataclass(frozen=True, eq=False)
class Estimate:
    attack: str
    W: Array
    edges: Mask  # the pairs that the attack claims; the diagonal is False
    cost: float = math.inf  # see `cost_of`; infinite where the data cannot vouch for the estimate
    noise: float = math.inf  # what is left unexplained of a value, in the log's scaled units
    data: Regression | None = None  # the evidence, from which the doubt about each row follows
    switch: Switch | None = None
    rows: Mask | None = None  # the rows that the attack speaks of; None for all

    @classmethod
    def fitted(cls, attack: str, W: Array, support: Mask, data: Regression, parameters: int) -> "Estimate":
        values = data.count * data.n
        noise = noise_of(float(data.squares(W).sum()), values, parameters, data.floor)
        return cls(attack, W, off_diagonal(support), cost_of(noise, values, parameters), noise, data)


def off_diagonal(support: Mask) -> Mask:
    edges = support.copy()
    np.fill_diagonal(edges, False)
    return edges


def free_weights(W: Array) -> int:
    """The parameters of a sparse matrix whose rows sum to 1."""
    return max(int(np.count_nonzero(W)) - len(W), 0)


def noise_of(squares: float, values: int, parameters: int, floor: float) -> float:
    if values <= parameters:
        return math.inf
    return max(math.sqrt(squares / (values - parameters)), floor, ARITHMETIC)


def cost_of(noise: float, values: int, parameters: int) -> float:
    """Nats to write down one value, given the model and paying for its parameters (Schwarz's criterion)."""
    return math.log(noise) + parameters * math.log(max(values, 2)) / (2 * max(values, 1))
