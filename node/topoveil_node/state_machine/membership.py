"""Tells every survivor that nodes were lost, and finds out whether the survivors are still connected.

A node's *view* holds the lost nodes, and the nodes that know of those losses and whose states reach it. When
its view changes, a node publishes nothing until its listeners have confirmed the new one. So the news of a
loss travels at least as fast as the states that the loss has changed, and no node ends an epoch unaware.

For the same reason a view spreads by at least one hop in each round. With n nodes, a node is less than n
rounds behind the one that found the loss, the news reaches any survivor in n more, and comes back in n more.
A node whose view still lacks a survivor after 3n rounds therefore knows that the network fell apart.
"""

from collections import Counter
from collections.abc import Iterable

from msgspec.structs import replace

from topoveil.protocol.messages import Members
from topoveil.topics import Party
from topoveil_node.config import NodeSettings

_MAX_UNCONFIRMED_ACKS = 8  # a listener that answers so often without confirming runs release 0.1.0


class Membership:
    """One node's view. `saved` is the view in its journal, and `rounds` how many updates it has made."""

    def __init__(self, settings: NodeSettings, saved: Members | None, rounds: int) -> None:
        self.lost: frozenset[int] = frozenset()
        self.split = False
        self.unconfirmed: set[Party] = set()  # the listeners that have yet to confirm `announced`
        self.announced: Members | None = None
        self._node = settings.node
        self._size = (settings.revision, settings.members or settings.bound)  # the newest count of nodes
        self._reached = 0  # a bit for each node
        self._since = rounds  # when `lost` last grew
        self._acks: Counter[Party] = Counter()
        self._confirming: set[Party] = set()  # the listeners that have ever confirmed a view
        self.changed = bool(settings.revision)  # whether the view is newer than `announced`
        if saved:
            self.merge(saved, True, rounds)

    @property
    def view(self) -> Members | None:
        """The view as a message, or None while there is nothing to tell."""
        if not (self.lost or self._size[0]):
            return None
        reached = self._reached.to_bytes((self._reached.bit_length() + 7) // 8, "little")
        return Members(tuple(sorted(self.lost)), reached, self.split, *self._size)

    @property
    def count(self) -> int:
        """How many nodes take part. After a split, how many of them reach this node."""
        return self._reached.bit_count() if self.split else self._size[1] - len(self.lost)

    def lose(self, nodes: Iterable[int], rounds: int) -> None:
        """Add `nodes` to the lost ones."""
        if not self.lost.issuperset(nodes := set(nodes)):
            self.lost |= nodes
            self.unconfirmed -= nodes
            self._reached, self._since, self.changed = 1 << self._node, rounds, True

    def fits(self, view: Members) -> bool:
        """Return whether a neighbour that follows the protocol could have sent `view`."""
        return len(self.lost.union(view.lost)) < max(self._size, (view.revision, view.total))[1]

    def merge(self, view: Members, in_use: bool, rounds: int) -> None:
        """Take in a sender's view. `in_use` says whether this node averages over that sender's states."""
        before = self.view
        self.lose(view.lost, rounds)
        if in_use and len(view.lost) == len(self.lost):
            self._reached |= int.from_bytes(view.reached, "little")
        self.split |= view.split
        self._size = max(self._size, (view.revision, view.total))
        self.changed |= self.view != before

    def check_split(self, rounds: int) -> None:
        """Conclude that the network fell apart, if the view has had time to fill and has not."""
        total = self._size[1]
        if rounds - self._since >= 3 * total and not self.split:
            self.split = self._reached.bit_count() + len(self.lost) < total
            self.changed |= self.split

    def announce(self, listeners: Iterable[Party]) -> None:
        """Note that the present view is being sent to `listeners`."""
        self.announced, self.changed = self.view, False
        self.unconfirmed = {
            peer for peer in listeners if peer not in self.lost and self._acks[peer] < _MAX_UNCONFIRMED_ACKS
        }

    def confirm(self, listener: Party, echo: Members) -> None:
        """`listener` has returned a view."""
        self._confirming.add(listener)
        self._acks[listener] = 0
        if replace(echo, echo=False) == self.announced:
            self.unconfirmed.discard(listener)

    def acknowledged(self, listener: Party, released: bool) -> None:
        """An Ack has come from an unconfirmed listener. `released` says that it reads no more states."""
        self._acks[listener] += listener not in self._confirming
        if released or self._acks[listener] >= _MAX_UNCONFIRMED_ACKS:
            self.unconfirmed.discard(listener)
