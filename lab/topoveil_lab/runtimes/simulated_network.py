"""Parties, a broker and a clock, in memory. Events at the same moment happen in the order of scheduling."""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from topoveil.protocol.machine import Machine
from topoveil.protocol.message_faults import MessageFaultInjector
from topoveil.protocol.messages import Message
from topoveil.topics import Party

LATENCY = 0.0005  # seconds, from a publisher to each reader


@dataclass(eq=False)
class Host:
    """Where a party runs. It outlives the party's machine, as a disk outlives a process."""

    machine: Machine
    exposure: MessageFaultInjector | None = None
    disk: bytearray = field(default_factory=bytearray)
    lives: int = 0
    cut: bool = False
    connected: bool = False
    backlog: list[tuple[Callable[..., None], tuple[Any, ...]]] | None = None  # a list while it is paused
    timer: float = math.inf


class SimulatedNetwork(ABC):
    def __init__(self) -> None:
        self.now = 1.0
        self.tap: Callable[[Party, Party | None, Message], None] | None = None  # sees all that is published
        self.events = 0  # how many were ever scheduled
        self._hosts: dict[Party, Host] = {}
        self._readers: list[list[Host]] = []  # who may read each node's states
        self._broker_up = True
        self._agenda: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []

    def machine(self, party: Party) -> Machine:
        return self._hosts[party].machine

    def run_until(self, over: Callable[[], bool]) -> None:
        """Also returns when nothing is left to happen."""
        agenda = self._agenda
        while agenda and not over():
            self.now, _, action, arguments = heapq.heappop(agenda)
            action(*arguments)

    def run_for(self, seconds: float) -> None:
        end = self.now + seconds
        self.run_until(lambda: self._agenda[0][0] > end)
        self.now = end

    def at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        self.events += 1
        heapq.heappush(self._agenda, (max(time, self.now), self.events, action, arguments))

    @abstractmethod
    def _store(self, host: Host) -> None:
        """Move the machine's records to its disk."""

    def _connect(self, host: Host) -> None:
        if host.backlog is not None:
            host.backlog.append((self._connect, ()))
        elif not host.machine.done:
            if self._broker_up and not host.cut and not host.connected:
                host.connected = True
                host.machine.connected(self.now)
            self._carry_out(host)

    def _ring(self, host: Host, due: float) -> None:
        if host.backlog is not None:
            host.backlog.append((self._ring, (due,)))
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
            for addressee, message in machine.outgoing if host.connected else ():
                if self.tap:
                    self.tap(machine.party, addressee, message)
                self.at(self.now + LATENCY, self._deliver, machine.party, addressee, message)
            machine.outgoing.clear()
        if machine.deadline < host.timer:
            host.timer = machine.deadline
            self.at(host.timer, self._ring, host, host.timer)
