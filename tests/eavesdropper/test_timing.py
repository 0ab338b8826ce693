import numpy as np
import pytest

from tests.audit.records import trace_of
from tests.eavesdropper.logs import publication_times
from tests.support import random_digraph
from topoveil_eavesdropper.attacks.release_timing import release_timing
from topoveil_eavesdropper.attacks.timing import timing
from topoveil_lab.audit import auc, precision_recall

W = random_digraph(16).dense()


FLAWS = {
    "none": lambda times, rng: times,
    "gaps": lambda times, rng: np.where(rng.random(times.shape) < 0.3, np.nan, times),
    "late": lambda times, rng: times + (rng.random(times.shape) < 0.1) * rng.exponential(8, times.shape),
    "jitter": lambda times, rng: times + rng.exponential(0.4, times.shape),
    "nanoseconds since 1970": lambda times, rng: 1.7e18 + 1e6 * times,
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_arrival_times_alone_give_the_edges(flaw):
    rng = np.random.default_rng(1)
    found = timing(trace_of([FLAWS[flaw](publication_times(W, 400, rng), rng)]))
    assert auc(found.W, W) >= 0.98
    assert min(precision_recall(found.edges, W)) >= 0.9
    assert np.array_equal(found.W > 0.5, found.edges)


def test_a_large_network_is_scored_whatever_the_order_of_its_columns():
    W, rng = random_digraph(70).dense(), np.random.default_rng(1)
    times, order = publication_times(W, 200, rng), rng.permutation(70)
    found, shuffled = timing(trace_of([times])), timing(trace_of([times], order))
    assert auc(found.W, W) >= 0.99
    assert np.allclose(found.W[np.ix_(order, order)], shuffled.W, atol=1e-6)


@pytest.mark.parametrize("n", [8, 50])
@pytest.mark.parametrize("jitter", [0, 0.1])
def test_nodes_that_follow_a_clock_give_nothing_away(n, jitter):
    times = np.arange(200.0)[:, None] + jitter * np.random.default_rng(0).random((200, n))
    found = timing(trace_of([times]))
    assert not found.edges.any()
    assert auc(found.W, random_digraph(n).dense()) == pytest.approx(0.5, abs=0.2 if jitter else 0)


@pytest.mark.filterwarnings("error")
def test_a_short_or_empty_log_gives_no_estimate():
    for times in np.ones((3, 4)), np.full((20, 4), np.nan):
        assert timing(trace_of([times])) is None
        assert release_timing(trace_of([times])) is None


@pytest.mark.parametrize("on_receipt", [True, False])
def test_release_on_receipt_shows_the_tree_and_release_at_a_common_moment_does_not(on_receipt):
    rng, n = np.random.default_rng(0), 24
    tree, times = np.zeros((n, n)), rng.exponential(1, (300, n))
    for node in range(1, n):
        parent = rng.integers(max(node - 4, 0), node)
        tree[node, parent] = tree[parent, node] = 1
        times[:, node] += on_receipt * times[:, parent]
    found = release_timing(trace_of([100 * epoch + row[None] for epoch, row in enumerate(times)]))
    if on_receipt:
        assert auc(found.W, tree) >= 0.98
        assert min(precision_recall(found.edges, tree)) >= 0.8
    else:
        assert auc(found.W, tree) < 0.65
        assert not found.edges.any()
