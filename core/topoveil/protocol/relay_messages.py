"""The messages of the `relay` design.

Neighbours send each other `Frame`s, and each frame carries items of an ordered stream. `Gap` goes to the
recorder. All of them travel on private topics, and decoding checks every type and bound given here.
"""

from typing import Annotated, TypeAlias

import msgspec
from msgspec import Meta

MAX_ITEMS = 8  # in one frame
MAX_ABSENT = 64  # absent nodes that a census names

Natural: TypeAlias = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Finite: TypeAlias = Annotated[float, Meta(ge=-1e300, le=1e300)]
Duration: TypeAlias = Annotated[float, Meta(ge=0, le=1e12)]  # seconds
Exact: TypeAlias = tuple[Annotated[bytes, Meta(max_length=512)], Annotated[int, Meta(ge=0, le=2148)]]
"""A signed big-endian integer m and a number e, which stand for ``m / 2**e``."""


class _Struct(msgspec.Struct, array_like=True, frozen=True, forbid_unknown_fields=True, gc=False):
    pass


class View(_Struct, frozen=True, order=True):
    """One attempt to span the nodes that are present with a tree. A greater view replaces a lesser one."""

    number: Natural  # grows whenever a neighbour is lost or returns
    bid: Finite  # the root's
    root: Natural
    final: bool  # the root has won the election, and now builds its shortest-path tree


class Label(_Struct, frozen=True, tag=0):
    """The sender's place in a view, as far as it concerns the addressee."""

    view: View
    distance: Natural  # of the addressee from the root, by way of the sender
    child: bool  # the addressee is the sender's parent
    done: bool  # said to the parent only: the sender's subtree is complete


class Signal(_Struct, frozen=True, tag=1):
    """Down the tree: the tree stands. Up the tree: every node below has a reading for the next epoch."""


class Census(_Struct, frozen=True, tag=2):
    """What a subtree, or on the way down the whole tree, consists of."""

    nodes: Natural
    absent: Annotated[tuple[Natural, ...], Meta(max_length=MAX_ABSENT)]  # neighbours that were given up
    size: Natural  # of the network when it was last seen whole
    solution: Finite  # when the latest pi that any node holds was found, or 0
    holders: Natural  # how many nodes hold their share of that pi
    two_way: bool  # every edge between nodes that are present has its reverse
    checksum: Natural  # 0 over the whole tree if both ends of every edge agree that it exists


class Numbers(_Struct, frozen=True, tag=3):
    """One message of the solver for pi."""

    kind: Annotated[str, Meta(max_length=32)]
    numbers: Annotated[tuple[Finite, ...], Meta(max_length=1024)]


class Poll(_Struct, frozen=True, tag=4):
    """Down the tree: send your sums."""

    ticket: Finite  # a random number that tells this attempt at the epoch from any other
    sent: Finite  # the root's clock


class Sums(_Struct, frozen=True, tag=5):
    """Up the tree: a subtree's share of an epoch."""

    weight: Exact  # the sum of pi
    totals: tuple[Exact, ...]  # the sum of pi times the reading, for each component
    members: Natural
    age: Duration  # of the oldest reading
    lag: Duration  # the longest that the poll took to arrive, by the clock of the node that it reached


class Result(_Struct, frozen=True, tag=6):
    """An epoch's agreement, and when to show it."""

    epoch: Natural
    ticket: Finite  # of the poll
    value: tuple[Finite, ...]  # by component
    members: Natural  # how many readings it counts
    complete: bool  # it counts every node of the network
    split: bool  # more nodes are missing than were given up, so some may be agreeing elsewhere
    age: Duration  # of the oldest reading, at the poll
    release: Finite  # the time of day at which all nodes begin to publish, in seconds since 1970
    notice: Duration  # how long before that the root sent this


Item: TypeAlias = Label | Signal | Census | Numbers | Poll | Sums | Result


class Frame(_Struct, frozen=True, tag=8):
    """Items for a neighbour, and the acknowledgement of its own. A frame with no items is a heartbeat."""

    source: Natural  # the sender's session number
    target: Natural  # the addressee's, as far as the sender knows
    taken: Natural  # how many of the addressee's items the sender has acted on
    first: Natural  # the index of the first of `items`
    end: Natural  # how many items the sender's stream has so far
    items: Annotated[tuple[Item, ...], Meta(max_length=MAX_ITEMS)]
    clock: Natural  # the longest chain of set-up messages that led to this one
    urgent: bool  # answer at once
    lossy: bool  # the sender has seen frames of this session get lost


class Gap(_Struct, frozen=True, tag=9):
    """A node has no states for the steps from `first` up to `end`: it was away, or lost its journal."""

    first: Natural
    end: Natural
