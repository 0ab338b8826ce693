"""The messages, and their MessagePack form: ``[version, run, [tag, field, ...]]``.

`State` travels on a node's public topic, and all else on private ones. The topic names the sender.
Whatever `Codec.decode` returns is well formed: of the right types, finite, and bounded in size.
Release 0.1.0 knows the tags up to 7, and counts and drops the others.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self, TypeAlias

import msgspec
from msgspec import Meta

from topoveil.errors import DesignError, RunError, TopoveilError
from topoveil.protocol.fields import MAX_COUNT, Count, Number, PartyNumber, Struct, Tally, Word
from topoveil.protocol.fields import Value as Value
from topoveil.protocol.fields import width as width
from topoveil.protocol.relay_messages import Frame
from topoveil.topics import Party, label, party_of

VERSION: Literal[1] = 1
MAX_BYTES = 256 * 1024
MAX_BATCH = 512  # states in one retransmission
MAX_CONTROLS = 32  # control messages in one retransmission
RELEASED = MAX_COUNT  # acknowledges all states, present and future
TALLIES = ("drop", "duplicate", "delay", "bad")
_MAX_AWAITED = 4  # in one heartbeat


class State(Struct, frozen=True, tag=0):
    """A node's state in one round."""

    epoch: Count
    round: Count
    value: Value


class Control(Struct, frozen=True, tag=1):
    """One item of the numbered private stream from one party to one other."""

    sequence: Count
    kind: Word
    clock: Count  # a Lamport clock: the longest chain of set-up messages that led to this one
    numbers: Annotated[tuple[Number, ...], Meta(max_length=28_000)]


class Ack(Struct, frozen=True, tag=2):
    """How many of the addressee's states and control messages the sender will never need again."""

    states: Count
    controls: Count


class Nack(Struct, frozen=True, tag=3):
    """Asks for the first state (RELEASED for none) and the first control message that the sender lacks."""

    state: Count
    control: Count
    stamp: Number  # the sender's clock, echoed in the retransmission; 0 if the answer is not being timed
    urgent: bool  # answer with an Ack, even if there is nothing to retransmit
    greeting: bool = False  # answer with a Nack too: what the sender said before may be lost
    trip: Number = 0.0  # above 0 while the sender is meeting losses: the round-trip time, in seconds


class Retransmit(Struct, frozen=True, tag=4):
    """The answer to a Nack: states from step `first` on, and control messages."""

    first: Count
    values: Annotated[tuple[Value, ...], Meta(max_length=MAX_BATCH)]
    controls: Annotated[tuple[Control, ...], Meta(max_length=MAX_CONTROLS)]
    stamp: Number


class Status(Struct, frozen=True, tag=5):
    """A node's heartbeat to the recorder."""

    life: Count  # the incarnation: it differs each time that the node is started
    idle: Number  # seconds since it last made progress
    held: Count | None  # the breakpoint at which it waits
    tally: Tally  # faults and bad messages met in this incarnation, and the labels of awaited parties

    @classmethod
    def of(
        cls, life: int, idle: float, held: int | None, tally: Mapping[str, int], awaited: Sequence[Party]
    ) -> Self:
        """Make a heartbeat. The awaited parties ride in the tally, where release 0.1.0 ignores them."""
        return cls(life, idle, held, {**tally, **dict.fromkeys(map(label, awaited[:_MAX_AWAITED]), 1)})

    @property
    def awaited(self) -> list[Party]:
        """Up to four of the parties that the node waits for."""
        return [party for party in map(party_of, self.tally) if party is not None]


class Resume(Struct, frozen=True, tag=6):
    """The recorder lets a node past a breakpoint."""

    breakpoint: Count


class Abort(Struct, frozen=True, tag=7):
    """The run cannot go on."""

    culprit: PartyNumber
    impossible: bool  # the nodes' settings are at fault, rather than a party being lost
    reason: Annotated[str, Meta(max_length=1000)]

    def error(self) -> TopoveilError:
        """Return the error to raise. The reason comes from another party, so it is made safe to print."""
        reason = "".join(letter if letter.isprintable() else "?" for letter in self.reason)
        return DesignError(reason) if self.impossible else RunError(reason)


class Gone(Struct, frozen=True, tag=16):
    """The answer to a Nack for items that the sender no longer holds: its streams now begin here."""

    states: Count
    controls: Count


class Members(Struct, frozen=True, tag=17):
    """What the sender knows of who takes part, once a node was lost or the deployment was updated."""

    lost: tuple[Count, ...]
    reached: bytes  # a bit for each node that knows of these losses, and whose states reach the sender
    split: bool  # some node has found that the survivors are not strongly connected
    revision: Count  # of the newest configuration known
    total: Count  # the number of nodes in that configuration
    echo: bool = False  # a listener confirms the message by returning it with this set


class Age(Struct, frozen=True, tag=18):
    """How old the oldest reading of an epoch is, as far as the sender knows."""

    epoch: Count
    seconds: Annotated[float, Meta(ge=0, le=1e10)]


Message: TypeAlias = (
    State | Control | Ack | Nack | Retransmit | Status | Resume | Abort | Gone | Frame | Members | Age
)
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(tuple[Literal[1], Word, Message]).decode


def batch_size(value: Value) -> int:
    """Return how many states like `value` one retransmission carries. Long vectors must fit in MAX_BYTES."""
    return min(MAX_BATCH, 16 * 1024 // width(value))


class Codec:
    """Converts the messages of the run with the tag `run` to and from bytes."""

    def __init__(self, run: str) -> None:
        self._run = run

    def encode(self, message: Message) -> bytes:
        """Return the MQTT payload that carries `message`."""
        return _encode((VERSION, self._run, message))

    def decode(self, payload: bytes | bytearray) -> Message | None:
        """Return the message in `payload`, or None for anything but a well-formed message of this run."""
        if len(payload) > MAX_BYTES:
            return None
        try:
            _, run, message = _decode(payload)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return None
        return message if run == self._run else None
