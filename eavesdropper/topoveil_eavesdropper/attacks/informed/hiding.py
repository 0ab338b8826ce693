"""Stand-ins for a design, where running the design itself on a hundred networks would cost too much.

Each drops edges until a given number are left, and keeps the network connected. The attacker runs the real
design on two small networks, and takes the stand-in that best foretells which edges it keeps.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from topoveil.model.network import Array
from topoveil_eavesdropper.attacks.informed.batches import (
    Graphs,
    cheapest,
    hops,
    spanning_trees,
    symmetric,
    transposed,
)

# From the weights off the diagonal, and the number of edges to keep, to the kept edges.
StandIn: TypeAlias = Callable[[Generator, Array, int], Graphs]
_REPEATS = 16  # of each stand-in, to estimate how often it keeps an edge


def stand_ins(whole_links: bool) -> list[StandIn]:
    """Return the stand-ins that keep both directions of a link, or those that keep single edges."""
    return (
        [_random_links, _far_reaching_links, _heavy_links] if whole_links else [_heavy_edges, _random_edges]
    )


def most_faithful(
    rng: Generator, candidates: Sequence[StandIn], probes: Sequence[tuple[Array, Graphs]]
) -> StandIn:
    """Return the candidate with the best Brier score on these pairs of edge weights and kept edges."""

    def error(stand_in: StandIn, weights: Array, kept: Graphs) -> float:
        chances = stand_in(rng, np.tile(weights, (_REPEATS, 1, 1)), max(int(kept.sum()), 1)).mean(axis=0)
        return float((np.square(chances - kept) - chances * (1 - chances) / (_REPEATS - 1)).sum())

    return min(candidates, key=lambda stand_in: sum(error(stand_in, *probe) for probe in probes))


def _random_links(rng: Generator, weights: Array, edges: int) -> Graphs:
    """A spanning tree, and further links, all at random."""
    tree, further = (_on_links(weights, symmetric(rng.random(weights.shape))) for _ in range(2))
    return _kept(weights, further, spanning_trees(tree), edges)


def _heavy_links(rng: Generator, weights: Array, edges: int) -> Graphs:
    """The heaviest spanning tree, and the heaviest further links."""
    cost = -(weights + transposed(weights)) * (1 + 0.05 * symmetric(rng.random(weights.shape)))
    return _kept(weights, cost, spanning_trees(_on_links(weights, cost)), edges)


def _far_reaching_links(rng: Generator, weights: Array, edges: int) -> Graphs:
    """Shortest paths along links whose ends share few neighbours, and the links that shorten them most."""
    count, n, _ = weights.shape
    around = (weights + transposed(weights) + np.eye(n) > 0).astype(np.float64)
    shared, size = around @ around, around.sum(axis=2, keepdims=True)
    overlap = shared / (size + transposed(size) - shared) + symmetric(rng.normal(0, 0.08, weights.shape))
    length = 1 + 8 * symmetric(rng.random(weights.shape)) + 250 * np.clip(overlap, 0, 0.7) ** 4
    blur = symmetric(rng.normal(0, 0.3, weights.shape))
    trees = spanning_trees(_on_links(weights, length), roots=rng.integers(n, size=(count,)))
    return _kept(weights, blur - np.log1p(hops(trees), dtype=float), trees, edges)


def _heavy_edges(rng: Generator, weights: Array, edges: int) -> Graphs:
    """Each node hides its lightest senders, up to a budget."""
    order = (weights * (1 + 1e-6 * rng.random(weights.shape))).argsort(axis=2)
    merit = np.empty(weights.shape)  # what it costs to hide a sender, with all lighter ones
    np.put_along_axis(merit, order, np.take_along_axis(weights, order, axis=2).cumsum(axis=2), axis=2)
    merit += rng.uniform(0, 0.1, (len(weights), 1, 1)) * rng.normal(size=weights.shape)
    return _with_rooted_trees(rng, weights, merit, edges)


def _random_edges(rng: Generator, weights: Array, edges: int) -> Graphs:
    """Each node hides senders at random."""
    return _with_rooted_trees(rng, weights, rng.random(weights.shape), edges)


def _with_rooted_trees(rng: Generator, weights: Array, merit: Array, edges: int) -> Graphs:
    """The edges of most merit, a tree out of a random root and, more often than not, a tree into it."""
    graphs, (count, n, _) = weights > 0, weights.shape
    each, root, paths = np.arange(count), rng.integers(n, size=count), hops(graphs)
    outward = _tree(graphs, paths[each, :, root], merit)
    inward = transposed(_tree(transposed(graphs), paths[each, root], transposed(merit)))
    return _kept(weights, -merit, outward | inward & (rng.random((count, 1, 1)) < 0.6), edges)


def _tree(graphs: Graphs, depth: NDArray[Any], merit: Array) -> Graphs:
    """Each node's best edge from a node nearer the root."""
    upward = graphs & (depth[:, None] < depth[:, :, None])
    best = np.where(upward, merit, -np.inf).argmax(axis=2, keepdims=True)
    return np.asarray(upward & (np.arange(graphs.shape[1]) == best))


def _on_links(weights: Array, cost: Array) -> Array:
    return np.where(weights + transposed(weights) > 0, cost, np.inf)


def _kept(weights: Array, cost: Array, required: Graphs, edges: int) -> Graphs:
    return cheapest(np.where(weights > 0, cost, np.inf), required & (weights > 0), edges)
