"""The paper's distributed design: elect a root, keep a tree out of it, and hide what the budget allows."""

from topoveil_node.designs.algorithm1 import redesign
from topoveil_node.designs.election import beacon, elect, parent_of
from topoveil_node.designs.program import Design, NodeContext, Steps


def beacon_design(local: NodeContext) -> Steps[Design]:
    election = yield from elect(local, beacon(local.secret))
    mandatory = {parent_of(local, election)} if local.senders else set()
    if local.node == election.root:
        mandatory.add(local.node)  # its self-loop makes the result aperiodic
    return Design(redesign(local.row, mandatory, local.budget), election.root)
