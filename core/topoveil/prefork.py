"""Starts many copies of a program at the cost of one: an interpreter imports it, forks them, and exits.

The copies become the launcher's own children, as if `spawn` had started each. Each reads its own
configuration only after the fork, so none holds another's. This needs Linux; elsewhere each is spawned.
"""

import contextlib
import ctypes
import gc
import json
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path

from topoveil.errors import RunError
from topoveil.processes import Child, Process, die_with, spawn

Job = tuple[list[str], Path]  # the arguments, and the file for its output
_PR_SET_NAME, _PR_SET_CHILD_SUBREAPER = 15, 36

_waiting: dict[str, Process] = {}  # by package: an interpreter that has imported it, and waits for jobs


def start_one(package: str, job: Job) -> Child:
    """Run ``python -m package`` with a job's arguments."""
    with job[1].open("wb") as log:
        command = [sys.executable, "-P", "-m", package, *job[0]]
        return spawn(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


@contextlib.contextmanager
def warmed_up(package: str, *modules: str) -> Iterator[None]:
    """Import a program, and further `modules`, in the background, for a `start_preforked` in this block."""
    if sys.platform != "linux" or package in _waiting:
        yield
        return
    parent = _waiting[package] = _start_parent(package, *modules)
    try:
        yield
    finally:
        if _waiting.get(package) is parent:
            with _waiting.pop(package):
                parent.kill()


def start_preforked(package: str, jobs: Sequence[Job]) -> list[Child]:
    """Run ``package.__main__.main(arguments)`` in a process for each job, and return them in that order.

    Raises:
        RunError: The system does not allow so many processes.
    """
    worthwhile = len(jobs) > 1 or package in _waiting
    if sys.platform != "linux" or not worthwhile or _prctl(_PR_SET_CHILD_SUBREAPER, 1):
        return [start_one(package, job) for job in jobs]
    try:
        with _waiting.pop(package, None) or _start_parent(package) as parent:
            try:
                pids, complaint = parent.communicate(json.dumps(jobs, default=str).encode())
            except BaseException:
                os.killpg(parent.pid, signal.SIGKILL)
                raise
    finally:
        _prctl(_PR_SET_CHILD_SUBREAPER, 0)
    if parent.returncode:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(parent.pid, signal.SIGKILL)
        cause = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise RunError(f"cannot start {package} ({cause}). If processes are short, ask for fewer --workers.")
    return [_Adopted(int(pid)) for pid in pids.split()]


def _start_parent(package: str, *modules: str) -> Process:
    command = [sys.executable, "-P", "-m", __name__, package, *modules]
    return spawn(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


class _Adopted:
    """A child that `subprocess` did not start."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._status: int | None = None

    def poll(self) -> int | None:
        if self._status is None:
            pid, status = os.waitpid(self.pid, os.WNOHANG)
            self._status = os.waitstatus_to_exitcode(status) if pid else None
        return self._status

    def wait(self, timeout: float | None = None) -> int:
        start = time.monotonic()
        while (status := self.poll()) is None:
            if timeout is not None and time.monotonic() - start >= timeout:
                raise subprocess.TimeoutExpired(str(self.pid), timeout)
            time.sleep(0.001)
        return status

    def send_signal(self, sig: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, sig)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


def _prctl(option: int, value: int | bytes) -> int:
    argument = ctypes.c_ulong(value) if isinstance(value, int) else value
    return int(ctypes.CDLL(None).prctl(option, argument, 0, 0, 0))


def _fork_copies(package: str, *modules: str) -> None:
    """Import the program, read its jobs from standard input, and print the process id of each copy."""
    launcher, parent = os.getppid(), os.getpid()
    gc.disable()  # imports make little garbage, and looking for it takes a tenth of their time
    main = import_module(f"{package}.__main__").main
    for module in modules:
        import_module(module)
    gc.freeze()  # the collector would otherwise touch, and so copy, every shared page
    gc.enable()
    for arguments, log in json.load(sys.stdin):
        if pid := os.fork():
            print(pid, flush=True)
            continue
        output = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        os.dup2(output, 1)
        os.dup2(output, 2)
        _prctl(_PR_SET_NAME, package.encode())
        while os.getppid() == parent:
            time.sleep(0.005)
        die_with(launcher, ctypes.CDLL(None).prctl)
        status = int(main(arguments))
        logging.shutdown()
        sys.stdout.flush()
        os._exit(status)  # tearing the interpreter down would copy all of its shared pages
    os._exit(0)


if __name__ == "__main__":
    _fork_copies(*sys.argv[1:])
