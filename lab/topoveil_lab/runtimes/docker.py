"""The `docker` runtime: a container for each party but the recorder, which stays in the launcher.

The parties are on a network with no way out. The broker is on a second one too, from which one port is
published on loopback for the recorder. Everything is labelled with the run's tag, and removed at the end.
"""

import io
import secrets
import socket
import tarfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from topoveil.atomic import write_atomically
from topoveil.errors import InputError, RunError
from topoveil.processes import interrupt_on_termination, private_folder, watchdog
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party, Topics
from topoveil_broker.access import Access
from topoveil_lab.faults.requests import FaultRequests
from topoveil_lab.faults.tcp_proxy import TcpProxy
from topoveil_lab.planning import parties
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning import configs
from topoveil_lab.provisioning.images import connect, engine_errors, ensure_images
from topoveil_lab.provisioning.services import service_names
from topoveil_lab.runtimes.container_group import BROKER, ContainerGroup, in_parallel
from topoveil_lab.runtimes.outcome import Outcome, Progress
from topoveil_lab.runtimes.recording import HEARD, PICTURE_PERIOD
from topoveil_lab.runtimes.supervisor import ATTACK_SECONDS, supervise

_SITE = configs.Site(target="docker")
_PROGRAMS = {COORDINATOR: "topoveil_coordinator", EAVESDROPPER: "topoveil_eavesdropper"}
_LISTENING, _HEARD = "/data/listening", "/data/heard"
_CHECK_PERIOD = 0.5  # seconds between questions to the engine
_REMOVE_CONTAINERS = """
from topoveil_lab.provisioning.images import connect
from topoveil_lab.runtimes.container_group import ContainerGroup
with connect() as engine:
    ContainerGroup(engine, sys.argv[1]).clear()
"""


def execute(
    plan: Plan,
    progress: Progress | None = None,
    recording: Path | None = None,
    live: FaultRequests | None = None,
) -> Outcome:
    """Run a plan in containers. The arguments and the result are those of `local.execute`.

    Raises:
        InputError: The options need another runtime, or there is no Docker engine on this machine.
        RunError: The engine refused something, or the broker or the eavesdropper did not start.
    """
    if plan.options.broker not in ("auto", "mosquitto") or plan.options.workers:
        raise InputError(
            "--runtime docker runs Mosquitto and a container a node. Leave out --broker and --workers, "
            "or use --runtime local. For a cluster in containers, use `topoveil deploy --broker nats`."
        )
    parties.check_faults(plan)
    if any(outage.journal_kept < 1 for outage in parties.outages(plan, "kill")):
        raise InputError("--runtime docker cannot damage a node's journal. Use --runtime local or sim.")
    with ExitStack() as stack:
        engine = stack.enter_context(connect())
        stack.enter_context(interrupt_on_termination())
        stack.enter_context(engine_errors())
        images = ensure_images(engine)
        recording = recording or stack.enter_context(private_folder("topoveil-run-"))
        group = ContainerGroup(engine, secrets.token_hex(4))
        stack.enter_context(watchdog(_REMOVE_CONTAINERS, group.tag))
        stack.callback(group.clear)
        fleet = Containers(plan, group, recording / HEARD, pictures=live is not None)
        stack.callback(fleet.close)
        fleet.prepare(images)
        return supervise(plan, fleet, progress, recording, live)


class Containers:
    """The parties of a run in containers.

    Args:
        plan: The run.
        yard: The group that is to hold the containers.
        folder: Where the eavesdropper's files are copied to.
        pictures: Whether its current estimate is copied there too as the run goes, for the live view.
    """

    broker_kind = "mosquitto"

    def __init__(self, plan: Plan, yard: ContainerGroup, folder: Path, pictures: bool = False) -> None:
        self._pictures = pictures
        self._plan, self._group, self._folder = plan, yard, folder
        self._access = Access.create(Topics("lab"), plan.network.senders, plan.observed)
        self._names = service_names(plan.network.names)
        self._workers = [*range(plan.network.n), *[COORDINATOR] * bool(plan.central)]
        self._port = _free_port()  # ours to choose: the engine would choose anew at each restart
        cut_off = RECORDER in parties.targets_of(plan, "partition")
        self._proxy = TcpProxy(("127.0.0.1", self._port)) if cut_off else None
        site = replace(_SITE, host="127.0.0.1", port=self._proxy.port if self._proxy else self._port)
        login = configs.login_of(RECORDER, self._access, site)
        self.recorder_config = parties.config_of(plan, RECORDER, login, yard.tag)
        self._broker_killed = False
        self._departed: dict[Party, str] = {}
        self._next_check = 0.0

    def prepare(self, images: dict[str, str]) -> None:
        """Create all containers, and wait for the eavesdropper, which cannot ask for what it missed."""
        group = self._group
        group.lay_networks()
        files = configs.broker_files(self._access, "/data", _SITE.port)
        group.add_broker(images["broker"], files, _SITE.port, self._port)
        in_parallel(lambda party: self._add(party, images), [EAVESDROPPER, *self._workers])
        in_parallel(group.start, [BROKER, self._names[EAVESDROPPER]])
        deadline = time.monotonic() + parties.start_timeout(self._plan)
        while group.fetch(self._names[EAVESDROPPER], _LISTENING) is None:
            for name, why in group.failures().items():
                raise RunError(f"the {name} did not start: {why}")
            if time.monotonic() > deadline:
                raise RunError(
                    "the eavesdropper cannot reach the broker. Check that the firewall lets containers "
                    "talk to each other, or use --runtime local."
                )
            time.sleep(0.1)
        try:
            socket.create_connection(("127.0.0.1", self._port), timeout=10).close()
        except OSError:
            raise InputError(
                "the broker's port is not on this machine's loopback, so the engine runs elsewhere. "
                "Use `topoveil deploy` for that engine, or --runtime local."
            ) from None

    def launch(self) -> None:
        in_parallel(self.restart, self._workers)

    def departed(self) -> dict[Party, str]:
        if time.monotonic() >= self._next_check:
            failures = self._group.failures()
            if BROKER in failures and not self._broker_killed:
                raise RunError(f"the broker is lost ({failures[BROKER]}). Run again.")
            self._departed = {
                party: failures[name] for party, name in self._names.items() if name in failures
            }
            if self._pictures:
                self._copy_out(f"{_HEARD}/picture.json")
            self._next_check = time.monotonic() + _CHECK_PERIOD
        return self._departed

    def finish(self) -> Path:
        group, eavesdropper = self._group, self._names[EAVESDROPPER]
        with interrupt_on_termination():
            group.resume(eavesdropper)
            group.signal(eavesdropper, "SIGTERM")
            in_parallel(self.kill, self._workers)
            if not group.wait(eavesdropper, ATTACK_SECONDS):
                raise RunError("the eavesdropper's attacks did not end. Observe fewer nodes or rounds.")
            if not self._copy_out(_HEARD):
                raise RunError(f"the eavesdropper is lost ({group.failures().get(eavesdropper)}). Run again.")
        return self._folder

    def close(self) -> None:
        if self._proxy:
            self._proxy.close()

    def kill(self, party: Party) -> bool:
        return self._group.kill(self._names[party])

    def restart(self, party: Party) -> None:
        self._group.start(self._names[party])
        self._departed.pop(party, None)

    def pause(self, party: Party) -> bool:
        return self._group.pause(self._names[party])

    def resume(self, party: Party) -> None:
        self._group.resume(self._names[party])

    def cut(self, party: Party) -> bool:
        if party == RECORDER and self._proxy:
            self._proxy.cut()
            return True
        return self._group.disconnect(self._names[party])

    def mend(self, party: Party) -> None:
        if party == RECORDER and self._proxy:
            self._proxy.mend()
        else:
            self._group.reconnect(self._names[party])

    def kill_broker(self) -> bool:
        self._broker_killed = True
        return self._group.kill(BROKER)

    def restart_broker(self) -> None:
        self._group.start(BROKER)
        self._broker_killed = False

    def kill_server(self, server: int) -> bool:
        return self.kill_broker()

    def restart_server(self, server: int) -> None:
        self.restart_broker()

    def truncate_journal(self, party: Party, share: float) -> None:
        raise InputError("a container's journal cannot be damaged from outside.")

    def _copy_out(self, path: str) -> bool:
        """Copy a file of the eavesdropper's, or the files in a folder. Return whether it was there."""
        packed = self._group.fetch(self._names[EAVESDROPPER], path)
        if packed is None:
            return False
        self._folder.mkdir(parents=True, exist_ok=True)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            for member in archive:
                if member.isfile() and (file := archive.extractfile(member)):
                    write_atomically(self._folder / Path(member.name).name, file.read())
        return True

    def _add(self, party: Party, images: dict[str, str]) -> None:
        config = parties.config_of(
            self._plan, party, configs.login_of(party, self._access, _SITE), self._group.tag
        )
        command = ["python3", "-m", _PROGRAMS.get(party, "topoveil_node"), "/data/config.json", "--quiet"]
        command += [f"--out={_HEARD}", f"--health-file={_LISTENING}"] * (party == EAVESDROPPER)
        command += [f"--picture-every={PICTURE_PERIOD}"] * (party == EAVESDROPPER and self._pictures)
        image = images["node" if party >= 0 else "lab"]
        self._group.add(self._names[party], image, command, configs.party_files(self._plan, config))


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
