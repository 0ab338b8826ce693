"""The recorder: a party that reads every state, and each node's report of its design. It does no I/O.

It is a reader like any other, so it gets what it missed by asking, and no node leaves before it has all.
"""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from topoveil.protocol.links import ACK_PERIOD, Link, ReliableEndpoint, state_window
from topoveil.protocol.messages import TALLIES, Abort, Ack, Control, Message, Nack, Resume, Status
from topoveil.protocol.streams import Inbox
from topoveil.topics import RECORDER, ROLES, Party
from topoveil_recorder.failure_detector import SETTLE, FailureDetector, TimeoutPolicy
from topoveil_recorder.stopwatch import Stopwatch

_MIN_PAUSE = 0.05  # between asks: nothing waits on the recorder until a window is full
_PAUSE_PER_NODE = 0.002  # each round of asks is a message to every node
_MAX_LIVES = 10_000  # of one node


@dataclass(frozen=True)
class Reported:
    """One node's design."""

    root: int | None
    setup_rounds: int
    row: dict[int, float]


class Recorder(ReliableEndpoint):
    def __init__(self, names: Sequence[str], epochs: int, rounds: int, rules: TimeoutPolicy) -> None:
        super().__init__(RECORDER, rules.timeout, rounds)
        self.names = names
        self.on_breakpoint: Callable[[int, float], None] = lambda place, now: None
        self.watching = (None,)
        self.states = [array("d") for _ in names]  # by step
        self.count = 0  # of all states
        self.designs: dict[int, Reported] = {}
        self.dismissals: dict[tuple[int, Party], int] = {}  # who went on without whom, from which step
        self.lost: set[Party] = set()
        self._steps = epochs * (rounds + 1)
        self._go_on = rules.go_on
        self._judge = FailureDetector(names, self.links, rules)
        self._unfinished = self._judge.unfinished
        self._reported_end: set[int] = set()
        self._tallies: list[dict[int, Counter[str]]] = [{} for _ in names]  # by node and life
        self._moved = 0.0  # when any node last got further
        self._stopwatch = Stopwatch(len(names))
        for node in range(len(names)):
            self.links[node] = Link(node)
            self.links[node].states = Inbox(2 * state_window(len(names)))

    @property
    def rounds_per_second(self) -> float | None:
        return self._stopwatch.rounds_per_second

    @property
    def complete(self) -> bool:
        """Whether every node that was not lost has finished."""
        return self._unfinished <= self.lost

    @property
    def present(self) -> int:
        """How many nodes have been heard from."""
        return sum(link.heard > -math.inf for link in self.links.values())

    def tallies(self) -> Counter[str]:
        """The injected faults and bad messages that the nodes and the recorder met."""
        return sum((tally for lives in self._tallies for tally in lives.values()), self.tally.copy())

    def gone(self, party: Party, why: str) -> None:
        """The launcher knows that this party will not come back."""
        self._judge.gone.setdefault(party, why)

    def start(self, now: float) -> None:
        super().start(now)
        self._moved = now

    def connected(self, now: float) -> None:
        self.wake(now)
        for node in self._unfinished:
            self.ask(self.links[node], greeting=True)

    def advance(self, link: Link, now: float) -> None:
        assert link.states
        node, states = link.peer, self.states[link.peer]
        before = len(states)
        while link.states.ready() and len(states) < self._steps:
            states.append(link.states.take())
        self.count += len(states) - before
        self._moved = now
        if states and not before:
            self._stopwatch.began(self.count)
        if link.controls.items:
            while link.controls.ready():
                self._take_report(node, link.controls.take())
        if len(states) == self._steps:
            self._ended(link)
        elif len(states) // ACK_PERIOD > before // ACK_PERIOD:
            self.acknowledge(link)

    def receipt(self, link: Link) -> Ack:
        return Ack(len(self.states[link.peer]), link.controls.next)

    def answer(self, link: Link, ask: Nack, now: float) -> None:
        super().answer(link, ask, now)
        if ask.urgent and not ask.greeting and link.peer in self._unfinished:
            self.ask(link)  # the node waits for a receipt, so its last messages may have been lost

    def notice(self, link: Link, message: Message, now: float) -> None:
        if isinstance(message, Status):
            self._take_status(link.peer, message, now)
        elif not isinstance(message, Abort) or not self._is_party(message.culprit):
            self.tally["bad"] += 1
        elif self._go_on and message.culprit == link.peer and link.peer in self.designs:
            self.gone(link.peer, "its neighbours went on without it")
        else:
            self.lost = set() if message.impossible else {message.culprit}
            self.end(message.error())

    def tick(self, now: float) -> None:
        self.wake_if_frozen(now)
        idle = now - max(self._moved, self._awake)
        least = min(max(_MIN_PAUSE, _PAUSE_PER_NODE * len(self.names)), self.timeout / 16)
        pause = min(max(idle / 2, least), self.timeout / 16, 4 * SETTLE)
        self.deadline = now + (min(pause, self.timeout - idle + 1e-6) if idle < self.timeout else pause)
        if idle >= least and self.count:
            for node in sorted(self._unfinished):
                self.ask(self.links[node])
        if verdict := self._judge.verdict(now, self._awake, idle, len(self.designs)):
            self.lost = verdict.lost
            self.end(verdict.error)

    def _is_party(self, number: float) -> bool:
        return number in self.links or number in ROLES

    def _ended(self, link: Link) -> None:
        self._stopwatch.ended(self.count)
        if link.peer in self._reported_end:
            self._unfinished.discard(link.peer)
            self.acknowledge(link)
            if not self._unfinished:
                self.end()

    def _take_status(self, node: int, status: Status, now: float) -> None:
        reborn = status.life not in self._tallies[node]
        self._moved = max(self._moved, now if reborn else now - abs(status.idle))
        self._count(node, status.life, status.tally)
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
        elif kind == "dismissed" and len(numbers) == 2 and self._is_party(numbers[0]):
            self.dismissals[node, int(numbers[0])] = int(numbers[1])
        elif kind == "finished" and len(numbers) == 1 + len(TALLIES) and node in self.designs:
            self._reported_end.add(node)
            self._count(node, int(numbers[0]), dict(zip(TALLIES, map(int, numbers[1:]), strict=True)))
        else:
            self.tally["bad"] += 1

    def _count(self, node: int, life: int, tally: dict[str, int]) -> None:
        lives = self._tallies[node]
        if life in lives or len(lives) < _MAX_LIVES:
            lives[life] = lives.get(life, Counter()) | Counter({kind: tally.get(kind, 0) for kind in TALLIES})
