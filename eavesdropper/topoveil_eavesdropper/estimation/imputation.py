"""Fills the gaps of an epoch, so that a regression can use all of its updates."""

import numpy as np
from scipy.sparse import diags_array, eye_array, kron

from topoveil.model.network import Array


def interpolated(states: Array) -> Array:
    """Return the states with each node's gaps bridged by straight lines."""
    filled, rounds = states.copy(), np.arange(len(states))
    for column in filled.T:
        if (known := ~np.isnan(column)).any() and not known.all():
            column[:] = np.interp(rounds, rounds[known], column[known])
    return filled


def imputed(states: Array, transition: Array, weights: Array) -> Array:
    """Return the states with the missed values that best satisfy ``x[t + 1] = transition x[t]``.

    `weights` says how much each update counts. Values that the updates leave open stay near their row's mean.
    """
    from scipy.sparse.linalg import spsolve

    missed = np.isnan(states).ravel()
    if not missed.any():
        return states
    filled = interpolated(states)
    filled = np.where(np.isnan(filled), np.nanmean(filled, axis=1, keepdims=True), filled).ravel()
    rounds, n = states.shape
    errors = kron(diags_array(weights, offsets=1, shape=(rounds - 1, rounds)), eye_array(n))
    errors = (errors - kron(diags_array(weights, shape=(rounds - 1, rounds)), transition)).tocsc()
    free = errors[:, missed]
    prior = diags_array(1e-3 * np.square(np.repeat(np.r_[weights, weights[-1]], n)[missed]))
    filled[missed] -= spsolve((free.T @ free + prior).tocsc(), free.T @ (errors @ filled))
    return np.asarray(filled.reshape(states.shape))
