"""Processes and sockets on this machine. Each node has its own connection and login, packed or not."""

import os
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from topoveil.errors import InputError, RunError
from topoveil.prefork import Job, start_one, start_preforked
from topoveil.processes import Child, stop
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party, Topics, label
from topoveil.transport.config import Config, Login, write_config
from topoveil_broker.access import Access
from topoveil_broker.launch import Broker, start_broker
from topoveil_coordinator.service import keep_design
from topoveil_lab.faults.tcp_proxy import TcpProxy
from topoveil_lab.planning import parties
from topoveil_lab.planning.fault_specs import Outage
from topoveil_lab.planning.plan import Plan
from topoveil_lab.runtimes.outcome import Outcome, Progress
from topoveil_lab.runtimes.supervisor import supervise

UNPACKED_NODES = 50  # beyond this many, the default is a process a core
_PROGRAMS = {COORDINATOR: "topoveil_coordinator", EAVESDROPPER: "topoveil_eavesdropper"}
_ATTACK_SECONDS = 900


def execute(plan: Plan, progress: Progress | None = None) -> Outcome:
    if sys.platform == "win32" and _struck_by(plan, "pause"):
        raise InputError("Windows cannot pause a process. Use --runtime sim or --runtime docker.")
    access = Access.create(Topics("lab"), plan.network.senders, plan.observed)
    kind: Any = plan.options.broker
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="topoveil-run-")))
        fleet = Processes(plan, access, stack.enter_context(start_broker(kind, access)), folder)
        stack.callback(fleet.close)
        fleet.start_eavesdropper()
        return supervise(plan, fleet, progress)


def share_out(plan: Plan) -> list[tuple[Party, ...]]:
    """The nodes of each process. A node that is to be killed or paused gets one to itself."""
    n = plan.network.n
    alone = _struck_by(plan, "kill", "pause")
    rest = [node for node in range(n) if node not in alone]
    workers = min(plan.options.workers or (n if n <= UNPACKED_NODES else _cores()), len(rest))
    return [(node,) for node in sorted(alone) if node >= 0] + [
        tuple(rest[k::workers]) for k in range(workers)
    ]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _struck_by(plan: Plan, *kinds: str) -> set[Party]:
    outages = [fault for fault in plan.faults if isinstance(fault, Outage) and fault.kind in kinds]
    return {party for outage in outages for party in outage.targets}


class Processes:
    """The fleet of the local runtime. A process is known by the first party in it."""

    def __init__(self, plan: Plan, access: Access, broker: Broker, folder: Path) -> None:
        self.broker_kind = broker.kind
        self._plan, self._access, self._broker, self._folder = plan, access, broker, folder
        self._run = secrets.token_hex(4)
        self._cables = {
            party: TcpProxy((broker.host, broker.port)) for party in _struck_by(plan, "partition")
        }
        roles = [(COORDINATOR,)] if plan.central else []
        self._groups = {group[0]: group for group in [(EAVESDROPPER,), *roles, *share_out(plan)]}
        self._broker_struck = False
        self._processes: dict[Party, Child] = {}
        self.recorder_config = self._config(RECORDER)

    def start_eavesdropper(self) -> None:
        """It cannot ask for what it missed, so it is listening before any node starts."""
        for group in self._groups.values():
            for party in group:
                write_config(self._file(party, "json"), self._config(party))
        self.restart(EAVESDROPPER)
        if self._plan.central:
            keep_design(self._plan.coordinator_settings(), self._folder / "journal", self._plan.central)
        deadline = time.monotonic() + parties.start_timeout(self._plan)
        while not (self._folder / "listening").exists():
            if self._processes[EAVESDROPPER].poll() is not None or time.monotonic() > deadline:
                raise RunError(f"the eavesdropper did not start: {self._cause(EAVESDROPPER)}")
            time.sleep(0.005)

    def launch(self) -> None:
        if self._plan.central:
            self.restart(COORDINATOR)
        workers = [party for party in self._groups if party >= 0]
        started = start_preforked("topoveil_node", [self._job(party) for party in workers])
        self._processes.update(zip(workers, started, strict=True))

    def departed(self) -> dict[Party, str]:
        if not self._broker.alive() and not self._broker_struck:
            raise RunError("the broker is lost: its process died. Run again, or try the other --broker.")
        failed = [party for party, process in self._processes.items() if process.poll()]
        return {member: self._cause(party) for party in failed for member in self._groups[party]}

    def finish(self) -> Path:
        eavesdropper = self._processes[EAVESDROPPER]
        if not (self._folder / "heard" / "findings.json").exists():
            eavesdropper.terminate()
        self.resume(EAVESDROPPER)
        stop([process for process in self._processes.values() if process is not eavesdropper], grace=0)
        try:
            if eavesdropper.wait(_ATTACK_SECONDS) and not (self._folder / "heard" / "findings.json").exists():
                raise RunError(f"the eavesdropper is lost ({self._cause(EAVESDROPPER)}). Run again.")
        except subprocess.TimeoutExpired:
            raise RunError("the eavesdropper's attacks did not end. Observe fewer nodes or rounds.") from None
        return self._folder / "heard"

    def close(self) -> None:
        stop(self._processes.values(), grace=0)
        for cable in self._cables.values():
            cable.close()

    def kill(self, party: Party) -> bool:
        process = self._processes[party]
        alive = process.poll() is None
        process.kill()
        process.wait()
        return alive

    def restart(self, party: Party) -> None:
        self._processes[party] = start_one(_PROGRAMS.get(party, "topoveil_node"), self._job(party))

    def pause(self, party: Party) -> bool:
        self._processes[party].send_signal(signal.SIGSTOP)
        return self._processes[party].poll() is None

    def resume(self, party: Party) -> None:
        if sys.platform != "win32":
            self._processes[party].send_signal(signal.SIGCONT)

    def cut(self, party: Party) -> bool:
        self._cables[party].cut()
        return True

    def mend(self, party: Party) -> None:
        self._cables[party].mend()

    def kill_broker(self) -> bool:
        alive, self._broker_struck = self._broker.alive(), True
        self._broker.kill()
        return alive

    def restart_broker(self) -> None:
        self._broker.start()
        self._broker_struck = False

    def _job(self, party: Party) -> Job:
        arguments = ["--quiet", *(str(self._file(member, "json")) for member in self._groups[party])]
        if party == EAVESDROPPER:
            arguments += [f"--out={self._folder / 'heard'}", f"--health-file={self._folder / 'listening'}"]
        return arguments, self._file(party, "log")

    def _config(self, party: Party) -> Config:
        port = self._cables[party].port if party in self._cables else self._broker.port
        deployment, password = self._access.topics.deployment, self._access.passwords[party]
        login = Login(host=self._broker.host, port=port, deployment=deployment, password=password)
        return parties.config_of(self._plan, party, login, self._run)

    def _file(self, party: Party, suffix: str) -> Path:
        return self._folder / f"{label(party)}.{suffix}"

    def _cause(self, party: Party) -> str:
        status = self._processes[party].poll() or 0
        if status < 0:
            return f"its process was ended by signal {-status}"
        lines = self._file(party, "log").read_text(errors="replace").strip().splitlines()
        return lines[-1] if lines else f"its process gave the status {status}"
