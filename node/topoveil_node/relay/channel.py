"""Passes along a tree, written as generators that yield for as long as they have to wait."""

from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

from topoveil.protocol.relay_messages import Item, Numbers
from topoveil_node.designs.balanced.tree import Tree
from topoveil_node.designs.program import Steps
from topoveil_node.relay.membership import Membership

T = TypeVar("T")
ItemT = TypeVar("ItemT", bound=Item)
Waiting: TypeAlias = Generator[None, None, T]


class Channel:
    """A node's way to its neighbours during one view.

    Args:
        membership: Holds the sessions, the tree and the items that have arrived.
        may_take: Is asked before each item is taken, and can hold the node at a breakpoint.
    """

    def __init__(self, membership: Membership, may_take: Callable[[], bool]) -> None:
        self.tree: Tree = membership.election.tree
        self._membership = membership
        self._may_take = may_take

    def take(self, peer: int, kind: type[ItemT]) -> Waiting[ItemT]:
        """Return the next item from `peer`. One of another type is counted as bad, and dropped."""
        membership = self._membership
        membership.awaited = peer
        while True:
            while not (membership.arrived.get(peer) and self._may_take()):
                yield
            item = membership.arrived[peer].pop(0)
            if isinstance(item, kind):
                membership.awaited = None
                return item
            membership.tally["bad"] += 1

    def convergecast(self, own: ItemT, merge: Callable[[ItemT, ItemT], ItemT]) -> Waiting[ItemT]:
        """Merge the children's items into `own`, send the result to the parent, and return it."""
        for child in self.tree.children:
            own = merge(own, (yield from self.take(child, type(own))))
        if self.tree.parent is not None:
            self._membership.sessions[self.tree.parent].send(own)
        return own

    def broadcast(self, item: ItemT) -> Waiting[ItemT]:
        """Return the root's `item`, and pass it on to the children."""
        if self.tree.parent is not None:
            item = yield from self.take(self.tree.parent, type(item))
        for child in self.tree.children:
            self._membership.sessions[child].send(item)
        return item

    def run(self, steps: Steps[T]) -> Waiting[T]:
        """Run a set-up program of the kind that other designs are made of, and return its result."""
        heard = None
        while True:
            try:
                exchange = next(steps) if heard is None else steps.send(heard)
            except StopIteration as end:
                result: T = end.value
                return result
            for peer, numbers in exchange.send.items():
                self._membership.sessions[peer].send(Numbers(exchange.kind, numbers))
            heard = {}
            for peer in exchange.hear:
                item = yield from self.take(peer, Numbers)
                if not exchange.expects(item.kind, item.numbers):
                    raise ValueError(f"{item.kind!r} came in place of {exchange.kind!r}")
                heard[peer] = item.numbers
