"""Which edges stay. This is the last step that reads the true weights or sends on an edge that is hidden.

A node hides its lightest senders, up to ``budget / 2`` of its weight, but for two kinds of edge: those that
a sender claims so that its value still spreads quickly, and those of two trees that keep all connected.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from topoveil_node.designs.balanced.routes import Way, descent, find_routes
from topoveil_node.designs.hiding import affordable
from topoveil_node.program import Exchange, Local, Numbers, Steps

COVER = 0.6  # at budget 1, a node keeps listeners that can carry this much of its pi
DETOUR = 2  # extra hops that a tree takes to spare an edge that could be hidden


@dataclass(frozen=True)
class Kept:
    """The node's kept edges, each with the pi of its other end."""

    senders: dict[int, float]
    listeners: dict[int, float]


def keep(local: Local, pi: float, is_hub: bool) -> Steps[Kept]:
    senders, listeners = local.senders, local.listeners
    kept = _keeps(local, ())
    room = pi / max(len(kept), 1)
    offers = yield Exchange(
        "offer", {j: (pi, room, local.row[j], float(j in kept)) for j in senders}, listeners, 4
    )
    claims = _claims(local, pi, offers)
    replies = yield Exchange("claim", {i: (pi, float(i in claims)) for i in listeners}, senders, 2)
    claimed = {j for j in senders if replies[j][1]}
    kept = _keeps(local, claimed)
    keepers = yield from _announce(local, kept)

    def way(peer_pi: float, is_kept: bool, weight: float) -> Way:
        return Way(descent(local, pi, peer_pi) + (0 if is_kept else DETOUR), is_kept + weight)

    routes = yield from find_routes(
        is_hub,
        {j: way(replies[j][0], j in kept, local.row[j]) for j in senders},
        {i: way(offers[i][0], i in keepers, offers[i][2]) for i in listeners},
    )
    kept = _keeps(local, claimed | {routes.outward.parent, *routes.inward.children})
    keepers = yield from _announce(local, kept)
    return Kept({j: replies[j][0] for j in sorted(kept)}, {i: offers[i][0] for i in sorted(keepers)})


def _keeps(local: Local, mandatory: Collection[int | None]) -> set[int]:
    candidates = [j for j in local.senders if j not in mandatory]
    candidates.sort(key=lambda j: local.secret.uniform("tie", j))
    return set(local.senders).difference(affordable(local.row, candidates, local.budget))


def _claims(local: Local, pi: float, offers: Mapping[int, Numbers]) -> set[int]:
    """Enough listeners to carry this node's flow: first those that keep it anyway, then the strongest."""

    def rank(i: int) -> tuple[float, float]:
        _, room, weight, keeps = offers[i]
        return keeps, room * weight * (1 + 0.01 * local.secret.uniform("claim", i))

    claims, wanted = set(), pi * COVER * min(2 - local.budget, 1) * (1 + 0.01 * local.secret.uniform("cover"))
    for i in sorted(offers, key=rank, reverse=True):
        if wanted > 0:
            claims.add(i)
            wanted -= offers[i][1]
    return claims


def _announce(local: Local, kept: Collection[int]) -> Steps[set[int]]:
    """Tell each sender whether it is kept. Returns the listeners that keep this node."""
    heard = yield Exchange("keep", {j: (float(j in kept),) for j in local.senders}, local.listeners)
    return {i for i, (keeps,) in heard.items() if keeps}
