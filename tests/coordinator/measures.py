"""What a design does, measured by running it, with no use of the coordinator's own checks."""

import numpy as np

from topoveil.model.spectra import convergence_rate, rounds_to_converge, stationary


def first_half(network):
    return range((network.n + 1) // 2)


def states(P, steps, seed=0):
    """One run from random initial values, a row a round."""
    run = [np.random.default_rng(seed).uniform(-100, 100, len(P))]
    for _ in range(steps):
        run.append(P @ run[-1])
    return np.array(run)


def hankel_sizes(P, observed, seed=0):
    """The first n singular values of the paper's block Hankel matrix, the largest scaled to 1."""
    n = len(P)
    Y = states(P, 4 * n, seed).T[list(observed)]
    sizes = np.linalg.svd(np.vstack([Y[:, lag : lag + 3 * n] for lag in range(n)]), compute_uv=False)
    return sizes[:n] / sizes[0]


def hankel_rank(P, observed, seed=0):
    return int((hankel_sizes(P, observed, seed) > 1e-13).sum())


def consensus_error(W, P):
    """The largest distance of a final state from W's consensus value, over the spread."""
    run = states(P, int(rounds_to_converge(convergence_rate(P), 1e-14)) + 2 * len(P))
    return np.abs(run[-1] - stationary(W) @ run[0]).max() / np.ptp(run[0])


def assert_sound(network, result):
    W, P = network.dense(), result.effective.dense()
    assert result.effective.names == network.names
    assert result.effective.edges <= network.edges
    assert result.effective.W.data.min() > 0
    assert np.abs(P.sum(axis=1) - 1).max() < 1e-14
    assert np.abs(stationary(W) @ (P - W)).max() < 1e-14
    assert consensus_error(W, P) < 1e-11
    assert np.abs(P - W).max() > 1e-3
