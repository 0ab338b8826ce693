"""Counts the nodes on a new tree, and finds the weight that each has in the agreed value.

The weights are pi of the whole network. A node keeps its own, so those that remain after a loss need not
solve again, and their value is the pi-weighted mean of their own readings.
"""

from dataclasses import replace

from topoveil.protocol.relay_messages import MAX_ABSENT, Census
from topoveil_node.designs.balanced.high_precision import DIGITS, with_digits
from topoveil_node.designs.balanced.hub_selection import select_hub
from topoveil_node.designs.balanced.stationary import stationary
from topoveil_node.designs.balanced.tree import Tree
from topoveil_node.designs.program import Exchange, NodeContext, Steps
from topoveil_node.relay.channel import Channel, Waiting
from topoveil_node.relay.snapshot import Share

_PRIME = 2**61 - 1
_HOPS = 8  # of a flood, between two counts of the nodes that it has reached


def without(context: NodeContext, absent: list[int]) -> NodeContext:
    """Return what the node knows, less its edges to and from `absent`."""
    row = {j: weight for j, weight in context.row.items() if j not in absent}
    return replace(context, row=row, listeners=tuple(i for i in context.listeners if i not in absent))


def take_census(channel: Channel, context: NodeContext, absent: list[int], held: Share) -> Waiting[Census]:
    """Return the census of the whole tree. `context` has no edges to the `absent` neighbours."""
    node, senders, listeners = context.node, context.senders, context.listeners
    checksum = sum(_hash(node, j) for j in senders) - sum(_hash(i, node) for i in listeners)
    two_way = set(senders) == set(listeners)
    holders = int(held.solution > 0)
    own = Census(1, tuple(absent[:MAX_ABSENT]), held.size, held.solution, holders, two_way, checksum % _PRIME)
    return (yield from channel.broadcast((yield from channel.convergecast(own, _merge))))


def find_weight(channel: Channel, context: NodeContext, census: Census, held: Share) -> Waiting[float | None]:
    """Return this node's pi, on a scale that all on the tree share, or None if they cannot have weights.

    If some lack theirs, all solve for the pi of the network that is present. If that is not strongly
    connected, it has none, and those that lack theirs get 0 for now.
    """
    tree = channel.tree
    if census.holders == census.nodes:
        return held.pi
    if census.checksum:
        return None
    if census.nodes == 1:
        return 1.0
    if census.two_way or (yield from channel.run(_strongly_connected(context, tree))):
        x = yield from channel.run(stationary(context, tree))
        return (yield from channel.run(with_digits(DIGITS, select_hub(context, tree, x)))).pi
    if not (census.absent and census.holders):
        return None
    return held.pi if held.solution == census.solution else 0.0


def obstacle(census: Census) -> str:
    """Return what the nodes wait for, if they cannot have weights."""
    if census.checksum or not census.absent:
        return "the nodes' configurations to describe one network. Restart those whose files have changed"
    return "the absent nodes: without them this directed network is not strongly connected, and has no pi"


def _strongly_connected(context: NodeContext, tree: Tree) -> Steps[bool]:
    """The tree has only senders as parents if the root can reach all nodes. A flood tests the converse."""
    reaches_root = tree.parent is None
    reached = reaches_root or tree.parent in context.senders
    before = None
    while True:
        for _ in range(_HOPS):
            flags = dict.fromkeys(context.senders, (float(reaches_root),))
            heard = yield Exchange("reach", flags, context.listeners)
            reaches_root = reaches_root or any(flag for (flag,) in heard.values())
        failing, count = yield from tree.totals("reached", (not (reached and reaches_root), reaches_root))
        if not failing or count == before:
            return not failing
        before = count


def _hash(listener: int, sender: int) -> int:
    return pow((listener << 30) + sender + 2, 17, _PRIME)


def _merge(a: Census, b: Census) -> Census:
    solution = max(a.solution, b.solution)
    return Census(
        nodes=a.nodes + b.nodes,
        absent=tuple(sorted({*a.absent, *b.absent})[:MAX_ABSENT]),
        size=max((a.solution, a.size), (b.solution, b.size))[1],
        solution=solution,
        holders=sum(part.holders for part in (a, b) if part.solution == solution),
        two_way=a.two_way and b.two_way,
        checksum=(a.checksum + b.checksum) % _PRIME,
    )
