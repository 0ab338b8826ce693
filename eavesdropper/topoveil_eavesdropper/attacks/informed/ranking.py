"""Puts the kept edges, the link predictor and what pi gives away together into one ranking of the pairs."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, triu
from scipy.special import expit

from topoveil.model.network import Array
from topoveil.model.spectra import Matrix
from topoveil_eavesdropper.attacks.informed import stationary
from topoveil_eavesdropper.attacks.informed.examples import Knowledge, Simulator
from topoveil_eavesdropper.attacks.informed.networks import EQUAL, METROPOLIS, RANDOM
from topoveil_eavesdropper.attacks.informed.predictor import WHOLE_NODES, predict_links

_SEED = (2605, 15743)  # any will do that no user's generator shares
_MAX_PAIRS = 1_000_000  # that pi alone ranks
_KEPT, _SOLVED, _UNLIKELIEST = 3.0, 2.0, 1e-12


def informed_attack(
    matrix: Matrix, pi: Array | None, two_way: bool, links: int, simulate: Simulator | None = None
) -> csr_array:
    """Rank the pairs of nodes by how likely each is to be a link. The same input gives the same ranking.

    Args:
        matrix: The part of ``W + K`` that lies on the network's edges, with its diagonal.
        pi: W's stationary vector, or None if the design does not keep it.
        two_way: Whether every edge of W has its reverse. A link is then an unordered pair, else an edge.
        links: How many links W has.
        simulate: Runs the design on the attacker's own networks. Without it, a stand-in is used.

    Returns:
        A score for each [listener, sender], in the upper triangle if `two_way`: 3 for a kept link, 2 for an
        edge that pi proves, and otherwise a probability. Pairs that are left out rank last. Pairs that the
        attacker cannot tell apart tie, whatever their nodes' numbers.
    """
    rng, n = np.random.default_rng(_SEED), matrix.shape[0]
    order = rng.permutation(n)  # generators number nodes by position, which must not help the attacker
    shuffled = csr_array(csr_array(matrix)[order][:, order])
    scores = _rank(shuffled, None if pi is None else pi[order], two_way, links, simulate, rng).tocoo()
    i, j = order[scores.row], order[scores.col]
    pairs = (np.minimum(i, j), np.maximum(i, j)) if two_way else (i, j)
    return csr_array((scores.data, pairs), shape=(n, n))


def size_limits(n: int, has_edges: bool) -> list[str]:
    """Return what the link predictor leaves out on a network of this size, a sentence each."""
    if has_edges and n > WHOLE_NODES:
        return [f"above {WHOLE_NODES} nodes the informed attack ranks only pairs that lie near each other"]
    return []


def _rank(
    matrix: csr_array,
    pi: Array | None,
    two_way: bool,
    links: int,
    simulate: Simulator | None,
    rng: np.random.Generator,
) -> csr_array:
    n, present = matrix.shape[0], matrix != 0
    above, below = triu(present, 1), triu(present.T, 1)
    kept = csr_array(above + (below if two_way else below.T))
    if kept.nnz >= links or links == n * (n - 1) // (1 + two_way):
        return kept * _KEPT
    uniform = pi is not None and np.ptp(pi) < 1e-7 * pi.max()
    degrees = stationary.degrees(pi, links) if pi is not None and two_way else None
    solved = stationary.listeners(pi, kept, links) if pi is not None and not (two_way or uniform) else {}
    if kept.nnz:
        rules: tuple[int, ...] = (METROPOLIS, EQUAL, RANDOM) if two_way else (EQUAL, RANDOM)
        if degrees is not None or solved or uniform:
            rules = (METROPOLIS,) if uniform and two_way else (EQUAL,)
        odds = predict_links(
            matrix, None if uniform else pi, two_way, Knowledge(kept.nnz / links, rules, simulate), rng
        )
    else:
        odds = coo_array((n, n)) if pi is None or uniform else _odds_from_pi(pi, two_way, links)
    if degrees is not None:
        odds = _with_degrees(odds, degrees - kept.sum(axis=0) - kept.sum(axis=1))
    # Rounding joins the scores that differ by arithmetic error alone.
    chances = np.maximum(expit(odds.data.round(3)), _UNLIKELIEST) * ~np.isin(odds.col, list(solved))
    scores = csr_array((chances, (odds.row, odds.col)), shape=(n, n)).maximum(kept * _KEPT)
    proven = np.array([(i, j) for j, found in solved.items() for i in found], dtype=np.intp).reshape(-1, 2)
    return csr_array(scores.maximum(csr_array((np.full(len(proven), _SOLVED), proven.T), shape=(n, n))))


def _odds_from_pi(pi: Array, two_way: bool, links: int) -> coo_array:
    """With no edge to go by: a node with a large share of the result is likely to have many listeners."""
    n = len(pi)
    size = np.log(np.maximum(pi * n, 1e-12)).round(6)
    ranked = np.argsort(-size, kind="stable")
    if two_way:
        top = ranked[: math.isqrt(2 * _MAX_PAIRS)]
        i, j = (top[index] for index in np.triu_indices(len(top), 1))
        i, j = np.minimum(i, j), np.maximum(i, j)
    else:
        i, j = (index.ravel() for index in np.meshgrid(np.arange(n), ranked[: _MAX_PAIRS // n]))
        i, j = i[i != j], j[i != j]
    odds = size[j] + two_way * size[i] + math.log(links * (1 + two_way) / n**2)
    return coo_array((odds, (i, j)), shape=(n, n))


def _with_degrees(odds: coo_array, missing: NDArray[np.intp]) -> coo_array:
    """Shift each node's log odds until its pairs' probabilities add up to the links that it still lacks."""
    possible = (missing[odds.row] > 0) & (missing[odds.col] > 0)
    i, j, logits, n = odds.row[possible], odds.col[possible], odds.data[possible], len(missing)
    shift = np.zeros(n)
    for _ in range(int(np.clip(4e7 // (len(i) + 1), 20, 200))):
        chances = expit(logits + shift[i] + shift[j])
        expected = np.bincount(i, chances, n) + np.bincount(j, chances, n)
        shift += 0.6 * np.clip(np.log(np.maximum(missing, 1e-9) / np.maximum(expected, 1e-9)), -2, 2)
    return coo_array((logits + shift[i] + shift[j], (i, j)), shape=odds.shape)
