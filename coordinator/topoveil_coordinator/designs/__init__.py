"""The central designs. Nothing leaves `design` without passing the verifier."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from topoveil import designs
from topoveil.errors import DesignError, InputError
from topoveil.model.network import Network
from topoveil.plugins import blaming
from topoveil_coordinator.optimisation.feasible_set import strongly_connected
from topoveil_coordinator.optimisation.problem import Problem, Proposal, rounds
from topoveil_coordinator.verify import ROW_SUM, verify

MAX_NODES = 300
MAX_EDGES = 10_000
_ROUNDING = 1e-14  # a negative weight or a new link below this is taken for a rounding error


@dataclass(frozen=True)
class CentralDesign:
    effective: Network  # W + K
    facts: dict[str, Any]  # JSON-safe. It tells of W, so it is not for the nodes or the eavesdropper


def design(
    name: str,
    network: Network,
    *,
    observed: Sequence[int] = (),
    max_slowdown: float = 4.0,
    seed: int = 0,
    budget: float = 1.0,
) -> CentralDesign:
    """Make and verify ``W + K``.

    Args:
        name: A registered central design.
        network: The true network.
        observed: The numbers of the nodes that the eavesdropper hears.
        max_slowdown: The cap on the rounds, against W's.
        seed: Draws every free weight, so keep it secret.
        budget: For designs that read it.

    Raises:
        InputError: An argument is wrong.
        DesignError: The design does not exist for this network, or fails the verifier.
    """
    _check_call(name, network, observed, max_slowdown, seed)
    _check_network(name, network)
    spec, watched = designs.get(name), tuple(sorted({int(node) for node in observed}))
    problem = Problem(network.dense(), watched, max_slowdown, np.random.default_rng(seed), budget)
    _check_spectrum(name, problem)
    proposal = spec.load()(problem) if spec.builtin else _outsiders_proposal(spec, problem)
    P = proposal.P
    verify(
        problem.W,
        P,
        most_rounds=problem.capped_rounds
        if spec.capped
        else problem.most_rounds
        if spec.builtin
        else math.inf,
        observed=watched,
        unobservable=proposal.unobservable,
        repeated=proposal.repeated,
        exact=spec.exact,
        plugin=None if spec.builtin else name,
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


def _outsiders_proposal(spec: designs.DesignSpec, problem: Problem) -> Proposal:
    """It works on a copy of W, and its rounding errors are cleaned up before the verifier sees them."""
    with blaming(f"the design {spec.name!r}", DesignError):
        result = spec.load()(replace(problem, W=problem.W.copy()))
        P = np.asarray(result.toarray() if issparse(result) else result)
        if P.shape != problem.W.shape or P.dtype.kind not in "fiub":
            found = f"the shape {P.shape} and the type {P.dtype}" if P.ndim else repr(result)[:40]
            raise DesignError(f"it must return a real {problem.n} by {problem.n} matrix, not {found}.")
    P = np.where((np.abs(P) < _ROUNDING) & ((P < 0) | ~problem.support), 0.0, P.astype(np.float64))
    sums = P.sum(axis=1, keepdims=True)
    error = np.abs(sums - 1)
    return Proposal(P / np.where((error > ROW_SUM / 2) & (error < 1e-6), sums, 1), {"method": "plug-in"})


def _check_call(name: str, network: Network, observed: Sequence[int], max_slowdown: float, seed: int) -> None:
    central = [each for each in designs.names() if designs.get(each).central]
    if name not in central:
        raise InputError(f"{name!r} is not a central design. Choose from {', '.join(central)}.")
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
