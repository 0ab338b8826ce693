"""A container a party, through the Docker SDK. The recorder stays in the launcher.

The parties are on a network with no way out. The broker is on a second one too, from which one port is
published on loopback for the recorder. Everything is labelled with the run's tag, and removed at the end.
"""

import io
import secrets
import socket
import tarfile
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from topoveil.errors import InputError, RunError
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party, Topics
from topoveil_broker.access import Access
from topoveil_lab.faults.tcp_proxy import TcpProxy
from topoveil_lab.planning import parties
from topoveil_lab.planning.fault_specs import Outage
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning import configs as shares
from topoveil_lab.provisioning.images import connect, engine_errors, ensure_images
from topoveil_lab.provisioning.services import service_names
from topoveil_lab.runtimes.container_group import (
    BROKER,
    ContainerGroup,
    in_parallel,
    interrupt_on_termination,
)
from topoveil_lab.runtimes.outcome import Outcome, Progress
from topoveil_lab.runtimes.supervisor import supervise

_SITE = shares.Site(target="docker")
_PROGRAMS = {COORDINATOR: "topoveil_coordinator", EAVESDROPPER: "topoveil_eavesdropper"}
_LISTENING, _HEARD = "/data/listening", "/data/heard"
_ROLL_CALL = 0.5  # seconds between questions to the engine
_ATTACK_SECONDS = 900


def execute(plan: Plan, progress: Progress | None = None) -> Outcome:
    if plan.options.broker == "embedded" or plan.options.workers:
        raise InputError(
            "--runtime docker runs Mosquitto and a container a node. "
            "Leave out --broker and --workers, or use --runtime local."
        )
    with ExitStack() as stack:
        engine = stack.enter_context(connect())
        stack.enter_context(interrupt_on_termination())
        stack.enter_context(engine_errors())
        images = ensure_images(engine)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="topoveil-run-")))
        yard = ContainerGroup(engine, secrets.token_hex(4))
        stack.callback(yard.clear)
        fleet = Containers(plan, yard, folder)
        stack.callback(fleet.close)
        fleet.prepare(images)
        return supervise(plan, fleet, progress)


class Containers:
    """The fleet of the docker runtime."""

    broker_kind = "mosquitto"

    def __init__(self, plan: Plan, yard: ContainerGroup, folder: Path) -> None:
        self._plan, self._yard, self._folder = plan, yard, folder
        self._access = Access.create(Topics("lab"), plan.network.senders, plan.observed)
        self._names = service_names(plan.network.names)
        self._workers = [*range(plan.network.n), *[COORDINATOR] * bool(plan.central)]
        self._port = _free_port()  # ours to choose: the engine would choose anew at each restart
        outages = [fault for fault in plan.faults if isinstance(fault, Outage)]
        cut_off = any(RECORDER in outage.targets for outage in outages)
        self._cable = TcpProxy(("127.0.0.1", self._port)) if cut_off else None
        site = replace(_SITE, host="127.0.0.1", port=self._cable.port if self._cable else self._port)
        login = shares.login_of(RECORDER, self._access, site)
        self.recorder_config = parties.config_of(plan, RECORDER, login, yard.tag)
        self._broker_struck = False
        self._departed: dict[Party, str] = {}
        self._next_roll_call = 0.0

    def prepare(self, images: dict[str, str]) -> None:
        """The eavesdropper cannot ask for what it missed, so it is listening before any node starts."""
        yard = self._yard
        yard.lay_networks()
        files = shares.broker_files(self._access, "/data", _SITE.port)
        yard.add_broker(images["broker"], files, _SITE.port, self._port)
        in_parallel(lambda party: self._add(party, images), [EAVESDROPPER, *self._workers])
        in_parallel(yard.start, [BROKER, self._names[EAVESDROPPER]])
        deadline = time.monotonic() + parties.start_timeout(self._plan)
        while yard.fetch(self._names[EAVESDROPPER], _LISTENING) is None:
            for name, why in yard.failures().items():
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
        if time.monotonic() >= self._next_roll_call:
            failures = self._yard.failures()
            if BROKER in failures and not self._broker_struck:
                raise RunError(f"the broker is lost ({failures[BROKER]}). Run again.")
            self._departed = {
                party: failures[name] for party, name in self._names.items() if name in failures
            }
            self._next_roll_call = time.monotonic() + _ROLL_CALL
        return self._departed

    def finish(self) -> Path:
        yard, eavesdropper = self._yard, self._names[EAVESDROPPER]
        with interrupt_on_termination():
            yard.resume(eavesdropper)
            yard.signal(eavesdropper, "SIGTERM")
            in_parallel(self.kill, self._workers)
            if not yard.wait(eavesdropper, _ATTACK_SECONDS):
                raise RunError("the eavesdropper's attacks did not end. Observe fewer nodes or rounds.")
            heard = yard.fetch(eavesdropper, _HEARD)
        if heard is None:
            raise RunError(f"the eavesdropper is lost ({yard.failures().get(eavesdropper)}). Run again.")
        with tarfile.open(fileobj=io.BytesIO(heard)) as archive:
            for member in archive:
                if member.isfile() and (file := archive.extractfile(member)):
                    (self._folder / Path(member.name).name).write_bytes(file.read())
        return self._folder

    def close(self) -> None:
        if self._cable:
            self._cable.close()

    def kill(self, party: Party) -> bool:
        return self._yard.kill(self._names[party])

    def restart(self, party: Party) -> None:
        self._yard.start(self._names[party])
        self._departed.pop(party, None)

    def pause(self, party: Party) -> bool:
        return self._yard.pause(self._names[party])

    def resume(self, party: Party) -> None:
        self._yard.resume(self._names[party])

    def cut(self, party: Party) -> bool:
        if party == RECORDER and self._cable:
            self._cable.cut()
            return True
        return self._yard.disconnect(self._names[party])

    def mend(self, party: Party) -> None:
        if party == RECORDER and self._cable:
            self._cable.mend()
        else:
            self._yard.reconnect(self._names[party])

    def kill_broker(self) -> bool:
        self._broker_struck = True
        return self._yard.kill(BROKER)

    def restart_broker(self) -> None:
        self._yard.start(BROKER)
        self._broker_struck = False

    def _add(self, party: Party, images: dict[str, str]) -> None:
        config = parties.config_of(
            self._plan, party, shares.login_of(party, self._access, _SITE), self._yard.tag
        )
        command = ["python3", "-m", _PROGRAMS.get(party, "topoveil_node"), "/data/config.json", "--quiet"]
        command += [f"--out={_HEARD}", f"--health-file={_LISTENING}"] * (party == EAVESDROPPER)
        image = images["node" if party >= 0 else "lab"]
        self._yard.add(self._names[party], image, command, shares.party_files(self._plan, config))


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
