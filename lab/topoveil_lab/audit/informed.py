"""Gives the informed attack what an attacker could know of a run, and scores it."""

import math
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from topoveil.designs import DesignSpec
from topoveil.errors import TopoveilError
from topoveil.model.connectivity import diameter
from topoveil.model.network import Array, Network
from topoveil_coordinator.designs import design
from topoveil_eavesdropper.attacks.informed import Simulator, informed_attack, search_covers
from topoveil_lab.audit.links import LinkResult, Links
from topoveil_node.designs.checked import program_of
from topoveil_node.designs.dry_run import dry_run
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import NodeContext


def score_informed(
    network: Network,
    effective: Network,
    pi: Array | None,
    spec: DesignSpec | None = None,
    budget: float = 1.0,
) -> LinkResult:
    """Run the informed attack on a designed network, and score it against the true one.

    Args:
        network: The true network. The attack is told only its number of links, and whether they are two-way.
        effective: The edges that carry states, with their weights.
        pi: W's stationary vector, if the design keeps it and so shows it.
        spec: The design, which the attacker runs on networks of its own if that is cheap enough.
        budget: The design's budget.
    """
    links = Links(network)
    return links.score("informed", informed_ranking(links, effective, pi, spec, budget))


def informed_ranking(
    links: Links, effective: Network, pi: Array | None, spec: DesignSpec | None, budget: float
) -> csr_array:
    """Return the informed attack's score for each pair. See `score_informed` for the arguments."""
    # The built-in central designs run optimisers, which would take longer than all the rest of the audit.
    simulate = _simulator(spec, budget) if spec and not (spec.central and spec.builtin) else None
    return informed_attack(effective.W, pi, links.two_way, links.count, simulate)


def pi_may_give_more(links: Links, pi: Array) -> bool:
    """Return whether pi determines edges of this network that the informed attack cannot afford to find."""
    network = links.network
    if links.two_way or np.ptp(pi) < 1e-7 * pi.max():
        return False
    sizes = np.diff(network.W.indptr)
    equal_weights = np.allclose(network.W.data, np.repeat(1 / sizes, sizes), rtol=1e-12, atol=0)
    return equal_weights and not search_covers(network.n, max(map(len, network.listeners)))


def _simulator(spec: DesignSpec, budget: float) -> Simulator:
    return lambda W, seed: _simulated(spec, budget, tuple(map(tuple, W.tolist())), seed)


@lru_cache(maxsize=16)  # every audit of a design begins with the same few networks
def _simulated(
    spec: DesignSpec, budget: float, W: tuple[tuple[float, ...], ...], seed: int
) -> tuple[Array, float] | None:
    network = Network(tuple(map(str, range(len(W)))), csr_array(np.array(W)))
    try:
        if spec.central:
            found = design(spec.name, network, observed=range(len(W) // 2), budget=budget, seed=seed)
            return found.effective.dense(), math.inf  # there is no telling what it costs
        hops = diameter(network)
        nodes = [
            NodeContext(i, network.row(i), listeners, KeyedRng(f"{seed}/{i}".encode()), budget, hops)
            for i, listeners in enumerate(network.listeners)
        ]
        run = dry_run(program_of(spec), nodes)
    except (TopoveilError, AssertionError):  # a design need not serve every network
        return None
    return Network.from_rows(network.names, [each.row for each in run.designs]).dense(), run.messages
