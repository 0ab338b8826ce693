"""Spans the nodes that are present with a tree, sending only when something changes.

A view is flooded, and a greater view extinguishes a lesser one. Each view has two stages:

1. The node with the highest bid wins (the echo algorithm with extinction). Bids are random, so a node
   changes its root about log n times.
2. The winner floods the view again as `final`, and now nodes move to a better parent whenever they are
   offered one (Bellman-Ford). The result is the shortest-path tree, with ties going to the lowest number,
   so it does not depend on the order in which messages arrive.

A node is done when its neighbours have acted on its label and its children are done. A node's last parent is
not done before that node is, so the tree is complete and final when the root is done.
"""

from collections.abc import Collection, Iterator, Mapping

from topoveil.protocol.relay_messages import Label, View
from topoveil_node.designs.balanced.tree import Tree
from topoveil_node.relay.session import Session

_UPSTREAM = 2**32  # the length of a hop against an edge: the solver for pi needs parents that are senders


class Election:
    """One node's part. `listeners` are the neighbours that have an edge from it."""

    def __init__(self, node: int, bid: float, listeners: Collection[int]) -> None:
        self.view = View(0, bid, node, False)
        self.parent: int | None = None
        self.done = False
        self.labels: dict[int, Label] = {}  # the latest from each neighbour
        self._node, self._bid, self._listeners = node, bid, frozenset(listeners)
        self._distance = 0
        self._unread: dict[int, Label] = {}  # a neighbour's labels only improve, so old ones cannot matter
        self._followers: set[int] = set()  # whose latest label, of any view, names this node as the parent
        self._told: dict[int, Label] = {}
        self._place: object = None  # what `_told` was made from

    @property
    def children(self) -> list[int]:
        """The neighbours that have this node as their parent."""
        return sorted([peer for peer in self._followers if self.labels[peer].view == self.view])

    @property
    def tree(self) -> Tree:
        """This node's place in the tree. It is final once the root is done."""
        return Tree(self.parent, tuple(self.children))

    def hear(self, peer: int, label: Label) -> None:
        """Take a neighbour's label. `update` acts on it."""
        self.labels[peer] = self._unread[peer] = label
        if label.child:
            self._followers.add(peer)
        else:
            self._followers.discard(peer)

    def restart(self) -> None:
        """Open a view that is greater than any this node has been in."""
        self._lead(self.view.number + 1, final=False)

    def forget(self, peer: int) -> None:
        """The session with `peer` has ended, so the view has too."""
        for labels in self.labels, self._unread, self._told:
            labels.pop(peer, None)
        self._followers.discard(peer)
        self.restart()

    def update(self, present: Mapping[int, Session]) -> bool:
        """React to new labels, and tell the neighbours what has changed. Returns whether anything has."""
        if self._unread:
            self._choose_parent(self._unread)
            self._unread = {}
        changed = self._tell(present)
        if self.done or next(self.awaited(present), None) is not None:
            return changed
        if self.parent is None and not self.view.final:
            self._lead(self.view.number, final=True)
            self.update(present)
        else:
            self.done = True
            self._tell(present)
        return True

    def awaited(self, present: Mapping[int, Session]) -> Iterator[int]:
        """Yield the neighbours that keep this node from being done."""
        for peer, session in present.items():
            if not session.settled:
                yield peer
        yield from (
            child for child in self.children if present[child].settled and not self.labels[child].done
        )

    def _lead(self, number: int, final: bool) -> None:
        self.view = View(number, self._bid, self._node, final)
        self.parent, self._distance, self.done = None, 0, False

    def _choose_parent(self, labels: Mapping[int, Label]) -> None:
        best = max([label.view for label in labels.values()])
        if best > self.view and (self._bid, self._node) >= (best.bid, best.root):
            self._lead(best.number + (best.root == self._node), final=False)  # not an earlier self's view
        elif best > self.view or (best == self.view and best.final and self.parent is not None):
            place = min((label.distance, peer) for peer, label in labels.items() if label.view == best)
            if best > self.view or place < (self._distance, self.parent):
                self.view, (self._distance, self.parent), self.done = best, place, False

    def _tell(self, present: Mapping[int, Session]) -> bool:
        place = self.view, self._distance, self.parent, self.done
        if place == self._place and len(self._told) == len(present):
            return False
        self._place, changed = place, False
        for peer, session in present.items():
            if not session.up:
                continue
            hop = 1 if peer in self._listeners else _UPSTREAM
            child = peer == self.parent
            label = Label(self.view, self._distance + hop, child, child and self.done)
            if label != self._told.get(peer):
                self._told[peer], changed = label, True
                session.send(label)
        return changed
