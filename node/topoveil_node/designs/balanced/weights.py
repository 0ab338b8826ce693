"""Fresh weights on the kept edges, with the same pi as W.

Nothing here reads a true weight: the result is a function of the kept edges, pi and the secrets. The flow on
an edge is the listener's pi times its weight, and pi is kept exactly when every node's flows balance.
"""

import math
from dataclasses import replace
from decimal import Decimal
from typing import TypeAlias

from topoveil_node.designs.balanced.edge_selection import Kept
from topoveil_node.designs.balanced.high_precision import DIGITS, ZERO, DecimalSteps, with_digits
from topoveil_node.designs.balanced.hub_selection import Hub
from topoveil_node.designs.balanced.routes import Routes, Way, descent, find_routes
from topoveil_node.designs.balanced.scaling import near_balance
from topoveil_node.designs.balanced.tree import Tree
from topoveil_node.designs.program import NodeContext, Row, Steps

MIN_DIAGONAL = 0.05  # the self-loop of the busiest node

Flows: TypeAlias = dict[int, Decimal]  # by neighbour; both ends of an edge hold the same number


def fresh_row(local: NodeContext, survey: Hub, kept: Kept) -> Steps[Row]:
    pi, secret = survey.pi, local.secret
    local = replace(local, row=dict.fromkeys(kept.senders, 1.0), listeners=tuple(kept.listeners))

    def ways(peers: dict[int, float]) -> dict[int, Way]:
        return {j: Way(descent(secret, pi, p), p * (1 + secret.uniform("way", j))) for j, p in peers.items()}

    routes = yield from find_routes(survey.is_hub, ways(kept.senders), ways(kept.listeners))
    row, column = yield from near_balance(local, pi)
    flows = yield from with_digits(DIGITS + survey.decades, _settle(row, column, routes))
    weights = {j: float(flow) / pi for j, flow in flows.items()}
    load = yield from with_digits(DIGITS, _highest(math.fsum(weights.values()), routes))
    weights = {j: weight / load * (1 - MIN_DIAGONAL) for j, weight in weights.items()}
    return dict(sorted({**weights, local.node: 1 - math.fsum(weights.values())}.items()))


def _settle(row: Row, column: Row, routes: Routes) -> DecimalSteps[Flows]:
    """Balance every node exactly: surplus goes to the hub by one tree, and deficit by the other.

    A first pass may also lower the trees' flows, so that the two cancel on the way where they can.
    """
    senders, listeners = ({j: Decimal(flow) for j, flow in side.items()} for side in (row, column))
    for most_taken in (0.5, 0):
        yield from _pass_up(routes.inward, listeners, senders, Decimal(most_taken))
        yield from _pass_up(routes.outward, senders, listeners, Decimal(most_taken))
    return senders


def _pass_up(tree: Tree, upper: Flows, lower: Flows, most_taken: Decimal) -> DecimalSteps[None]:
    """Change the flow on the edge to the parent, one of `upper`, until these sum to as much as `lower`."""
    for child, (flow,) in (yield from tree.listen_below("settle", 1)).items():
        lower[child] = flow
    if tree.parent is not None:
        excess = sum(lower.values(), ZERO) - sum(upper.values(), ZERO)
        upper[tree.parent] += max(excess, -most_taken * upper[tree.parent])
        yield from tree.tell_above("settle", (upper[tree.parent],))


def _highest(load: float, routes: Routes) -> DecimalSteps[float]:
    """No node has the result before every node has come this far, so it is also set-up's closing barrier."""
    below = yield from routes.inward.convergecast("load", (+Decimal(load),), lambda *loads: max(loads))
    return float((yield from routes.outward.broadcast("scale", below))[0])
