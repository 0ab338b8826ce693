"""What a node writes to its journal.

During set-up it writes what it has heard, and comes back by replaying that. After set-up each snapshot
holds all that it needs, and stands in for every record before it.
"""

import msgspec

from topoveil.protocol.messages import Control, Value
from topoveil_node.designs.program import Row


class Heard(msgspec.Struct, array_like=True, tag=0):
    exchanges: list[dict[int, Control]]


class SavedLink(msgspec.Struct, array_like=True):
    acked: int
    taken: int  # control messages taken from it
    first: int
    sent: list[Control]  # those not yet covered by its receipt, from `first` on


class Snapshot(msgspec.Struct, array_like=True, tag=1):
    row: Row | None = None  # of W + K; None during set-up
    value: Value = 0.0  # the last state published
    first: int = 0
    published: list[Value] = []  # the states that a listener may still lack, from step `first` on
    dismissed: list[int] = []
    links: dict[int, SavedLink] = {}


encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(Heard | Snapshot).decode
