"""What a node does under every design: heartbeats, reports, breakpoints, and its results."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

from topoveil.protocol.links import Link, ReliableEndpoint
from topoveil.protocol.messages import TALLIES, Abort, Message, Resume, Status, Value
from topoveil.topics import RECORDER, Party
from topoveil_node.config import Breakpoint, NodeSettings
from topoveil_node.designs.program import Design

_BRIEF = 0.2  # seconds: between heartbeats at a breakpoint, and the whole stay at a brief one
_STALLED = 0.1  # seconds without progress, after which a heartbeat names the awaited parties
_ABORT_COPIES = 4  # its sender leaves, so a lost Abort cannot be asked for again


@dataclass(frozen=True)
class Agreed:
    """A node's result of one epoch.

    Attributes:
        epoch: The epoch, counted from 0.
        value: The node's last state: a number, or a tuple for vector readings.
        members: How many nodes took part, or None if this node cannot tell.
        complete: Whether every node of the deployment took part to the end.
        age: How old the oldest reading in it was, in seconds, when the epoch ended.
        offered: False if the reading was given before this node's last restart.
        split: The network fell apart, so other nodes may hold other values.
    """

    epoch: int
    value: Value
    members: int | None = None
    complete: bool = True
    age: float = 0.0
    offered: bool = True
    split: bool = False


class SupervisedNode(ReliableEndpoint):
    """The base of a node's state machine. `life` is its incarnation: a number that no earlier start had."""

    def __init__(self, settings: NodeSettings, life: int = 0) -> None:
        super().__init__(settings.node, settings.timeout, settings.rounds, settings.bound)
        self.settings = settings
        self.life = life
        self.name = settings.name(settings.node)
        self.news: list[Design | Agreed] = []  # for the runner to take
        self.held: Breakpoint | None = None  # the breakpoint at which it waits
        self.next_status = math.inf  # when the next heartbeat is due
        self.next_round = 0.0  # the earliest moment for the next state, under `round_seconds`
        self._breakpoints = list(settings.breakpoints)
        if settings.recorded:
            self.links[RECORDER] = Link(RECORDER)
            self.links[RECORDER].acked = 0

    @abstractmethod
    def go_on(self, now: float) -> None:
        """Make what progress the messages at hand allow."""

    def awaited(self) -> list[Link]:
        """Return the links to the parties that this node cannot go on without."""
        return []

    def awaited_parties(self) -> list[Party]:
        """Return the parties that a heartbeat names as awaited."""
        return list(dict.fromkeys(link.peer for link in self.awaited()))

    def hold(self, setup: bool, position: int) -> bool:
        """Return whether a breakpoint stops the node before this set-up exchange, or else this step."""
        for point in self._breakpoints:
            if (point.setup, point.position) == (setup, position):
                if self.held is None:
                    self.held, self.next_status, self.deadline = point, 0.0, 0.0  # tell the recorder now
                return True
        return False

    def drop_breakpoints(self) -> None:
        """Stop at no breakpoint any more, since the recorder is not there to lift it."""
        self.held, self._breakpoints = None, []

    def too_soon(self, now: float) -> bool:
        """Return whether `round_seconds` forbids a state now. If not, the caller must publish one."""
        if now < self.next_round:
            return True
        if self.settings.round_seconds:
            self.next_round = now + self.settings.round_seconds
        return False

    def supervise(self, now: float) -> None:
        """Leave a brief breakpoint, and send a heartbeat, if either is due. Call it at each tick."""
        if self.held and self.held.brief and now - self.pacer.since >= _BRIEF:
            self._pass(self.held, now)
        if self.held is not None or now >= self.next_status:
            self.send_status(now)

    def send_status(self, now: float) -> None:
        """Send the recorder a heartbeat, and schedule the next."""
        if RECORDER in self.links:
            idle, held = now - self.pacer.since, self.held.id if self.held else None
            awaited = self.awaited_parties() if idle >= _STALLED else []
            self.outgoing.append((RECORDER, Status.of(self.life, idle, held, self.tally, awaited)))
            self.next_status = now + min(self.timeout / 16, _BRIEF if self.held else math.inf)

    def report(self, kind: str, *numbers: float) -> None:
        """Send the recorder a control message, if there is a recorder."""
        if RECORDER in self.links:
            self.tell(self.links[RECORDER], kind, tuple(map(float, numbers)))

    def report_finished(self) -> None:
        """Tell the recorder that the last state is published, and which faults this incarnation met."""
        self.report("finished", self.life, *(self.tally[kind] for kind in TALLIES))

    def send_abort(self, peers: Iterable[Party], abort: Abort) -> None:
        """Send `abort` to each of `peers`, several times over."""
        self.outgoing += [(peer, abort) for peer in peers] * _ABORT_COPIES

    def notice(self, link: Link, message: Message, now: float) -> None:
        if not (isinstance(message, Resume) and link.peer == RECORDER):
            self.tally["bad"] += 1
        elif self.held and self.held.id == message.breakpoint:
            self._pass(self.held, now)

    def _pass(self, point: Breakpoint, now: float) -> None:
        self._breakpoints.remove(point)
        self.held = None
        self.go_on(now)


def abort_of(culprit: Party, reason: str, impossible: bool = False) -> Abort:
    """Return an Abort, with `reason` cut to the length that the message allows."""
    return Abort(culprit, impossible, reason[:1000])
