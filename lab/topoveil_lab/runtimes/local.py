"""The `local` runtime: processes and sockets on this machine.

Each node has its own connection and login, whether or not it shares a process.
"""

import os
import secrets
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any

from topoveil.errors import InputError, RunError
from topoveil.prefork import Job, start_one, start_preforked, warmed_up
from topoveil.processes import Child, private_folder, stop
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party, Topics, label
from topoveil.transport.config import Config, Login, write_config
from topoveil_broker.access import Access
from topoveil_broker.launch import AnyBroker, start_broker
from topoveil_coordinator.service import keep_design
from topoveil_lab.faults.requests import FaultRequests
from topoveil_lab.faults.tcp_proxy import TcpProxy
from topoveil_lab.planning import parties
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning.placement import addresses_by_party
from topoveil_lab.runtimes.outcome import Outcome, Progress
from topoveil_lab.runtimes.recording import HEARD, PICTURE_PERIOD
from topoveil_lab.runtimes.supervisor import ATTACK_SECONDS, supervise

UNPACKED_NODES = 50  # beyond this many, the default is a process a core
_PROGRAMS = {COORDINATOR: "topoveil_coordinator", EAVESDROPPER: "topoveil_eavesdropper"}
_NO_PAUSE = "Windows cannot pause a process. Use --runtime sim or --runtime docker."


def execute(
    plan: Plan,
    progress: Progress | None = None,
    recording: Path | None = None,
    live: FaultRequests | None = None,
) -> Outcome:
    """Run a plan in processes on this machine, over a broker on loopback.

    Args:
        plan: The run.
        progress: Called with the recorder several times a second.
        recording: A folder in which to record as the run goes. By default, a temporary one.
        live: Faults that a user asks for during the run. With it, the eavesdropper keeps a picture current.

    Returns:
        What was recorded and overheard, also if the run failed.

    Raises:
        InputError: This machine cannot run the plan.
        RunError: The broker or the eavesdropper did not start.
    """
    parties.check_faults(plan)
    if sys.platform == "win32" and parties.targets_of(plan, "pause"):
        raise InputError(_NO_PAUSE)
    access = Access.create(Topics("lab"), plan.network.senders, plan.observed)
    kind: Any = plan.options.broker
    with ExitStack() as stack:
        stack.enter_context(warmed_up("topoveil_node"))
        folder = stack.enter_context(private_folder("topoveil-run-"))
        recording = recording or folder / "recording"
        broker = stack.enter_context(start_broker(kind, access, servers=int(plan.options.brokers)))
        fleet = Processes(plan, access, broker, folder, recording / HEARD, pictures=live is not None)
        stack.callback(fleet.close)
        fleet.start_eavesdropper()
        return supervise(plan, fleet, progress, recording, live)


def share_out(plan: Plan) -> list[tuple[Party, ...]]:
    """Return the nodes of each process. A node that is to be killed or paused gets one to itself."""
    n = plan.network.n
    alone = parties.targets_of(plan, "kill", "pause")
    rest = [node for node in range(n) if node not in alone]
    workers = min(plan.options.workers or (n if n <= UNPACKED_NODES else _cores()), len(rest))
    return [(node,) for node in sorted(alone) if node >= 0] + [
        tuple(rest[k::workers]) for k in range(workers)
    ]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Processes:
    """The parties of a local run. A process is known by the first party in it.

    Args:
        plan: The run.
        access: The logins.
        broker: A broker that is running.
        folder: A private folder, for configurations, journals and logs.
        heard: The eavesdropper's folder. By default, one inside `folder`.
        pictures: Whether the eavesdropper keeps its current estimate there, for the live view.
    """

    def __init__(
        self,
        plan: Plan,
        access: Access,
        broker: AnyBroker,
        folder: Path,
        heard: Path | None = None,
        pictures: bool = False,
    ) -> None:
        self._heard, self._pictures = heard or folder / HEARD, pictures
        self.broker_kind = broker.kind
        self._plan, self._access, self._broker, self._folder = plan, access, broker, folder
        self._run = secrets.token_hex(4)
        self._addresses = addresses_by_party(plan, broker.addresses)
        self._proxies = {
            party: [TcpProxy(address) for address in self._addresses[party]]
            for party in parties.targets_of(plan, "partition")
        }
        roles = [(COORDINATOR,)] if plan.central else []
        self._groups = {group[0]: group for group in [(EAVESDROPPER,), *roles, *share_out(plan)]}
        self._killed_servers: set[int] = set()
        self._processes: dict[Party, Child] = {}
        self.recorder_config = self._config(RECORDER)

    def start_eavesdropper(self) -> None:
        """Write all configurations, and wait for the eavesdropper, which cannot ask for what it missed."""
        for group in self._groups.values():
            for party in group:
                write_config(self._file(party, "json"), self._config(party))
        (self._processes[EAVESDROPPER],) = start_preforked(_PROGRAMS[EAVESDROPPER], [self._job(EAVESDROPPER)])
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
        if not self._broker.alive() and not self._killed_servers:
            raise RunError("the broker is lost: its process died. Run again, or try the other --broker.")
        failed = [party for party, process in self._processes.items() if process.poll()]
        return {member: self._cause(party) for party in failed for member in self._groups[party]}

    def finish(self) -> Path:
        eavesdropper = self._processes[EAVESDROPPER]
        (self._folder / "enough").touch()  # not a signal, which Windows would turn into a kill
        self.resume(EAVESDROPPER)
        stop([process for process in self._processes.values() if process is not eavesdropper], grace=0)
        try:
            if eavesdropper.wait(ATTACK_SECONDS) and not (self._heard / "findings.json").exists():
                raise RunError(f"the eavesdropper is lost ({self._cause(EAVESDROPPER)}). Run again.")
        except subprocess.TimeoutExpired:
            raise RunError("the eavesdropper's attacks did not end. Observe fewer nodes or rounds.") from None
        return self._heard

    def close(self) -> None:
        stop(self._processes.values(), grace=0)
        for proxy in chain(*self._proxies.values()):
            proxy.close()

    def kill(self, party: Party) -> bool:
        process = self._own_process(party)
        alive = process.poll() is None
        process.kill()
        process.wait()
        return alive

    def restart(self, party: Party) -> None:
        self._processes[party] = start_one(_PROGRAMS.get(party, "topoveil_node"), self._job(party))

    def pause(self, party: Party) -> bool:
        if sys.platform == "win32":
            raise InputError(_NO_PAUSE)
        self._own_process(party).send_signal(signal.SIGSTOP)
        return self._processes[party].poll() is None

    def resume(self, party: Party) -> None:
        if sys.platform != "win32":
            self._processes[party].send_signal(signal.SIGCONT)

    def cut(self, party: Party) -> bool:
        for proxy in self._proxies[party]:
            proxy.cut()
        return True

    def mend(self, party: Party) -> None:
        for proxy in self._proxies[party]:
            proxy.mend()

    def kill_broker(self) -> bool:
        return sum(map(self.kill_server, range(len(self._broker.servers)))) > 0

    def restart_broker(self) -> None:
        self._broker.start()
        self._killed_servers.clear()

    def kill_server(self, server: int) -> bool:
        alive = self._broker.servers[server].alive()
        self._killed_servers.add(server)
        self._broker.servers[server].kill()
        return alive

    def restart_server(self, server: int) -> None:
        self._broker.servers[server].start()
        self._killed_servers.discard(server)

    def truncate_journal(self, party: Party, share: float) -> None:
        for path in (self._folder / "journal").glob(f"{label(party)}-*.journal"):
            if share:
                os.truncate(path, int(path.stat().st_size * share))
            else:
                path.unlink()

    def _own_process(self, party: Party) -> Child:
        if self._groups.get(party) != (party,):
            raise InputError(
                f"node {self._plan.network.names[party]!r} shares its process with other nodes. "
                f"Run with --workers {self._plan.network.n}, or with --runtime sim."
            )
        return self._processes[party]

    def _job(self, party: Party) -> Job:
        arguments = ["--quiet", *(str(self._file(member, "json")) for member in self._groups[party])]
        if party == EAVESDROPPER:
            arguments += [f"--out={self._heard}", f"--health-file={self._folder / 'listening'}"]
            arguments += [f"--until={self._folder / 'enough'}"]
            arguments += [f"--picture-every={PICTURE_PERIOD}"] * self._pictures
        return arguments, self._file(party, "log")

    def _config(self, party: Party) -> Config:
        proxies = [("127.0.0.1", proxy.port) for proxy in self._proxies.get(party, ())]
        (host, port), *fallbacks = proxies or self._addresses[party]
        login = Login(
            host=host,
            port=port,
            deployment=self._access.topics.deployment,
            password=self._access.passwords[party],
            fallbacks=tuple(fallbacks),
            secret_client_id=self._broker.kind == "nats",
        )
        return parties.config_of(self._plan, party, login, self._run)

    def _file(self, party: Party, suffix: str) -> Path:
        return self._folder / f"{label(party)}.{suffix}"

    def _cause(self, party: Party) -> str:
        status = self._processes[party].poll() or 0
        if status < 0:
            return f"its process was ended by signal {-status}"
        lines = self._file(party, "log").read_text(errors="replace").strip().splitlines()
        return lines[-1] if lines else f"its process gave the status {status}"
