"""Which server of a cluster each party connects to.

A message between two servers costs both of them work, so nodes that exchange states should share one.
Whoever sees the connections learns the placement. It is therefore made from W + K, which the states give
away in any case, and never from W. Under a relayed design the states show no edge, and the placement
follows the node numbers alone.
"""

from collections.abc import Sequence

from scipy.sparse.csgraph import reverse_cuthill_mckee

from topoveil.model.network import Network
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party
from topoveil_broker.access import Address
from topoveil_lab.planning.plan import Plan, expected_design


def partition(network: Network, parts: int) -> list[int]:
    """Return each node's part. The parts are of equal size, and few edges run between them.

    The Cuthill-McKee order keeps neighbours close, and it is cut into slices. Weights play no part.
    """
    order = reverse_cuthill_mckee((network.W + network.W.T).tocsr(), symmetric_mode=True)
    return [int(place) * parts // network.n for place in order.argsort()]


def addresses_by_party(plan: Plan, addresses: Sequence[Address]) -> dict[Party, tuple[Address, ...]]:
    """Return, for every node and role, the servers in the order in which it should try them."""
    count, nodes = len(addresses), range(plan.network.n)
    blind = count == 1 or plan.spec.relayed
    homes = dict(enumerate(nodes if blind else partition(expected_design(plan), count)))
    homes |= {RECORDER: 0, COORDINATOR: 0, EAVESDROPPER: count - 1}
    return {party: in_order(addresses, home, party) for party, home in homes.items()}


def in_order(addresses: Sequence[Address], home: int, party: Party) -> tuple[Address, ...]:
    """Return the server `home`, then the others. Those who lose one server spread over all the rest."""
    others = list(addresses)
    first = others.pop(home % len(others))
    turn = party // len(addresses) % max(len(others), 1)
    return (first, *others[turn:], *others[:turn])
