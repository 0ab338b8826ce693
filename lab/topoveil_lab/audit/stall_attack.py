"""Pauses each node in turn in the simulator, and scores what an eavesdropper on all nodes infers.

Each pause begins while the last one still holds the network, at the nearest node that has not had its turn.
That costs a round or two a node, where separate pauses would each cost as many as the network is wide.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from topoveil.model.connectivity import diameter
from topoveil.model.network import Network
from topoveil.model.trace import Trace
from topoveil_eavesdropper.attacks.stalls import Stall, edges_from_late_starts, find_stalls
from topoveil_lab.audit.links import Edges
from topoveil_lab.audit.setup_pauses import late_starters
from topoveil_lab.options import Options
from topoveil_lab.planning.fault_specs import Outage
from topoveil_lab.planning.plan import Plan
from topoveil_lab.planning.preview import MAX_LOGGED_EDGES
from topoveil_lab.runtimes.sim import Simulation
from topoveil_lab.runtimes.simulated_network import MAX_LATENCY
from topoveil_node.relay.schedule import epoch_seconds, round_seconds
from topoveil_node.storage import records

MAX_STATES = 6000  # to simulate; in a large network they run out before every node has had its turn
_EDGES_A_STATE = 20  # in a dense network, deliveries set the cost
_ROUNDS_A_RELAYED_EPOCH = 12  # what its 3 states and its control messages cost to simulate
_MIN_ROUNDS = 12
_GAP = 0.02  # seconds of silence that count as a stall


def stall_audit(
    plan: Plan, rows: Sequence[Mapping[int, float]] | None = None, most_states: int = MAX_STATES
) -> dict[str, Any]:
    """Run the stall attack on a plan's design, and return `stall_attack` of summary.json.

    Args:
        plan: The run. Its faults and values play no part.
        rows: The rows of W + K from a run of this plan. They spare a set-up in which no state flows.
        most_states: How many states to simulate, at most.
    """
    network, spec, n = plan.network, plan.spec, plan.network.n
    rounds = most_states // max(n, len(network.edges) // _EDGES_A_STATE)
    if rounds < _MIN_ROUNDS:
        most = most_states // _MIN_ROUNDS
        reason = f"the network has over {most:,} nodes or {most * _EDGES_A_STATE:,} edges"
        return {"skipped": reason, "nodes_paused": 0, **dict.fromkeys(_score(network, network, frozenset()))}
    resumed = () if spec.plain_election or spec.relayed else rows or ()
    epochs, gap, settling = 1, _GAP, MAX_LATENCY * min(n, rounds)
    if spec.relayed:  # a pause holds the others up only between epochs, so it needs many short ones
        epochs = min(max(rounds // _ROUNDS_A_RELAYED_EPOCH, 4), 2 * n + 2)
        rounds, gap = 2, 4 * round_seconds(n)
        settling = 2 * epoch_seconds(rounds, n) + 12 * MAX_LATENCY * diameter(network)
    calm = replace(
        plan,
        options=Options(design=spec.name, budget=plan.options.budget, pace=plan.options.pace, runtime="sim"),
        values=np.tile(np.arange(n, dtype=np.float64), (epochs, 1)),
        components=(),
        observed=tuple(range(n)),
        faults=(),
        weather=None,
        rounds=rounds,
        central=None if resumed else plan.central,
    )
    journals = {node: records.encode(records.Snapshot(dict(row))) for node, row in enumerate(resumed)}
    simulation = Simulation(calm, journals)
    paused = _pause_in_turn(simulation, n, epochs * (rounds + 1) - 2, 2 * gap + settling)
    claims = _claims(network, find_stalls(simulation.listener.arrivals(), rounds, gap))
    if not rows:
        simulation.run_until(lambda: len(simulation.recorder.designs) == n or simulation.recorder.done)
        rows = [simulation.recorder.designs[node].row for node in range(n)]
    effective = Network.from_rows(network.names, rows)
    return {
        "skipped": None,
        "nodes_paused": paused,
        **_score(network, effective, claims),
        "claims": [list(edge) for edge in sorted(claims)],
        "repeated_setup": _repeated_setup(plan, effective),
    }


def _repeated_setup(plan: Plan, effective: Network) -> dict[str, Any] | None:
    """What one pause at the end of set-up shows, summed over all nodes; None if nothing is at stake."""
    network = plan.network
    if plan.spec.central or plan.spec.relayed or network.edges == effective.edges:
        return None
    if len(network.edges) > MAX_LOGGED_EDGES:
        blank = dict.fromkeys(_score(network, network, frozenset()))
        return {"skipped": f"the network has over {MAX_LOGGED_EDGES:,} edges", "nodes_paused": 0, **blank}
    late = late_starters(plan)
    claims = frozenset(edges_from_late_starts(late, network.n))
    return {"skipped": None, "nodes_paused": len(late), **_score(network, effective, claims)}


def _pause_in_turn(simulation: Simulation, n: int, states: int, seconds: float) -> int:
    """Return how many nodes were paused before they had published this many states."""
    published = simulation.recorder.states
    simulation.run_until(lambda: all(published) or simulation.recorder.done)
    waiting, last = set(range(n)), None
    while waiting:
        node = min(waiting, key=lambda node: (len(published[node]), node))
        if len(published[node]) >= states:
            break
        waiting.remove(node)
        simulation.pause(node)
        if last is not None:
            simulation.resume(last)
        simulation.run_for(seconds)
        last = node
    if last is not None:
        simulation.resume(last)
    return n - len(waiting)


def own_stalls(
    plan: Plan, effective: Network, arrivals: Trace, struck: Collection[int]
) -> dict[str, Any] | None:
    """Score the same inference on a run's own arrivals. None unless an outage struck an observed node.

    An attacker knows whom it struck: it takes that node's longest stall, and ignores those struck with it.
    """
    names = plan.network.names
    struck_with: dict[str, set[str]] = {}
    for place, fault in enumerate(plan.faults):
        if place in struck and isinstance(fault, Outage):
            targets = {names[party] for party in fault.targets if party >= 0}
            for name in targets.intersection(arrivals.names):
                struck_with.setdefault(name, set()).update(targets)
    if not struck_with:
        return None
    gap = _GAP + 3 * (plan.weather.longest_delay if plan.weather else 0)
    longest = {
        stall.node: replace(stall, listeners=tuple(set(stall.listeners) - struck_with[stall.node]))
        for stall in sorted(find_stalls(arrivals, plan.rounds, gap), key=lambda stall: stall.seconds)
        if stall.node in struck_with
    }
    return {
        "nodes_paused": len(struck_with),
        **_score(plan.network, effective, _claims(plan.network, longest.values())),
    }


def _claims(network: Network, stalls: Iterable[Stall]) -> Edges:
    number = {name: node for node, name in enumerate(network.names)}
    return frozenset(
        (number[listener], number[stall.node]) for stall in stalls for listener in stall.listeners
    )


def _score(network: Network, effective: Network, claims: Edges) -> dict[str, int]:
    hidden = network.edges - effective.edges
    return {
        "edges": len(network.edges),
        "edges_found": len(claims & network.edges),
        "hidden_edges": len(hidden),
        "hidden_edges_found": len(claims & hidden),
        "false_claims": len(claims - network.edges),
    }
