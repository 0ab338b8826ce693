import numpy as np
import pytest

from tests.audit.records import run, trace_of
from tests.support import random_digraph
from topoveil_eavesdropper.analysis import analyse
from topoveil_lab.audit import auc, precision_recall


def on_half(W, epochs):
    half = len(W) // 2
    return analyse(trace_of(epochs, range(half)), len(W)), W[:half, :half]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("flaw", ["none", "gaps", "common level"])
def test_many_epochs_give_the_edges_among_the_observed_nodes(seed, flaw):
    W, rng = random_digraph(20, seed=seed).dense(), np.random.default_rng(seed)
    epochs = run(W, 2, 200, seed)
    for states in epochs:
        states[rng.random(states.shape) < 0.1 * (flaw == "gaps")] = np.nan
        states += rng.normal(0, 300) * (flaw == "common level")
    results, block = on_half(W, epochs)
    assert results.chosen.attack == "partial"
    assert auc(results.chosen.W, block) >= 0.97
    assert min(precision_recall(results.chosen.edges, block)) >= 0.8
    assert not results.skipped


def test_there_may_be_more_observed_nodes_than_epochs():
    W = random_digraph(240).dense()
    results, block = on_half(W, run(W, 1, 100))
    assert min(precision_recall(results.chosen.edges, block)) >= 0.8


def test_one_epoch_ranks_the_pairs_claims_nothing_false_and_says_so():
    areas = []
    for seed in range(6):
        W = random_digraph(12, seed=seed).dense()
        results, block = on_half(W, run(W, 60, 1, seed))
        areas.append(auc(results.chosen.W, block))
        assert precision_recall(results.chosen.edges, block)[0] in (None, 1)
        assert "1 epoch cannot decide" in results.skipped[0]
    assert np.mean(areas) > 0.7


def test_unrelated_columns_give_no_claims():
    noise = np.random.default_rng(0).normal(size=(200, 3, 10))
    assert not analyse(trace_of(list(noise)), 20).chosen.edges.any()
