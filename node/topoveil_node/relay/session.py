"""An ordered, reliable stream of items between two neighbours, which survives the loss of a journal.

Each end has a session number that it never uses twice. A frame counts only if it carries both current
numbers. When either number changes, both streams start again empty, and the layer above is told that the
session broke. So nothing of a session needs to be stored, and no item of an old one is ever delivered.

The sender repeats what is not acknowledged, when `timing` says so. Each frame echoes the time on the last
one received, which measures the round trip even when frames are repeated.
"""

import math

from topoveil.protocol.relay_messages import MAX_ITEMS, Frame, Item
from topoveil.protocol.streams import Inbox, Outbox
from topoveil_node.relay.timing import Timing

_WINDOW = 64  # items held ahead of their turn


class Session:
    """One end of a session. `incarnation` differs, and normally grows, each time that the node starts."""

    due: float  # when `frames` has to be called next, unless `watched` changes
    _sent: int  # items before this index have been transmitted
    _announced: int  # how many items the peer says that it has sent

    def __init__(self, timing: Timing, incarnation: int) -> None:
        self.up = False  # the peer has shown that it knows both numbers
        self.heard = -math.inf  # when it last did so
        self.asked = math.inf  # since when a frame has gone unanswered
        self.given_up = False  # the peer counts as absent, so it is probed only now and then
        self.watched = False  # as `frames` was last told
        self._timing = timing
        self._mine, self._theirs = (incarnation << 10) + 1, 0
        self._told_lossy = False
        self._clock_gap: float | None = None  # the last frame's stamp, less the time at which it came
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
        self.due = -math.inf

    def give_up(self) -> None:
        """End the session. The peer finds it broken if it ever answers again."""
        self._mine += 1
        self._clear()
        self.given_up = True

    def probe(self, now: float) -> None:
        """Ask the peer for an answer now, and hold none of its silence so far against it."""
        self.asked, self._tried, self._pause, self.due = math.inf, -math.inf, 0.0, now

    def excuse(self, now: float) -> None:
        """Hold none of the peer's silence so far against it."""
        self.asked = max(self.asked, now)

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
        self.due, self._clock_gap = now, frame.stamp - now
        if frame.source != self._theirs or frame.target != self._mine:
            self._answer_at = now  # tells the peer the current numbers
            return []
        if 0 < frame.echo <= now:
            self._timing.measured(now - frame.echo)
        inbox, outbox = self._inbox, self._outbox
        fresh = [inbox.put(index, item) for index, item in enumerate(frame.items, frame.first)]
        if frame.urgent and any(fresh):  # only a repeat is urgent, so the original was lost
            self._timing.lossy_until = now + self._timing.timeout
        self._told_lossy = frame.lossy
        if frame.taken > outbox.first or not outbox.items:
            outbox.forget(min(frame.taken, self._sent))
            self._tried, self._pause = math.inf, 0.0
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
        outbox, self.watched = self._outbox, watched
        frames: list[Frame] = []
        urgent = now >= self._next_retry()
        if urgent:  # new items go in frames of their own, since in an urgent one they would look like a loss
            repeats = range(outbox.first, self._sent, MAX_ITEMS) or [self._sent]
            frames += [self._frame(first, self._sent, True, now, clock) for first in repeats]
        for first in range(self._sent, outbox.end, MAX_ITEMS):
            frames.append(self._frame(first, outbox.end, False, now, clock))
            self._sent = min(first + MAX_ITEMS, outbox.end)
        if not frames and now >= self._answer_at:
            frames.append(self._frame(self._sent, self._sent, False, now, clock))
        if frames:
            self._answer_at = math.inf
        if urgent or (self._tried == math.inf and not self.settled):
            self._tried, self.asked = now, min(self.asked, now)
            self._pause = self._timing.next_pause(self._pause, self._lossy(now))
        self.due = min(self._answer_at, self._next_retry())
        if watched and now < (overdue := self.asked + self._timing.heartbeat):
            self.due = min(self.due, overdue)
        return frames * 2 if frames and outbox.items and self._lossy(now) else frames

    def _frame(self, first: int, end: int, urgent: bool, now: float, clock: int) -> Frame:
        items = tuple(self._outbox.since(first, min(end - first, MAX_ITEMS)))
        numbers = self._mine, self._theirs, self._inbox.next, first, self._outbox.end
        echo = 0.0 if self._clock_gap is None else now + self._clock_gap
        return Frame(*numbers, items, clock, urgent, now < self._timing.lossy_until, now, echo)

    def _clear(self) -> None:
        self.up, self.due = False, -math.inf
        self._inbox: Inbox[Item] = Inbox(_WINDOW)
        self._outbox: Outbox[Item] = Outbox()
        self._sent = self._announced = 0
        self._answer_at = math.inf
        self._tried = math.inf  # when it last sent something that still needs an answer
        self._pause = 0.0  # between the last two transmissions

    def _lossy(self, now: float) -> bool:
        return self._told_lossy or now < self._timing.lossy_until

    def _next_retry(self) -> float:
        if self._tried == math.inf:
            quiet = self._timing.heartbeat + self._timing.slack
            return self.heard + quiet if self.watched and self.up else math.inf
        if self.given_up:
            return self._tried + self._timing.heartbeat
        return self._timing.retry_time(self._tried, self._pause, self.asked)
