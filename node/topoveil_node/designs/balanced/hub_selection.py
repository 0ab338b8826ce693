"""One scale for pi, and the hub: a node of nearly the largest pi, through which much flow can pass."""

from dataclasses import dataclass
from decimal import Decimal

from topoveil_node.designs.balanced.high_precision import Decimals, DecimalSteps
from topoveil_node.designs.balanced.tree import Tree
from topoveil_node.designs.election import beacon
from topoveil_node.designs.program import NodeContext

_MIN_PI = Decimal("1e-250")  # a smaller share is raised to this, so that floats hold it


@dataclass(frozen=True)
class Hub:
    """What a node knows once the hub is chosen."""

    pi: float  # this node's, where the hub's is 1
    is_hub: bool
    decades: int  # how many powers of ten pi spans


def select_hub(local: NodeContext, tree: Tree, x: Decimal) -> DecimalSteps[Hub]:
    """`x` is this node's pi on any common scale. Among equals the bid picks the hub, not rounding."""

    def fold(*parts: Decimals) -> Decimals:
        return *max(parts)[:3], min(part[3] for part in parts)

    own = x * Decimal(4 + beacon(local.secret)), Decimal(local.node), +x, +x
    _, hub, hub_x, least = yield from tree.allreduce("survey", own, fold)
    decades = -max(least / hub_x, _MIN_PI).adjusted()
    return Hub(float(max(x / hub_x, _MIN_PI)), hub == local.node, decades)
