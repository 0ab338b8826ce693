"""What a node writes to its journal.

During set-up it writes the messages that it has taken, and a restart replays them. After set-up each snapshot
holds all that it needs, and stands in for every record before it.
"""

import msgspec

from topoveil.protocol.messages import Control, Members, Value
from topoveil_node.designs.program import Row


class Heard(msgspec.Struct, array_like=True, tag=0):
    """The messages of the set-up exchanges since the last such record, each by its sender."""

    exchanges: list[dict[int, Control]]


class SavedLink(msgspec.Struct, array_like=True):
    """The lasting part of a `Link`."""

    acked: int  # how many of this node's states the peer has acknowledged
    taken: int  # control messages taken from the peer
    first: int
    sent: list[Control]  # those that it has not yet acknowledged, from `first` on


class Snapshot(msgspec.Struct, array_like=True, tag=1):
    """A node's whole state."""

    row: Row | None = None  # of W + K; None during set-up
    value: Value = 0.0  # the last state published
    first: int = 0
    published: list[Value] = []  # the states that a listener may still lack, from step `first` on
    dismissed: list[int] = []  # the parties that it has given up
    links: dict[int, SavedLink] = {}
    # Release 0.1.0 neither writes nor reads these two.
    view: Members | None = None
    oldest_reading: float | None = None  # of the open epoch, in seconds since 1970


_encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(Heard | Snapshot).decode


def encode(record: Heard | Snapshot, /) -> bytes:
    """Return a record's bytes. A snapshot's last two fields are left out when neither is used."""
    if isinstance(record, Snapshot) and record.view is None and record.oldest_reading is None:
        return _encode((1, *msgspec.structs.astuple(record)[:-2]))
    return _encode(record)
