"""Trains a link predictor on made-up networks, and applies it to the kept graph.

A large graph is cut into overlapping neighbourhoods, so the cost grows only in proportion to its nodes. Two
nodes that share no neighbourhood get no score.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from topoveil.model.network import Array
from topoveil_eavesdropper.attacks.informed.classifier import train
from topoveil_eavesdropper.attacks.informed.examples import Knowledge, examples_like
from topoveil_eavesdropper.attacks.informed.features import Pairs, View

WHOLE_NODES = 160  # a larger graph is cut into neighbourhoods
_NEIGHBOURHOOD = 100
_MAX_NEIGHBOURHOODS = 2500
_CHUNK = 32  # neighbourhoods in memory at once
_MAX_NON_LINKS = 60_000  # among the training pairs


def predict_links(
    matrix: csr_array,
    pi: Array | None,
    two_way: bool,
    knowledge: Knowledge,
    rng: Generator,
) -> coo_array:
    """Return the log odds that pairs without a kept edge are links."""
    n = matrix.shape[0]
    edges = csr_array(matrix != 0)
    either = csr_array(edges + edges.T)
    groups = np.arange(n)[None] if n <= WHOLE_NODES else _neighbourhoods(either, rng)
    shares = None if pi is None else pi / pi.mean()

    def view_of(nodes: NDArray[np.intp]) -> View:
        weights = np.array([matrix[group][:, group].toarray() for group in nodes])
        kept = (weights != 0) & ~np.eye(nodes.shape[1], dtype=bool)
        return View(kept, two_way, weights, None if shares is None else shares[nodes])

    predict, uses_weights = _trained(view_of(groups[:_CHUNK]), knowledge, rng)
    found = []
    for start in range(0, len(groups), _CHUNK):
        nodes = groups[start : start + _CHUNK]
        view = view_of(nodes) if uses_weights else replace(view_of(nodes), weights=None)
        graph, i, j = np.nonzero(view.candidates)
        if len(groups) > 1:  # nodes stand nearest first, and those at the rim lack most of their neighbours
            graph, i, j = (index[np.minimum(i, j) < _NEIGHBOURHOOD // 2] for index in (graph, i, j))
        found.append((nodes[graph, i], nodes[graph, j], predict(view, (graph, i, j)), 1 / (10 + i + j) ** 2))
    listeners, senders, odds, trust = map(np.concatenate, zip(*found, strict=True))
    if two_way:
        listeners, senders = np.minimum(listeners, senders), np.maximum(listeners, senders)
    sums = csr_array(((odds + 1j) * trust, (listeners, senders)), shape=(n, n)).tocoo()
    return coo_array((sums.data.real / sums.data.imag, (sums.row, sums.col)), shape=(n, n))


def _trained(seen: View, knowledge: Knowledge, rng: Generator) -> tuple[Callable[[View, Pairs], Array], bool]:
    """The predictor, and whether it reads the kept weights."""
    graphs, examples = examples_like(seen, knowledge, rng)
    # Of the pairs that are no link, a sample will do; it favours the near ones, which are the hard cases.
    far = min(0.25, _MAX_NON_LINKS / 2 / max(int(examples.candidates.sum()), 1))

    def sampled(view: View) -> Array:
        return np.where(view.hops <= 3, 2.4 * far, far)

    pairs = np.nonzero(examples.candidates & (graphs | (rng.random(graphs.shape) < sampled(examples))))
    if not len(pairs[0]):
        return lambda view, pairs: np.zeros(len(pairs[0])), False
    steps = int(np.clip(len(pairs[0]) // 15, 250, 1500))
    classify = train(examples.features(pairs), graphs[pairs], rng, steps)

    def predict(view: View, pairs: Pairs) -> Array:
        return np.asarray(classify(view.features(pairs)) + np.log(sampled(view)[pairs]))

    return predict, examples.weights is not None


def _neighbourhoods(links: csr_array, rng: Generator) -> NDArray[np.intp]:
    """Groups of nodes, nearest to their centre first, such that each node is in the inner half of one."""
    n = links.shape[0]
    covered = np.zeros(n, dtype=bool)
    groups: list[NDArray[np.intp]] = []
    for centre in rng.permutation(n):
        if covered[centre] or len(groups) == _MAX_NEIGHBOURHOODS:
            continue
        group = level = np.array([centre])
        while len(group) < _NEIGHBOURHOOD:
            reached = np.concatenate([links.indices[links.indptr[v] : links.indptr[v + 1]] for v in level])
            level, ties = np.unique(reached[~np.isin(reached, group)], return_counts=True)
            if not len(level):  # the kept graph is in pieces
                level, ties = np.setdiff1d(np.arange(2 * _NEIGHBOURHOOD) % n, group), np.zeros(1, dtype=int)
            group = np.concatenate([group, level[np.argsort(covered[level] - 2 * ties, kind="stable")]])
        groups.append(group[:_NEIGHBOURHOOD])
        covered[group[: _NEIGHBOURHOOD // 2]] = True
    return np.array(groups)
