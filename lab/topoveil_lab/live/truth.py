"""The true network of a run: how it is drawn, and how the eavesdropper's claims score against it."""

from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from topoveil.model.network import Array, Network
from topoveil_eavesdropper.picture import Picture
from topoveil_lab.audit.leak import matrix_of
from topoveil_lab.audit.links import Edges, Links
from topoveil_lab.live.view import Claims, Link, Scene, States
from topoveil_lab.report.layout import places
from topoveil_lab.results.facts import RunFacts

MAX_DRAWN_NODES, MAX_DRAWN_LINKS = 1500, 6000
_MAX_LINES, _MAX_POINTS = 50, 80  # of the chart of states
_MAX_HISTORY = 500


class Truth:
    """One run's network.

    Args:
        title: What to call the run.
        network: The true network.
        facts: The run's facts, as at its start or its end.

    Attributes:
        scene: What is drawn of the network.
        leaks: The leak of each picture that was scored, by step.
    """

    def __init__(self, title: str, network: Network, facts: RunFacts) -> None:
        self._links = Links(network)
        self._true = self._links.of(network.edges)
        self._hidden: Edges = frozenset()
        self._number = {name: node for node, name in enumerate(network.names)}
        nodes = _drawn_nodes(network, self._true)
        self._drawn = set(nodes)
        points = places(csr_array(network.W[nodes][:, nodes])).round(4).tolist()
        self.leaks: dict[int, float] = {}
        self.scene = Scene(
            title=title,
            design=facts["design"],
            epochs=facts["epochs"],
            rounds=facts["rounds"],
            names=list(network.names),
            observed=[self._number[name] for name in facts["observed"]],
            components=facts.get("components", []),
            two_way=self._links.two_way,
            links=len(self._true),
            places=[(node, x, y) for node, (x, y) in zip(nodes, points, strict=True)],
            kept=self._visible(self._true),
            hidden=[],
        )

    def set_design(self, kept: Edges) -> None:
        """Note the edges that carry states. A two-way link is hidden only if neither direction does."""
        self._hidden = self._true - self._links.of(kept)
        self.scene = replace(
            self.scene,
            kept=self._visible(self._true - self._hidden),
            hidden=self._visible(self._hidden),
            hidden_links=len(self._hidden),
        )

    def score(self, picture: Picture, step: int) -> Claims:
        """Score the picture that the eavesdropper had at a step, as the audit scores an attack's links."""
        number = self._number
        edges = frozenset((number[i], number[j]) for i, j, _ in picture.claims if i in number and j in number)
        claimed = self._links.of(edges)
        self.leaks[step] = self._links.score("live", matrix_of(edges, len(number))).leak
        found, false = claimed & self._true, claimed - self._true
        kinds = {"kept": found - self._hidden, "hidden": found & self._hidden, "false": false}
        return Claims(
            attack=picture.attack,
            heard=picture.heard,
            examined=picture.nodes,
            found=len(found),
            found_hidden=len(kinds["hidden"]),
            false=len(false),
            leak=self.leaks[step],
            drawn={kind: self._visible(links) for kind, links in kinds.items()},
            history=self._history(step),
        )

    def states(self, epoch: int, last_round: int, read: Callable[[int, list[int]], Array]) -> States:
        """Sample an epoch's states, most densely in the early rounds, where they move.

        Args:
            epoch: The epoch.
            last_round: The last round to show.
            read: Returns a node's states in the given rounds, as rounds by components, with NaN for gaps.
        """
        nodes = _evenly(range(len(self._number)), _MAX_LINES)
        spaced = np.geomspace(1, last_round + 1, _MAX_POINTS).round().astype(int) - 1
        rounds = list(range(last_round + 1)) if last_round < _MAX_POINTS else sorted(set(spaced.tolist()))
        values = np.array([read(node, rounds) for node in nodes])[:, :, :2]
        return States(epoch, nodes, rounds, values.transpose(2, 0, 1).tolist())

    def _visible(self, links: Edges) -> list[Link]:
        return sorted(link for link in links if self._drawn.issuperset(link))[:MAX_DRAWN_LINKS]

    def _history(self, until: int) -> list[tuple[int, float]]:
        changes: list[tuple[int, float]] = []
        for step, leak in sorted(self.leaks.items()):
            if step <= until and (not changes or leak != changes[-1][1]):
                changes.append((step, leak))
        if len(self.leaks) > 4 * _MAX_HISTORY:  # a deployment may run for months
            self.leaks = {step: self.leaks[step] for step in _evenly(sorted(self.leaks), _MAX_HISTORY)}
        return changes


def spread_of(states: Array) -> float | None:
    """Return the largest difference within a component, given nodes by components with NaN for gaps."""
    known = states[np.isfinite(states).all(axis=1)]
    return float(np.ptp(known, axis=0).max()) if len(known) else None


def _evenly(items: Sequence[int], most: int) -> list[int]:
    return [items[k] for k in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def _drawn_nodes(network: Network, links: Edges) -> list[int]:
    """All nodes, or as many of those nearest to the first as can be drawn with their links."""
    order = breadth_first_order(network.W, 0, directed=False, return_predecessors=False)
    rank = np.argsort(order)
    joined_at = np.sort(rank[np.array(list(links), dtype=np.intp).reshape(-1, 2)].max(axis=1))
    count = joined_at[MAX_DRAWN_LINKS] if len(links) > MAX_DRAWN_LINKS else network.n
    return sorted(order[: min(count, MAX_DRAWN_NODES)].tolist())
