"""The recorder as a state machine with no I/O. It reads every state, and each node's reports.

It keeps three rules:

- It is a reader like any other: it asks for what it missed, and nodes keep what it has not acknowledged.
- With a journal, it acknowledges only what it has handed over for storing. So a recorder that is killed
  resumes from its journal, and the nodes still hold all the rest.
- It never changes what a node computes.
"""

import math
import sys
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec

from topoveil.protocol.links import ACK_PERIOD, Link, ReliableEndpoint, state_window
from topoveil.protocol.messages import TALLIES, Abort, Ack, Control, Gone, Message, Nack, Resume, Status
from topoveil.protocol.streams import Inbox
from topoveil.topics import RECORDER, ROLES, Party
from topoveil_recorder.failure_detector import SETTLE, FailureDetector, TimeoutPolicy
from topoveil_recorder.stopwatch import Stopwatch

_MIN_PAUSE = 0.05  # seconds between requests: no node waits for the recorder until its window is full
_PAUSE_PER_NODE = 0.002  # a request goes to every node
_MAX_INCARNATIONS = 10_000  # of one node, whose tallies are kept


@dataclass(frozen=True)
class Reported:
    """One node's design: the elected root, the rounds that set-up took, and its row of W + K."""

    root: int | None
    setup_rounds: int
    row: dict[int, float]


class _Entry(msgspec.Struct, array_like=True):
    """What has come from one node since its previous entry. A journal record is a list of these."""

    node: int
    states: bytes  # little-endian doubles
    received: int  # how many of these states are not gaps
    reports: list[Control]
    next_report: int  # the sequence number that is due after them


@dataclass(slots=True)
class _Unsaved:
    """What has come from one node since its last entry in the journal."""

    first_step: int
    received: int = 0
    reports: list[Control] = field(default_factory=list)


_decode_entries = msgspec.msgpack.Decoder(list[_Entry]).decode


class Recorder(ReliableEndpoint):
    """Records one run, and ends when all nodes have finished or the run has failed.

    Args:
        names: The nodes.
        epochs: How many epochs the run has.
        rounds: The updates in each epoch.
        rules: When silence means failure.
        components: The length of a vector state, or 0 for scalars.
        journal: The records of its earlier incarnations, if any. With None, it makes no records.

    Attributes:
        states: Each node's states in order, with a vector's components side by side. NaN marks those that a
            node skipped while it was away.
        width: The numbers in one state.
        count: The number of states that it has received.
        designs: The nodes' designs, as far as they are in force.
        parents: Under a relayed design, each node's first parent in the tree; -1 for the root.
        partial: For each (node, epoch) that ended without the whole network, how many nodes took part.
        dismissals: For each (node, party) where the node went on without the party, the step.
        awaited: For each node, its step and the parties that it waited for, as of its last heartbeat.
        last_tick: The time when it last looked for failures.
        lost: Once the run has ended, the parties that it lost.
        on_breakpoint: Called with a breakpoint's id and the time, while a node waits there.
    """

    def __init__(
        self,
        names: Sequence[str],
        epochs: int,
        rounds: int,
        rules: TimeoutPolicy,
        components: int = 0,
        journal: Iterable[bytes] | None = None,
    ) -> None:
        super().__init__(RECORDER, rules.timeout, rounds, width=components or 1)
        self.names, self.epochs, self.rounds, self.components = names, epochs, rounds, components
        self.width = components or 1
        self.on_breakpoint: Callable[[int, float], None] = lambda place, now: None
        self.watching = (None,)
        self.states = [array("d") for _ in names]
        self.count = 0
        self.designs: dict[int, Reported] = {}
        self.parents: dict[int, int] = {}
        self.partial: dict[tuple[int, int], int] = {}
        self.dismissals: dict[tuple[int, Party], int] = {}
        self.awaited: dict[int, tuple[int, list[Party]]] = {}
        self.lost: set[Party] = set()
        self.last_tick = 0.0
        self.detector = FailureDetector(names, self.links, rules)
        self._rules = rules
        self._total_steps = epochs * (rounds + 1)
        self._unfinished = self.detector.unfinished
        self._reported_end: set[int] = set()
        self._tallies: list[dict[int, Counter[str]]] = [{} for _ in names]  # by node and incarnation
        self._last_progress = 0.0
        self._stopwatch = Stopwatch(len(names))
        self._journaled = journal is not None
        self._unsaved: dict[int, _Unsaved] = {}
        for node in range(len(names)):
            self.links[node] = Link(node)
            self.links[node].states = Inbox(2 * state_window(len(names)))
        for record in journal or ():
            self.restore(record)

    @property
    def rounds_per_second(self) -> float | None:
        """The mean rate of the state rounds, by the wall clock. None unless it saw every node begin."""
        return self._stopwatch.rounds_per_second

    @property
    def complete(self) -> bool:
        """Whether every node that was not lost has finished."""
        return self._unfinished <= self.lost

    @property
    def present(self) -> int:
        """How many nodes have been heard from."""
        return sum(link.heard > -math.inf for link in self.links.values())

    def steps(self, node: int) -> int:
        """How many of a node's states are recorded, which is also the step that it publishes next."""
        return len(self.states[node]) // self.width

    def incarnations(self, node: int) -> int:
        """How many times a node is known to have started."""
        return len(self._tallies[node])

    def idle(self, now: float) -> float:
        """Seconds since any node got further, counting only time in which the recorder could hear."""
        return now - max(self._last_progress, self._awake)

    def tallies(self) -> Counter[str]:
        """The injected faults and bad messages that the nodes and the recorder met."""
        total = self.tally.copy()
        for by_incarnation in self._tallies:
            for tally in by_incarnation.values():
                total.update(tally)
        return +total

    def gone(self, party: Party, why: str) -> None:
        """Note that a party will not come back, so that no timeout is spent on it."""
        self.detector.gone.setdefault(party, why)

    def save(self) -> None:
        """Put all that is new into `records`."""
        if self._unsaved and self._journaled:
            entries = [self._entry(node, unsaved) for node, unsaved in self._unsaved.items()]
            self.records.append(msgspec.msgpack.encode(entries))
        self._unsaved = {}

    def restore(self, record: bytes) -> None:
        """Take in the next record of a journal."""
        for entry in _decode_entries(record):
            node, link = entry.node, self.links[entry.node]
            assert link.states
            self.states[node].extend(_little_endian(array("d", entry.states)))
            link.states.next, link.controls.next = self.steps(node), entry.next_report
            self.count += entry.received
            for report in entry.reports:
                self._take_report(node, report)
            if link.states.next == self._total_steps and node in self._reported_end:
                self._unfinished.discard(node)

    def start(self, now: float) -> None:
        super().start(now)
        self._last_progress = now
        if not self._unfinished:
            self.end()

    def connected(self, now: float) -> None:
        self.wake(now)
        for node in self._unfinished:
            self.ask(self.links[node], greeting=True)

    def advance(self, link: Link, now: float) -> None:
        assert link.states
        node, inbox, states = link.peer, link.states, self.states[link.peer]
        unsaved, before = self._unsaved.get(node) or self._begin_entry(node), inbox.next
        keep: Callable[[Any], None] = states.extend if self.width > 1 else states.append
        while inbox.ready() and inbox.next < self._total_steps:
            keep(inbox.take())
        self.count += inbox.next - before
        unsaved.received += inbox.next - before
        self._last_progress = now
        if states and not before:
            self._stopwatch.began(self.count)
        while link.controls.items and link.controls.ready():
            report = link.controls.take()
            self._take_report(node, report)
            unsaved.reports.append(report)
        if inbox.next == self._total_steps:
            self._has_all_states(link)
        elif inbox.next // ACK_PERIOD > before // ACK_PERIOD:
            self.acknowledge(link)

    def receipt(self, link: Link) -> Ack:
        if link.peer in self._unsaved:
            self.save()
        return Ack(self.steps(link.peer), link.controls.next)

    def answer(self, link: Link, ask: Nack, now: float) -> None:
        super().answer(link, ask, now)
        if ask.urgent and not ask.greeting and link.peer in self._unfinished:
            self.ask(link)  # the node waits for an acknowledgement, so its last messages may have been lost

    def notice(self, link: Link, message: Message, now: float) -> None:
        if isinstance(message, Status):
            self._take_status(link.peer, message, now)
        elif isinstance(message, Gone):
            self._skip(link, message, now)
        elif not isinstance(message, Abort) or not self._is_party(message.culprit):
            self.tally["bad"] += 1
        elif self._rules.go_on and message.culprit == link.peer and link.peer in self.designs:
            self.gone(link.peer, "its neighbours went on without it")
        else:
            self.lost = set() if message.impossible else {message.culprit}
            self.end(message.error())

    def tick(self, now: float) -> None:
        self.wake_if_frozen(now)
        self.last_tick = now
        idle = self.idle(now)
        least = min(max(_MIN_PAUSE, _PAUSE_PER_NODE * len(self.names)), self.timeout / 16)
        pause = min(max(idle / 2, least), self.timeout / 16, max(4 * SETTLE, least))
        self.deadline = now + (min(pause, self.timeout - idle + 1e-6) if idle < self.timeout else pause)
        if idle >= least and self.count:
            for node in sorted(self._unfinished):
                self.ask(self.links[node])
        if verdict := self.detector.verdict(now, self._awake, idle, len(self.designs)):
            self.lost = verdict.lost
            self.end(verdict.error)

    def _is_party(self, number: float) -> bool:
        return number in self.links or number in ROLES

    def _begin_entry(self, node: int) -> _Unsaved:
        return self._unsaved.setdefault(node, _Unsaved(self.steps(node)))

    def _entry(self, node: int, unsaved: _Unsaved) -> _Entry:
        states = _little_endian(self.states[node][unsaved.first_step * self.width :]).tobytes()
        return _Entry(node, states, unsaved.received, unsaved.reports, self.links[node].controls.next)

    def _skip(self, link: Link, gone: Gone, now: float) -> None:
        """Leave a gap for what a node no longer holds, or never had since it was away."""
        assert link.states
        missing = min(gone.states, self._total_steps) - link.states.next
        if missing <= 0 and gone.controls <= link.controls.next:
            return
        self._begin_entry(link.peer)
        self.states[link.peer].extend(array("d", [math.nan]) * (max(missing, 0) * self.width))
        link.states.jump(self.steps(link.peer))
        link.controls.jump(gone.controls)
        self.advance(link, now)
        self.acknowledge(link)
        self.ask(link)

    def _has_all_states(self, link: Link) -> None:
        self._stopwatch.ended(self.count)
        if link.peer in self._reported_end:
            self._unfinished.discard(link.peer)
            self.acknowledge(link)
            if not self._unfinished:
                self.end()

    def _take_status(self, node: int, status: Status, now: float) -> None:
        restarted = status.life not in self._tallies[node]
        self._last_progress = max(self._last_progress, now if restarted else now - abs(status.idle))
        self._take_tally(node, status.life, status.tally)
        self.awaited[node] = (self.steps(node), [party for party in status.awaited if self._is_party(party)])
        if status.held is not None:
            self.on_breakpoint(status.held, now)
            self.outgoing.append((node, Resume(status.held)))

    def _take_report(self, node: int, report: Control) -> None:
        kind, numbers = report.kind, report.numbers
        senders, weights = numbers[2::2], numbers[3::2]
        if kind == "design" and len(senders) == len(weights) > 0 and all(j in self.links for j in senders):
            root = int(numbers[0]) if numbers[0] in self.links else None
            row = dict(zip(map(int, senders), weights, strict=True))
            self.designs.setdefault(node, Reported(root, int(numbers[1]), row))
        elif kind == "tree" and len(numbers) == 2 and (numbers[0] == -1 or numbers[0] in self.links):
            self.parents.setdefault(node, int(numbers[0]))
        elif kind == "partial" and len(numbers) == 2 and 0 <= numbers[0] < self.epochs:
            self.partial[node, int(numbers[0])] = int(numbers[1])
        elif kind == "dismissed" and len(numbers) == 2 and self._is_party(numbers[0]):
            self.dismissals[node, int(numbers[0])] = int(numbers[1])
        elif kind == "finished" and len(numbers) == 1 + len(TALLIES) and node in self.designs:
            self._reported_end.add(node)
            self._take_tally(node, int(numbers[0]), dict(zip(TALLIES, map(int, numbers[1:]), strict=True)))
        else:
            self.tally["bad"] += 1

    def _take_tally(self, node: int, incarnation: int, tally: dict[str, int]) -> None:
        known = self._tallies[node]
        if incarnation not in known and len(known) < _MAX_INCARNATIONS:
            known[incarnation] = Counter()
        if incarnation in known and any(map(tally.get, TALLIES)):
            known[incarnation] |= Counter({kind: tally.get(kind, 0) for kind in TALLIES})


def _little_endian(values: "array[float]") -> "array[float]":
    """Convert between this machine's byte order and the journal's, in place."""
    if sys.byteorder == "big":
        values.byteswap()
    return values
