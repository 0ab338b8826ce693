"""A relay node's state machine: its timers, and what it does about a party that does not answer.

A neighbour is lost once a frame to it has gone unanswered for the timeout and two round trips, while this
node was connected to the broker. What follows is the policy `on_loss`:

========  ==========================================================================
stop      every node stops, and names the lost one
wait      nodes wait without end, and say for whom
continue  the others go on without it, for good
heal      the others go on without it, and it is counted again when it answers again
========  ==========================================================================
"""

import math
from collections.abc import Collection, Sequence

from topoveil.errors import DesignError, RunError
from topoveil.protocol.fields import Value
from topoveil.protocol.links import Link
from topoveil.protocol.messages import Abort, Ack, Message, Nack
from topoveil.protocol.relay_messages import Frame
from topoveil.topics import RECORDER, Party
from topoveil_node.config import NodeSettings
from topoveil_node.relay.engine import RelayEngine
from topoveil_node.state_machine.supervised import abort_of

_CAUSES = "Either that node is not running, or the broker's access list keeps the two apart"


class RelayNode(RelayEngine):
    """A node under the `relay` design.

    Args:
        settings: All that the node is given.
        journal: The records of its earlier incarnations. They may be old, or missing.
        life: The number of this incarnation, which no earlier one had.
    """

    def __init__(self, settings: NodeSettings, journal: Sequence[bytes] = (), life: int = 0) -> None:
        super().__init__(settings, journal, life)
        self._patient = settings.on_loss in ("wait", "heal")  # it outlasts the broker and the recorder
        self._goes_on = settings.on_loss in ("continue", "heal")
        self._leaving = False
        self._online = self._ever_online = False
        self._offline_since = 0.0
        self._work_due = -math.inf  # until then, a tick has only states to publish
        self._next_verdict = math.inf  # when a silent neighbour will be lost
        self._recorder_asked = math.inf  # since when it has been waiting for the recorder
        self._next_nack = math.inf

    @property
    def next_epoch(self) -> int:
        """The epoch that the next reading is for, unless the others turn out to be further on."""
        return self.state.epoch + len(self.offers)

    def offer(self, reading: Value, now: float, age: float = 0.0) -> None:
        """Give a reading for the first epoch that has none. It was read `age` seconds ago."""
        if not self.offers:
            self.pacer.since = now
        self.offers.append((reading, now - age))
        self.go_on(now)

    def leave(self, now: float) -> None:
        """Take no more readings: end when those given are agreed, and the results delivered."""
        self._leaving = True
        self.go_on(now)

    def start(self, now: float) -> None:
        super().start(now)
        self._offline_since = now

    def connected(self, now: float) -> None:
        self._online = self._ever_online = True
        self.wake(now)
        for peer, session in self.membership.sessions.items():
            if peer not in self.state.dismissed:
                session.probe(now)
        if self.recorder:
            self.ask(self.recorder, urgent=True, greeting=True)
        self.send_status(now)
        self.go_on(now)

    def disconnected(self, now: float) -> None:
        if self._online:
            self._online, self._offline_since = False, now
            self.go_on(now)

    def go_on(self, now: float) -> None:
        """All work is done in `tick`, so that messages which arrive together are answered together."""
        self._work_due = -math.inf
        if now < self.deadline and not self.done:
            self.deadline = now

    def receive(self, sender: Party, message: Message, now: float) -> None:
        if sender not in self.membership.sessions:
            if sender in self.links and isinstance(message, Ack):
                self.note_recorded(message.states, message.controls)
            elif sender in self.links and isinstance(message, Nack):
                self.note_recorded(message.state, message.control)
                self.go_on(now)
            if sender not in self.state.dismissed:
                super().receive(sender, message, now)
        elif sender in self.state.dismissed:
            reason = f"{self.name} went on without {self.settings.name(sender)}, which was silent too long."
            self.outgoing += [(sender, abort_of(sender, reason))] if isinstance(message, Frame) else []
        elif isinstance(message, Frame):
            for result in self.membership.receive(sender, message, now):
                self.learn(result)
            self.go_on(now)
        elif isinstance(message, Abort):
            self._obey(message)
        else:
            self.tally["bad"] += 1

    def notice(self, link: Link, message: Message, now: float) -> None:
        if isinstance(message, Abort):
            self._obey(message)
        else:
            super().notice(link, message, now)

    def awaited_parties(self) -> list[Party]:
        membership = self.membership
        if self.too_far_ahead or self.held:
            return [RECORDER]
        if self.showing or not self.has_reading:
            return []
        if membership.awaited is not None:
            return [membership.awaited]
        parent = [] if membership.election.parent is None else [membership.election.parent]
        return list(membership.election.awaited(membership.present)) or parent

    def tick(self, now: float) -> None:
        if self.deadline and now - self.deadline > self.timeout / 4:  # this node was the one that stood still
            self.wake(now)
            for session in self.membership.present.values():
                session.excuse(now)
        state_due = self.publish(now)
        if now < self._work_due and state_due < math.inf and not self.unsaved:
            # Looking at the neighbours first would delay each state by a time that shows the node's degree.
            self.deadline = min(state_due, self._work_due)
        else:
            self._work_and_publish(now)

    def _work_and_publish(self, now: float) -> None:
        self.supervise(now)
        if self._online:
            self._judge_neighbours(now)
        try:
            self.work(now)
        except DesignError as error:
            self._stop(abort_of(self.party, f"at {self.name}: {error}", impossible=True))
        state_due = self.publish(now)
        self._wait_for_recorder(now)
        self.save()
        due = math.inf if self._online else self._judge_broker(now)
        if self.done:
            return
        if self._online:
            self.outgoing += self.membership.frames(now)
            due = min(self.membership.deadline, self._next_verdict)
        self._say_what_it_waits_for(now)
        self._work_due = min(due, self.next_status, self._next_nack, now + self.timeout / 4)
        self.deadline = max(min(state_due, self._work_due), now)
        if self._finished and not self._still_needed(now):
            self.end()

    @property
    def _needs_neighbours(self) -> bool:
        return not self.epochs_over and (self.has_reading or not self._leaving)

    @property
    def _finished(self) -> bool:
        return not (self._needs_neighbours or self.showing)

    def _judge_neighbours(self, now: float) -> None:
        """Act on every silence that has lasted too long."""
        membership, self._next_verdict = self.membership, math.inf
        silent = membership.silent_for(self.timing.heartbeat, now)
        if not (silent and self._needs_neighbours) or self.settings.on_loss == "wait":
            return
        for peer in silent:
            session = membership.sessions[peer]
            started = session.heard > -math.inf or self.state.latest is not None
            patience = self.timeout if started else max(self.timeout, self.settings.start_timeout)
            verdict = session.asked + patience + self.timing.slack
            if now >= verdict:
                self._lose(peer, patience)
                continue
            self._next_verdict = min(self._next_verdict, verdict)
            suspect = session.watched and membership.called < session.asked and not self.timing.congested
            if suspect and self._goes_on:
                membership.call_roll(now)

    def _judge_broker(self, now: float) -> float:
        patience = self.timeout if self._ever_online else max(self.timeout, self.settings.start_timeout)
        if self._patient or not self.has_reading:
            return math.inf
        if now >= self._offline_since + patience:
            self.end(RunError(f"{self.name} has heard from nobody for {patience:g} s. Check the broker."))
        return self._offline_since + patience

    def _lose(self, peer: Party, seconds: float) -> None:
        name = self.settings.name(peer)
        if not self._goes_on:
            if self.has_reading or peer == RECORDER:
                complaint = f"{self.name} has heard nothing from {name} for {seconds:g} s"
                self._stop(abort_of(peer, f"{name} is lost: {complaint}. Restart it, or raise the timeout."))
            return
        self.warnings.append(f"goes on without {name}, which has been silent for {seconds:g} s.")
        self.report("dismissed", peer, self.step)
        if self.settings.on_loss == "continue":
            self.state.dismissed.append(peer)
            self.unsaved = True
        if peer == RECORDER:
            self.dismiss_recorder()
        else:
            self.membership.give_up(peer)

    def _wait_for_recorder(self, now: float) -> None:
        blocked = self.too_far_ahead or self.held is not None
        if not (self.recorder and (blocked or (self._finished and self.recorder_behind))):
            self._recorder_asked = self._next_nack = math.inf
            return
        if self._recorder_asked == math.inf:
            self._recorder_asked, self._next_nack = now, now + self.timing.first_retry
        if blocked and self._online and not self._patient and self._recorder_silence(now) >= self.timeout:
            self._lose(RECORDER, self.timeout)
        elif now >= self._next_nack:
            self.ask(self.recorder, now, urgent=True)
            self._next_nack = now + self.pacer.patience(now)

    def _recorder_silence(self, now: float) -> float:
        return min(self.silence(self.recorder, now), now - self._recorder_asked) if self.recorder else 0.0

    def _still_needed(self, now: float) -> bool:
        """Whether a party that has not been silent for long may lack what this node has sent."""
        owed = self.membership.owed_a_result() if self.state.latest else []
        outlasts = self._patient and bool(self.settings.values)  # a sensor's program is waiting to go on
        if not self._online:
            return bool(owed or self.recorder_behind) and (
                outlasts or now < self._offline_since + self.timeout
            )
        linger = max(self.settings.start_timeout, 4 * self.timeout) if outlasts else self.timeout
        if self.recorder_behind and self._recorder_silence(now) < linger:
            return True
        return any(now < self.membership.sessions[peer].asked + linger for peer in owed)

    def _say_what_it_waits_for(self, now: float) -> None:
        late, self.waiting = min(self.timeout / 4, max(3.0, 2 * self.timing.first_retry)), None
        if self._finished:
            pass
        elif not self._online:
            if self._offline_since + late <= now:
                self.waiting = (
                    f"waits for the broker, and through it for {self._names(self.membership.present)}"
                )
        elif silent := self.membership.silent_for(late, now):
            self.waiting = f"waits for {self._names(silent)}, from which it hears nothing. {_CAUSES}"
        elif self._recorder_silence(now) >= self.timeout / 4:
            self.waiting = "waits for the recorder, from which it hears nothing"
        elif self.obstacle:
            self.waiting = f"waits for {self.obstacle}"
        elif now - max(self.pacer.since, self._awake) >= self.timeout and (awaited := self.awaited_parties()):
            self.waiting = (
                f"waits for {self._names(awaited)}, which lacks a reading or waits for another node"
            )
        self.healthy = self.waiting is None

    def _names(self, parties: Collection[Party]) -> str:
        return ", ".join(map(self.settings.name, parties)) or "its neighbours"

    def _obey(self, abort: Abort) -> None:
        if not self.epochs_over:
            self._stop(abort)

    def _stop(self, abort: Abort) -> None:
        """Pass the word on, so that every node names the same culprit. A dismissed node just leaves."""
        dismissed = abort.culprit == self.party and not abort.impossible
        self.send_abort([*self.links, *(() if dismissed else self.membership.present)], abort)
        self.end(abort.error())
