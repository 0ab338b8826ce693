"""Which edges stay. This is the last step that reads the true weights or sends on an edge that is hidden.

A node hides its lightest senders, up to ``budget / 2`` of its weight, but for two kinds of edge: those of two
trees that keep all connected, and those that a sender claims so that its value still spreads quickly.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

from topoveil_node.designs.balanced.routes import Way, descent, find_routes
from topoveil_node.designs.balanced.tree import pick
from topoveil_node.designs.hiding import affordable, pays_for
from topoveil_node.program import Exchange, Local, Steps

# A node claims listeners until they have room for this share of its pi, and less above budget 1.
COVER = 0.6  # where the claim leaves as many edges hidden
LEAST_COVER = 0.45  # where it exposes one more
DETOUR = 4  # extra hops that a tree takes to spare an edge that could be hidden


@dataclass(frozen=True)
class Kept:
    """The node's kept edges, each with the pi of its other end."""

    senders: dict[int, float]
    listeners: dict[int, float]


class _Choice:
    """The senders that a node keeps, as more of them become mandatory."""

    def __init__(self, local: Local) -> None:
        self._local = local
        self._order = sorted(local.senders, key=lambda j: local.secret.uniform("tie", j))
        self._mandatory: set[int | None] = set()
        self.require(())

    def require(self, senders: Collection[int | None]) -> None:
        row = self._local.row
        self._mandatory.update(senders)
        optional = [j for j in self._order if j not in self._mandatory]
        hidden = affordable(row, optional, self._local.budget)
        self.kept = set(self._order).difference(hidden)
        lightest_kept = min((row[j] for j in optional if j in self.kept), default=math.inf)
        self._with_one_more = math.fsum(row[j] for j in hidden) + lightest_kept

    def cost(self, sender: int) -> int:
        """0 if the sender is kept, 1 if it could take another's place, 2 if it would be one more."""
        if sender in self.kept:
            return 0
        return 1 if pays_for(self._local.budget, self._with_one_more - self._local.row[sender]) else 2


def keep(local: Local, pi: float, is_hub: bool) -> Steps[Kept]:
    senders, listeners = local.senders, local.listeners
    choice = _Choice(local)
    heard = yield Exchange("pi", dict.fromkeys(listeners, (pi,)), senders)
    sender_pi = {j: value for j, (value,) in heard.items()}
    yield from _claim(local, pi, choice)
    edges = yield Exchange(
        "edge", {j: (pi, float(j in choice.kept), local.row[j]) for j in senders}, listeners, 3
    )

    def way(peer_pi: float, is_kept: float, weight: float) -> Way:
        return Way(descent(local.secret, pi, peer_pi) + (0 if is_kept else DETOUR), is_kept + weight)

    routes = yield from find_routes(
        is_hub,
        {j: way(sender_pi[j], j in choice.kept, local.row[j]) for j in senders},
        {i: way(*edges[i]) for i in listeners},
    )
    choice.require({routes.outward.parent, *routes.inward.children})
    keepers = yield from pick("keep", choice.kept, senders, listeners)
    return Kept({j: sender_pi[j] for j in sorted(choice.kept)}, {i: edges[i][0] for i in keepers})


def _claim(local: Local, pi: float, choice: _Choice) -> Steps[None]:
    """Secure listeners for this node's flow: first those that keep it anyway, then others, cheapest first."""
    unit = pi * min(2 - local.budget, 1) * (1 + 0.01 * local.secret.uniform("cover"))
    claims: set[int] = set()
    for covers in ((COVER, 0, 0), (COVER, COVER, LEAST_COVER)):
        room = pi / max(len(choice.kept), 1)
        offers = yield Exchange(
            "offer", {j: (float(choice.cost(j)), room) for j in local.senders}, local.listeners, 2
        )
        ranks = {
            i: (cost, -room * (1 + 0.1 * local.secret.uniform("claim", i)))
            for i, (cost, room) in offers.items()
        }
        covered = sum(offers[i][1] for i in sorted(claims))
        for i in sorted(offers.keys() - claims, key=ranks.__getitem__):
            cost, room = offers[i]
            if covered < unit * covers[int(cost)]:
                claims.add(i)
                covered += room
        choice.require((yield from pick("claim", claims, local.listeners, local.senders)))
