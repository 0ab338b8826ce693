"""The attacker's prior: random connected networks of the kinds that people build, with weights.

Each family takes a generator, a number of graphs, their nodes and their directed edges.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from topoveil.model.network import Array
from topoveil_eavesdropper.attacks.informed.batches import (
    Graphs,
    cheapest,
    spanning_trees,
    symmetric,
    transposed,
)

METROPOLIS, EQUAL, RANDOM = range(3)  # rules for the weights


def random_graphs(rng: Generator, count: int, n: int, edges: int, two_way: bool) -> Graphs:
    """Return about `count` strongly connected graphs, of all families, with about `edges` directed edges."""
    if two_way:
        dense = edges > 4.5 * n  # cables are dear, so a dense network is more likely a wireless one
        shares = {_geometric: 14 if dense else 2, _mesh: 3, _hubs: 3, _rings: 1 if dense else 4}
        shares |= {_lattice: 1, _small_world: 1, _unstructured: 1}
    else:
        shares = {_one_way_ring: 1, _partly_two_way: int(edges >= 2 * (n - 1))}
    total = sum(shares.values())
    return np.concatenate(
        [family(rng, math.ceil(count * share / total), n, edges) for family, share in shares.items() if share]
    )


def random_fields(rng: Generator, count: int, n: int, edges: int, two_way: bool) -> Graphs:
    """Return graphs of nodes in the plane that hear those nearby."""
    return (_geometric if two_way else _partly_two_way)(rng, count, n, edges)


def weighted(rng: Generator, graphs: Graphs, rules: tuple[int, ...]) -> Array:
    """Return a row-stochastic matrix for each graph, under one of `rules` drawn at random."""
    identity, degree = np.eye(graphs.shape[1]), graphs.sum(axis=2, keepdims=True)
    uneven = (graphs + identity) * rng.uniform(0.1, 1, graphs.shape)
    by_rule = [1 / (1 + np.maximum(degree, transposed(degree))), 1 / (1 + degree)]
    by_rule.append(uneven / uneven.sum(axis=2, keepdims=True))
    return with_self_loops(graphs * np.choose(rng.choice(rules, (len(graphs), 1, 1)), by_rule))


def with_self_loops(weights: Array) -> Array:
    """Return the matrices with what each row lacks of 1 added to its diagonal."""
    return np.asarray(weights + np.eye(weights.shape[1]) * (1 - weights.sum(axis=2, keepdims=True)))


def _geometric(rng: Generator, count: int, n: int, edges: int) -> Graphs:
    """Sensor fields: the closest pairs are linked."""
    return _connected(_random_distances(rng, count, n), edges)


def _mesh(rng: Generator, count: int, n: int, edges: int) -> Graphs:
    """Nearly planar backbones: a pair is linked where no third node offers a short detour."""
    power = rng.uniform(1.5, 4, (count, 1, 1))
    direct = _random_distances(rng, count, n) ** power
    leg, detour = direct + 1e9 * np.eye(n), np.full(direct.shape, np.inf)
    for k in range(n):
        np.minimum(detour, leg[:, :, k, None] + leg[:, None, k], out=detour)
    return _connected(np.log(direct / detour) / power + _noise(rng, count, n, 0.2), edges)


def _hubs(rng: Generator, count: int, n: int, edges: int) -> Graphs:
    """Backbones whose nodes attach to one or two large ones nearby."""
    size = rng.exponential(size=(count, n, 1)) * rng.uniform(0.1, 1, (count, 1, 1))
    cost = np.log(_random_distances(rng, count, n)) - (size + transposed(size)) + _noise(rng, count, n, 0.4)
    trees = spanning_trees(cost)
    second = np.where(trees | np.eye(n, dtype=bool), cost.max(), cost).min(axis=2, keepdims=True)
    cost -= rng.random((count, 1, 1)) * np.maximum(second, transposed(second))
    return cheapest(cost, trees, edges)


def _rings(rng: Generator, count: int, n: int, edges: int) -> Graphs:
    """Backbones that survive a cut: a ring, further arcs between its nodes, and some leaves."""
    cycles = max(min(edges // 2 - n + 1, n // 2), 1)
    graphs = np.array([_ring_with_arcs(rng, n, cycles) for _ in range(count)])
    links = graphs.astype(np.float64)
    degree = links.sum(axis=2, keepdims=True)
    appeal = np.log((links @ links + 0.1) * (degree * transposed(degree)))
    return cheapest(symmetric(rng.normal(size=links.shape)) - appeal, graphs, edges)


def _ring_with_arcs(rng: Generator, n: int, cycles: int) -> Graphs:
    leaves = int(n * rng.uniform(0, 0.5)) if rng.random() < 0.7 else 0
    first, *arcs = rng.multinomial(max(n - leaves - 3, 0), np.full(cycles, 1 / cycles)).tolist()
    neighbours: list[list[int]] = [[] for _ in range(n)]
    ends: list[int] = []  # each node once for each of its links, so that a draw favours high degrees
    graph, used = np.zeros((n, n), dtype=bool), first + 3

    def join(*path: int) -> None:
        for a, b in pairwise(path):
            graph[a, b] = graph[b, a] = True
            neighbours[a].append(b)
            neighbours[b].append(a)
            ends.extend((a, b))

    def busy_node() -> int:
        return max((ends[int(draw * len(ends))] for draw in rng.random(2)), key=lambda v: len(neighbours[v]))

    join(*range(used), 0)
    for length in arcs:
        walk = [busy_node()]
        for draw in rng.random(rng.integers(1, 5) + (length == 0)):
            if onward := [node for node in neighbours[walk[-1]] if node not in walk]:
                walk.append(onward[int(draw * len(onward))])
        join(walk[0], *range(used, used + length), walk[-1])
        used += length
    for leaf, anchor in [(leaf, busy_node()) for leaf in range(used, n)]:
        join(leaf, anchor)
    return graph


def _lattice(rng: Generator, count: int, n: int, edges: int) -> Graphs:
    """Grids of any width."""
    width = rng.integers(2, math.isqrt(n) + 2, (count, 1))
    points = np.stack(np.divmod(np.arange(n), width), axis=2) + rng.normal(0, 0.01, (count, n, 2))
    return _connected(_distances(points), edges)


def _small_world(rng: Generator, count: int, n: int, edges: int) -> Graphs:
    """Neighbours on a circle, and a few shortcuts."""
    apart = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    cost = np.minimum(apart, n - apart) + symmetric(rng.random((count, n, n)))
    shortcuts = symmetric(rng.random(cost.shape)) < rng.uniform(-0.1, 0.3, (count, 1, 1)) * edges / n**2
    return _connected(np.where(shortcuts, 2 + cost % 1 / n, cost), edges)


def _unstructured(rng: Generator, count: int, n: int, edges: int) -> Graphs:
    """Links at random, among equals or with a preference for some nodes."""
    size = rng.exponential(size=(count, n, 1)) * np.maximum(rng.uniform(-0.5, 0.8, (count, 1, 1)), 0)
    return _connected(symmetric(-rng.gumbel(size=(count, n, n))) - (size + transposed(size)), edges)


def _one_way_ring(rng: Generator, count: int, n: int, edges: int) -> Graphs:
    """A one-way ring and random edges. In half of the graphs, all nodes have about as many senders."""
    ring = np.tile(np.roll(np.eye(n, dtype=bool), 1, axis=0), (count, 1, 1))
    cost = rng.random((count, n, n)) + 2 * (ring | np.eye(n, dtype=bool))
    cost[::2] += n * cost[::2].argsort(axis=2).argsort(axis=2)
    return cheapest(cost, ring, edges)


def _partly_two_way(rng: Generator, count: int, n: int, edges: int) -> Graphs:
    """Radio networks: nodes hear those nearby, but ranges differ."""
    distance = _random_distances(rng, count, n)
    spread = rng.uniform(0, 0.4, (2, count, 1, 1))
    fading = spread[0] * rng.normal(size=(count, 1, n)) + spread[1] * rng.normal(size=distance.shape)
    return cheapest(np.log(distance) + fading, spanning_trees(distance), edges)


def _connected(cost: Array, edges: int) -> Graphs:
    return cheapest(cost, spanning_trees(cost), edges)


def _random_distances(rng: Generator, count: int, n: int) -> Array:
    """Between points in a square, or in a rectangle up to three times as long."""
    points = rng.random((count, n, 2))
    points[:, :, 0] *= np.maximum(rng.uniform(-2, 3, (count, 1)), 1)
    return _distances(points) + 1e-9


def _distances(points: Array) -> Array:
    plane = points[:, :, :1] + 1j * points[:, :, 1:]
    return np.asarray(np.abs(plane - transposed(plane)))


def _noise(rng: Generator, count: int, n: int, most: float) -> Array:
    return rng.uniform(0, most, (count, 1, 1)) * symmetric(rng.normal(size=(count, n, n)))
