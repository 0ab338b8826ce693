"""The interface between a party's state machine and its driver.

A machine does no I/O and reads no clock. Its driver (a broker connection, or the simulator) passes it
messages and the time in seconds, and carries out what it leaves in its attributes.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter

from topoveil.errors import TopoveilError
from topoveil.protocol.messages import Message
from topoveil.topics import Party, label


class Machine(ABC):
    """After each call the driver stores `records`, then sends `outgoing`, and empties both."""

    def __init__(self, party: Party) -> None:
        self.party = party
        self.name = label(party)  # for the log
        self.outgoing: list[tuple[Party | None, Message]] = []  # by addressee; None is the own state topic
        self.records: list[bytes] = []  # for the journal
        self.watching: tuple[Party | None, ...] = ()  # whose state topics to read; None is everyone's
        self.deadline = math.inf  # when `tick` is next due
        self.tally: Counter[str] = Counter()  # "bad" messages, and injected faults by kind
        self.done = False
        self.error: TopoveilError | None = None  # why it is done, if it failed
        self.warnings: list[str] = []  # for the driver to log once
        self.waiting: str | None = None  # for whom it has waited too long, for the log
        self.healthy = True  # False while a party that it waits for is silent
        self.wall_offset = 0.0  # set by the driver: `now` plus this is the time since 1970

    @abstractmethod
    def start(self, now: float) -> None:
        """Called once, before all else."""

    @abstractmethod
    def connected(self, now: float) -> None:
        """The subscriptions are in force. Whatever was sent to or by this party before may be lost."""

    def disconnected(self, now: float) -> None:  # noqa: B027
        """The connection to the broker broke."""

    @abstractmethod
    def receive(self, sender: Party, message: Message, now: float) -> None:
        """A well-formed message has come from `sender`."""

    @abstractmethod
    def tick(self, now: float) -> None:
        """The `deadline` has passed."""

    def missing_states(self) -> int:
        """Return how many more states it needs. Until they or `deadline` come, all messages may wait."""
        return 0

    def end(self, error: TopoveilError | None = None) -> None:
        """Stop for good, with the error that the driver should raise, if any. Only the first call counts."""
        if not self.done:
            self.done, self.error, self.deadline = True, error, math.inf
