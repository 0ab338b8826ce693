"""The node as a state machine with no I/O: its progress, and what it does while it cannot make any.

A waiting node asks again, and more insistently as time passes. A party that answers is alive, however long it
takes to get on. One that stays silent for the timeout, while others answer, is lost.
"""

import math
from collections.abc import Sequence

from topoveil.errors import DesignError, RunError
from topoveil.protocol.links import Link
from topoveil.protocol.messages import RELEASED, Abort, Message, Nack, Value
from topoveil.topics import COORDINATOR, RECORDER
from topoveil_node.config import NodeSettings
from topoveil_node.state_machine.engine import ConsensusEngine
from topoveil_node.state_machine.supervised import abort_of

_LINGER = 0.25  # seconds: a finished node stays this long, in case its last receipts were lost


class Node(ConsensusEngine):
    def __init__(self, settings: NodeSettings, journal: Sequence[bytes] = (), life: int = 0) -> None:
        super().__init__(settings, journal, life)
        self._leaving = False
        self._next_ask = math.inf
        self._now = 0.0
        self._paced = False  # whether only `round_seconds` keeps it from publishing

    @property
    def next_epoch(self) -> int:
        """The epoch that the next reading is for."""
        return self.averaging.epochs_begun + len(self.averaging.readings)

    def offer(self, reading: Value, now: float) -> None:
        """Give the initial value of the first epoch that has none."""
        self.averaging.readings.append(reading)
        self.go_on(now)

    def leave(self, now: float) -> None:
        """Take no more readings: end when the epochs that have begun are over and delivered."""
        self._leaving = True
        self._schedule(now)

    def connected(self, now: float) -> None:
        self.wake(now)
        for link in self._current():
            self.ask(link, urgent=True, greeting=True)
        self.go_on(now)
        self.send_status(now)
        self._schedule(now)

    def advance(self, link: Link, now: float) -> None:
        self.go_on(now)

    def receipted(self, link: Link, now: float) -> None:
        self.heed_receipts()
        self.go_on(now)
        if self.averaging.finished:
            self._schedule(now)

    def answer(self, link: Link, ask: Nack, now: float) -> None:
        if link.peer in self.dismissed:
            reason = (
                f"{self.name} went on without {self.settings.name(link.peer)}, which was silent too long."
            )
            self.outgoing.append((link.peer, abort_of(link.peer, reason)))
            return
        calm = not self.pacer.lossy
        super().answer(link, ask, now)
        if calm and self.pacer.lossy:
            self._schedule(now)

    def notice(self, link: Link, message: Message, now: float) -> None:
        if not isinstance(message, Abort):
            super().notice(link, message, now)
        elif link.peer not in self.dismissed and not (self.averaging.finished and self.row):
            self._stop(message)

    def hold(self, setup: bool, position: int) -> bool:
        if super().hold(setup, position):
            return True
        self._paced = not setup and self.too_soon(self._now)
        return self._paced

    def tick(self, now: float) -> None:
        if self.deadline:
            self.wake_if_frozen(now)
        self.supervise(now)
        if self._paced and now >= self.next_round:
            self._paced = False
            self.go_on(now)
        if now >= self._next_ask or self._next_ask == math.inf:
            self._wait(now)
            self._schedule(now)
        elif not self.done:
            self._set_deadline()

    def go_on(self, now: float) -> None:
        self._now = now
        try:
            if self.work():
                self.pacer.progress(now)
                self._schedule(now)
            elif self._paced:
                self._set_deadline()
        except DesignError as error:
            self._stop(abort_of(self.party, f"at {self.name}: {error}", impossible=True))

    def _schedule(self, now: float) -> None:
        if not self.done:
            self._next_ask = now + self.pacer.patience(now)
            self._set_deadline()

    def _set_deadline(self) -> None:
        self.deadline = min(self._next_ask, self.next_status, self.next_round if self._paced else math.inf)

    def _current(self) -> list[Link]:
        """The parties that it still deals with. Once the design is in force, no hidden neighbour is one."""
        links = [link for link in self.links.values() if link.peer not in self.dismissed]
        return [link for link in links if self.row is None or link.states or link.acked < RELEASED]

    def _wait(self, now: float) -> None:
        finished = self.row is not None and (
            self.averaging.finished or (self._leaving and self.averaging.idle)
        )
        awaited = self.owed() if finished else self.awaited()
        awaited += [self.links[RECORDER]] if self.held is not None else []
        coordinator = self.links.get(COORDINATOR)
        if coordinator and coordinator in awaited and coordinator.controls.next:
            self.acknowledge(coordinator)  # all wait on this receipt, and the coordinator asks but seldom
        silent = [link for link in awaited if self.silence(link, now) >= self._patience_with(link)]
        if finished and len(silent) == len(awaited):
            if now - self.pacer.since >= _LINGER:
                self.end()
        elif silent and not finished:
            self._give_up(silent[0], now)
        elif any(self.silence(link, now) > self.timeout / 4 for link in awaited):
            for link in dict.fromkeys(awaited + self._current()):
                self.ask(link, now, urgent=True)
        else:
            late = finished or now - self.pacer.since > self.timeout / 8
            for link in dict.fromkeys(awaited):
                self.ask(link, now, urgent=late or (self.row is not None and not self._lacks_state(link)))

    def _lacks_state(self, link: Link) -> bool:
        return link.states is not None and not link.states.ready()

    def _patience_with(self, link: Link) -> float:
        unheard = link.heard == -math.inf and self.row is None
        return max(self.timeout, self.settings.start_timeout) if unheard else self.timeout

    def _give_up(self, link: Link, now: float) -> None:
        patience = self._patience_with(link)
        complaint = f"{self.name} has heard nothing from {self.settings.name(link.peer)} for {patience:g} s"
        if not any(now - other.heard < 0.75 * self.timeout for other in self.links.values()):
            self.end(
                RunError(f"{complaint}, nor from anyone else. Check that they and the broker are running.")
            )
        elif self.settings.on_loss == "continue" and self.row is not None:
            self.dismiss(link)
            if link.peer == RECORDER:
                self.drop_breakpoints()
            self.go_on(now)
        elif link.peer == COORDINATOR:
            cure = "No node falls back to its true weights: start the coordinator, or choose `balanced`."
            self._stop(abort_of(link.peer, f"the coordinator is lost: {complaint}. {cure}"))
        else:
            cure = "Restart it, or raise the timeout."
            self._stop(abort_of(link.peer, f"{self.settings.name(link.peer)} is lost: {complaint}. {cure}"))

    def _stop(self, abort: Abort) -> None:
        """Pass the word on, so that every node names the same culprit. A dismissed node just leaves."""
        dismissed = abort.culprit == self.party and not abort.impossible
        peers = [link.peer for link in self._current() if link.peer == RECORDER or not dismissed]
        self.send_abort(peers, abort)
        self.end(abort.error())
