"""Parties, a broker and a clock, in memory: a discrete-event simulation.

Each publication reaches all of its readers at once, after a seeded random latency, and never overtakes an
earlier one of its publisher. Events at the same moment happen in the order in which they were scheduled.
"""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any

from topoveil.protocol.machine import Machine
from topoveil.protocol.message_faults import MessageFaultInjector
from topoveil.protocol.messages import Message
from topoveil.topics import Party

LATENCY = 0.0005  # seconds from a publisher to its readers, in the mean
MAX_LATENCY = 4 * LATENCY


@dataclass(eq=False)
class Host:
    """Where a party runs. It outlives the party's machine, as a disk outlives a process."""

    machine: Machine
    exposure: MessageFaultInjector | None = None
    disk: bytearray = field(default_factory=bytearray)
    lives: int = 0  # the number of its current incarnation
    cut: bool = False
    connected: bool = False
    backlog: list[tuple[Callable[..., None], tuple[Any, ...]]] | None = None  # a list while it is paused
    timer: float = math.inf
    server: int = 0  # of the broker's cluster
    last_arrival: float = 0.0  # when its latest publication reaches the readers


class SimulatedNetwork(ABC):
    """Drives state machines in simulated time.

    Args:
        seed: Fixes every latency.
        servers: How many servers the broker has. It takes logins while more than half of them are up.

    Attributes:
        now: The simulated time, in seconds.
        events: How many events were ever scheduled.
        failures: The parties that have ended with an error, and its text.
    """

    def __init__(self, seed: int = 0, servers: int = 1) -> None:
        self.now = 1.0
        self.events = 0
        self.failures: dict[Party, str] = {}
        self._rng = Random(f"network/{seed}")
        self._hosts: dict[Party, Host] = {}
        self._readers: list[list[Host]] = []  # who may read each node's states
        self._servers_up = [True] * servers
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []

    def machine(self, party: Party) -> Machine:
        """Return the party's current state machine."""
        return self._hosts[party].machine

    def run_until(self, over: Callable[[], bool]) -> None:
        """Run events until `over()` holds, or until none is left."""
        queue = self._queue
        while queue and not over():
            self.now, _, action, arguments = heapq.heappop(queue)
            action(*arguments)

    def run_for(self, seconds: float) -> None:
        """Advance the simulated time by `seconds`."""
        end = self.now + seconds
        self.run_until(lambda: self._queue[0][0] > end)
        self.now = end

    def at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        """Schedule ``action(*arguments)``. A time in the past means now."""
        self.events += 1
        heapq.heappush(self._queue, (max(time, self.now), self.events, action, arguments))

    @abstractmethod
    def _store(self, host: Host) -> None:
        """Move the machine's records to its disk."""

    def _connect(self, host: Host) -> None:
        if host.backlog is not None:
            host.backlog.append((self._connect, ()))
        elif not host.machine.done:
            up = [server for server, running in enumerate(self._servers_up) if running]
            if 2 * len(up) > len(self._servers_up) and not host.cut and not host.connected:
                host.connected, host.server = True, up[host.machine.party % len(up)]
                host.machine.connected(self.now)
            self._carry_out(host)

    def _disconnect(self, host: Host) -> None:
        if host.connected:
            host.connected = False
            self.at(self.now, self._notice_disconnection, host)

    def _notice_disconnection(self, host: Host) -> None:
        if host.backlog is not None:
            host.backlog.append((self._notice_disconnection, ()))
        elif not host.machine.done and not host.connected:
            host.machine.disconnected(self.now)
            self._carry_out(host)

    def _fire_timer(self, host: Host, due: float) -> None:
        if host.backlog is not None:
            host.backlog.append((self._fire_timer, (due,)))
        elif due == host.timer and not host.machine.done:
            host.timer = math.inf
            if self.now >= host.machine.deadline:
                host.machine.tick(self.now)
            self._carry_out(host)

    def _deliver(self, sender: Party, addressee: Party | None, message: Message) -> None:
        public = addressee is None
        for host in self._readers[sender] if addressee is None else (self._hosts.get(addressee),):
            if not host or not host.connected:
                continue
            if public and host.machine.party >= 0 and sender not in host.machine.watching:
                continue
            if host.exposure is None:
                self._receive(host, sender, message)
                continue
            for delay in host.exposure.delays(sender, public):
                self.at(self.now + delay, self._receive, host, sender, message)

    def _receive(self, host: Host, sender: Party, message: Message) -> None:
        if host.backlog is not None:
            host.backlog.append((self._receive, (sender, message)))
        elif not host.machine.done:
            host.machine.receive(sender, message, self.now)
            self._carry_out(host)

    def _carry_out(self, host: Host) -> None:
        machine = host.machine
        if machine.records:
            self._store(host)
        if machine.outgoing:
            arrival = host.last_arrival = max(self.now + self._latency(), host.last_arrival)
            for addressee, message in machine.outgoing if host.connected else ():
                self._publish(arrival, machine.party, addressee, message)
            machine.outgoing.clear()
        if machine.error:
            self.failures[machine.party] = str(machine.error)
        elif machine.deadline < host.timer:
            host.timer = machine.deadline
            self.at(host.timer, self._fire_timer, host, host.timer)

    def _publish(self, arrival: float, sender: Party, addressee: Party | None, message: Message) -> None:
        self.at(arrival, self._deliver, sender, addressee, message)

    def _latency(self) -> float:
        """Mostly short and now and then long, as when processes share a core."""
        return min(LATENCY * (0.1 + 0.92 * self._rng.expovariate(1)), MAX_LATENCY)
