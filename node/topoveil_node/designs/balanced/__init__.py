"""The balanced design: fewer edges, fresh weights and the same consensus value, with no coordinator."""

from topoveil_node.designs.balanced.edge_selection import select_edges
from topoveil_node.designs.balanced.high_precision import DIGITS, with_digits
from topoveil_node.designs.balanced.hub_selection import Hub, select_hub
from topoveil_node.designs.balanced.stationary import stationary
from topoveil_node.designs.balanced.tree import join
from topoveil_node.designs.balanced.weights import fresh_row
from topoveil_node.designs.election import beacon, elect, parent_of
from topoveil_node.designs.program import Design, NodeContext, Steps


def balanced_design(local: NodeContext) -> Steps[Design]:
    root, hub = yield from find_hub(local)
    if hub is None:
        return Design(dict(local.row), root)
    kept = yield from select_edges(local, hub.pi, hub.is_hub)
    return Design((yield from fresh_row(local, hub, kept)), root)


def find_hub(local: NodeContext) -> Steps[tuple[int, Hub | None]]:
    """Elect a root, find pi, and choose the hub. Returns the root, and None for the hub of a lone node."""
    election = yield from elect(local, beacon(local.secret))
    if not local.senders:
        return election.root, None
    parent = None if local.node == election.root else parent_of(local, election)
    tree = yield from join(parent, local.senders, local.listeners)
    x = yield from stationary(local, tree)
    return election.root, (yield from with_digits(DIGITS, select_hub(local, tree, x)))
