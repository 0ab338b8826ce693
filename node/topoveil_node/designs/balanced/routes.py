"""Two trees on the given edges: one out of the hub and one into it. Together they are strongly connected.

Each is a tree of shortest paths, found by flooding from the hub: the flood (a "wave" on the wire) takes one
round to cross an edge, plus that edge's delay. Two neighbours stop exchanging messages once either is
reached, so the search needs no bound on the distances, and no node runs ahead of another.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from topoveil_node.designs.balanced.tree import Tree, join
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import Exchange, Steps

ROUNDS_A_HALVING = 2


@dataclass(frozen=True)
class Routes:
    outward: Tree  # a node listens to its parent
    inward: Tree  # a node's parent listens to it


@dataclass(frozen=True)
class Way:
    """An edge by which a wave may reach this node."""

    delay: int
    merit: float  # decides among ways by which the wave arrives at once


def descent(secret: KeyedRng, pi: float, peer_pi: float) -> int:
    """The delay for stepping down to a node of much less pi, which can relay little flow.

    The secret factor keeps ratios such as exactly 2 off the thresholds, where rounding would decide.
    """
    halvings = math.frexp(peer_pi / pi / (1.1 + secret.uniform("descent")))[1] - 1
    return ROUNDS_A_HALVING * max(halvings, 0)


class _Wave:
    def __init__(self, is_hub: bool, ways: Mapping[int, Way], onward: Mapping[int, Way]) -> None:
        self.ways = ways
        self.due = 0 if is_hub else math.inf
        self.parent: int | None = None
        self._merit = -math.inf
        self.open = {*ways, *onward}  # links of which neither end has said that it is reached

    def hear(self, t: int, peer: int, reached: bool) -> None:
        if peer not in self.open:
            return
        if reached and peer in self.ways:
            way = self.ways[peer]
            if (t + 1 + way.delay, -way.merit) < (self.due, -self._merit):
                self.due, self._merit, self.parent = t + 1 + way.delay, way.merit, peer
        if reached or self.due <= t:
            self.open.remove(peer)


def find_routes(is_hub: bool, senders: Mapping[int, Way], listeners: Mapping[int, Way]) -> Steps[Routes]:
    waves = outward, inward = _Wave(is_hub, senders, listeners), _Wave(is_hub, listeners, senders)
    t = 0
    while peers := sorted(outward.open | inward.open):
        news = tuple(float(wave.due <= t) for wave in waves)
        heard = yield Exchange("wave", dict.fromkeys(peers, news), peers, 2)
        for peer in peers:
            for wave, reached in zip(waves, heard[peer], strict=True):
                wave.hear(t, peer, bool(reached))
        t += 1
    out_of = yield from join(outward.parent, tuple(senders), tuple(listeners))
    into = yield from join(inward.parent, tuple(listeners), tuple(senders))
    return Routes(out_of, into)
