"""The balanced design: fewer edges, fresh weights and the same consensus value, with no coordinator."""

from topoveil_node.designs.balanced.edge_selection import select_edges
from topoveil_node.designs.balanced.high_precision import DIGITS, with_digits
from topoveil_node.designs.balanced.hub_selection import select_hub
from topoveil_node.designs.balanced.stationary import stationary
from topoveil_node.designs.balanced.tree import join
from topoveil_node.designs.balanced.weights import fresh_row
from topoveil_node.designs.election import beacon, elect, parent_of
from topoveil_node.designs.program import Design, NodeContext, Steps


def balanced_design(local: NodeContext) -> Steps[Design]:
    election = yield from elect(local, beacon(local.secret))
    if not local.senders:
        return Design(dict(local.row), election.root)
    parent = None if local.node == election.root else parent_of(local, election)
    tree = yield from join(parent, local.senders, local.listeners)
    x = yield from stationary(local, tree)
    surveyed = yield from with_digits(DIGITS, select_hub(local, tree, x))
    kept = yield from select_edges(local, surveyed.pi, surveyed.is_hub)
    return Design((yield from fresh_row(local, surveyed, kept)), election.root)
