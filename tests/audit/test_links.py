"""Links found, the blind guess and luck, against their definitions."""

from itertools import combinations

import numpy as np
import pytest
from scipy.stats import hypergeom

from tests.support import random_digraph
from topoveil.files.networks import load_network
from topoveil.model.spectra import convergence_rate
from topoveil_lab.audit.links import Links


@pytest.mark.parametrize(
    ("source", "count", "pairs", "hideable"), [("grid:3x3", 12, 36, 4), ("directed:9,in=3", 27, 72, 18)]
)
def test_a_link_is_an_unordered_pair_only_where_all_edges_run_both_ways(source, count, pairs, hideable):
    links = Links(load_network(source))
    assert (links.count, links.pairs, links.hideable) == (count, pairs, hideable)
    blind, perfect = links.score("", np.zeros((9, 9))), links.score("", links.network.W)
    assert (blind.found, blind.guess, blind.auc, blind.leak) == (count**2 / pairs, count**2 / pairs, 0.5, 0)
    assert (perfect.found, perfect.auc, perfect.leak) == (count, 1, 1)


@pytest.mark.parametrize("seed", range(6))
def test_tied_pairs_count_as_the_mean_over_all_choices_among_them(seed):
    network = random_digraph(4, in_edges=2, seed=seed)
    scores = np.random.default_rng(seed).integers(3, size=(4, 4)).astype(float)
    pairs = [(i, j) for i in range(4) for j in range(4) if i != j]
    totals = {chosen: sum(scores[pair] for pair in chosen) for chosen in combinations(pairs, 8)}
    top = max(totals.values())
    hits = [len(network.edges.intersection(chosen)) for chosen, total in totals.items() if total == top]
    result = Links(network).score("", scores)
    assert result.found == pytest.approx(np.mean(hits))
    assert result.leak == pytest.approx(max((np.mean(hits) - 64 / 12) / (8 - 64 / 12), 0), abs=1e-8)
    assert result.luck == pytest.approx(hypergeom.sf(int(result.found) - 1, 12, 8, 8))
    assert len(result.claims) == 8 and sum(scores[pair] for pair in result.claims) == top


def test_the_rate_of_a_large_slow_network_is_resolved():
    """The slowdown divides by the spectral gap, which here is far below what plain iteration can measure."""
    gap = 2 / 3 * (1 - np.cos(2 * np.pi / 3000))
    assert 1 - convergence_rate(load_network("ring:3000").W) == pytest.approx(gap, rel=1e-3)
    assert convergence_rate(load_network("star:2000").W) == pytest.approx(1 - 1 / 2000)
