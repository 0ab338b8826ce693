"""Which edges stay. This is the last step that reads the true weights or sends on an edge that is hidden.

A node hides its lightest senders, up to ``budget / 2`` of its weight, but for two kinds of edge: those of two
trees that keep all connected, and those that a sender claims so that its value still spreads quickly.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from topoveil_node.designs.algorithm1 import affordable, pays_for
from topoveil_node.designs.balanced.routes import Routes, Way, descent, find_routes
from topoveil_node.designs.balanced.tree import pick
from topoveil_node.designs.program import Exchange, NodeContext, Numbers, Steps

# A node claims listeners until they have room for this share of its pi, and down to half that above budget 1.
COVER = 0.6  # where the claim leaves as many edges hidden
MIN_COVER = 0.45  # where it exposes one more
DETOUR = 4  # extra hops that a tree takes to spare an edge that could be hidden; 12 at budget 2


@dataclass(frozen=True)
class Kept:
    """The node's kept edges, each with the pi of its other end."""

    senders: dict[int, float]
    listeners: dict[int, float]


class _Choice:
    """The senders that a node keeps, as more of them become mandatory."""

    def __init__(self, local: NodeContext) -> None:
        self._local = local
        self._order = sorted(local.senders, key=lambda j: local.secret.uniform("tie", j))
        self._mandatory: set[int | None] = set()
        self.require(())

    def require(self, senders: Collection[int | None]) -> None:
        row = self._local.row
        self._mandatory.update(senders)
        optional = [j for j in self._order if j not in self._mandatory]
        hidden = affordable(row, optional, self._local.budget)[: len(self._order) - 1]  # one must stay
        self.kept = set(self._order).difference(hidden)
        lightest_kept = min((row[j] for j in optional if j in self.kept), default=math.inf)
        self._with_one_more = math.fsum(row[j] for j in hidden) + lightest_kept

    def cost(self, sender: int) -> int:
        """0 if the sender is kept, 1 if it could take another's place, 2 if it would be one more."""
        if sender in self.kept:
            return 0
        return 1 if pays_for(self._local.budget, self._with_one_more - self._local.row[sender]) else 2


def select_edges(local: NodeContext, pi: float, is_hub: bool) -> Steps[Kept]:
    choice = _Choice(local)
    peers = sorted({*local.senders, *local.listeners})
    heard = yield Exchange("pi", dict.fromkeys(peers, (pi,)), peers)
    pis = {peer: value for peer, (value,) in heard.items()}
    descents = {peer: descent(local.secret, pi, value) for peer, value in pis.items()}
    yield from _claim(local, pi, choice)
    routes = yield from _routes(local, is_hub, choice.kept, descents)
    choice.require({routes.outward.parent, *routes.inward.children})
    keepers = yield from pick("keep", choice.kept, local.senders, local.listeners)
    return Kept({j: pis[j] for j in sorted(choice.kept)}, {i: pis[i] for i in keepers})


def _routes(local: NodeContext, is_hub: bool, kept: set[int], descents: dict[int, int]) -> Steps[Routes]:
    """Trees that prefer the edges which are kept anyway, and then the heavy ones."""
    own = {j: (float(j in kept), local.row[j]) for j in local.senders}
    heard = yield Exchange("edge", own, local.listeners, 2)
    detour = round(DETOUR * max(2 * local.budget - 1, 1))

    def ways(edges: Mapping[int, Numbers]) -> dict[int, Way]:
        return {
            peer: Way(descents[peer] + (0 if is_kept else detour), is_kept + weight)
            for peer, (is_kept, weight) in edges.items()
        }

    return (yield from find_routes(is_hub, ways(own), ways(heard)))


def _claim(local: NodeContext, pi: float, choice: _Choice) -> Steps[None]:
    """Make enough listeners keep this node to carry its flow. Those that lose least by it are asked first."""
    unit = pi * min(max(2 - local.budget, 0.5), 1) * (1 + 0.01 * local.secret.uniform("cover"))
    claims: set[int] = set()
    for covers in ((COVER, 0, 0), (COVER, COVER, MIN_COVER)):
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
