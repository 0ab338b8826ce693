"""The fast routines for pi and the rate of convergence, against dense linear algebra."""

import numpy as np
import pytest

from tests.support import random_digraph
from topoveil.files.networks import load_network
from topoveil.model import spectra


@pytest.mark.parametrize(
    "limits", [(400, 1500), (10, 1500), (10, 20)], ids=["elimination", "solve", "iteration"]
)
def test_every_route_gives_the_same_pi_and_rate(monkeypatch, limits):
    monkeypatch.setattr(spectra, "_ELIMINATION_NODES", limits[0])
    monkeypatch.setattr(spectra, "DENSE_NODES", limits[1])
    network = random_digraph(60, seed=3)
    W = network.dense()
    np.testing.assert_allclose(spectra.stationary(network.W), np.linalg.matrix_power(W, 4096)[0], rtol=1e-10)
    assert spectra.convergence_rate(network.W) == pytest.approx(
        np.sort(abs(np.linalg.eigvals(W)))[-2], rel=2e-3
    )


def test_pi_is_zero_outside_the_class_that_listens_to_no_other():
    W = np.array([[0.5, 0.5, 0], [0, 0.75, 0.25], [0, 0.5, 0.5]])
    np.testing.assert_allclose(spectra.stationary(W), [0, 2 / 3, 1 / 3])


@pytest.mark.parametrize("disturbed", [False, True])
def test_the_short_cut_for_reversible_weights_is_taken_only_for_them(disturbed):
    A = load_network("geometric:450").dense() > 0
    W = A / A.sum(axis=1, keepdims=True)
    if disturbed:
        W[0, np.flatnonzero(A[0])[-2:]] += [1e-4, -1e-4]
    pi = spectra.stationary(W)
    assert np.abs(pi @ W - pi).max() < 1e-15
    assert np.allclose(pi, A.sum(axis=1) / A.sum(), rtol=1e-9, atol=0) != disturbed
    assert spectra.convergence_rate(W) == pytest.approx(np.sort(np.abs(np.linalg.eigvals(W)))[-2], abs=1e-12)
