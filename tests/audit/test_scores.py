import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array

from tests.support import random_digraph
from topoveil_lab.audit import auc, eigenvalue_scores, er1, er2, precision_recall, score
from topoveil_lab.audit.scores import guess_scores, spectrum

W = random_digraph(9).dense()
OFF = ~np.eye(9, dtype=bool)


@pytest.mark.parametrize("form", [np.asarray, csr_array])
@pytest.mark.parametrize("seed", range(4))
def test_each_score_matches_its_definition(seed, form):
    rng = np.random.default_rng(seed)
    E = (W + rng.normal(0, 0.2, W.shape)).round(1) * (rng.random(W.shape) < 0.7)
    least = minimize_scalar(lambda gamma: np.linalg.norm(gamma * E[OFF] - W[OFF]), bounds=(0, 9)).fun
    edges, others = E[OFF & (W > 0)], E[OFF & (W == 0)]
    hits = np.count_nonzero(edges > 0)
    assert er1(form(E), form(W)) == pytest.approx(np.linalg.norm(E - W) / np.linalg.norm(W))
    assert er2(form(E), form(W)) == pytest.approx(least / np.linalg.norm(W[OFF]))
    assert auc(form(E), form(W)) == pytest.approx((np.sign(edges[:, None] - others).mean() + 1) / 2)
    assert precision_recall(form(E > 0), form(W)) == (hits / (E[OFF] > 0).sum(), hits / len(edges))


def test_er2_sees_through_the_laplacian_design_but_not_through_a_negative_scale():
    scaled = 1.3 * W - 0.3 * np.eye(9)
    assert er2(scaled, W) < 1e-15 < 0.1 < er1(scaled, W)
    assert er2(-W, W) == 1


def test_the_guess_is_scored_like_any_estimate():
    uniform = np.full((9, 9), 1 / 9)
    expected = score(uniform, OFF, W, spectrum(W)).summary()
    assert guess_scores(csr_array(W), spectrum(W)).summary() == pytest.approx(expected, abs=1e-7)


def test_an_eigenvalue_is_recovered_only_once():
    assert eigenvalue_scores(np.array([1, 0.5]), np.array([0.5, 1, 0.5])) == (0.5, 2)
