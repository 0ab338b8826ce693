"""Pauses each node in turn in the simulator, and scores what a watcher of all nodes infers from the stalls.

Each pause begins while the last one still holds the network, at the nearest node that has not had its turn.
That costs a round or two a node, where separate pauses would each cost as many as the network is wide.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from topoveil.model.network import Network
from topoveil.model.trace import Trace
from topoveil_eavesdropper.attacks.stalls import Stall, find_stalls
from topoveil_lab.options import Options
from topoveil_lab.planning.fault_specs import Outage
from topoveil_lab.planning.plan import Plan
from topoveil_lab.runtimes.sim import Simulation
from topoveil_lab.runtimes.simulated_network import LATENCY
from topoveil_node.storage import records

MAX_STATES = 6000  # to simulate; in a large network they run out before every node has had its turn
_EDGES_A_STATE = 20  # in a dense network, deliveries set the cost
_MIN_ROUNDS = 12
_GAP = 0.02  # seconds of silence that count as a stall


def stall_audit(
    plan: Plan, rows: Sequence[Mapping[int, float]] | None = None, most_states: int = MAX_STATES
) -> dict[str, Any]:
    """Given the `rows` of W + K from a run of this plan, nodes come back with them, and skip the set-up."""
    n = plan.network.n
    rounds = most_states // max(n, len(plan.network.edges) // _EDGES_A_STATE)
    if rounds < _MIN_ROUNDS:
        most = most_states // _MIN_ROUNDS
        reason = f"the network has over {most:,} nodes or {most * _EDGES_A_STATE:,} edges"
        return {"skipped": reason, "nodes_paused": 0, **dict.fromkeys(_score(plan.network, plan.network, ()))}
    calm = replace(
        plan,
        options=Options(design=plan.options.design, budget=plan.options.budget, runtime="sim"),
        values=plan.values[:1],
        observed=tuple(range(n)),
        faults=(),
        weather=None,
        rounds=rounds,
        central=None if rows else plan.central,
    )
    journals = {node: records.encode(records.Snapshot(dict(row))) for node, row in enumerate(rows or ())}
    simulation = Simulation(calm, journals)
    paused = _pause_in_turn(simulation, n, calm.rounds)
    stalls = find_stalls(simulation.listener.arrivals(), calm.rounds, _GAP)
    if not rows:
        simulation.run_until(lambda: len(simulation.recorder.designs) == n or simulation.recorder.done)
        rows = [simulation.recorder.designs[node].row for node in range(n)]
    effective = Network.from_rows(plan.network.names, rows)
    return {"skipped": None, "nodes_paused": paused, **_score(plan.network, effective, stalls)}


def _pause_in_turn(simulation: Simulation, n: int, rounds: int) -> int:
    """Returns how many nodes were paused before the rounds ran out."""
    published = simulation.recorder.states
    simulation.run_until(lambda: all(published) or simulation.recorder.done)
    waiting, last = set(range(n)), None
    while waiting:
        node = min(waiting, key=lambda node: (len(published[node]), node))
        if len(published[node]) >= rounds - 1:
            break
        waiting.remove(node)
        simulation.pause(node)
        if last is not None:
            simulation.resume(last)
        simulation.run_for(2 * _GAP + 2 * LATENCY * min(n, rounds))
        last = node
    if last is not None:
        simulation.resume(last)
    return n - len(waiting)


def own_stalls(
    plan: Plan, effective: Network, arrivals: Trace, struck: Collection[int]
) -> dict[str, Any] | None:
    """The same inference on a run's own arrivals. None unless an outage struck an observed node.

    An attacker knows whom it struck: it takes that node's longest stall, and ignores those struck with it.
    """
    names = plan.network.names
    fellows: dict[str, set[str]] = {}
    for place, fault in enumerate(plan.faults):
        if place in struck and isinstance(fault, Outage):
            targets = {names[party] for party in fault.targets if party >= 0}
            for name in targets.intersection(arrivals.names):
                fellows.setdefault(name, set()).update(targets)
    if not fellows:
        return None
    gap = _GAP + 3 * (plan.weather.longest_delay if plan.weather else 0)
    longest = {
        stall.node: replace(stall, listeners=tuple(set(stall.listeners) - fellows[stall.node]))
        for stall in sorted(find_stalls(arrivals, plan.rounds, gap), key=lambda stall: stall.seconds)
        if stall.node in fellows
    }
    return {"nodes_paused": len(fellows), **_score(plan.network, effective, longest.values())}


def _score(network: Network, effective: Network, stalls: Iterable[Stall]) -> dict[str, int]:
    number = {name: node for node, name in enumerate(network.names)}
    claims = {(number[listener], number[stall.node]) for stall in stalls for listener in stall.listeners}
    hidden = network.edges - effective.edges
    return {
        "edges": len(network.edges),
        "edges_found": len(claims & network.edges),
        "hidden_edges": len(hidden),
        "hidden_edges_found": len(claims & hidden),
        "false_claims": len(claims - network.edges),
    }
