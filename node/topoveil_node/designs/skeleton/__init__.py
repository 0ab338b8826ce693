"""The skeleton design: a random spanning tree, and just the further links that mixing needs.

A link is kept or hidden whole, in both directions, and whatever its weight. The nodes add links until the
spectral gap of W + K is a set share of W's, so every seed gives about the same speed. The last messages of
set-up cross kept links only, and no node ends before all have sent their last on a hidden link.
"""

import itertools
import math
from collections.abc import Collection
from dataclasses import replace

from topoveil_node.designs.balanced import find_hub
from topoveil_node.designs.balanced.edge_selection import Kept
from topoveil_node.designs.balanced.hub_selection import Hub
from topoveil_node.designs.balanced.weights import fresh_row
from topoveil_node.designs.program import Design, Exchange, NodeContext, Row, Steps
from topoveil_node.designs.skeleton.links import Links, describe_links, most_useful, spanning_links
from topoveil_node.designs.skeleton.spectral_gap import GapEstimator, symmetric_flows

_SWEEPS = 3  # of raising the flows until one end of each link is full
_MIN_SELF_LOOP = 0.03
_DIRECTED_STEP = 0.8  # one-way cycles need larger self-loops, or values circle in them for long


def skeleton_design(local: NodeContext) -> Steps[Design]:
    root, hub = yield from find_hub(local)
    if hub is None:
        return Design(dict(local.row), root)
    links = yield from describe_links(local, hub.pi)
    tree, kept = yield from spanning_links(local, hub, links)
    estimator = GapEstimator(local.secret, hub.pi, tree)
    true_gap = yield from estimator.search((yield from symmetric_flows(local, local.row, hub.pi)))
    wanted = _slower(true_gap, allowed_slowdown(local.budget))
    for stage in itertools.count():
        one_way = len(kept) - len(kept.intersection(local.senders, local.listeners))
        n, directed, hidden = yield from tree.totals("census", (1, one_way, len(links) - len(kept)))
        row = yield from (_directed_row if directed else _symmetric_row)(local, hub, links, kept)
        modes = yield from estimator.test((yield from symmetric_flows(_on(local, kept), row, hub.pi)), wanted)
        step = _DIRECTED_STEP if directed else min(2 / (2 + modes.gap), 1 - _MIN_SELF_LOOP)
        if step * modes.gap >= wanted or not hidden:
            break
        count = _batch(n, wanted / (step * modes.gap), stage)
        kept |= yield from most_useful(links, kept, modes.vectors, count, tree)
    weights = {j: step * row[j] for j in row if j != local.node}
    return Design(dict(sorted({**weights, local.node: 1 - math.fsum(weights.values())}.items())), root)


def allowed_slowdown(budget: float) -> float:
    """The rounds that W + K may take, against W's: 1 at budget 0, 3 at budget 1, and 9 at budget 2."""
    return 1 + 2 * budget * budget


def _slower(gap: float, slowdown: float) -> float:
    """About ``1 - (1 - gap) ** (1 / slowdown)``, in arithmetic that gives the same bits on every machine."""
    rate = gap / (1 - gap / 2) / slowdown
    return rate / (1 + rate / 2)


def _batch(n: float, shortfall: float, stage: int) -> int:
    """How many links to add next: more in a large network, far from the goal, or after many stages."""
    return math.ceil(n / 60 * min(shortfall, 6) * (1 << max(stage - 4, 0) // 2))


def _on(local: NodeContext, kept: Collection[int]) -> NodeContext:
    """The node as it would be with only the kept links, and with no true weight."""
    row = {j: 1.0 for j in local.senders if j in kept}
    return replace(local, row=row, listeners=tuple(i for i in local.listeners if i in kept))


def _symmetric_row(local: NodeContext, hub: Hub, links: Links, kept: set[int]) -> Steps[Row]:
    """Equal flows both ways on each link keep pi. The weights for others sum to at most 1."""
    peers = sorted(kept)
    flows = {j: min(hub.pi, links[j].pi) * (0.8 + 0.4 * links[j].weight_key) for j in peers}
    for _ in range(_SWEEPS):
        room = hub.pi / math.fsum(flows.values())
        rooms = yield Exchange("room", dict.fromkeys(peers, (room,)), peers)
        flows = {j: flow * min(room, rooms[j][0]) for j, flow in flows.items()}
    return {j: flow / hub.pi for j, flow in flows.items()}


def _directed_row(local: NodeContext, hub: Hub, links: Links, kept: set[int]) -> Steps[Row]:
    """Where a kept edge has no reverse, flows are balanced as in the balanced design."""
    ends = _on(local, kept)
    pis = ({j: links[j].pi for j in side} for side in (ends.senders, ends.listeners))
    return (yield from fresh_row(local, hub, Kept(*pis)))
