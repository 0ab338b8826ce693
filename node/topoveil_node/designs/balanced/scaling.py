"""Secret flows on the kept edges that nearly balance, each node's summing to about its pi.

Rows and columns are scaled in turn (Sinkhorn), with a self-loop to take up the slack. Left to itself that
starves an edge which competes with a stronger one, and one starved node slows the whole network, so every
edge keeps a floor.
"""

import math

from topoveil_node.designs.program import Exchange, NodeContext, Row, Steps

SWEEPS = 24
DIAGONAL = 0.25  # the self-loop before scaling
FLOOR = 0.14  # of an edge's first flow


def near_balance(local: NodeContext, pi: float) -> Steps[tuple[Row, Row]]:
    """The flows to this node's senders, and from its listeners."""
    senders, listeners = local.senders, local.listeners
    rooms = yield Exchange("room", dict.fromkeys(listeners, (pi / len(listeners),)), senders)
    first = {
        j: min(pi / len(senders), rooms[j][0]) * (0.6 + 0.8 * local.secret.uniform("weight", j))
        for j in senders
    }
    row, own = first, pi * DIAGONAL
    for sweep in range(SWEEPS + 1):
        overshoot = 0 < sweep < SWEEPS - 1
        factor = _factor(pi / math.fsum([own, *row.values()]), overshoot)
        row, own = {j: max(flow * factor, FLOOR * first[j]) for j, flow in row.items()}, own * factor
        heard = yield Exchange("row", {j: (flow,) for j, flow in row.items()}, listeners)
        column = {i: heard[i][0] for i in listeners}
        if sweep < SWEEPS:
            factor = _factor(pi / math.fsum([own, *column.values()]), overshoot)
            factors = yield Exchange("column", dict.fromkeys(listeners, (factor,)), senders)
            row, own = {j: flow * factors[j][0] for j, flow in row.items()}, own * factor
    return row, column


def _factor(exact: float, overshoot: bool) -> float:
    """Over-relaxation, to the power 1.75, spreads a correction across a large network in fewer sweeps."""
    root = math.sqrt(min(max(exact, 0.5), 2.0)) if overshoot else 1.0
    return exact * root * math.sqrt(root)
