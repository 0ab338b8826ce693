"""Fresh weights on the kept edges, with the same pi as W.

Nothing here reads a true weight: the result is a function of the kept edges, pi and the secrets. The flow on
an edge is the listener's pi times its weight, and pi is kept exactly when every node's flows balance.
"""

import math
from dataclasses import dataclass
from decimal import Decimal

from topoveil_node.designs.balanced.keeping import Kept
from topoveil_node.designs.balanced.routes import Routes
from topoveil_node.designs.balanced.tree import Tree
from topoveil_node.designs.balanced.wide import ZERO, Trade, WideSteps
from topoveil_node.program import Exchange, Row, Steps
from topoveil_node.secret import Secret

SWEEPS = 10
DIAGONAL = 0.2  # the self-loop before scaling
LEAST_DIAGONAL = 0.05
MOST_TAKEN = 0.7  # of an edge's flow, to settle an imbalance


@dataclass
class Flows:
    """The flows on the node's kept edges. Both ends of an edge hold the same number."""

    senders: dict[int, Decimal]
    listeners: dict[int, Decimal]

    def imbalance(self) -> Decimal:
        return sum(self.senders.values(), ZERO) - sum(self.listeners.values(), ZERO)


def draw(secret: Secret, pi: float, kept: Kept) -> tuple[Row, float]:
    flows = {
        j: min(pi, pi_j) * (0.6 + 0.8 * secret.uniform("weight", j)) / len(kept.senders)
        for j, pi_j in kept.senders.items()
    }
    return flows, pi * DIAGONAL


def scale(pi: float, kept: Kept, flows: Row, own: float) -> Steps[Flows]:
    """Scale rows and columns in turn towards sums of pi (Sinkhorn), which brings the flows near balance."""
    listeners = tuple(kept.listeners)
    for sweep in range(SWEEPS + 1):
        factor = pi / math.fsum([own, *flows.values()])
        flows, own = {j: flow * factor for j, flow in flows.items()}, own * factor
        column = yield Exchange("row", {j: (flow,) for j, flow in flows.items()}, listeners)
        if sweep < SWEEPS:
            factor = pi / math.fsum([own, *(flow for (flow,) in column.values())])
            factors = yield Exchange("column", dict.fromkeys(listeners, (factor,)), tuple(flows))
            flows, own = {j: flow * factors[j][0] for j, flow in flows.items()}, own * factor
    return Flows(
        {j: Decimal(flow) for j, flow in flows.items()}, {i: Decimal(column[i][0]) for i in listeners}
    )


def settle(flows: Flows, routes: Routes) -> WideSteps[None]:
    """Balance every node exactly, by passing its imbalance to the hub."""
    inward = routes.inward, flows.listeners, flows.senders
    outward = routes.outward, flows.senders, flows.listeners
    for most in PASSES:
        yield from _pass_up(*inward, Decimal(most[0]))
        yield from _pass_up(*outward, Decimal(most[1]))


PASSES = [(0.5, 0.5), (0, 0)]


def _pass_up(
    tree: Tree, upper: dict[int, Decimal], lower: dict[int, Decimal], most_taken: Decimal
) -> WideSteps[None]:
    for child, (flow,) in (yield from tree.listen_below("settle", 1)).items():
        lower[child] = flow
    if tree.parent is not None:
        excess = sum(lower.values(), ZERO) - sum(upper.values(), ZERO)
        upper[tree.parent] += max(excess, -most_taken * upper[tree.parent])
        yield from tree.tell_above("settle", (upper[tree.parent],))


def finish(node: int, pi: float, flows: Flows, routes: Routes) -> WideSteps[Row]:
    load = sum(flows.senders.values(), ZERO) / Decimal(pi) / Decimal(1 - LEAST_DIAGONAL)
    highest = yield from routes.inward.gather("load", (load,), lambda *loads: max(loads))
    (load,) = yield from routes.outward.spread("scale", highest)
    row = {j: float(flow / Decimal(pi) / load) for j, flow in flows.senders.items()}
    row[node] = 1 - math.fsum(row.values())
    return dict(sorted(row.items()))
