"""The `sim` runtime: the real state machines on a network in memory. A seed replays a run and its faults."""

import contextlib
import math
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from topoveil.errors import RunError, TopoveilError
from topoveil.protocol.framing import frame, unframe
from topoveil.protocol.machine import Machine
from topoveil.protocol.message_faults import MessageFaultInjector
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party
from topoveil_coordinator.distributor import RowDistributor
from topoveil_eavesdropper.listener import Listener
from topoveil_eavesdropper.picture import write_picture
from topoveil_lab.faults.injector import FaultInjector
from topoveil_lab.faults.requests import FaultRequests
from topoveil_lab.planning import parties
from topoveil_lab.planning.plan import Plan
from topoveil_lab.runtimes.outcome import Interrupted, Outcome, Overheard, Progress
from topoveil_lab.runtimes.recording import PICTURE_PERIOD, Recording
from topoveil_lab.runtimes.simulated_network import Host, SimulatedNetwork
from topoveil_node.factory import make_node

_RECONNECT = 0.02  # the most seconds that a party takes to connect again
_SLICE_EVENTS = 5_000  # between reports of progress
_SLICE_SECONDS = 0.02  # the same, in a run that keeps to the wall clock
_ENDLESS_TIMEOUTS = 20  # without progress or an outage due to heal, after which waiting is futile
_ENDLESS = (
    "the nodes would wait for ever: none gets further, and no outage is due to heal. "
    "Let the fault heal with seconds=, or choose another --on-loss."
)


class Simulation(SimulatedNetwork):
    """A plan's parties, started and ready to run. It is also the `FaultTarget` of its own injector.

    Args:
        plan: The run.
        journals: For some nodes, a journal record to resume from.
        recording: Where the recorder stores as it goes, if anywhere.
        live: Faults that a user asks for during the run.
    """

    def __init__(
        self,
        plan: Plan,
        journals: Mapping[int, bytes] | None = None,
        recording: Recording | None = None,
        live: FaultRequests | None = None,
    ) -> None:
        super().__init__(plan.seed, int(plan.options.brokers))
        self._plan, self._recording, self._live = plan, recording, live
        self._next_picture = 0.0
        self._recorder_down = False  # killed by a fault, and due to come back
        self.listener = Listener(parties.eavesdropper_settings(plan))
        self.injector = FaultInjector(plan.faults, self, self.now)
        for party in RECORDER, EAVESDROPPER, *([COORDINATOR] if plan.central else []), *range(plan.network.n):
            disk = frame(journals[party]) if journals and party in journals else b""
            self._hosts[party] = Host(self._make(party, disk, 0), disk=bytearray(disk))
        observed = set(plan.observed)
        self._readers = [
            [self._hosts[party] for party in (*listeners, RECORDER, *[EAVESDROPPER] * (node in observed))]
            for node, listeners in enumerate(plan.network.listeners)
        ]
        for host in self._hosts.values():
            self._start(host)
        self._inject_due()

    @property
    def over(self) -> bool:
        """Whether the recorder has ended the run."""
        return self.recorder.done and not self._recorder_down

    def run(self, progress: Progress | None = None) -> Outcome:
        """Run to the end, calling `progress` with the recorder now and then."""
        error: TopoveilError | None
        try:
            for _ in self._slices():
                if self._live and self._live.serve(self.injector, self.recorder, self.now):
                    self._inject_due()
                if not self.recorder.done and self.injector.strike_overdue(self.recorder, self.now):
                    self._inject_due()
                for party, why in self.failures.items():
                    self.recorder.gone(party, why)
                if not self.recorder.done:
                    self._report(progress)
            self.listener.wind_down(self.now, parties.straggling(self._plan))
            self.resume(EAVESDROPPER)
            self._carry_out(self._hosts[EAVESDROPPER])
            self.run_until(lambda: self.listener.done or self.now > self.listener.deadline)
            error = self.recorder.error
        except KeyboardInterrupt:
            error = Interrupted()
        self.recorder.end(error)
        self._report(None)
        overheard = Overheard(self.listener.trace(), self.listener.arrivals(), self.listener.tally)
        added = tuple(self.injector.added.values())
        return Outcome(self.recorder, overheard, self.injector.struck, None, error, added)

    def kill(self, party: Party) -> bool:
        host = self._hosts[party]
        if host.machine.done:
            return False
        host.machine.end()
        host.connected, host.backlog = False, None
        self._recorder_down |= party == RECORDER
        return True

    def restart(self, party: Party) -> None:
        host = self._hosts[party]
        del host.disk[unframe(bytes(host.disk))[1] :]
        host.lives += 1
        host.machine = self._make(party, bytes(host.disk), host.lives)
        self._recorder_down &= party != RECORDER
        self._start(host)

    def truncate_journal(self, party: Party, share: float) -> None:
        disk = self._hosts[party].disk
        del disk[int(len(disk) * share) :]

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
        self._hosts[party].cut = True
        self._disconnect(self._hosts[party])
        return True

    def mend(self, party: Party) -> None:
        self._hosts[party].cut = False
        self.at(self._soon(), self._connect, self._hosts[party])

    def kill_broker(self) -> bool:
        return sum(map(self.kill_server, range(len(self._servers_up)))) > 0

    def restart_broker(self) -> None:
        for server in range(len(self._servers_up)):
            self.restart_server(server)

    def kill_server(self, server: int) -> bool:
        was_up, self._servers_up[server] = self._servers_up[server], False
        for host in self._hosts.values():
            if host.server == server:
                self._disconnect(host)
                self.at(self._soon(), self._connect, host)
        return was_up

    def restart_server(self, server: int) -> None:
        self._servers_up[server] = True
        for host in self._hosts.values():
            self.at(self._soon(), self._connect, host)

    def _slices(self) -> Iterator[None]:
        """Run a slice at a time. Under `--round-seconds`, simulated time keeps to the wall clock."""
        paced, offset = self._plan.options.round_seconds > 0, time.monotonic() - self.now
        while not self.over:
            if paced:
                self.run_for(_SLICE_SECONDS)
                time.sleep(max(self.now + offset - time.monotonic(), 0))
            else:
                self._run_events(_SLICE_EVENTS)
            yield
            idle = self.recorder.idle(self.now)
            if idle > _ENDLESS_TIMEOUTS * self._plan.options.timeout and self.injector.deadline == math.inf:
                self.recorder.end(RunError(_ENDLESS))

    def _run_events(self, count: int) -> None:
        """A party's failure also ends the slice, so that the recorder learns of it at once."""
        enough, failures = self.events + count, len(self.failures)
        self.run_until(lambda: self.events > enough or len(self.failures) > failures or self.over)

    def _report(self, progress: Progress | None) -> None:
        self.recorder.save()
        self._store(self._hosts[RECORDER])
        if self._recording:
            self._recording.update(self.recorder, self.injector, self.now)
            if self._live and (self.recorder.done or time.monotonic() >= self._next_picture):
                self._draw(self._recording.heard)
        if progress:
            progress(self.recorder)

    def _draw(self, folder: Path) -> None:
        """Write the eavesdropper's picture. It shares this thread, so it gets at most a fifth of the time."""
        start = time.monotonic()
        folder.mkdir(exist_ok=True)
        write_picture(self.listener, folder)
        self._next_picture = start + max(PICTURE_PERIOD, 5 * (time.monotonic() - start))

    def _make(self, party: Party, disk: bytes, incarnation: int) -> Machine:
        plan, records = self._plan, unframe(disk)[0]
        if party >= 0:
            return make_node(parties.node_settings(plan, party), records, incarnation)
        if party == COORDINATOR and plan.central:
            return RowDistributor(plan.network.names, plan.central.rows, parties.role_timeout(plan))
        if party == EAVESDROPPER:
            return self.listener
        if self._recording:
            records = self._recording.records()
        journaled = self._recording or RECORDER in parties.targets_of(plan, "kill")
        self.recorder = parties.make_recorder(plan, records if journaled else None)
        self.recorder.on_breakpoint = self._at_breakpoint
        return self.recorder

    def _start(self, host: Host) -> None:
        machine, faults = host.machine, self._plan.weather
        host.exposure = MessageFaultInjector(faults, machine.party, machine.tally) if faults else None
        host.timer = math.inf
        machine.start(self.now)
        self.at(self.now, self._connect, host)

    def _soon(self) -> float:
        return self.now + self._rng.uniform(0, _RECONNECT)

    def _store(self, host: Host) -> None:
        machine = host.machine
        records, machine.records = machine.records, []
        if machine.party == RECORDER and self._recording:
            self._recording.write(records)
            return
        if getattr(machine, "compactable", False):  # a node's last record stands in for all before it
            host.disk.clear()
        host.disk += b"".join(map(frame, records))

    def _at_breakpoint(self, place: int, now: float) -> None:
        self.injector.strike(place, now)
        self.at(now, self._inject_due)

    def _inject_due(self) -> None:
        self.injector.tick(self.now)
        for party in self.injector.lost:
            self.recorder.gone(party, parties.KILLED_FOR_GOOD)
        if self.injector.deadline < math.inf:
            self.at(self.injector.deadline, self._inject_due)


def execute(
    plan: Plan,
    progress: Progress | None = None,
    recording: Path | None = None,
    live: FaultRequests | None = None,
) -> Outcome:
    """Run a plan in the simulator.

    Args:
        plan: The run.
        progress: Called with the recorder several times a second.
        recording: A folder in which to record as the run goes.
        live: Faults that a user asks for during the run.

    Returns:
        What was recorded and overheard, also if the run failed.
    """
    parties.check_faults(plan)
    with contextlib.ExitStack() as stack:
        if live:
            stack.callback(live.close)
        store = stack.enter_context(Recording(plan, recording, "sim")) if recording else None
        return Simulation(plan, recording=store, live=live).run(progress)
