"""Makes the attacker's training data: networks of its own, and what the design would show of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from topoveil.model.network import Array
from topoveil_eavesdropper.attacks.informed.batches import Graphs, transposed
from topoveil_eavesdropper.attacks.informed.features import View
from topoveil_eavesdropper.attacks.informed.hiding import StandIn, most_faithful, stand_ins
from topoveil_eavesdropper.attacks.informed.networks import (
    random_fields,
    random_graphs,
    weighted,
    with_self_loops,
)

# Runs the design on a matrix W, with a seed. It returns W + K and the messages that this took, or None.
Simulator: TypeAlias = Callable[[Array, int], tuple[Array, float] | None]
_MESSAGES_PER_NODE, _MAX_MESSAGES = 5000, 300_000  # to simulate, over all of the attacker's networks
_SMALL = 10  # nodes; below this the stand-ins differ too little to be worth telling apart
_PROBE_SEED = (2605, 1)


@dataclass(frozen=True)
class Knowledge:
    """What the attacker knows besides the kept graph.

    Attributes:
        known_share: The share of the links that it has seen.
        rules: The rules that W's weights may follow.
        simulate: The design, if it can be run.
    """

    known_share: float
    rules: tuple[int, ...]
    simulate: Simulator | None


def examples_like(seen: View, knowledge: Knowledge, rng: Generator) -> tuple[Graphs, View]:
    """Return networks whose kept graphs resemble the one seen, and what an attacker would see of them."""
    n, two_way = seen.kept.shape[1], seen.two_way
    known = (seen.links if two_way else seen.kept).sum() / len(seen.kept)
    edges = int(np.clip(round(known / knowledge.known_share), n, n * (n - 1)))
    graphs = random_graphs(rng, int(np.clip(900_000 // n**2, 48, 224)), n, edges, two_way)
    W, kept = weighted(rng, graphs, knowledge.rules), np.empty_like(graphs)
    candidates, messages_per_edge = _probe(seen, knowledge)
    for place, stand_in in enumerate(candidates):
        part = slice(place, None, len(candidates))
        kept[part] = stand_in(rng, (W * graphs)[part], max(int(seen.kept.sum()) // len(seen.kept), 1))
    profiles, target = View(kept, two_way).profile, replace(seen, weights=None).profile.mean(axis=0)
    unlike = np.square((profiles - target) / (profiles.std(axis=0) + 0.02)).sum(axis=1)
    alike = unlike.argsort()[: len(graphs) // 2]
    graphs, W, kept, weights = graphs[alike], W[alike], kept[alike], None
    affordable = messages_per_edge * graphs.sum() <= min(_MESSAGES_PER_NODE * n, _MAX_MESSAGES)
    runs = (
        [knowledge.simulate(each, seed) for seed, each in enumerate(W)]
        if knowledge.simulate and affordable
        else []
    )
    if served := [place for place, run in enumerate(runs) if run]:
        graphs, W, weights = graphs[served], W[served], np.array([run[0] for run in runs if run])
        kept = (weights != 0) & graphs
    elif seen.weights is not None and _follow_a_rule(seen.weights[seen.kept]):
        weights = with_self_loops(W * kept)
    return graphs, View(kept, two_way, weights, None if seen.pi is None else _shares(W))


def _probe(seen: View, knowledge: Knowledge) -> tuple[list[StandIn], float]:
    """Return the stand-ins to use, and about how many messages the design itself takes for each edge."""
    n, rng = seen.kept.shape[1], np.random.default_rng(_PROBE_SEED)
    size, degree = (_SMALL, 4) if n < _SMALL else (14, 6) if n < 16 else (24, 6)
    graphs = random_fields(rng, 2, size, degree * size, seen.two_way)
    probes, cost = [], 0.0
    for seed, (graph, W) in enumerate(zip(graphs, weighted(rng, graphs, knowledge.rules), strict=True)):
        if not knowledge.simulate or not (run := knowledge.simulate(W, seed)):
            return stand_ins(seen.two_way and np.array_equal(seen.kept, transposed(seen.kept))), np.inf
        kept = (run[0] != 0) & graph
        probes.append((W * graph, kept))
        cost = max(cost, run[1] / graph.sum() * max(n / size, 1))
        whole_links = seen.two_way and np.array_equal(kept, kept.T)
        if n < _SMALL:
            return stand_ins(whole_links), cost
        if not whole_links:  # one run tells the stand-ins for single edges apart
            break
    return [most_faithful(rng, stand_ins(whole_links), probes)], cost


def _follow_a_rule(weights: Array) -> bool:
    """Metropolis and equal weights are 1 over a whole number, so such weights were left as they were."""
    return bool(weights.min(initial=1) > 1e-6 and np.allclose(1 / weights, np.round(1 / weights), 1e-9))


def _shares(W: Array) -> Array:
    """Each matrix's stationary vector, scaled to a mean of 1."""
    n = W.shape[1]
    return np.asarray(np.linalg.solve(np.eye(n) - transposed(W) + 1 / n, np.ones((len(W), n, 1)))[:, :, 0])
