"""The balanced design: fewer edges, fresh weights and the same consensus value, with no coordinator."""

from topoveil_node.designs.balanced.keeping import keep
from topoveil_node.designs.balanced.stationary import stationary
from topoveil_node.designs.balanced.survey import survey
from topoveil_node.designs.balanced.tree import join
from topoveil_node.designs.balanced.weights import fresh_row
from topoveil_node.designs.balanced.wide import DIGITS, with_digits
from topoveil_node.designs.election import beacon, elect, parent_of
from topoveil_node.program import Design, Local, Steps


def balanced_design(local: Local) -> Steps[Design]:
    election = yield from elect(local, beacon(local.secret))
    if not local.senders:
        return Design(dict(local.row), election.root)
    parent = None if local.node == election.root else parent_of(local, election)
    tree = yield from join(parent, local.senders, local.listeners)
    x = yield from stationary(local, tree)
    surveyed = yield from with_digits(DIGITS, survey(local, tree, x))
    kept = yield from keep(local, surveyed.pi, surveyed.is_hub)
    return Design((yield from fresh_row(local, surveyed, kept)), election.root)
