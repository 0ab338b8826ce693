"""The messages, and their msgpack form: ``[version, run, [tag, field, ...]]``.

`State` travels on a node's public topic, and all else on private ones. The topic names the sender.
Whatever `Codec.decode` returns is well formed: of the right types, finite, and bounded in size.
"""

from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta

from topoveil.errors import DesignError, RunError, TopoveilError

VERSION: Literal[1] = 1
MAX_BYTES = 256 * 1024
MAX_BATCH = 512  # states in one repair
MAX_CONTROLS = 32  # control messages in one repair
RELEASED = 2**53 - 1  # a receipt for all states, present and future
TALLIES = ("drop", "duplicate", "delay", "bad")

Count: TypeAlias = Annotated[int, Meta(ge=0, le=RELEASED)]
Number: TypeAlias = Annotated[float, Meta(ge=-1e300, le=1e300)]
PartyNumber: TypeAlias = Annotated[int, Meta(ge=-3, le=RELEASED)]
Word: TypeAlias = Annotated[str, Meta(max_length=32)]
Tally: TypeAlias = Annotated[dict[Word, Count], Meta(max_length=8)]


class _Message(msgspec.Struct, array_like=True, frozen=True, forbid_unknown_fields=True, gc=False):
    pass


class State(_Message, frozen=True, tag=0):
    epoch: Count
    round: Count
    value: Number


class Control(_Message, frozen=True, tag=1):
    """One item of the numbered stream from one party to one other."""

    sequence: Count
    kind: Word
    clock: Count  # the longest chain of set-up messages that led to this one
    numbers: Annotated[tuple[Number, ...], Meta(max_length=28_000)]


class Ack(_Message, frozen=True, tag=2):
    """How many of the addressee's states and control messages the sender will never need again."""

    states: Count
    controls: Count


class Nack(_Message, frozen=True, tag=3):
    """The first state (RELEASED for none) and the first control message that the sender lacks."""

    state: Count
    control: Count
    stamp: Number  # the sender's clock, echoed in the repair; 0 if the answer is not being timed
    urgent: bool  # answer with a receipt, even if there is nothing to repair
    greeting: bool = False  # the sender has just connected, and what it said before may be lost
    trip: Number = 0.0  # above 0 while the sender is meeting losses: the seconds that a repair takes


class Retransmit(_Message, frozen=True, tag=4):
    first: Count
    values: Annotated[tuple[Number, ...], Meta(max_length=MAX_BATCH)]
    controls: Annotated[tuple[Control, ...], Meta(max_length=MAX_CONTROLS)]
    stamp: Number


class Status(_Message, frozen=True, tag=5):
    """A node's heartbeat to the recorder."""

    life: Count  # differs each time that the node is started
    idle: Number  # seconds since it last got further
    held: Count | None  # the breakpoint at which it waits
    tally: Tally  # faults and bad messages met in this life


class Resume(_Message, frozen=True, tag=6):
    """The recorder lets a node past a breakpoint."""

    breakpoint: Count


class Abort(_Message, frozen=True, tag=7):
    """The run cannot go on."""

    culprit: PartyNumber
    impossible: bool  # the design does not exist, rather than a party being lost
    reason: Annotated[str, Meta(max_length=1000)]

    def error(self) -> TopoveilError:
        reason = "".join(letter if letter.isprintable() else "?" for letter in self.reason)
        return DesignError(reason) if self.impossible else RunError(reason)


Message: TypeAlias = State | Control | Ack | Nack | Retransmit | Status | Resume | Abort
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(tuple[Literal[1], Word, Message]).decode


class Codec:
    """Messages of one run, to and from bytes."""

    def __init__(self, run: str) -> None:
        self._run = run

    def encode(self, message: Message) -> bytes:
        return _encode((VERSION, self._run, message))

    def decode(self, payload: bytes | bytearray) -> Message | None:
        """None for anything but a sound message of this run."""
        if len(payload) > MAX_BYTES:
            return None
        try:
            _, run, message = _decode(payload)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return None
        return message if run == self._run else None
