"""The same state machines on a network in memory, in simulated time. A seed replays a run and its faults."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any

from topoveil.errors import TopoveilError
from topoveil.protocol.machine import Machine
from topoveil.protocol.messages import Message
from topoveil.protocol.weather import Exposure
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party
from topoveil_coordinator.handout import Handout
from topoveil_eavesdropper.listener import Listener
from topoveil_lab import parties
from topoveil_lab.faults.director import Director
from topoveil_lab.plan import Plan
from topoveil_lab.runtimes.outcome import Interrupted, Outcome, Overheard, Progress
from topoveil_node.journal import frame, unframe
from topoveil_node.machine import Node

LATENCY = 0.0005  # seconds, from a publisher to each reader
_RECONNECT = 0.02  # the most that a party takes to connect again
_PROGRESS_EVENTS = 20_000


@dataclass(eq=False)
class _Host:
    """Where a party runs. It outlives the party's machine, as a disk outlives a process."""

    machine: Machine
    exposure: Exposure | None = None
    disk: bytearray = field(default_factory=bytearray)
    lives: int = 0
    cut: bool = False
    connected: bool = False
    backlog: list[tuple[Callable[..., None], tuple[Any, ...]]] | None = None  # a list while it is paused
    timer: float = math.inf


class Simulation:
    """It is also the `Fleet` that faults strike."""

    def __init__(self, plan: Plan) -> None:
        self.now = 1.0
        self.tap: Callable[[Party, Party | None, Message], None] | None = None  # sees all that is published
        self.recorder = parties.make_recorder(plan)
        self.listener = Listener(parties.eavesdropper_settings(plan))
        self.director = Director(plan.faults, self, self.now)
        self.recorder.on_breakpoint = self._strike
        self._plan = plan
        self._dice = Random(plan.seed)
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._count = 0
        self._broker_up = True
        everyone = [RECORDER, EAVESDROPPER, *([COORDINATOR] if plan.central else []), *range(plan.network.n)]
        self._hosts = {party: _Host(self._make(party, b"", 0)) for party in everyone}
        watched = set(plan.observed)
        self._readers = [
            [self._hosts[party] for party in (*listeners, RECORDER, *[EAVESDROPPER] * (node in watched))]
            for node, listeners in enumerate(plan.network.listeners)
        ]
        for host in self._hosts.values():
            self._boot(host)
        self._direct()

    def machine(self, party: Party) -> Machine:
        return self._hosts[party].machine

    def run(self, progress: Progress | None = None) -> Outcome:
        error: TopoveilError | None
        try:
            self._run_until(lambda: self.recorder.done, progress)
            self.listener.wind_down(self.now, parties.straggling(self._plan))
            self.resume(EAVESDROPPER)
            self._run_until(lambda: self.listener.done or self.now > self.listener.deadline, None)
            error = self.recorder.error
        except KeyboardInterrupt:
            error = Interrupted()
        overheard = Overheard(self.listener.trace(), self.listener.arrivals(), self.listener.tally)
        return Outcome(self.recorder, overheard, self.director.struck, None, error)

    def kill(self, party: Party) -> bool:
        host = self._hosts[party]
        if host.machine.done:
            return False
        host.machine.end()
        host.connected, host.backlog = False, None
        torn = frame(self._dice.randbytes(64))
        host.disk += torn[: self._dice.randrange(len(torn))]
        return True

    def restart(self, party: Party) -> None:
        host = self._hosts[party]
        del host.disk[unframe(bytes(host.disk))[1] :]
        host.lives += 1
        host.machine = self._make(party, bytes(host.disk), host.lives)
        self._boot(host)

    def pause(self, party: Party) -> bool:
        host = self._hosts[party]
        if host.backlog is None and not host.machine.done:
            host.backlog = []
        return not host.machine.done

    def resume(self, party: Party) -> None:
        host = self._hosts[party]
        backlog, host.backlog = host.backlog or [], None
        for action, arguments in backlog:
            action(host, *arguments)

    def cut(self, party: Party) -> bool:
        host = self._hosts[party]
        host.cut, host.connected = True, False
        return not host.machine.done

    def mend(self, party: Party) -> None:
        self._hosts[party].cut = False
        self._after(self._dice.uniform(0, _RECONNECT), self._connect, self._hosts[party])

    def kill_broker(self) -> bool:
        self._broker_up = False
        for host in self._hosts.values():
            host.connected = False
        return True

    def restart_broker(self) -> None:
        self._broker_up = True
        for host in self._hosts.values():
            self._after(self._dice.uniform(0, _RECONNECT), self._connect, host)

    def _make(self, party: Party, disk: bytes, life: int) -> Machine:
        plan = self._plan
        if party >= 0:
            return Node(parties.node_settings(plan, party), unframe(disk)[0], life)
        if party == COORDINATOR and plan.central:
            return Handout(plan.network.names, plan.central.rows, parties.patient_timeout(plan))
        return self.recorder if party == RECORDER else self.listener

    def _boot(self, host: _Host) -> None:
        machine, weather = host.machine, self._plan.weather
        host.exposure = Exposure(weather, machine.party, machine.tally) if weather else None
        host.timer = math.inf
        machine.start(self.now)
        self._after(0, self._connect, host)

    def _run_until(self, over: Callable[[], bool], progress: Progress | None) -> None:
        events, handled = self._events, 0
        while events and not over():
            self.now, _, action, arguments = heapq.heappop(events)
            action(*arguments)
            handled += 1
            if progress and handled % _PROGRESS_EVENTS == 0 and not over():
                progress(self.recorder)

    def _after(self, seconds: float, action: Callable[..., None], *arguments: Any) -> None:
        self._at(self.now + seconds, action, *arguments)

    def _at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        self._count += 1
        heapq.heappush(self._events, (max(time, self.now), self._count, action, arguments))

    def _strike(self, place: int, now: float) -> None:
        self.director.strike(place, now)
        self._at(now, self._direct)

    def _direct(self) -> None:
        self.director.tick(self.now)
        for party in self.director.lost:
            self.recorder.gone(party, parties.KILLED_FOR_GOOD)
        if self.director.deadline < math.inf:
            self._at(self.director.deadline, self._direct)

    def _connect(self, host: _Host) -> None:
        if host.backlog is not None:
            host.backlog.append((self._connect, ()))
        elif not host.machine.done:
            if self._broker_up and not host.cut and not host.connected:
                host.connected = True
                host.machine.connected(self.now)
            self._carry_out(host)

    def _ring(self, host: _Host, due: float) -> None:
        if host.backlog is not None:
            host.backlog.append((self._ring, (due,)))
        elif due == host.timer and not host.machine.done:
            host.timer = math.inf
            if self.now >= host.machine.deadline:
                host.machine.tick(self.now)
            self._carry_out(host)

    def _deliver(self, sender: Party, addressee: Party | None, message: Message) -> None:
        for host in self._readers[sender] if addressee is None else (self._hosts[addressee],):
            if not host.connected or (addressee is None and not _watches(host.machine, sender)):
                continue
            if host.exposure is None:
                self._receive(host, sender, message)
                continue
            for delay in host.exposure.delays(sender, addressee is None):
                self._after(delay, self._receive, host, sender, message)

    def _receive(self, host: _Host, sender: Party, message: Message) -> None:
        if host.backlog is not None:
            host.backlog.append((self._receive, (sender, message)))
        elif not host.machine.done:
            host.machine.receive(sender, message, self.now)
            self._carry_out(host)

    def _carry_out(self, host: _Host) -> None:
        machine = host.machine
        if machine.records:
            if isinstance(machine, Node) and machine.row is not None:
                host.disk.clear()
            host.disk += b"".join(map(frame, machine.records))
            machine.records = []
        if machine.outgoing:
            for addressee, message in machine.outgoing if host.connected else ():
                if self.tap:
                    self.tap(machine.party, addressee, message)
                self._after(LATENCY, self._deliver, machine.party, addressee, message)
            machine.outgoing.clear()
        if machine.deadline < host.timer:
            host.timer = machine.deadline
            self._at(host.timer, self._ring, host, host.timer)


def _watches(machine: Machine, sender: Party) -> bool:
    return machine.party < 0 or sender in machine.watching


def execute(plan: Plan, progress: Progress | None = None) -> Outcome:
    return Simulation(plan).run(progress)
