"""Networks and files that many tests use."""

from pathlib import Path

import numpy as np
import pytest

from topoveil.model.network import Network

ROOT = Path(__file__).resolve().parent.parent


def random_digraph(n, in_edges=3, seed=0, self_loops=True):
    """A directed ring plus random in-edges, with weights uniform in 0.2..1, then normalised."""
    rng = np.random.default_rng(seed)
    rows = []
    for i in range(n):
        others = [j for j in range(n) if j not in (i, (i - 1) % n)]
        extra = rng.choice(others, min(in_edges - 1, len(others)), replace=False).tolist()
        senders = [(i - 1) % n, *extra, *([i] if self_loops else [])]
        weights = rng.uniform(0.2, 1, len(senders))
        rows.append(dict(zip(senders, (weights / weights.sum()).tolist(), strict=True)))
    return Network.from_rows([str(i + 1) for i in range(n)], rows)


def third_party_network(name):
    """A published network file kept beside the checkout; the test is skipped where it is absent."""
    path = ROOT.parent / "shared" / "networks" / name
    if not path.exists():
        pytest.skip(f"{name} is not beside the checkout")
    return path


def edge_count(graph):
    """Ordered pairs, without self-loops."""
    return graph.A.nnz - (graph.A.diagonal() != 0).sum()
