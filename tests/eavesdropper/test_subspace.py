import json

import control
import numpy as np
import pytest
from scipy.linalg import null_space

from tests.audit.records import run, thinned, trace_of
from tests.support import random_digraph
from topoveil.model.trace import Trace
from topoveil_eavesdropper.analysis import analyse
from topoveil_lab.audit import eigenvalue_scores


def identified(W, rounds=60, epochs=1, columns=None):
    return analyse(trace_of(run(W, rounds, epochs), columns), len(W)).subspace


def annihilating(W, vectors):
    """W with the given vectors sent to 0 and its row sums kept."""
    V = np.array(vectors, dtype=float).T
    dual = null_space(np.ones((1, len(W))))
    return W - W @ V @ np.linalg.pinv(dual.T @ V) @ dual.T


@pytest.mark.parametrize("seed", range(5))
def test_half_the_nodes_give_every_eigenvalue_from_one_epoch_as_python_control_does(seed):
    W = random_digraph(8, seed=seed).dense()
    (states,) = run(W, 60)
    found = analyse(trace_of([states], range(4)), 8).subspace
    markov = np.vstack([np.zeros(4), states[:, :4]]).T[:, None, :]
    peer, _ = control.eigensys_realization(markov, r=8, m=8, n=30)
    assert found.rank == 8
    assert eigenvalue_scores(found.eigenvalues, np.linalg.eigvals(W))[0] < 1e-6
    assert eigenvalue_scores(found.eigenvalues, np.linalg.eigvals(peer.A))[0] < 1e-6


@pytest.mark.parametrize("n", [8, 12, 16, 20])
@pytest.mark.parametrize("share", [1, 2])
def test_an_observable_network_has_full_rank_given_epochs(n, share):
    W = random_digraph(n, seed=n).dense()
    found = identified(W, epochs=6, columns=range(n // share))
    assert found.rank == n
    assert eigenvalue_scores(found.eigenvalues, np.linalg.eigvals(W))[0] < 1e-6


@pytest.mark.parametrize("epochs", [1, 12])
def test_an_unobservable_mode_lowers_the_rank(epochs):
    W = annihilating(random_digraph(8).dense(), [[0, 0, 0, 0, 0, 0, 1, -1]])
    assert identified(W, epochs=epochs, columns=range(4)).rank == 7
    assert identified(W, epochs=epochs).rank == 8  # one null mode, and it shows in round 0


@pytest.mark.parametrize("epochs", [1, 12])
def test_two_null_modes_count_once_even_with_all_nodes_observed(epochs):
    W = annihilating(random_digraph(8).dense(), [[0, 0, 0, 0, 0, 0, 1, -1], [1, -1, 0, 0, 0, 0, 0, 0]])
    found = identified(W, epochs=epochs)
    assert (found.rank, found.pooled_rank) == (7, 7 if epochs == 1 else 8)
    assert np.count_nonzero(found.singular_values > found.threshold) == 7
    assert eigenvalue_scores(found.eigenvalues, np.linalg.eigvals(W))[0] < 1e-6


def test_a_repeated_eigenvalue_hides_from_one_epoch_but_not_from_many():
    W = (np.eye(8) + np.roll(np.eye(8), 1, 0) + np.roll(np.eye(8), -1, 0)) / 3
    summary = analyse(trace_of(run(W, 60, 4)), 8).summary()
    assert (summary["first_epoch_rank"], summary["rank"]) == (5, 8)


def test_gaps_cost_only_the_windows_that_hold_them():
    W = random_digraph(8).dense()
    epochs = run(W, 40, 8)
    for states in epochs:
        states[np.random.default_rng(0).random(states.shape) < 0.04] = np.nan
    found = analyse(trace_of(epochs, range(4)), 8).subspace
    assert eigenvalue_scores(found.eigenvalues, np.linalg.eigvals(W))[0] < 1e-6


def test_an_election_under_other_weights_is_left_out():
    W = random_digraph(8).dense()
    found = analyse(trace_of(run(W, 80, later=thinned(W), switch=7), range(4)), 8).subspace
    assert found.skipped_rounds == 7
    assert eigenvalue_scores(found.eigenvalues, np.linalg.eigvals(thinned(W)))[0] < 1e-4


@pytest.mark.parametrize(
    "epochs",
    [(), (np.empty((0, 3)),), (np.ones((1, 3)),), (np.full((9, 3), np.nan),), (np.zeros((9, 3)),)],
)
@pytest.mark.parametrize("bound", [3, 6])
def test_hearing_nothing_gives_rank_zero(epochs, bound):
    findings = analyse(Trace(("a", "b", "c"), epochs), bound)
    assert json.loads(json.dumps(findings.summary(), allow_nan=False))["rank"] == 0
    assert "too little" in findings.describe()[1]
