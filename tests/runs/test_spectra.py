"""The fast routines for pi and the rate of convergence, against dense linear algebra."""

import numpy as np
import pytest

from tests.support import random_digraph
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
