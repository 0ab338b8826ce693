"""The messages of the `relay` design.

Neighbours send each other `Frame`s, and each frame carries items of an ordered stream. Frames travel on
private topics, and decoding checks every type and bound given here.
"""

from typing import Annotated, TypeAlias

from msgspec import Meta

from topoveil.protocol.fields import MAX_COMPONENTS, Number, Struct, Word

MAX_ITEMS = 8  # in one frame
MAX_ABSENT = 64  # absent nodes that a census names

Natural: TypeAlias = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Duration: TypeAlias = Annotated[float, Meta(ge=0, le=1e12)]  # seconds
Exact: TypeAlias = tuple[Annotated[bytes, Meta(max_length=512)], Annotated[int, Meta(ge=0, le=2148)]]
"""A signed big-endian integer m and a number e, which stand for ``m / 2**e``."""


class View(Struct, frozen=True, order=True):
    """One attempt to span the nodes that are present with a tree. A greater view replaces a lesser one."""

    number: Natural  # grows whenever a neighbour is lost or returns
    bid: Number  # the root's
    root: Natural
    final: bool  # the root has won the election, and now builds its shortest-path tree


class Label(Struct, frozen=True, tag=0):
    """The sender's place in a view, as far as it concerns the addressee."""

    view: View
    distance: Natural  # of the addressee from the root, by way of the sender
    child: bool  # the addressee is the sender's parent
    done: bool  # said to the parent only: the sender's subtree is complete


class Ready(Struct, frozen=True, tag=1):
    """Up the tree: every node of the subtree has a reading for the next epoch."""


class Census(Struct, frozen=True, tag=2):
    """What a subtree, or on the way down the whole tree, consists of."""

    nodes: Natural
    absent: Annotated[tuple[Natural, ...], Meta(max_length=MAX_ABSENT)]  # neighbours that were given up
    size: Natural  # of the network when it was last seen whole
    solution: Number  # names the latest pi that any node holds; 0 if none holds one
    holders: Natural  # how many nodes hold their share of that pi
    two_way: bool  # every edge between nodes that are present has its reverse
    checksum: Natural  # 0 over the whole tree if both ends of every edge agree that it exists


class Numbers(Struct, frozen=True, tag=3):
    """One message of the solver for pi."""

    kind: Word
    numbers: Annotated[tuple[Number, ...], Meta(max_length=1024)]


class Poll(Struct, frozen=True, tag=4):
    """Down the tree: send your census, if the tree is new, and otherwise your sums."""

    ticket: Number  # a random number that tells this poll from any other
    sent: Number  # the root's clock


class Sums(Struct, frozen=True, tag=5):
    """Up the tree: a subtree's share of an epoch."""

    weight: Exact  # the sum of pi
    totals: Annotated[tuple[Exact, ...], Meta(max_length=MAX_COMPONENTS)]  # of pi times the reading
    members: Natural
    age: Duration  # of the oldest reading
    lag: Duration  # the longest that the poll took to arrive, by the clock of the node that it reached


class Result(Struct, frozen=True, tag=6):
    """An epoch's agreement, and when to show it."""

    epoch: Natural
    ticket: Number  # of the poll
    value: Annotated[tuple[Number, ...], Meta(min_length=1, max_length=MAX_COMPONENTS)]
    members: Natural  # how many readings it counts
    complete: bool  # it counts every node of the network
    split: bool  # more nodes are missing than were given up, so some may be agreeing elsewhere
    age: Duration  # of the oldest reading, at the poll
    release: Number  # the time of day at which all nodes begin to publish, in seconds since 1970
    notice: Duration  # how long before that the root sent this


class RollCall(Struct, frozen=True, order=True, tag=7):
    """Flooded when a tree neighbour falls silent, so that all its neighbours begin to time its silence."""

    view: Natural  # the number of the view in which the call began
    count: Natural  # greater than that of any call that its first sender has seen


Item: TypeAlias = Label | Ready | Census | Numbers | Poll | Sums | Result | RollCall


class Frame(Struct, frozen=True, tag=8):
    """Items for a neighbour, and the acknowledgement of its own. A frame with no items is a heartbeat."""

    source: Natural  # the sender's session number
    target: Natural  # the addressee's, as far as the sender knows
    taken: Natural  # how many of the addressee's items the sender has acted on
    first: Natural  # the index of the first of `items`
    end: Natural  # how many items the sender's stream has so far
    items: Annotated[tuple[Item, ...], Meta(max_length=MAX_ITEMS)]
    clock: Natural  # the longest chain of set-up messages that led to this one
    urgent: bool  # answer at once
    lossy: bool  # the sender has lately seen frames get lost
    stamp: Number = 0.0  # the sender's own clock, in seconds from any start
    echo: Number = 0.0  # the last `stamp` that the sender got, plus the time since then; 0 if none
