"""The recorder: a party that reads every state, and each node's report of its design. It does no I/O.

It is a reader like any other, so it gets what it missed by asking, and no node leaves before it has all.
It also judges the run. A node that is alive sends a heartbeat however long it waits, so when progress
stops, the silent ones are the lost ones.
"""

import math
import time
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from topoveil.errors import RunError
from topoveil.protocol.links import RECEIPT_PERIOD, Correspondent, Link, state_window
from topoveil.protocol.messages import TALLIES, Abort, Control, Message, Receipt, Resume, Status
from topoveil.protocol.streams import Inbox
from topoveil.topics import COORDINATOR, RECORDER, Party
from topoveil_lab.naming import listed

_SETTLE = 0.5  # seconds for what is on its way, once a node is known to be gone for good
_LEAST_PAUSE = 0.05  # between asks: nothing waits on the recorder until a window is full


@dataclass(frozen=True)
class Reported:
    """One node's design."""

    root: int | None
    setup_rounds: int
    row: dict[int, float]


class Recorder(Correspondent):
    def __init__(
        self,
        names: Sequence[str],
        epochs: int,
        rounds: int,
        timeout: float,
        start_timeout: float,
        go_on: bool,
    ) -> None:
        """`go_on` is the policy `--on-loss continue`."""
        super().__init__(RECORDER, timeout, rounds)
        self.names = names
        self.on_breakpoint: Callable[[int, float], None] = lambda place, now: None
        self.watching = (None,)
        self.states = [array("d") for _ in names]  # by step
        self.count = 0  # of all states
        self.designs: dict[int, Reported] = {}
        self.dismissals: list[tuple[int, Party, int]] = []  # who went on without whom, from which step
        self.lost: set[Party] = set()
        self._steps = epochs * (rounds + 1)
        self._start_timeout, self._go_on = max(timeout, start_timeout), go_on
        self._unfinished = set(range(len(names)))
        self._reported_end: set[int] = set()
        self._gone: dict[Party, str] = {}
        self._tallies: dict[tuple[int, int], Counter[str]] = {}  # by node and life
        self._moved = 0.0  # when any node last got further
        self._unstarted = len(names)
        self._stopwatch: list[
            tuple[float, int]
        ] = []  # at the first state, once all have begun, and at the end
        for node in range(len(names)):
            self.links[node] = Link(node)
            self.links[node].states = Inbox(2 * state_window(len(names)))

    @property
    def rounds_per_second(self) -> float | None:
        """By the wall clock, from when the last node began, or the first if little came after that."""
        if len(self._stopwatch) < 2:
            return None
        first, all_began, end = self._stopwatch[0], self._stopwatch[1], self._stopwatch[-1]
        start = all_began if 2 * all_began[1] < end[1] else first
        return (end[1] - start[1]) / len(self.names) / max(end[0] - start[0], 1e-9)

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
        return sum(self._tallies.values(), self.tally.copy())

    def gone(self, party: Party, why: str) -> None:
        """The launcher knows that this party will not come back."""
        self._gone.setdefault(party, why)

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
            self._began()
        if link.controls.items:
            while link.controls.ready():
                self._take_report(node, link.controls.take())
        if len(states) == self._steps:
            self._ended(link, now)
        elif len(states) // RECEIPT_PERIOD > before // RECEIPT_PERIOD:
            self.acknowledge(link)

    def receipt(self, link: Link) -> Receipt:
        return Receipt(len(self.states[link.peer]), link.controls.next)

    def notice(self, link: Link, message: Message, now: float) -> None:
        if isinstance(message, Status):
            first = (link.peer, message.life) not in self._tallies
            self._moved = max(self._moved, now if first else now - abs(message.idle))
            self._count(link.peer, message.life, message.tally)
            if message.held is not None:
                self.on_breakpoint(message.held, now)
                self.outgoing.append((link.peer, Resume(message.held)))
        elif not isinstance(message, Abort):
            self.tally["bad"] += 1
        elif self._go_on and message.culprit == link.peer and link.peer in self.designs:
            self.gone(link.peer, "its neighbours went on without it")
        else:
            self.lost = set() if message.impossible else {message.culprit}
            self.end(message.error())

    def tick(self, now: float) -> None:
        self.wake_if_frozen(now)
        idle = now - max(self._moved, self._awake)
        self.deadline = now + min(max(idle / 2, _LEAST_PAUSE), self.timeout / 16, 4 * _SETTLE)
        if idle >= _LEAST_PAUSE and self.count:
            for node in sorted(self._unfinished):
                self.ask(self.links[node])
        self._judge(idle, now)

    def _judge(self, idle: float, now: float) -> None:
        gone = {party for party in self._gone if party in self._unfinished}
        if len(self.designs) < len(self.names) and COORDINATOR in self._gone and not self.count:
            gone.add(COORDINATOR)
        if self._go_on and len(self.designs) == len(self.names):
            lost = gone | self._silent(now, self.timeout)
            if lost == self._unfinished and len(lost) < len(self.names):
                self.lost = lost
                self.end()
            elif idle >= 2.5 * self.timeout:  # survivors take a timeout to give a neighbour up
                self._fail(lost, idle)
        elif gone - {COORDINATOR} and idle >= min(_SETTLE, self.timeout):
            self._fail(gone, idle)
        elif idle >= self.timeout:
            unheard = any(self.links[node].heard == -math.inf for node in self._unfinished)
            if (
                idle >= self._start_timeout
                or gone
                or (self.designs and not unheard)
                or self._silent_since(now)
            ):
                self._fail(gone or self._silent(now, self.timeout / 2), idle)

    def _silent(self, now: float, seconds: float) -> set[Party]:
        return {
            node for node in self._unfinished if now - max(self.links[node].heard, self._awake) >= seconds
        }

    def _silent_since(self, now: float) -> bool:
        """Whether a node has spoken and then fallen silent. One that has not may be slow to start."""
        return any(self.links[node].heard > -math.inf for node in self._silent(now, self.timeout / 2))

    def _fail(self, lost: set[Party], idle: float) -> None:
        self.lost = lost
        waited = f"No progress for {idle:.0f} s"
        names = listed(self.names[node] for node in sorted(lost) if node >= 0)
        if COORDINATOR in lost:
            reason = f"the coordinator is lost ({self._gone[COORDINATOR]}) before its design was in force."
        elif len(lost) == len(self.names) and not self._gone:
            self.lost = set()
            reason = f"no node can be heard, so the broker is down or the recorder is cut off. {waited}."
        elif lost:
            why = "; ".join(
                dict.fromkeys(self._gone.get(node, f"silent for {idle:.0f} s") for node in sorted(lost))
            )
            cure = "Raise --timeout if it was only slow; after set-up, --on-loss continue goes on without it."
            reason = f"{f'node {names} is' if len(lost) == 1 else f'nodes {names} are'} lost ({why}). {cure}"
        else:
            reason = f"every node answers, but none gets further. {waited}. Raise --timeout; for a central "
            reason += "design, check that the coordinator is running."
        self.end(RunError(reason))

    def _began(self) -> None:
        self._unstarted -= 1
        if self._unstarted in (len(self.names) - 1, 0):
            self._stopwatch.append((time.perf_counter(), self.count))

    def _ended(self, link: Link, now: float) -> None:
        if self._stopwatch[-1][1] < self.count:
            self._stopwatch[2:] = [(time.perf_counter(), self.count)]
        if link.peer in self._reported_end:
            self._unfinished.discard(link.peer)
            self.acknowledge(link)
            if not self._unfinished:
                self.end()

    def _take_report(self, node: int, report: Control) -> None:
        numbers, nodes = report.numbers, range(len(self.names))
        if report.kind == "design" and len(numbers) >= 4 and all(j in nodes for j in numbers[2::2]):
            row = {int(j): weight for j, weight in zip(numbers[2::2], numbers[3::2], strict=False)}
            self.designs[node] = Reported(
                int(numbers[0]) if numbers[0] in nodes else None, int(numbers[1]), row
            )
        elif report.kind == "dismissed" and len(numbers) == 2:
            self.dismissals.append((node, int(numbers[0]), int(numbers[1])))
        elif report.kind == "finished" and len(numbers) == 1 + len(TALLIES) and node in self.designs:
            self._reported_end.add(node)
            self._count(node, int(numbers[0]), dict(zip(TALLIES, map(int, numbers[1:]), strict=True)))
        else:
            self.tally["bad"] += 1

    def _count(self, node: int, life: int, tally: dict[str, int]) -> None:
        known = self._tallies.setdefault((node, life), Counter())
        known |= Counter({kind: tally.get(kind, 0) for kind in TALLIES})
