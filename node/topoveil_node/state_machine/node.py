"""The node as a state machine with no I/O: its progress, and what it does while it cannot make any.

A waiting node asks again, and more insistently as time passes. A party that answers is alive, however long it
takes to get on. One that stays silent for the timeout, while others answer, is lost.
"""

import math
from collections.abc import Sequence

from topoveil.errors import DesignError, RunError
from topoveil.protocol.links import Link
from topoveil.protocol.messages import RELEASED, Abort, Message, Nack, Resume, Status
from topoveil.topics import COORDINATOR, RECORDER, Party
from topoveil_node.config import Breakpoint, NodeSettings
from topoveil_node.state_machine.engine import ConsensusEngine

_LINGER = 0.25  # seconds: a finished node stays this long, in case its last receipts were lost
_BRIEFLY = 0.2  # seconds: at a breakpoint, between heartbeats, and in all if its fault cuts the recorder off


class Node(ConsensusEngine):
    def __init__(self, settings: NodeSettings, journal: Sequence[bytes] = (), life: int = 0) -> None:
        super().__init__(settings, journal, life)
        self._breakpoints = list(settings.breakpoints)
        self._held: Breakpoint | None = None
        self._leaving = False
        self._next_ask = self._next_status = math.inf

    def offer(self, reading: float, now: float) -> None:
        """Give the initial value of the first epoch that has none."""
        self.averaging.readings.append(reading)
        self._go_on(now)

    def leave(self, now: float) -> None:
        """Take no more readings: end when the epochs that have begun are over and delivered."""
        self._leaving = True
        self._schedule(now)

    def connected(self, now: float) -> None:
        self.wake(now)
        for link in self._current():
            self.ask(link, urgent=True, greeting=True)
        self._go_on(now)
        self._send_status(now)
        self._schedule(now)

    def advance(self, link: Link, now: float) -> None:
        self._go_on(now)

    def receipted(self, link: Link, now: float) -> None:
        self.heed_receipts()
        self._go_on(now)
        if self.averaging.finished:
            self._schedule(now)

    def answer(self, link: Link, ask: Nack, now: float) -> None:
        if link.peer in self.dismissed:
            reason = (
                f"{self._name} went on without {self.settings.name(link.peer)}, which was silent too long."
            )
            self.outgoing.append((link.peer, _abort(link.peer, reason)))
            return
        calm = not self.pacer.lossy
        super().answer(link, ask, now)
        if calm and self.pacer.lossy:
            self._schedule(now)

    def notice(self, link: Link, message: Message, now: float) -> None:
        if isinstance(message, Resume) and link.peer == RECORDER:
            if self._held and self._held.id == message.breakpoint:
                self._pass(self._held, now)
        elif not isinstance(message, Abort):
            self.tally["bad"] += 1
        elif link.peer not in self.dismissed and not (self.averaging.finished and self.row):
            self._stop(message)

    def hold(self, setup: bool, position: int) -> bool:
        for point in self._breakpoints:
            if (point.setup, point.position) == (setup, position):
                if self._held is None:
                    self._held, self._next_status, self.deadline = point, 0.0, 0.0  # tell the recorder now
                return True
        return False

    def tick(self, now: float) -> None:
        if self.deadline:
            self.wake_if_frozen(now)
        if self._held and self._held.brief and now - self.pacer.since >= _BRIEFLY:
            self._pass(self._held, now)
        if self._held is not None or now >= self._next_status:
            self._send_status(now)
        if now >= self._next_ask or self._next_ask == math.inf:
            self._wait(now)
            self._schedule(now)
        elif not self.done:
            self.deadline = min(self._next_ask, self._next_status)

    @property
    def _name(self) -> str:
        return self.settings.name(self.party)

    def _pass(self, point: Breakpoint, now: float) -> None:
        self._breakpoints.remove(point)
        self._held = None
        self._go_on(now)

    def _go_on(self, now: float) -> None:
        try:
            if self.work():
                self.pacer.progress(now)
                self._schedule(now)
        except DesignError as error:
            self._stop(_abort(self.party, f"at {self._name}: {error}", impossible=True))

    def _schedule(self, now: float) -> None:
        if not self.done:
            self._next_ask = now + self.pacer.patience(now)
            self.deadline = min(self._next_ask, self._next_status)

    def _send_status(self, now: float) -> None:
        if RECORDER in self.links:
            held = self._held.id if self._held else None
            self.outgoing.append((RECORDER, Status(self.life, now - self.pacer.since, held, {**self.tally})))
            self._next_status = now + min(self.timeout / 16, _BRIEFLY if self._held else math.inf)

    def _current(self) -> list[Link]:
        """The parties that it still deals with. Once the design is in force, no hidden neighbour is one."""
        links = [link for link in self.links.values() if link.peer not in self.dismissed]
        return [link for link in links if self.row is None or link.states or link.acked < RELEASED]

    def _wait(self, now: float) -> None:
        finished = self.row is not None and (
            self.averaging.finished or (self._leaving and self.averaging.idle)
        )
        awaited = self.owed() if finished else self.awaited()
        awaited += [self.links[RECORDER]] if self._held is not None else []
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
        complaint = f"{self._name} has heard nothing from {self.settings.name(link.peer)} for {patience:g} s"
        if not any(now - other.heard < 0.75 * self.timeout for other in self.links.values()):
            self.end(
                RunError(f"{complaint}, nor from anyone else. Check that they and the broker are running.")
            )
        elif self.settings.on_loss == "continue" and self.row is not None:
            self.dismiss(link)
            if link.peer == RECORDER:
                self._held, self._breakpoints = None, []
            self._go_on(now)
        elif link.peer == COORDINATOR:
            cure = "No node falls back to its true weights: start the coordinator, or choose `balanced`."
            self._stop(_abort(link.peer, f"the coordinator is lost: {complaint}. {cure}"))
        else:
            cure = "Restart it, or raise the timeout."
            self._stop(_abort(link.peer, f"{self.settings.name(link.peer)} is lost: {complaint}. {cure}"))

    def _stop(self, abort: Abort) -> None:
        """Pass the word on, so that every node names the same culprit. A dismissed node just leaves."""
        dismissed = abort.culprit == self.party and not abort.impossible
        for link in self._current():
            if link.peer == RECORDER or not dismissed:
                self.outgoing.append((link.peer, abort))
        self.end(abort.error())


def _abort(culprit: Party, reason: str, impossible: bool = False) -> Abort:
    return Abort(culprit, impossible, reason[:1000])
