"""The same state machines on a network in memory, in simulated time. A seed replays a run and its faults."""

import math
from collections.abc import Mapping
from random import Random

from topoveil.errors import TopoveilError
from topoveil.protocol.machine import Machine
from topoveil.protocol.message_faults import MessageFaultInjector
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party
from topoveil_coordinator.distributor import RowDistributor
from topoveil_eavesdropper.listener import Listener
from topoveil_lab.faults.injector import FaultInjector
from topoveil_lab.planning import parties
from topoveil_lab.planning.plan import Plan
from topoveil_lab.runtimes.outcome import Interrupted, Outcome, Overheard, Progress
from topoveil_lab.runtimes.simulated_network import Host, SimulatedNetwork
from topoveil_node.state_machine.node import Node
from topoveil_node.storage.journal import frame, unframe

_RECONNECT = 0.02  # the most that a party takes to connect again
_PROGRESS_EVENTS = 20_000


class Simulation(SimulatedNetwork):
    """It is also the `FaultTarget` that faults strike. `journals` gives nodes a record to come back from."""

    def __init__(self, plan: Plan, journals: Mapping[int, bytes] | None = None) -> None:
        super().__init__()
        self.recorder = parties.make_recorder(plan)
        self.listener = Listener(parties.eavesdropper_settings(plan))
        self.director = FaultInjector(plan.faults, self, self.now)
        self.recorder.on_breakpoint = self._strike
        self.tears: dict[int, list[int]] = {}  # by node: it crashes in a write, after so many whole ones
        self.torn = 0  # how often that has happened
        self._plan = plan
        self._dice = Random(plan.seed)
        for party in RECORDER, EAVESDROPPER, *([COORDINATOR] if plan.central else []), *range(plan.network.n):
            disk = frame(journals[party]) if journals and party in journals else b""
            self._hosts[party] = Host(self._make(party, disk, 0), disk=bytearray(disk))
        watched = set(plan.observed)
        self._readers = [
            [self._hosts[party] for party in (*listeners, RECORDER, *[EAVESDROPPER] * (node in watched))]
            for node, listeners in enumerate(plan.network.listeners)
        ]
        for host in self._hosts.values():
            self._boot(host)
        self._direct()

    def run(self, progress: Progress | None = None) -> Outcome:
        error: TopoveilError | None
        try:
            while not self.recorder.done:
                self._run_a_while()
                if progress and not self.recorder.done:
                    progress(self.recorder)
            self.listener.wind_down(self.now, parties.straggling(self._plan))
            self.resume(EAVESDROPPER)
            self.run_until(lambda: self.listener.done or self.now > self.listener.deadline)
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
        return True

    def mend(self, party: Party) -> None:
        self._hosts[party].cut = False
        self.at(self._soon(), self._connect, self._hosts[party])

    def kill_broker(self) -> bool:
        self._broker_up = False
        for host in self._hosts.values():
            host.connected = False
        return True

    def restart_broker(self) -> None:
        self._broker_up = True
        for host in self._hosts.values():
            self.at(self._soon(), self._connect, host)

    def _make(self, party: Party, disk: bytes, life: int) -> Machine:
        plan = self._plan
        if party >= 0:
            return Node(parties.node_settings(plan, party), unframe(disk)[0], life)
        if party == COORDINATOR and plan.central:
            return RowDistributor(plan.network.names, plan.central.rows, parties.patient_timeout(plan))
        return self.recorder if party == RECORDER else self.listener

    def _boot(self, host: Host) -> None:
        machine, weather = host.machine, self._plan.weather
        host.exposure = MessageFaultInjector(weather, machine.party, machine.tally) if weather else None
        host.timer = math.inf
        machine.start(self.now)
        self.at(self.now, self._connect, host)

    def _soon(self) -> float:
        return self.now + self._dice.uniform(0, _RECONNECT)

    def _run_a_while(self) -> None:
        recorder, enough = self.recorder, self.events + _PROGRESS_EVENTS
        self.run_until(lambda: recorder.done or self.events > enough)

    def _store(self, host: Host) -> None:
        machine = host.machine
        data, machine.records = b"".join(map(frame, machine.records)), []
        if tears := self.tears.get(machine.party):
            tears[0] -= 1
            if tears[0] < 0:
                del tears[0]
                self._tear(host, data)
                return
        if isinstance(machine, Node) and machine.row is not None:
            host.disk.clear()
        host.disk += data

    def _tear(self, host: Host, data: bytes) -> None:
        """Some of the write reaches the disk, or all of it. None of the messages that follow it is sent."""
        host.disk += data[: self._dice.randrange(len(data) * 3 // 2)]
        self.torn += 1
        self.kill(host.machine.party)
        self.at(self._soon(), self.restart, host.machine.party)

    def _strike(self, place: int, now: float) -> None:
        self.director.strike(place, now)
        self.at(now, self._direct)

    def _direct(self) -> None:
        self.director.tick(self.now)
        for party in self.director.lost:
            self.recorder.gone(party, parties.KILLED_FOR_GOOD)
        if self.director.deadline < math.inf:
            self.at(self.director.deadline, self._direct)


def execute(plan: Plan, progress: Progress | None = None) -> Outcome:
    return Simulation(plan).run(progress)
