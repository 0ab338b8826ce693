"""Starts, kills and restarts a broker or a cluster on this machine.

A broker dies with its launcher. Its credentials are on disk only while it reads them. Its ports stay
reserved from the first start until `stop`.
"""

import os
import secrets
import socket
import subprocess
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

from topoveil.atomic import write_atomically
from topoveil.errors import InputError, RunError
from topoveil.processes import Process, private_folder, raise_open_files, spawn
from topoveil_broker import nats
from topoveil_broker.access import Access, Address
from topoveil_broker.commands import (
    Command,
    embedded_command,
    find_mosquitto,
    mosquitto_command,
    nats_commands,
)
from topoveil_broker.tls import TlsFiles

_START_SECONDS = 120.0
_ELECTION_SECONDS = 15.0
_ELECTED = b"metadata leader"  # in a NATS server's log


class AnyBroker(ABC):
    """What `start_broker` returns: one process, or a cluster. Leaving its `with` block stops it.

    Attributes:
        kind: "mosquitto", "embedded" or "nats".
        host: The address that clients connect to.
        port: The port of the first server.
        servers: The processes. Each can be killed and started by itself.
    """

    kind: str
    host: str
    port: int
    servers: tuple["Broker", ...]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def addresses(self) -> tuple[Address, ...]:
        """The host and port of each server. A client may use any."""
        return tuple((server.host, server.port) for server in self.servers)

    @abstractmethod
    def alive(self) -> bool:
        """Return whether any server is running."""

    @abstractmethod
    def start(self) -> None:
        """Start what is not running, on the same ports with the same logins, and wait for it.

        Raises:
            RunError: A server did not start. The message quotes its log.
        """

    @abstractmethod
    def kill(self) -> None:
        """Send SIGKILL to every server: connections break, and whatever was queued is lost."""

    @abstractmethod
    def stop(self) -> None:
        """End every server, remove its folder and give up its ports. Safe to repeat."""


class Broker(AnyBroker):
    """One broker process."""

    def __init__(self, kind: str, host: str, reservation: socket.socket, command: Command) -> None:
        self.kind = kind
        self.host = host
        self.port = reservation.getsockname()[1]
        self.servers = (self,)
        self._command = command
        self._process: Process | None = None
        self._folder: Path | None = None
        self._resources = ExitStack()
        self._resources.callback(reservation.close)
        _release_unless_shareable(reservation)

    @property
    def pid(self) -> int:
        """The id of the process last started."""
        assert self._process is not None
        return self._process.pid

    def alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        if self.alive():
            return
        if self._folder is None:
            self._folder = self._resources.enter_context(private_folder("topoveil-broker-"))
        try:
            self._process = _run(self._command, self._folder)
            self._await(lambda: any(line.endswith(self._command.ready) for line in self._log().splitlines()))
        except BaseException:
            self.kill()
            raise
        finally:
            for name in self._command.files:
                (self._folder / name).unlink(missing_ok=True)

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def stop(self) -> None:
        self.kill()  # it has nothing to save
        self._resources.close()
        self._folder = None

    def _log(self) -> bytes:
        assert self._folder is not None
        return (self._folder / "log").read_bytes()

    def _await(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not ready():
            if not self.alive():
                raise self._failure("died as it started")
            if time.monotonic() > deadline:
                raise self._failure(f"was not ready after {_START_SECONDS:.0f} s")
            time.sleep(0.005)

    def _failure(self, what: str) -> RunError:
        other = "mosquitto" if self.kind == "embedded" else "embedded"
        lines = self._log().decode(errors="replace").splitlines()[-8:] or ["(nothing)"]
        return RunError(
            f"the {self.kind} broker on {self.host}:{self.port} {what}; mend the cause below, "
            f"or try --broker {other}. Its log ends:\n  " + "\n  ".join(lines)
        )


class Cluster(AnyBroker):
    """NATS servers that act as one broker."""

    def __init__(
        self, servers: Sequence[Broker], accepts_login: Callable[[Broker], bool], route_ports: ExitStack
    ) -> None:
        self.servers = tuple(servers)
        self.kind, self.host, self.port = "nats", servers[0].host, servers[0].port
        self._accepts_login = accepts_login
        self._route_ports = route_ports

    def alive(self) -> bool:
        return any(server.alive() for server in self.servers)

    def start(self) -> None:
        for server in self.servers:
            server.start()
        deadline = time.monotonic() + _ELECTION_SECONDS * (len(self.servers) > 1)
        while time.monotonic() < deadline and not any(_ELECTED in server._log() for server in self.servers):
            time.sleep(0.01)  # a login before the election would hang for seconds
        for server in self.servers:
            server._await(partial(self._accepts_login, server))

    def kill(self) -> None:
        for server in self.servers:
            server.kill()

    def stop(self) -> None:
        for server in self.servers:
            server.stop()
        self._route_ports.close()


def start_broker(
    kind: Literal["auto", "embedded", "mosquitto", "nats"],
    access: Access,
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    tls: TlsFiles | None = None,
    servers: int = 1,
) -> AnyBroker:
    """Start a broker, and return once clients can log in.

    Args:
        kind: "auto" is Mosquitto where it is installed, and otherwise the embedded broker.
        access: The logins and rights to enforce.
        host: An address of this machine.
        port: 0 is any free one. A cluster's further servers take the ports that follow.
        tls: Files with which to serve TLS, also between servers.
        servers: How many NATS servers. Three keep working when one dies.

    Raises:
        InputError: The program is not installed, the port is taken, or an argument is wrong.
        RunError: The program did not start.
    """
    commands = {"mosquitto": mosquitto_command, "embedded": embedded_command}
    if kind == "auto":
        kind = "mosquitto" if find_mosquitto() else "embedded"
    if kind not in (*commands, "nats"):
        raise InputError(f"there is no broker {kind!r}; choose auto, embedded, mosquitto or nats")
    if servers < 1 or (servers > 1 and kind != "nats"):
        raise InputError(f"{kind} cannot run as {servers} servers; give 1, or more with --broker nats")
    raise_open_files(access.open_files)
    with ExitStack() as stack:
        ports = [stack.enter_context(_reserve(host, port and port + k)) for k in range(servers)]
        address, port = ports[0].getsockname()[:2]
        broker: AnyBroker
        if kind == "nats":
            broker = _cluster(access, host, ports, tls)
        else:
            broker = Broker(kind, host, ports[0], commands[kind](access, address, port, tls))
        stack.callback(broker.stop)
        broker.start()
        stack.pop_all()
    return broker


def _cluster(access: Access, host: str, ports: list[socket.socket], tls: TlsFiles | None) -> Cluster:
    from topoveil_broker.probe import Probe  # only a cluster needs its MQTT library

    username, account = next(iter(access.accounts().items()))
    context = tls.client_context() if tls else None

    def accepts_login(server: Broker) -> bool:
        address = (server.host, server.port)
        with suppress(OSError), closing(Probe(address, username, account.password, context)) as probe:
            return bool(probe.await_login(10))
        return False

    with ExitStack() as stack:
        routes = [stack.enter_context(_reserve(host, 0)) for _ in ports]
        layout = [
            nats.Server(host, port.getsockname()[1], route.getsockname()[1], bind=port.getsockname()[0])
            for port, route in zip(ports, routes, strict=True)
        ]
        commands = nats_commands(access, layout, secrets.token_hex(16), tls)
        for route in routes:
            _release_unless_shareable(route)
        servers = [Broker("nats", host, *pair) for pair in zip(ports, commands, strict=True)]
        return Cluster(servers, accepts_login, stack.pop_all())


def _reserve(host: str, port: int) -> socket.socket:
    """Bind without listening, so that the system hands the port to nobody else while the broker is down."""
    if not 0 <= port <= 65535:
        raise InputError(f"there is no port {port}; choose 1 to 65535, or 0 for any free one")
    reservation = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    try:
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind((host, port))
    except OSError as error:
        reservation.close()
        raise InputError(
            f"the broker cannot listen on {host}:{port} ({error.strerror}); "
            "choose an address of this machine and a free port, or port 0 for any"
        ) from None
    return reservation


def _release_unless_shareable(reservation: socket.socket) -> None:
    """Only Linux lets the broker listen on a port that we hold."""
    if sys.platform != "linux":
        reservation.close()


def _run(command: Command, folder: Path) -> Process:
    with open(folder / "log", "wb") as log:
        owner = _write_files(folder, command)
        try:
            return spawn(command.argv, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **owner)
        except OSError as error:
            cure = "mend its installation, or try another --broker"
            raise RunError(f"cannot run {command.argv[0]} ({error.strerror}); {cure}") from None


def _write_files(folder: Path, command: Command) -> dict[str, Any]:
    """Write the command's files, and return the options that run it as their owner."""
    paths = [folder / name for name in command.files]
    for path in paths:
        write_atomically(path, command.files[path.name], private=True)
    if command.account is None:
        return {}
    user, group = command.account
    try:
        for path in (*paths, folder):
            os.chown(path, user, group, follow_symlinks=False)
    except OSError:  # root in a sandbox that has no other users
        return {}
    return {"user": user, "group": group, "extra_groups": []}
