"""What a shell or the simulator needs of any party. Time is an input, in seconds."""

import math
from abc import ABC, abstractmethod
from collections import Counter

from topoveil.errors import TopoveilError
from topoveil.protocol.messages import Message
from topoveil.topics import Party


class Machine(ABC):
    """After each call the driver stores `records`, then sends `outgoing`, and empties both."""

    def __init__(self, party: Party) -> None:
        self.party = party
        self.outgoing: list[tuple[Party | None, Message]] = []  # None: the party's own state topic
        self.records: list[bytes] = []  # for the journal
        self.watching: tuple[Party | None, ...] = ()  # whose state topics to read; None is everyone's
        self.deadline = math.inf  # when `tick` is next due
        self.tally: Counter[str] = Counter()  # "bad" messages, and injected faults by kind
        self.done = False
        self.error: TopoveilError | None = None  # why it is done, if it failed

    @abstractmethod
    def start(self, now: float) -> None:
        """Called once, before all else."""

    @abstractmethod
    def connected(self, now: float) -> None:
        """The subscriptions are in force. Whatever was sent to or by this party before may be lost."""

    @abstractmethod
    def receive(self, sender: Party, message: Message, now: float) -> None: ...

    @abstractmethod
    def tick(self, now: float) -> None: ...

    def end(self, error: TopoveilError | None = None) -> None:
        if not self.done:
            self.done, self.error, self.deadline = True, error, math.inf
