"""The balanced design: fewer edges, fresh weights and the same consensus value, with no coordinator."""

from decimal import Decimal

from topoveil_node.designs.balanced.keeping import keep
from topoveil_node.designs.balanced.routes import Way, descent, find_routes
from topoveil_node.designs.balanced.stationary import stationary
from topoveil_node.designs.balanced.tree import Tree, join
from topoveil_node.designs.balanced.weights import draw, finish, scale, settle
from topoveil_node.designs.balanced.wide import DIGITS, Decimals, WideSteps, with_digits
from topoveil_node.designs.election import beacon, elect, parent_of
from topoveil_node.program import Design, Local, Steps

_LEAST_PI = Decimal("1e-250")  # against the hub's; a smaller share is raised to it, so that floats hold it


def balanced_design(local: Local) -> Steps[Design]:
    election = yield from elect(local, beacon(local.secret))
    if not local.senders:
        return Design(dict(local.row), election.root)
    parent = None if local.node == election.root else parent_of(local, election)
    tree = yield from join(parent, local.senders, local.listeners)
    x = yield from stationary(local, tree)
    pi, is_hub, decades = yield from with_digits(DIGITS, _survey(local, tree, x))
    kept = yield from keep(local, pi, is_hub)

    def ways(peers: dict[int, float]) -> dict[int, Way]:
        return {
            j: Way(descent(local, pi, pi_j), pi_j * (1 + local.secret.uniform("way", j)))
            for j, pi_j in peers.items()
        }

    routes = yield from find_routes(is_hub, ways(kept.senders), ways(kept.listeners))
    flows = yield from scale(pi, kept, *draw(local.secret, pi, kept))
    yield from with_digits(DIGITS + decades, settle(flows, routes))
    return Design((yield from with_digits(DIGITS, finish(local.node, pi, flows, routes))), election.root)


def _survey(local: Local, tree: Tree, x: Decimal) -> WideSteps[tuple[float, bool, int]]:
    """This node's pi against the hub's, whether it is the hub, and how many powers of ten pi spans.

    The hub is a node of nearly the largest pi. Among nodes of equal pi, the beacon decides and not rounding.
    """

    def fold(*parts: Decimals) -> Decimals:
        return *max(parts)[:3], min(part[3] for part in parts)

    own = x * Decimal(4 + beacon(local.secret)), Decimal(local.node), +x, +x
    _, hub, hub_x, least = yield from tree.agree("survey", own, fold)
    return float(max(x / hub_x, _LEAST_PI)), hub == local.node, -max(least / hub_x, _LEAST_PI).adjusted()
