"""The attack on a log that holds only every k-th round, and so shows ``W^k``.

A matrix has many k-th roots, but as a rule only one without negative entries. It is sought by bounded
least squares from several starts.
"""

from collections.abc import Iterator

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.dynamics import Dynamics
from topoveil_eavesdropper.estimation.estimate import Mask, off_diagonal

ROOT_NODES = 120
_ALWAYS_TRIED = 40  # nodes
_RESTARTS = 8
_SETTLED = 1e-9  # a mean squared misfit for each row, below which no other start is tried


def may_be_power(transition: Array, edges: Mask) -> bool:
    """A quick test that every power of a matrix with self-weights passes, and most other matrices fail.

    Each edge of a power lies in a triangle, and no eigenvalue is far below 0.
    """
    links = (edges | edges.T).astype(np.float32)
    if not edges.any() or ((links @ links)[edges] > 0).mean() < 0.95:
        return False
    values = np.linalg.eigvals(transition)
    return bool(values.real[values.imag == 0].min(initial=0) > -0.06)


def sparser_roots(transition: Array, edges: Mask) -> dict[int, Array]:
    """Return those of the second, third and fourth roots that roughly fit and are sparser, by their order."""
    if len(edges) > _ALWAYS_TRIED and not may_be_power(transition, edges):
        return {}
    found, fewest = {}, 0.85 * edges.sum()
    for every in 2, 3, 4:
        W, misfit = nonnegative_root(transition, every)
        if misfit < 0.08 and (count := off_diagonal(W > 0.02).sum()) < fewest:
            found[every], fewest = W, 0.85 * count
    return found


def nonnegative_root(power: Array, every: int) -> tuple[Array, float]:
    """Return the row-stochastic W whose `every`-th power comes closest, and its relative misfit."""
    from scipy.optimize import Bounds, minimize

    n, dynamics = len(power), Dynamics(every)
    emphasis = 1 / (np.abs(power) + 0.02)  # the zeros say most about the edges

    def misfit(weights: Array) -> tuple[float, Array]:
        W = weights.reshape(n, n)
        error, excess = dynamics.transition(W) - power, W.sum(axis=1) - 1
        slope = sum(left.T @ (emphasis * error) @ right.T for left, right in dynamics.derivative(W))
        return float((emphasis * error**2).sum() + excess @ excess), 2 * (slope + excess[:, None]).ravel()

    fits = []
    for start in _starts(power, every):
        options = {"maxiter": 300, "ftol": 1e-13, "gtol": 1e-9}
        with np.errstate(all="ignore"):
            fits.append(minimize(misfit, start.ravel(), jac=True, bounds=Bounds(0, 1), options=options))
        if fits[-1].fun < n * _SETTLED:
            break
    W = min(fits, key=lambda fit: fit.fun).x.reshape(n, n) + 1e-12 * np.eye(n)
    W /= W.sum(axis=1, keepdims=True)
    return W, float(np.linalg.norm(dynamics.transition(W) - power) / (np.linalg.norm(power) or 1))


def _starts(power: Array, every: int) -> Iterator[Array]:
    n = len(power)
    for start in _spectral_root(power, every), (power + np.eye(n)) / 2, 0.9 * power + 0.1 / n:
        rows = np.clip(np.nan_to_num(start), 1e-9, 1)
        yield rows / rows.sum(axis=1, keepdims=True)


def _spectral_root(power: Array, every: int) -> Array:
    """Take a root of each eigenvalue, and search for the choice that leaves the least negative weight."""
    values, vectors = np.linalg.eig(power)
    values, duals = values.astype(np.complex128), np.linalg.pinv(vectors)
    turns = np.exp(2j * np.pi * np.arange(every) / every)
    choices = []  # for each real eigenvalue or conjugate pair: what each of its roots adds to W
    for k in np.argsort(-np.abs(values)):
        roots = values[k] ** (1 / every) * turns
        if values[k].imag == 0:
            roots = np.r_[roots[np.abs(roots.imag) < 1e-9].real, 0][:2]
        if values[k].imag >= 0:
            projector = np.outer(vectors[:, k], duals[k]) * (1 + (values[k].imag > 0))
            choices.append(np.real(roots[:, None, None] * projector))
    rng = np.random.default_rng(0)
    picks = np.zeros(len(choices), dtype=np.intp)
    best, least = power, np.inf
    for _ in range(_RESTARTS):
        W = sum((choice[pick] for choice, pick in zip(choices, picks, strict=True)), np.zeros(power.shape))
        for k in [*range(len(choices))] * 4:
            trials = W - choices[k][picks[k]] + choices[k]
            picks[k] = np.square(np.minimum(trials, 0)).sum(axis=(1, 2)).argmin()
            W = trials[picks[k]]
        if (negative := np.square(np.minimum(W, 0)).sum()) < least:
            best, least = W, negative
        picks = rng.integers([len(choice) for choice in choices])
    return best
