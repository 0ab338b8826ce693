"""The search for the round at which the weights change, and a fit of each side apart.

Plain least squares can absorb a wrong update among few, so a split is judged by non-negative fits, on the
nodes that one matrix explains worst. The change may come once in the log, or in every epoch.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.estimate import (
    Estimate,
    Mask,
    Switch,
    cost_of,
    free_weights,
    noise_of,
    off_diagonal,
)
from topoveil_eavesdropper.estimation.nonnegative import (
    System,
    directions_within_reach,
    solve,
    sparse_weights,
)
from topoveil_eavesdropper.estimation.regression import Regression
from topoveil_eavesdropper.log import Indices, Log

_PROBES = 4  # nodes on which a split is judged
_GRID = 9
_MAX_WORK = 1.5e8
_WITNESSES = 4  # updates after the split that must contradict the earlier weights


def switch(log: Log, single: Estimate) -> tuple[Estimate, Estimate] | None:
    """The weights before and after the change; None if `single`, one matrix for all, does as well."""
    rows = log.updates
    if len(rows) < 4:
        return None
    probes = np.argsort(-log.whole.squares(single.W))[:_PROBES]
    clocks = [rows] if log.epoch[rows[0]] == log.epoch[rows[-1]] else [rows, log.round[rows]]
    splits = [(*_best_split(log, clock, probes), clock) for clock in clocks if clock.min() < clock.max()]
    misfit, moment, clock = min(splits, key=lambda split: split[0])
    if misfit > 0.7 * log.whole.squares(single.W)[probes].sum():
        return None
    early, late = rows[clock < moment], rows[clock >= moment]
    first = late[np.argsort(clock[clock >= moment], kind="stable")]
    when = Switch(int(log.epoch[first[0]]) if clock is rows else None, int(log.round[first[0]]))
    before, after = _both_sides(log.regression(early), log.regression(late), when)
    witnesses = first[:_WITNESSES]
    surprise = log.states[witnesses + 1] - log.states[witnesses] @ before.W.T
    if before.cost >= single.cost or np.sqrt(np.square(surprise).mean()) < 2 * before.noise:
        return None
    return before, after


def too_large_to_switch(log: Log) -> bool:
    """Whether the log is too large for the search, which takes some fifty SVDs of it."""
    return len(log.updates) * log.n * min(len(log.updates), log.n) > _MAX_WORK


def rows_before(log: Log, when: Switch) -> Mask:
    """The rows of the log that the earlier weights made."""
    early = log.round <= when.round
    return (
        early
        if when.epoch is None
        else np.asarray((log.epoch < when.epoch) | (log.epoch == when.epoch) & early)
    )


def _both_sides(early: Regression, late: Regression, when: Switch) -> tuple[Estimate, Estimate]:
    first, second = sparse_weights(early), sparse_weights(late)
    values = (early.count + late.count) * early.n
    parameters = free_weights(first) + free_weights(second) + 1
    squares = float(early.squares(first).sum() + late.squares(second).sum())
    noise = noise_of(squares, values, parameters, early.floor)
    cost = cost_of(noise, values, parameters)
    before = Estimate("before-switch", first, off_diagonal(first > 0), cost, noise, early, when)
    edges = off_diagonal(second > 0)
    return before, replace(before, attack="after-switch", W=second, edges=edges, cost=math.inf, data=late)


def _best_split(log: Log, clock: Indices, probes: Indices) -> tuple[float, int]:
    """The least misfit of two matrices, and the moment on `clock` from which the second one runs."""
    moments = np.unique(clock)
    X, Y = log.states[log.updates], log.states[log.updates + 1][:, probes]

    @cache
    def sides(k: int) -> tuple[tuple[float, int], tuple[float, int]]:
        early = clock < moments[k]
        return _misfit(X[early], Y[early], log.floor), _misfit(X[~early], Y[~early], log.floor)

    def total(k: int) -> tuple[float, int, int]:
        (early, early_weights), (late, late_weights) = sides(k)
        # Among splits that fit to rounding, the sparser wins.
        return max(early + late, Y.size * log.floor**2), early_weights + late_weights, k

    # A side that holds both matrices is the noisier one, so bisection finds a clean switch.
    low, high = 1, len(moments) - 1
    while low < high:
        middle = (low + high + 1) // 2
        count = np.count_nonzero(clock < moments[middle])
        early, late = sides(middle)[0][0] / count, sides(middle)[1][0] / (len(X) - count)
        low, high = (low, middle - 1) if early > max(late, _PROBES * log.floor**2) else (middle, high)
    grid = np.geomspace(1, len(moments) - 1, _GRID).round().astype(int).tolist()
    best = min([low, *grid], key=total)
    stride = max(1, best // 4)
    while stride:
        nearby = min((k for k in (best - stride, best, best + stride) if 0 < k < len(moments)), key=total)
        best, stride = nearby, stride if nearby != best else stride // 2
    return total(best)[0], int(moments[best])


def _misfit(X: Array, Y: Array, floor: float) -> tuple[float, int]:
    """The squared residual of the probed rows, and how many weights they need."""
    data = Regression.stochastic(X, Y, floor)
    system = System.of(data, directions=directions_within_reach(data))
    fits = [solve(system.A, b) for b in system.B.T]
    squares = sum(residual for _, residual in fits) + float(data.rest.sum())
    return squares, sum(int(np.count_nonzero(w > 1e-4)) for w, _ in fits)
