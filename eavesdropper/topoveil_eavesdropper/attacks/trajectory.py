"""The attack on rounded, noisy and gappy logs: fit whole runs, not single updates.

A regression treats the noise in x_t as signal, so a converged tail drags it towards equal weights, and one
missed value costs it two whole updates. Here the states follow W exactly, and only their readings are noisy.
The fit is damped Gauss-Newton over non-negative rows that sum to 1, pruned like the sparse attack.
"""

import numpy as np

from topoveil.model.network import Array
from topoveil_eavesdropper.estimation.dynamics import PLAIN, Dynamics
from topoveil_eavesdropper.estimation.estimate import (
    Estimate,
    Mask,
    cost_of,
    free_weights,
    noise_of,
    off_diagonal,
)
from topoveil_eavesdropper.estimation.imputation import fit_with_gaps, interpolated
from topoveil_eavesdropper.estimation.nonnegative import prune, solve, sparse_weights
from topoveil_eavesdropper.estimation.output_error import Replay
from topoveil_eavesdropper.estimation.precision import ARITHMETIC
from topoveil_eavesdropper.estimation.regression import Regression, significance
from topoveil_eavesdropper.log import Log

TRAJECTORY_NODES = 120
_MAX_WEIGHTS = 700  # fitted at once
_STEP_WORK = 4e9  # multiplications in one Gauss-Newton step
_MAX_WORK = 3e10
_MAX_STEPS = 60
_MAX_EPOCHS = 60


def trajectory(log: Log, hint: Estimate | None) -> Estimate | None:
    """Fit whole runs, under the dynamics of `hint`.

    Args:
        log: The states.
        hint: Another attack's estimate, to start from if it replays the log better than a rough fit.

    Returns:
        None if the network is too large, or the log shows too little change.
    """
    dynamics = hint.dynamics if hint else PLAIN
    transient = _transient(log)
    if log.n > TRAJECTORY_NODES or not (heard := _openings(log, transient, dynamics)):
        return None
    unknowns = log.n * (1 + dynamics.inputs)
    values = sum(int(np.count_nonzero(~np.isnan(epoch))) - unknowns for epoch in heard)
    if values <= 0:
        return None
    starts = [hint.W] if hint else []
    if dynamics == PLAIN:
        starts.append(_rough_fit(log, transient))
        if not log.complete.all():
            starts.append(fit_with_gaps(heard, log.floor))
    replay = min((Replay.of(W, heard, dynamics) for W in starts), key=lambda start: start.squares)
    replay = _descend(replay, values, log.floor, grow=True)
    noise = noise_of(replay.squares, values, min(free_weights(replay.W), values - 1), log.floor)
    replay = _descend(_pruned(replay, noise), values, log.floor, grow=False)
    noise = noise_of(replay.squares, values, free_weights(replay.W), log.floor)
    # The tail that was left out is noise around the agreed value, which this model explains for nothing.
    parameters = free_weights(replay.W) + (unknowns - log.n) * len(heard)
    cost = cost_of(noise, max(values, len(log.updates) * log.n), parameters)
    edges = off_diagonal(replay.W > 0)
    return Estimate("trajectory", replay.W, edges, cost, noise, _evidence(replay, log), dynamics=dynamics)


def _transient(log: Log) -> Mask:
    """The rows whose states differ by clearly more than those of the calmest stretch."""
    spreads = log.spread[log.spread > 0]
    if not len(spreads):
        return np.zeros(len(log.states), dtype=bool)
    calm, busy = np.quantile(spreads, 0.2), spreads.max()
    return np.asarray(log.spread > max(min(3 * calm, busy / 30), 8 * log.floor))


def _openings(log: Log, transient: Mask, dynamics: Dynamics) -> list[Array]:
    """The start of each epoch, up to a little beyond its transient rows, within the limit on work."""
    if not transient.any():
        return []
    rows = int(_STEP_WORK / log.n / (log.n + min(log.n**2, _MAX_WEIGHTS)) ** 2)
    epochs = [states[np.argmax(~np.isnan(states).all(axis=1)) :] for states in log.epochs]
    epochs = [states for states in epochs if len(states) > 1][: min(_MAX_EPOCHS, max(rows // 8, 1))]
    settled = len(log.states) if dynamics.inputs else int(1.5 * log.round[transient].max()) + 5
    horizon = min(settled, max(rows // max(len(epochs), 1), 2), 1000)
    return [states[:horizon] for states in epochs if np.count_nonzero(~np.isnan(states[:horizon])) > log.n]


def _rough_fit(log: Log, transient: Mask) -> Array:
    """The sparse attack on the transient updates, with gaps bridged by straight lines and trusted less."""
    filled = np.concatenate([interpolated(states) for states in log.epochs])
    rows = np.flatnonzero(transient[:-1] & (np.diff(log.epoch) == 0) & ~np.isnan(filled[:-1]).any(axis=1))
    weights = np.ones((len(rows), 1))
    if not log.complete.all():  # a bridge errs in proportion to the spread around it
        weights /= np.maximum(log.spread[rows, None], 1e-3 * log.spread[transient].max())
    return sparse_weights(
        Regression.stochastic(weights * filled[rows], weights * filled[rows + 1], log.floor)
    )


def _descend(replay: Replay, values: int, floor: float, *, grow: bool) -> Replay:
    damping, work, stalls = 1.0, 0.0, 0
    for _ in range(_MAX_STEPS):
        candidates = _candidates(replay) if grow else replay.W > 0
        p = int(candidates.sum())
        work += (values + 10 * p) * p**2
        if work > _MAX_WORK or replay.squares <= values * (ARITHMETIC / 8) ** 2:
            break
        R, b = replay.linearised(candidates)
        negligible = max(replay.squares / values, floor**2)  # a gain that one more parameter gets by chance
        for _attempt in range(6):
            # Damping in units of the misfit fades as the fit closes in, so the last steps are Newton's.
            trial = _step(replay, candidates, R, b, damping * np.sqrt(replay.squares))
            if trial.squares < replay.squares + negligible:
                break
            damping *= 5
        else:
            break
        stalls = stalls + 1 if replay.squares - trial.squares < negligible else 0
        replay, damping = min(trial, replay, key=lambda fit: fit.squares), max(damping / 4, 1e-3)
        if stalls == 2:
            break
    return replay


def _candidates(replay: Replay) -> Mask:
    """All pairs in a small network; else the present weights and the most promising absent ones."""
    n = len(replay.W)
    if n * n <= _MAX_WEIGHTS // 4:
        return np.ones((n, n), dtype=bool)
    present = replay.W > 0
    extra = int(np.clip((_MAX_WEIGHTS - present.sum()) // n, 1, 4))
    promising = np.argsort(np.where(present, np.inf, -replay.descent()), axis=1)[:, :extra]
    np.put_along_axis(present, promising, True, axis=1)
    return present


def _with_row_sums(candidates: Mask, R: Array, b: Array, damping: float = 0.0) -> tuple[Array, Array]:
    heavy = 10 * max(float(np.abs(R).max()), damping, 1e-12)
    sums = heavy * (np.nonzero(candidates)[0] == np.arange(len(candidates))[:, None])
    return np.vstack([sums, R]), np.concatenate([np.full(len(candidates), heavy), b])


def _step(replay: Replay, candidates: Mask, R: Array, b: Array, damping: float) -> Replay:
    A, target = _with_row_sums(candidates, R, b, damping)
    A = np.vstack([A, damping * np.eye(A.shape[1])])
    W = np.zeros_like(replay.W)
    W[candidates] = solve(A, np.concatenate([target, damping * replay.W[candidates]]))[0]
    return _replayed(W, replay)


def _pruned(replay: Replay, noise: float) -> Replay:
    present = replay.W > 0
    A, b = _with_row_sums(present, *replay.linearised(present))
    kept = prune(A, b, significance(len(present)) * max(noise, 100 * ARITHMETIC))
    weights, W = np.zeros(A.shape[1]), np.zeros_like(replay.W)
    weights[kept] = solve(A[:, kept], b)[0]
    W[present] = weights
    return _replayed(W, replay)


def _replayed(W: Array, last: Replay) -> Replay:
    sums = W.sum(axis=1, keepdims=True)
    return Replay.of(W / sums, last.heard, last.dynamics) if sums.min() > 0 else last


def _evidence(replay: Replay, log: Log) -> Regression:
    """The replayed updates, each counted by the share of it that was heard."""
    before = []
    for values, states in zip(replay.heard, replay.states, strict=True):
        share = (~np.isnan(values)).mean(axis=1, keepdims=True)
        weights = share[:-1] * share[1:]
        weights[0] *= share[0] == 1  # a missed initial value was fitted, so it bears out nothing
        inputs = replay.dynamics.regressors(replay.W, states[:-1])
        before.append(weights * (inputs - inputs.mean(axis=0) if replay.dynamics.inputs else inputs))
    X = np.concatenate(before)
    return Regression.stochastic(X, X @ replay.W.T, log.floor)
