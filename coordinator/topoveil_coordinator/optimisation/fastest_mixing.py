"""Tune the weights for fast mixing, without leaving their feasible set.

The second largest eigenvalue modulus is neither smooth nor convex in a directed graph's weights. So the cost
is ``log |B^k|`` in the Frobenius norm, with B the part of P that is left when the consensus is taken out and
k a fixed share of the run. It is smooth, and it measures the disagreement that is really left after k rounds.
A small barrier keeps every weight positive. The minimiser is L-BFGS, with each step confined to ``A du = 0``.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from topoveil.model.network import Array
from topoveil_coordinator.optimisation.feasible_set import FeasibleSet
from topoveil_coordinator.optimisation.problem import rounds

_STAGE = 8  # steps between two looks at the spectrum
_SHARE_OF_RUN = 0.25
_BARRIER = 0.1
_ROUGH_NODES = 60  # past this, single precision steers as well at half the price


def tune(family: FeasibleSet, u: Array, goal: float, stages: int) -> tuple[Array, float]:
    """A member and the rounds that it needs. Stops at `goal` rounds, or once that is out of reach."""
    needed = rounds(family.matrix(u))
    for left in reversed(range(stages)):
        if needed <= goal:
            break
        squarings = max(1, round(math.log2(_SHARE_OF_RUN * min(needed, 1e12))))
        tuned = family.project(_descend(family, u, squarings))
        after = math.inf if tuned is None else rounds(family.matrix(tuned))
        if tuned is None or not after < needed:
            break
        gain, u, needed = after / needed, tuned, after
        if goal > 0 and needed * gain ** (2 * left) > goal:
            break
    return u, needed


def cost(family: FeasibleSet, u: Array, squarings: int) -> tuple[float, Array]:
    """The cost at u and its gradient, for ``k = 2 ** squarings``."""
    root = np.sqrt(family.pi)
    B = root[:, None] * family.matrix(u) / root - np.outer(root, root)
    rough = len(root) > _ROUGH_NODES and squarings <= 10  # the error grows with k
    powers = [B.astype(np.float32 if rough else np.float64)]
    for _ in range(squarings):
        powers.append(powers[-1] @ powers[-1])
    last = powers.pop()
    size = float(np.vdot(last, last)) + 1e-30
    G = last / size
    for power in reversed(powers):
        G = G @ power.T + power.T @ G
    mu, rows, columns = _BARRIER / family.size, family.rows, family.columns
    gradient = -mu / u
    gradient[: family.entries] += G[rows, columns] * family.scale * root[rows] / root[columns]
    return math.log(size) / 2 - mu * float(np.log(u).sum()), gradient


def _descend(family: FeasibleSet, u: Array, squarings: int) -> Array:
    value, gradient = cost(family, u, squarings)
    history: deque[tuple[Array, Array]] = deque(maxlen=_STAGE)
    metric = _tangent(family, u)
    for _ in range(_STAGE):
        step = _direction(gradient, history, metric)
        shrink = float(np.max(-step / u))
        if not (shrink > 1e-9 and step @ gradient < 0):
            break
        step *= min(1, 0.7 / shrink) if history else 0.3 / shrink
        for _ in range(6):
            new_value, new_gradient = cost(family, u + step, squarings)
            if new_value < value:
                break
            step /= 3
        else:
            break
        if step @ (change := new_gradient - gradient) > 0:
            history.append((step, change))
        u, value, gradient = u + step, new_value, new_gradient
    return u


def _tangent(family: FeasibleSet, u: Array) -> Callable[[Array], Array]:
    """Turns a gradient into a move that keeps the equations, and moves each entry in step with its size."""
    solve = family.solver(u)
    return lambda g: u * (g - solve(family.A @ (u * g)))


def _direction(
    gradient: Array, history: deque[tuple[Array, Array]], metric: Callable[[Array], Array]
) -> Array:
    """The two-loop recursion of L-BFGS."""
    q, alphas = gradient, []
    for s, y in reversed(history):
        alphas.append(s @ q / (s @ y))
        q = q - alphas[-1] * y
    r = metric(q)
    if history:
        s, y = history[-1]
        r *= s @ y / max(float(y @ metric(y)), 1e-300)
    for (s, y), alpha in zip(history, reversed(alphas), strict=True):
        r += (alpha - y @ r / (s @ y)) * s
    return -r
