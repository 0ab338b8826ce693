import numpy as np
import pytest

import topoveil_lab as tv
from tests.support import ROOT
from topoveil_lab.compare.claims import claims
from topoveil_lab.compare.experiments import lagged, least_squares, noisy_states
from topoveil_lab.compare.paper_figures import FIGURES
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import make_plan
from topoveil_node.designs._released import theta
from topoveil_node.designs.keyed_rng import KeyedRng


@pytest.fixture(scope="module")
def comparison():
    return tv.compare_designs(designs=["none"], seeds=1)


def test_the_manual_says_which_claims_come_out(comparison):
    manual = (ROOT / "docs/how-to/compare.md").read_text()
    checked = claims(comparison.experiments)
    assert {claim.holds for claim in checked} == {True, False}
    for claim in checked:
        assert f"| {claim.claim} | {'yes' if claim.holds else '**no**'} |" in manual


def test_every_figure_is_drawn_both_ways(comparison, tmp_path):
    comparison.save(tmp_path)
    for name in FIGURES:
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "compare.html").read_text().count("<img") == 1 + len(FIGURES)


@pytest.mark.parametrize("design", ["noise-adjacent", "noise-independent"])
def test_the_recursions_are_what_the_nodes_compute(design):
    network = tv.load()
    secrets = make_plan(network, Options(design=design, seed=2)).secrets
    omega = np.array(
        [[theta("noise-independent", KeyedRng(key), 0, t) for key in secrets] for t in range(30)]
    )
    states = tv.run(network, design, seed=2, rounds=30).states.epochs[0]
    assert np.allclose(noisy_states(network.dense(), omega, design == "noise-adjacent"), states, atol=1e-10)


def test_each_estimator_is_unbiased_for_its_own_noise_when_that_lasts():
    W = np.diag(np.linspace(0.6, 0.8, 8)) @ np.roll(np.eye(8), 1, axis=1) * -1
    omega = 5 * np.random.default_rng(0).normal(size=(40_000, 8))
    adjacent, independent = (noisy_states(W, omega, kind) for kind in (True, False))
    assert np.abs(least_squares(independent) - W).max() < 0.03
    assert np.abs(lagged(adjacent) - W).max() < 0.1 < np.abs(least_squares(adjacent) - W).max()
