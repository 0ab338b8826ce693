"""Start, kill and restart a broker of our own.

The broker dies with its launcher. Its files exist only while it reads them, so even a launcher that is
killed leaves no credentials on disk. Its port stays reserved from the first start until `stop`.
"""

import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, BinaryIO, Literal, Self

from topoveil.errors import InputError, RunError
from topoveil.processes import Process, raise_open_files, spawn, stop
from topoveil_broker.access import Access
from topoveil_broker.commands import Command, embedded_command, find_mosquitto, mosquitto_command
from topoveil_broker.tls import TlsFiles

_START_SECONDS = 60.0
_READY = b" running"  # ends the line that either broker logs once it has read its files and is listening
_SPARE_FILES = 64


class Broker:
    """A broker's process. Make one with `start_broker`; leaving its `with` block stops it."""

    def __init__(self, kind: str, host: str, reservation: socket.socket, command: Command) -> None:
        self.kind = kind
        self.host = host
        self.port: int = reservation.getsockname()[1]
        self._reservation = reservation
        self._command = command
        self._process: Process | None = None
        if sys.platform != "linux":  # only Linux lets the broker listen on a port that we hold
            reservation.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def pid(self) -> int:
        """The id of the process last started."""
        assert self._process is not None
        return self._process.pid

    def alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        """Start on the same port with the same logins, unless running. Returns once clients can connect."""
        if self.alive():
            return
        with (
            tempfile.TemporaryDirectory(prefix="topoveil-broker-") as name,
            open(Path(name, "log"), "ab") as log,
        ):
            self._process = _run(self._command, Path(name), log)
            try:
                self._await_ready(Path(log.name))
            except BaseException:
                self.kill()
                raise

    def kill(self) -> None:
        """SIGKILL: connections break, and whatever was queued is lost."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def stop(self) -> None:
        """End the process and give up the port. Safe to repeat."""
        if self._process is not None:
            stop([self._process])
        self._reservation.close()

    def _await_ready(self, log: Path) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not any(line.endswith(_READY) for line in log.read_bytes().splitlines()):
            if not self.alive():
                raise self._failure("died as it started", log)
            if time.monotonic() > deadline:
                raise self._failure(f"was not ready after {_START_SECONDS:.0f} s", log)
            time.sleep(0.005)

    def _failure(self, what: str, log: Path) -> RunError:
        other = "embedded" if self.kind == "mosquitto" else "mosquitto"
        lines = log.read_text(errors="replace").splitlines()[-8:] or ["(nothing)"]
        return RunError(
            f"the {self.kind} broker on {self.host}:{self.port} {what}; mend the cause below, "
            f"or try --broker {other}. Its log ends:\n  " + "\n  ".join(lines)
        )


def start_broker(
    kind: Literal["auto", "embedded", "mosquitto"],
    access: Access,
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    tls: TlsFiles | None = None,
) -> Broker:
    """Start a broker that enforces `access`. "auto" is Mosquitto where installed; port 0 is any free one."""
    commands = {"mosquitto": mosquitto_command, "embedded": embedded_command}
    if kind == "auto":
        kind = "mosquitto" if find_mosquitto() else "embedded"
    if kind not in commands:
        raise InputError(f"there is no broker {kind!r}; choose auto, embedded or mosquitto")
    # A login that reconnects holds two sockets until its old connection is closed.
    raise_open_files(len(access.rights) * 5 // 4 + _SPARE_FILES)
    reservation = _reserve(host, port)
    try:
        address, port = reservation.getsockname()[:2]
        broker = Broker(kind, host, reservation, commands[kind](access, address, port, tls))
        broker.start()
    except BaseException:
        reservation.close()
        raise
    return broker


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


def _run(command: Command, folder: Path, log: BinaryIO) -> Process:
    owner = _furnish(folder, command)
    try:
        return spawn(command.argv, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **owner)
    except OSError as error:
        raise RunError(
            f"cannot run {command.argv[0]} ({error.strerror}); mend its installation, or try another --broker"
        ) from None


def _furnish(folder: Path, command: Command) -> dict[str, Any]:
    """Write the command's files, and return the options that run it as their owner."""
    paths = [folder / name for name in command.files]
    for path in paths:
        path.touch(0o600)
        path.write_bytes(command.files[path.name])
    if command.account is None:
        return {}
    user, group = command.account
    try:
        for path in (*paths, folder):
            os.chown(path, user, group)
    except OSError:  # root in a sandbox that has no other users
        return {}
    return {"user": user, "group": group, "extra_groups": []}
