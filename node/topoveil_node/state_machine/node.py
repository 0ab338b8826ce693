"""The node's state machine under the feedback designs: how it answers, waits, and gives up.

A waiting node asks again, and more insistently as time passes. A party that answers is alive, however long it
takes to make progress. One that stays silent for the timeout, while others answer, is lost. `on_loss` says
what follows: the run stops, goes on without that party, or waits for it without end.
"""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from topoveil.errors import DesignError, RunError
from topoveil.protocol.links import Link, state_window
from topoveil.protocol.messages import RELEASED, Abort, Age, Gone, Members, Message, Nack, Value
from topoveil.topics import COORDINATOR, RECORDER, Party
from topoveil_node.config import NodeSettings
from topoveil_node.state_machine import diagnosis
from topoveil_node.state_machine.engine import ConsensusEngine
from topoveil_node.state_machine.supervised import abort_of

# All in seconds.
_LINGER = 0.25  # a finished node stays this long, in case its last acknowledgements were lost
_URGENT_AFTER = 1.0  # of waiting. From then on, every Nack demands an answer
_WARN_AFTER = 2.0  # without that answer


class Node(ConsensusEngine):
    """A node. `topoveil_node.factory.make_node` explains the arguments."""

    def __init__(self, settings: NodeSettings, journal: Sequence[bytes] = (), life: int = 0) -> None:
        super().__init__(settings, journal, life)
        self._leaving = False
        self._offline = True
        self._next_ask = math.inf
        self._flowing = False  # whether it has got further since it last connected or had to ask
        self._paced = False  # whether only `round_seconds` keeps it from publishing
        self._unanswered: dict[Party, float] = {}  # when each party's latest run of urgent Nacks began

    @property
    def next_epoch(self) -> int:
        """The epoch that the next reading is for."""
        return self.averaging.epochs_begun + len(self.averaging.readings)

    def offer(self, reading: Value, now: float, age: float = 0.0) -> None:
        """Give the initial value of the first epoch that has none. It was read `age` seconds ago."""
        if self.averaging.idle and self.row is not None:
            self.pacer.since = now
            self._schedule(now)
        self.ages.add(self.next_epoch, now - age)
        self.averaging.readings.append(reading)
        self.go_on(now)

    def leave(self, now: float) -> None:
        """Take no more readings: end when the epochs that have begun are over and delivered."""
        self._leaving = True
        self._schedule(now)

    def start(self, now: float) -> None:
        super().start(now)
        if self.is_sensor and self.row is not None:
            self._unverified = {link.peer for link in self._listeners()}

    def connected(self, now: float) -> None:
        self.wake(now)
        self._offline = self._flowing = False
        self._unanswered.clear()
        for link in self._current():
            self.ask(link, urgent=True, greeting=True)
        self.go_on(now)
        self.send_status(now)
        self._schedule(now)

    def disconnected(self, now: float) -> None:
        self._offline = True

    def advance(self, link: Link, now: float) -> None:
        if self.row is None or self.averaging.ready():
            self.go_on(now)

    def missing_states(self) -> int:
        calm = self._flowing and self._in_force and not (self.pacer.lossy or self.membership.announced)
        return self.averaging.missing() if calm else 0

    def go_on(self, now: float) -> None:
        self._now = now
        try:
            if self.work():
                self.waiting, self.healthy, self._flowing = None, True, True
                self.pacer.progress(now)
                self._schedule(now)
            elif self._paced:
                self._set_deadline()
        except DesignError as error:
            self._stop(abort_of(self.party, f"at {self.name}: {error}", impossible=True))

    def receipted(self, link: Link, now: float) -> None:
        if link.peer in self.membership.unconfirmed:
            self.membership.acknowledged(link.peer, link.acked == RELEASED)
        self.heed_receipts()
        self.go_on(now)
        if self.averaging.finished:
            self._schedule(now)

    def answer(self, link: Link, ask: Nack, now: float) -> None:
        if link.peer in self.dismissed:
            reason = (
                f"{self.name} went on without {self.settings.name(link.peer)}, which was silent too long. "
                f"To count it again, {diagnosis.NEW_RUN}. "
                "Nodes can return under `--on-loss wait`, or `--design relay`."
            )
            self.outgoing.append((link.peer, abort_of(link.peer, reason)))
            return
        if self.is_sensor and link.peer >= 0:
            if self.averaging.epochs_begun * self._stride < ask.state < RELEASED:
                self._refuse_to_rejoin(link.peer)
                return
            if age := self.ages.message(ask.state // self._stride, now):
                self.outgoing.append((link.peer, age))
        self._tell_what_is_gone(link, ask)
        was_lossy = self.pacer.lossy
        super().answer(link, ask, now)
        if self.pacer.lossy and not was_lossy:
            self._schedule(now)
        if link.peer in self._unverified:
            self._unverified.discard(link.peer)
            self.go_on(now)

    def notice(self, link: Link, message: Message, now: float) -> None:
        if link.peer in self.dismissed and isinstance(message, Abort | Gone | Members | Age):
            return
        if isinstance(message, Abort):
            if not (self.averaging.finished and self.row):
                self._stop(message)
        elif isinstance(message, Gone) and link.peer >= 0:
            lacks_states = link.states is not None and link.states.first_missing() < message.states
            if lacks_states or link.controls.first_missing() < message.controls:
                self._refuse_to_rejoin(link.peer)
        elif isinstance(message, Members) and link.peer >= 0 and self.membership.fits(message):
            self._take_view(link, message, now)
        elif isinstance(message, Age):
            ahead = message.epoch - self.averaging.epoch
            if self.is_sensor and 0 <= ahead <= state_window(self.settings.bound):
                self.ages.add(message.epoch, now - message.seconds)
                self.go_on(now)
        else:
            super().notice(link, message, now)

    def hold(self, setup: bool, position: int) -> bool:
        if self._breakpoints and super().hold(setup, position):
            return True
        self._paced = not setup and self.too_soon(self._now)
        return self._paced

    def silence(self, link: Link, now: float) -> float:
        return min(super().silence(link, now), now - self._asked_to_confirm.get(link.peer, -math.inf))

    def tick(self, now: float) -> None:
        if self.deadline:
            self.wake_if_frozen(now)
        self.supervise(now)
        if self._paced and now >= self.next_round:
            self._paced = False
            self.go_on(now)
        if now >= self._next_ask or self._next_ask == math.inf:
            self._flowing = False
            self._wait(now)
            self._schedule(now)
        elif not self.done:
            self._set_deadline()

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

    def _tell_what_is_gone(self, link: Link, ask: Nack) -> None:
        """A node that asks for what it has acknowledged has lost its journal, unless its Nack is stale."""
        states = 0 if ask.state == RELEASED else RELEASED if link.acked == RELEASED else self.published.first
        if (ask.state < states or ask.control < link.sent.first) and (link.peer >= 0 or self.is_sensor):
            self.outgoing.append((link.peer, Gone(states, link.sent.first)))
            if ask.greeting and link.peer >= 0:
                name = self.settings.name(link.peer)
                self.warnings.append(f"finds that {name} is back without its whole journal, or runs twice.")

    def _refuse_to_rejoin(self, witness: Party) -> None:
        """Its neighbours are not told, nor is a sensor's recorder: another copy of it may be doing well."""
        error = diagnosis.lost_journal(self.settings, witness)
        if RECORDER in self.links and not self.is_sensor:
            self.send_abort([RECORDER], abort_of(self.party, str(error)))
        self.end(error)

    def _take_view(self, link: Link, view: Members, now: float) -> None:
        if view.echo:
            self.membership.confirm(link.peer, view)
        else:
            self.membership.merge(view, link.states is not None, self.averaging.updates)
            self._unsaved |= self.membership.changed
            self._save()
            self.outgoing.append((link.peer, replace(view, echo=True)))
        self.go_on(now)

    def _wait(self, now: float) -> None:
        finished = self.row is not None and (
            self.averaging.finished or (self._leaving and self.averaging.idle)
        )
        awaited = self.owed() if finished else self.awaited()
        awaited = list(dict.fromkeys(awaited + ([self.links[RECORDER]] if self.held is not None else [])))
        coordinator = self.links.get(COORDINATOR)
        if coordinator and coordinator in awaited and coordinator.controls.next:
            self.acknowledge(coordinator)  # all wait on this Ack, and the coordinator asks but seldom
        silent = [link for link in awaited if self.silence(link, now) >= self._patience(link, finished)]
        if finished and len(silent) == len(awaited):
            if now - self.pacer.since >= _LINGER:
                self.end()
        elif silent and not finished:
            self._give_up(silent[0], now)
        else:
            self._explain_wait(awaited, now)
            self._ask_again(awaited, finished, now)

    def _patience(self, link: Link, finished: bool) -> float:
        """For how many seconds the party at `link` may be silent."""
        settings = self.settings
        if link.peer == RECORDER and self.is_sensor:
            return self.timeout
        if settings.on_loss == "wait" and (self._offline or not finished):
            return math.inf
        # A finished node cannot wait without end: its listener may have left, and its last Ack been lost.
        lenient = settings.on_loss == "wait" or (link.heard == -math.inf and self.row is None)
        return max(self.timeout, settings.start_timeout) if lenient else self.timeout

    def _ask_again(self, awaited: list[Link], finished: bool, now: float) -> None:
        if view := self.membership.announced:
            self.outgoing += [(peer, view) for peer in sorted(self.membership.unconfirmed)] * 2
        late = finished or now - self.pacer.since > min(self.timeout / 8, _URGENT_AFTER)
        if any(self.silence(link, now) > self.timeout / 4 for link in awaited):
            awaited, late = list(dict.fromkeys(awaited + self._current())), True  # does anyone answer?
        for link in awaited:
            lacks_state = link.states is not None and not link.states.ready()
            unconfirmed = link.peer in self.membership.unconfirmed
            urgent = late or unconfirmed or (self.row is not None and not lacks_state)
            self.ask(link, now, urgent=urgent, greeting=link.peer in self._unverified)
            if urgent and self._unanswered.get(link.peer, -math.inf) <= link.heard:
                self._unanswered[link.peer] = now

    def _explain_wait(self, awaited: list[Link], now: float) -> None:
        cutoff = now - min(_WARN_AFTER, self.timeout / 3)
        silent = [link for link in awaited if link.heard < self._unanswered.get(link.peer, now) <= cutoff]
        self.healthy = not silent
        if silent and self._offline:
            self.waiting = diagnosis.no_broker(self.settings, silent)
        elif silent:
            self.waiting = diagnosis.silent_parties(self.settings, silent, self.tally["bad"])
        elif awaited and now - self.pacer.since >= self.timeout + self.settings.round_seconds:
            self.waiting = diagnosis.stalled_parties(self.settings, awaited)
        else:
            self.waiting = None

    def _give_up(self, link: Link, now: float) -> None:
        name = self.settings.name(link.peer)
        complaint = f"{self.name} has heard nothing from {name} for {self._patience(link, False):g} s"
        if link.peer == RECORDER and self.is_sensor:
            self.warnings.append("starts without the recorder, which does not answer.")
            self.drop_breakpoints()
            self.wake(now)
            self.go_on(now)
        elif not any(now - other.heard < 0.75 * self.timeout for other in self.links.values()):
            cure = "Check that they and the broker are running, and the broker's access list."
            self.end(RunError(f"{complaint}, nor from anyone else. {cure}"))
        elif self.settings.on_loss == "continue" and self.row is not None:
            self.warnings.append(f"goes on without {name}, which was silent for {self.timeout:g} s.")
            self.dismiss(link)
            if link.peer == RECORDER:
                self.drop_breakpoints()
            self.go_on(now)
        elif link.peer == COORDINATOR:
            cure = "No node falls back to its true weights: start the coordinator, or choose `balanced`."
            self._stop(abort_of(link.peer, f"the coordinator is lost: {complaint}. {cure}"))
        else:
            self._stop(abort_of(link.peer, f"{name} is lost: {complaint}. Restart it, or raise the timeout."))

    def _stop(self, abort: Abort) -> None:
        """Pass the Abort on, so that every node names the same culprit. A dismissed node just leaves."""
        dismissed = abort.culprit == self.party and not abort.impossible
        peers = [link.peer for link in self._current() if link.peer == RECORDER or not dismissed]
        self.send_abort(peers, abort)
        self.end(abort.error())
