"""The visible half of a relay node: it publishes each epoch's states on time, and repairs the recorder's log.

A state goes out at the epoch's common moment of release, plus its round's share of time, plus a secret
random delay of less than a round. When the result reached this node plays no part, unless it came too late.
"""

import math
from collections.abc import Sequence

import msgspec

from topoveil.protocol.fields import Value, as_value
from topoveil.protocol.links import CONTROL_WINDOW, Link, state_window
from topoveil.protocol.messages import RELEASED, Ack, Gone, Nack, Retransmit, State, batch_size
from topoveil.protocol.relay_messages import Result
from topoveil.protocol.streams import Outbox
from topoveil.topics import RECORDER
from topoveil_node.config import NodeSettings
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.relay import snapshot
from topoveil_node.relay.schedule import round_seconds, visible_state
from topoveil_node.relay.snapshot import Motion, Snapshot
from topoveil_node.state_machine.supervised import Agreed, SupervisedNode

_KEPT_BY_A_SENSOR = 1024  # states that the recorder may still ask for
_REPORT_GAP = 16  # more than a node has on their way at once


class Publisher(SupervisedNode):
    """`journal` holds the records of earlier incarnations, and `life` is the number of this one."""

    compactable = True  # the last record stands in for all before it

    def __init__(self, settings: NodeSettings, journal: Sequence[bytes] = (), life: int = 0) -> None:
        super().__init__(settings, life)
        self.resumed, self.state = False, Snapshot()
        try:
            if journal:
                self.resumed, self.state = True, snapshot.decode(journal[-1])
        except msgspec.DecodeError:
            self.warnings.append("cannot read its journal, which another version wrote, and joins afresh.")
        self.recorder = self.links.get(RECORDER)
        self.unsaved = False
        self.clock_tolerance = settings.timeout / 4  # beyond this, the clocks are not used
        self._rng = KeyedRng(settings.secret)
        self._offered: int | None = None  # the last epoch that counted a reading of this incarnation
        self._recorded: int | None = (
            None  # how many of its epochs the recorder has states of, once it has said
        )
        self._round = 0  # the next to publish of the epoch that is being shown
        self._release: float | None = None  # when that epoch begins, on the driver's clock
        self._next_state = math.inf
        if self.recorder:
            self.recorder.sent = Outbox(self.state.first_report, self.state.reports)
            self.recorder.controls_acked = self.state.first_report
            if RECORDER in self.state.dismissed:
                self.dismiss_recorder()

    @property
    def showing(self) -> Motion | None:
        """The epoch whose states are being published, if any."""
        return next((each for each in self.state.motions if each.result.epoch >= self.state.shown), None)

    @property
    def epochs_done(self) -> int:
        """How many epochs have a result. If the journal is lost, only the recorder may know of the last."""
        return (
            self._recorded if self._recorded and self._recorded == self.settings.epochs else self.state.epoch
        )

    @property
    def step(self) -> int:
        """The index of the next state in this node's stream."""
        motion = self.showing
        return motion.result.epoch * self._stride + self._round if motion else self.epochs_done * self._stride

    @property
    def epochs_over(self) -> bool:
        """Whether the run's last epoch has a result."""
        return self.settings.epochs is not None and self.epochs_done >= self.settings.epochs

    @property
    def too_far_ahead(self) -> bool:
        """Whether it must wait for the recorder. A sensor never does."""
        if not (self.recorder and self.settings.values and self.showing):
            return False
        return self.step >= self.recorder.acked + state_window(self.settings.bound)

    @property
    def recorder_behind(self) -> bool:
        """Whether the recorder may lack a state or a report."""
        link = self.recorder
        return link is not None and (link.acked < self.step or bool(link.sent.items))

    def adopt(self, result: Result) -> bool:
        """Move on to the epoch after `result`. Returns whether this node's reading is in it."""
        state, given = self.state, self.state.contribution
        state.latest, state.contribution, self.unsaved = result, None, True
        if given is None or given.ticket != result.ticket:
            return False
        if self.settings.values and not result.complete and result.epoch < (self._recorded or 0):
            return False  # it showed another value for this epoch, before it lost its journal
        state.motions.append(Motion(given, result))
        return True

    def publish(self, now: float) -> float:
        """Publish the states that are due, and return when the next one is."""
        while (motion := self.showing) and not self.too_far_ahead:
            if self._release is None:
                self._release = now + self._wait_for(motion.result, now)
                self._next_state = self._moment(motion.result)
            if now < self._next_state:
                return self._next_state
            if self._round == self._stride:
                self._end_epoch(motion, now)
            elif self.hold(False, self.step):
                break
            else:
                value = self._value(motion, self._round)
                self.outgoing.append((None, State(motion.result.epoch, self._round, value)))
                self._round += 1
                self._next_state = self._moment(motion.result)
            self.pacer.progress(now)
        if self.epochs_over and not (self.showing or self.state.finished):
            self.state.finished = True
            self.report_design(-1, 0)
            self.report_finished()
        return math.inf

    def report(self, kind: str, *numbers: float) -> None:
        if self.recorder and len(self.recorder.sent.items) < CONTROL_WINDOW:
            super().report(kind, *numbers)
            self.unsaved = True

    def report_design(self, root: int, setup_rounds: int) -> None:
        """Report, once, that no edge carries a state."""
        if not self.state.designed:
            self.state.designed = self.unsaved = True
            self.report("design", root, setup_rounds, self.party, 1.0)

    def dismiss_recorder(self) -> None:
        """Go on without the recorder, for good."""
        self.links.pop(RECORDER)
        self.recorder = None
        self.drop_breakpoints()

    def save(self) -> None:
        """Leave a snapshot for the journal, if anything in it has changed."""
        if not self.unsaved:
            return
        state, link = self.state, self.recorder
        needed = link.acked if link else RELEASED
        if not self.settings.values:
            needed = max(needed, self.step - _KEPT_BY_A_SENSOR)
        first = min(needed // self._stride, state.shown)
        state.motions = [motion for motion in state.motions if motion.result.epoch >= first]
        if link:
            state.first_report, state.reports = link.sent.first, link.sent.items
        self.records[:] = [snapshot.encode(state)]
        self.unsaved = False

    def advance(self, link: Link, now: float) -> None:
        """The recorder sends no stream."""

    def receipt(self, link: Link) -> Ack:
        return Ack(RELEASED, link.controls.next)

    def receipted(self, link: Link, now: float) -> None:
        self.go_on(now)

    def answer(self, link: Link, ask: Nack, now: float) -> None:
        """Send the recorder the states that it lacks, computed afresh, or say that there are none."""
        epoch, first = divmod(ask.state, self._stride)
        motion = next((each for each in self.state.motions if each.result.epoch >= epoch), None)
        resumes = motion.result.epoch if motion else self.epochs_done
        if resumes > epoch or ask.control < link.sent.first:
            self.outgoing.append((RECORDER, Gone(max(resumes * self._stride, ask.state), link.sent.first)))
        elif motion and ask.state < self.step:
            count = min(self.step - ask.state, self._stride - first, batch_size(self._value(motion, 0)))
            values = tuple(self._value(motion, t) for t in range(first, first + count))
            self.outgoing.append((RECORDER, Retransmit(ask.state, values, (), ask.stamp)))
        super().answer(link, ask, now)

    def note_recorded(self, states: int, reports: int) -> None:
        """Take note of how much the recorder holds, which may be more than an old journal shows.

        Reports can be repeated safely. So each incarnation numbers those that are outstanding afresh, beyond
        any that an earlier one may have sent.
        """
        link, first_word = self.links[RECORDER], self._recorded is None
        self._recorded = max(-(-states // self._stride), self._recorded or 0)
        if first_word or reports > link.sent.end:
            outstanding, link.sent = link.sent.items, Outbox(max(reports, link.sent.end) + _REPORT_GAP)
            self.outgoing.append((RECORDER, Gone(0, link.sent.first)))
            for report in outstanding:
                self.tell(link, report.kind, report.numbers)

    def _wait_for(self, result: Result, now: float) -> float:
        wait = result.release - (now + self.wall_offset)
        usable = -self.clock_tolerance <= wait <= result.notice + self.clock_tolerance
        return wait if usable else result.notice

    def _moment(self, result: Result) -> float:
        """When the next round is due. The epoch's end has no random delay, so it is common to all."""
        assert self._release is not None
        delay = self._rng.uniform("release", result.epoch, self._round) if self._round < self._stride else 0
        period = max(round_seconds(result.members), self.settings.round_seconds)
        return self._release + (self._round + delay) * period

    def _value(self, motion: Motion, t: int) -> Value:
        pairs = zip(motion.contribution.reading, motion.result.value, strict=True)
        return as_value(tuple(visible_state(x, agreed, self.settings.pace, t) for x, agreed in pairs))

    def _end_epoch(self, motion: Motion, now: float) -> None:
        result = motion.result
        age = result.age + max(now + self.wall_offset - motion.contribution.polled, 0.0)
        offered = result.epoch == self._offered
        value = as_value(result.value)
        self.news.append(
            Agreed(result.epoch, value, result.members, result.complete, age, offered, result.split)
        )
        if not result.complete:
            self.report("partial", result.epoch, result.members)
        self.state.shown, self._round, self._release, self.unsaved = result.epoch + 1, 0, None, True
