"""Which links the skeleton design keeps. Nothing here reads a true weight.

An attacker predicts hidden links from kept ones, and does best when kept links join nodes with many common
neighbours. So the tree prefers links whose ends share few, which are also those that speed up mixing most.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

from topoveil_node.designs.balanced.hub_selection import Hub
from topoveil_node.designs.balanced.routes import Way, descent, find_routes
from topoveil_node.designs.balanced.tree import Tree
from topoveil_node.designs.program import Exchange, NodeContext, Numbers, Steps

_HASHES = 32  # in a neighbourhood's MinHash signature
_RANDOM_DELAY = 8  # rounds, at most, that the search for the tree takes to cross a link
_OVERLAP_DELAY = 250  # further rounds, times the fourth power of the link's overlap
_FULL_OVERLAP = 0.7  # more counts as this much, so that a dense network does not wait long
_MAX_BATCH = 200  # links that are added at once


@dataclass(frozen=True)
class LinkFacts:
    """What a node knows of its link to one neighbour. Both ends have the same numbers, but for `pi`."""

    pi: float  # the neighbour's
    overlap: float  # an estimate of the share of the two ends' neighbours that both have
    tree_key: float  # each key is uniform in [0, 1)
    sample_key: float
    weight_key: float


Links: TypeAlias = dict[int, LinkFacts]  # by neighbour: a sender, a listener, or both


def describe_links(local: NodeContext, pi: float) -> Steps[Links]:
    """Draw each link's keys, and estimate its overlap by MinHash. No list of neighbours is sent."""
    peers, rng = sorted({*local.senders, *local.listeners}), local.secret
    hashes = tuple(rng.uniform("minhash", k) for k in range(_HASHES))
    around = yield Exchange("hashes", dict.fromkeys(peers, hashes), peers, _HASHES)
    signature = tuple(map(min, hashes, *around.values()))
    halves = {j: tuple(rng.uniform("link", j, k) for k in range(3)) for j in peers}
    heard = yield Exchange("link", {j: (pi, *halves[j], *signature) for j in peers}, peers, 4 + _HASHES)
    return {
        j: LinkFacts(
            heard[j][0],
            sum(ours == theirs for ours, theirs in zip(signature, heard[j][4:], strict=True)) / _HASHES,
            *((ours + theirs) % 1 for ours, theirs in zip(halves[j], heard[j][1:4], strict=True)),
        )
        for j in peers
    }


def spanning_links(local: NodeContext, hub: Hub, links: Links) -> Steps[tuple[Tree, set[int]]]:
    """Return a tree out of the hub, and this node's neighbours in it or in a tree into the hub.

    Both are trees of shortest paths under the links' delays. Where all links run both ways, they are one.
    """

    def way(link: LinkFacts) -> Way:
        overlap = min(link.overlap, _FULL_OVERLAP)
        delay = _RANDOM_DELAY * link.tree_key + _OVERLAP_DELAY * math.prod([overlap] * 4)
        return Way(int(delay) + descent(local.secret, hub.pi, link.pi), -delay)

    ways = ({j: way(links[j]) for j in side} for side in (local.senders, local.listeners))
    routes = yield from find_routes(hub.is_hub, *ways)
    ends = (j for tree in (routes.outward, routes.inward) for j in (tree.parent, *tree.children))
    return routes.outward, {j for j in ends if j is not None}


def most_useful(links: Links, kept: set[int], vectors: Numbers, count: int, tree: Tree) -> Steps[set[int]]:
    """Draw `count` hidden links of the whole network, and return this node's neighbours on them.

    A link is the likelier, the further apart its ends are in the slow modes `vectors`: it would raise the
    spectral gap by about the square of that difference.
    """
    hidden, count = sorted(links.keys() - kept), 2 * min(count, _MAX_BATCH)  # both ends report a link
    heard = yield Exchange("modes", dict.fromkeys(hidden, vectors), hidden, len(vectors))
    priorities = {}
    for j in hidden:
        gain = math.fsum((a - b) * (a - b) for a, b in zip(vectors, heard[j], strict=True))
        priorities[j] = min(gain / math.sqrt(1 - links[j].sample_key), 1e300)
    lowest = (yield from tree.largest("priority", priorities.values(), count))[-1]
    return {j for j in hidden if priorities[j] >= lowest}
