"""The paper's election: a max-consensus that also measures each node's distance from the winner.

It takes `hops` rounds, and one more in which each node sees where its senders ended. If every node agrees
with its senders then all agree, so a bound that is too small either does no harm or stops some node.
"""

from dataclasses import dataclass

from topoveil.errors import DesignError
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import Exchange, NodeContext, Steps

PACE = 100  # rounds that a node may run ahead of a listener


@dataclass(frozen=True)
class Election:
    root: int
    bid: float  # the root's
    depths: dict[int, int]  # each sender's distance from the root


def beacon(secret: KeyedRng) -> float:
    """The node's bid to be the root."""
    return secret.uniform("beacon")


def elect(local: NodeContext, bid: float) -> Steps[Election]:
    """The highest bid wins; among equal bids, the highest node number."""
    senders = local.senders
    best = (bid, float(local.node), 0.0)  # the depth is negated, so that the largest tuple is the best
    for t in range(local.hops + 1):
        if t and t % PACE == 0:
            yield Exchange("pace", dict.fromkeys(senders, (0.0,)), local.listeners)
        heard = yield Exchange("elect", dict.fromkeys(local.listeners, best), senders, 3)
        if t < local.hops:
            best = max([best, *((value, root, depth - 1) for value, root, depth in heard.values())])
    if any(numbers[:2] != best[:2] for numbers in heard.values()):
        raise DesignError(
            f"this node and its senders still disagree after {local.hops} rounds of election, so the "
            "network's diameter is larger than that: raise the bound (one less than the number of nodes "
            "is always enough)"
        )
    return Election(int(best[1]), best[0], {j: int(-numbers[2]) for j, numbers in heard.items()})


def parent_of(local: NodeContext, election: Election) -> int:
    """The sender nearest to the root or, for the root, the farthest. Of several, the heaviest."""
    sign = 1 if local.node == election.root else -1
    return max(
        election.depths,
        key=lambda j: (sign * election.depths[j], local.row[j], local.secret.uniform("tie", j)),
    )
