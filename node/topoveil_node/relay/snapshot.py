"""All that a relay node keeps in its journal. Each record is a whole snapshot, so only the last one counts.

No record is needed for a right value: a node with an old snapshot, or none, learns the epoch from its
neighbours and pi from a new solution. The journal lets it finish the epoch that it was counted in.
"""

import msgspec

from topoveil.protocol.messages import Control
from topoveil.protocol.relay_messages import Result


class Share(msgspec.Struct, array_like=True, frozen=True):
    """A node's part of a solution for the whole network's pi."""

    solution: float = 0.0  # the same at all nodes that solved together, and greater for a later solution
    pi: float = 0.0
    size: int = 0  # how many nodes solved together


class Contribution(msgspec.Struct, array_like=True, frozen=True):
    """A reading, as it was given to one poll."""

    ticket: float
    reading: tuple[float, ...]
    polled: float  # the time of day


class Motion(msgspec.Struct, array_like=True, frozen=True):
    """What determines a node's states in one epoch."""

    contribution: Contribution
    result: Result


class Snapshot(msgspec.Struct, array_like=True, tag="relay-1"):
    """A relay node's persistent state."""

    share: Share = Share()
    contribution: Contribution | None = None  # to the latest poll, until its result comes
    latest: Result | None = None  # of the last epoch that is known to be over
    motions: list[Motion] = []  # those that are not yet shown, or that the recorder may still lack
    shown: int = 0  # the epochs before this one have been shown to their end, or skipped
    dismissed: list[int] = []  # neighbours that were given up for good
    parent: int | None = None  # as last reported to the recorder, with -1 at the root
    designed: bool = False  # set-up is over, and the recorder has been told so
    finished: bool = False  # the same for the last epoch
    first_report: int = 0
    reports: list[Control] = []  # those that the recorder may still lack, from `first_report` on

    @property
    def epoch(self) -> int:
        """The first epoch that has no result."""
        return self.latest.epoch + 1 if self.latest else 0


encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(Snapshot).decode
