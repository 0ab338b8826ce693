"""An ordered, reliable stream of items between two neighbours, which survives the loss of a journal.

Each end has a session number that it never uses twice. A frame counts only if it carries both current
numbers. When either number changes, both streams start again empty, and the layer above is told that the
session broke. So nothing of a session needs to be stored, and no item of an old one is ever delivered.

The sender repeats what is not acknowledged. Acknowledgements wait a little for an item to ride with.
"""

import math
from dataclasses import dataclass

from topoveil.protocol.relay_messages import MAX_ITEMS, Frame, Item
from topoveil.protocol.streams import Inbox, Outbox

_WINDOW = 64  # items held ahead of their turn
_QUICK_RETRY = 0.01  # seconds, once frames are known to get lost


@dataclass(frozen=True, slots=True)
class Timing:
    """A node's timers, in seconds."""

    timeout: float
    first_retry: float
    longest_retry: float
    ack_delay: float

    @classmethod
    def of(cls, timeout: float, nodes: int) -> "Timing":
        """Retries come later in a large network, where they would add to the load that delayed the answer."""
        retry = min(max(0.1, 0.004 * nodes), timeout / 8)
        return cls(timeout, retry, max(retry, timeout / 32), min(retry / 4, 0.25))

    @property
    def heartbeat(self) -> float:
        """How long a watched neighbour may be silent before it is probed."""
        return self.timeout / 4


class Session:
    """One end of a session. `incarnation` differs, and normally grows, each time that the node starts."""

    _sent: int  # items before this index have been transmitted
    _announced: int  # how many items the peer says that it has sent

    def __init__(self, timing: Timing, incarnation: int) -> None:
        self.up = False  # the peer has shown that it knows both numbers
        self.heard = -math.inf  # when it last did so
        self.asked = math.inf  # since when a frame has gone unanswered
        self.given_up = False  # the peer counts as absent, so it is probed only now and then
        self._timing = timing
        self._mine, self._theirs = (incarnation << 10) + 1, 0
        self._lossy_until = -math.inf  # this end has seen a loss
        self._told_lossy = False
        self._clear()

    @property
    def unacknowledged(self) -> list[Item]:
        """The items that the peer may still lack."""
        return self._outbox.items

    @property
    def settled(self) -> bool:
        """Whether the peer has acted on every item sent to it, and all that it said in reply is here."""
        return self.up and not self._outbox.items and self._inbox.next >= self._announced

    def send(self, item: Item) -> None:
        """Queue an item. The session must be up."""
        self._outbox.items.append(item)

    def give_up(self) -> None:
        """End the session. The peer finds it broken if it ever answers again."""
        self._mine += 1
        self._clear()
        self.given_up = True

    def probe(self, now: float) -> None:
        """Ask the peer for an answer now, and hold none of its silence so far against it."""
        self.asked, self._retry_at, self._pause = math.inf, now, 0.0

    def renumber(self, frame: Frame) -> bool:
        """Take note of a frame's session numbers, and return whether they break a session that was up."""
        if frame.source <= self._theirs and frame.target <= self._mine:
            return False
        if frame.target > self._mine:  # the clock was set back across a restart
            self._mine = frame.target + 1
        was_up, self._theirs = self.up, max(frame.source, self._theirs)
        self._clear()
        return was_up

    def receive(self, frame: Frame, now: float) -> list[Item]:
        """Return the items whose turn has come. Call `renumber` first, and act on them before `frames`."""
        if (frame.source, frame.target) != (self._theirs, self._mine):
            self._answer_at = now  # tells the peer the current numbers
            return []
        inbox, outbox = self._inbox, self._outbox
        fresh = [inbox.put(index, item) for index, item in enumerate(frame.items, frame.first)]
        if frame.urgent and any(fresh):  # only a repeat is urgent, so the original was lost
            self._lossy_until = now + self._timing.timeout
        self._told_lossy = frame.lossy
        if frame.taken > outbox.first or not outbox.items:
            outbox.forget(min(frame.taken, self._sent))
            self._retry_at, self._pause = math.inf, 0.0
        if frame.urgent:
            self._sent = outbox.first
        if frame.urgent or not self.up or (frame.items and self._lossy(now)):
            self._answer_at = now
        elif frame.items:
            self._answer_at = min(self._answer_at, now + self._timing.ack_delay)
        self._announced = max(self._announced, frame.end)
        self.up, self.given_up, self.heard, self.asked = True, False, now, math.inf
        items = []
        while inbox.ready():
            items.append(inbox.take())
        return items

    def frames(self, now: float, watched: bool, clock: int) -> list[Frame]:
        """Return the frames that are due. A `watched` peer is probed whenever it has been silent a while."""
        outbox = self._outbox
        urgent = now >= self._next_retry(watched)
        if urgent:
            self._sent = outbox.first
        frames: list[Frame] = []
        while self._sent < outbox.end or (not frames and (urgent or now >= self._answer_at)):
            items = tuple(outbox.since(self._sent, MAX_ITEMS))
            numbers = self._mine, self._theirs, self._inbox.next, self._sent, outbox.end
            frames.append(Frame(*numbers, items, clock, urgent, now < self._lossy_until))
            self._sent, self._answer_at = self._sent + len(items), math.inf
        if urgent or (self._retry_at == math.inf and not self.settled):
            self._retry_at = now + self._next_pause(now)
            self.asked = min(self.asked, now)
        return frames * 2 if frames and outbox.items and self._lossy(now) else frames

    def deadline(self, watched: bool) -> float:
        """Return when `frames` will next have something to send."""
        return min(self._answer_at, self._next_retry(watched))

    def _clear(self) -> None:
        self.up = False
        self._inbox: Inbox[Item] = Inbox(_WINDOW)
        self._outbox: Outbox[Item] = Outbox()
        self._sent = self._announced = 0
        self._answer_at = self._retry_at = math.inf
        self._pause = 0.0  # between the last two transmissions

    def _lossy(self, now: float) -> bool:
        return self._told_lossy or now < self._lossy_until

    def _next_retry(self, watched: bool) -> float:
        if watched and self.up and self._retry_at == math.inf:
            return self.heard + self._timing.heartbeat
        return self._retry_at

    def _next_pause(self, now: float) -> float:
        timing = self._timing
        first = _QUICK_RETRY if self._lossy(now) else timing.first_retry
        self._pause = min(max(2 * self._pause, first), timing.longest_retry)
        return timing.heartbeat if self.given_up else self._pause
