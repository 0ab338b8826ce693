"""The central designs by name. Nothing leaves `design` without passing the verifier."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from topoveil.errors import DesignError, InputError
from topoveil.model.network import Network
from topoveil_coordinator.designs.kernel import kernel
from topoveil_coordinator.designs.sparse import sparse
from topoveil_coordinator.designs.unidentifiability import rank_deficient, unobservable
from topoveil_coordinator.optimisation.feasible_set import strongly_connected
from topoveil_coordinator.problem import Problem, Proposal, rounds
from topoveil_coordinator.verify import verify

_DESIGNERS: dict[str, Callable[[Problem], Proposal]] = {
    "kernel": kernel,
    "unobservable": unobservable,
    "rank-deficient": rank_deficient,
    "sparse": sparse,
}
MAX_NODES = 300
MAX_EDGES = 10_000


@dataclass(frozen=True)
class CentralDesign:
    effective: Network  # W + K
    facts: dict[str, Any]  # JSON-safe. It tells of W, so it is not for the nodes or the eavesdropper


def design(
    name: str, network: Network, *, observed: Sequence[int] = (), max_slowdown: float = 4.0, seed: int = 0
) -> CentralDesign:
    """Design and verify ``W + K``. `observed` holds node numbers; the seed draws every free weight."""
    _check_call(name, network, observed, max_slowdown, seed)
    _check_network(name, network)
    watched = tuple(sorted({int(node) for node in observed}))
    problem = Problem(network.dense(), watched, max_slowdown, np.random.default_rng(seed))
    _check_spectrum(name, problem)
    proposal = _DESIGNERS[name](problem)
    P = proposal.P
    verify(
        problem.W,
        P,
        most_rounds=problem.capped_rounds if name == "sparse" else problem.most_rounds,
        observed=watched,
        unobservable=proposal.unobservable,
        repeated=proposal.repeated,
    )
    effective = Network(network.names, csr_array(P))
    facts = {
        "design": name,
        **proposal.facts,
        "hidden_edges": len(network.edges) - len(effective.edges),
        "kept_edges": len(effective.edges),
        "changed_entries": int((np.abs(P - problem.W) > 1e-9 * (P + problem.W)).sum()),
        "slowdown": rounds(P) / problem.plain_rounds,
        "slowdown_against": "(I + W) / 2" if problem.periodic else "W",
    }
    return CentralDesign(effective, facts)


def _check_call(name: str, network: Network, observed: Sequence[int], max_slowdown: float, seed: int) -> None:
    if name not in _DESIGNERS:
        raise InputError(f"{name!r} is not a central design. Choose from {', '.join(_DESIGNERS)}.")
    if not max_slowdown > 0:
        raise InputError(f"--max-slowdown must be above 0, not {max_slowdown}. The default is 4.")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}.")
    for node in observed:
        if node not in range(network.n):
            raise InputError(f"observed node {node!r} is not a node number from 0 to {network.n - 1}.")


def _check_network(name: str, network: Network) -> None:
    edges = network.W.nnz - np.count_nonzero(network.W.diagonal())
    if network.n > MAX_NODES or edges > MAX_EDGES:
        raise DesignError(
            f"{name}: central designs take up to {MAX_NODES} nodes and {MAX_EDGES} edges, and this network "
            f"has {network.n} and {edges}. Use --design balanced: it has no such limit and is exact too."
        )
    if network.n < 2:
        raise DesignError(f"{name}: a single node has no topology to protect. Use --design none.")
    W = network.dense()
    if not ((W >= 0).all() and np.abs(W.sum(axis=1) - 1).max() < 1e-9):
        raise InputError("W must have no negative weight, and rows that sum to 1. Try --weights normalize.")
    if not strongly_connected(W > 0):
        raise DesignError(f"{name}: the network is not strongly connected. Try --largest-component.")


def _check_spectrum(name: str, problem: Problem) -> None:
    if not problem.pi.min() > 1e-100 or math.isinf(problem.plain_rounds):
        raise DesignError(
            f"{name}: some nodes have too little influence on the others for double precision. "
            "Raise the smallest weights, or try --weights equal."
        )
