"""Child processes that never outlive their launcher.

Each child has a session of its own, so Ctrl-C reaches only the launcher, which ends the children in order.
On Linux the kernel kills them if the launcher dies, even by SIGKILL; elsewhere they are ended when it exits.
"""

import atexit
import contextlib
import ctypes
import functools
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from topoveil.errors import InputError

Process: TypeAlias = subprocess.Popen[bytes]
_Request: TypeAlias = tuple[Callable[[], Process], Future[Process]]
_PR_SET_PDEATHSIG = 1
_REMOVE_FOLDER = """
import shutil, time
for attempt in range(50):  # the launcher's other children may still be writing as they die
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    time.sleep(0.1)
    if not os.path.exists(sys.argv[1]):
        break
"""


class Child(Protocol):
    """What a launcher needs of a process."""

    pid: int

    def poll(self) -> int | None: ...
    def wait(self, timeout: float | None = None) -> int: ...
    def send_signal(self, sig: int) -> None: ...
    def terminate(self) -> None: ...
    def kill(self) -> None: ...


def spawn(argv: Sequence[str | os.PathLike[str]], **popen_kwargs: Any) -> Process:
    """Start a child, from any thread.

    A child that changes its own user id loses its tie to the launcher: pass `user=` here instead.
    """
    if sys.platform != "linux":
        process = subprocess.Popen(argv, start_new_session=True, **popen_kwargs)
        atexit.register(stop, [process])
        return process
    tie = functools.partial(die_with, os.getpid(), ctypes.CDLL(None).prctl)

    def start() -> Process:
        return subprocess.Popen(argv, start_new_session=True, preexec_fn=tie, **popen_kwargs)

    if threading.current_thread() is threading.main_thread():
        return start()
    started: Future[Process] = Future()
    _lasting_thread(os.getpid()).put((start, started))
    return started.result()


def stop(processes: Iterable[Child], grace: float = 2.0) -> None:
    """End and reap the processes, paused ones too. They share `grace` seconds to leave by themselves."""
    running = [process for process in processes if process.poll() is None]
    try:
        for process in running:
            process.terminate()
            if sys.platform != "win32":
                process.send_signal(signal.SIGCONT)
        deadline = time.monotonic() + grace
        for process in running:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline - time.monotonic()))
    finally:  # a second Ctrl-C cuts the grace short, and still leaves nothing behind
        for process in running:
            process.kill()
        for process in running:
            process.wait()


@contextlib.contextmanager
def watchdog(code: str, argument: str, standard_library_only: bool = False) -> Iterator[None]:
    """Run Python `code` in another process if this one dies inside the `with` block, even by SIGKILL.

    The code finds `os` and `sys` imported, and `argument` in ``sys.argv[1]``. The watchdog waits for the end
    of a pipe, which the system closes when this process dies.
    """
    flags = ["-I", "-S"] if standard_library_only else ["-P"]
    command = [sys.executable, *flags, "-c", f"import os, sys; os.read(0, 1)\n{code}", argument]
    silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **silent) as process:
        try:
            yield
        finally:
            process.kill()


@contextlib.contextmanager
def private_folder(prefix: str) -> Iterator[Path]:
    """Yield a temporary folder for secrets. It is removed afterwards, even if this process is killed."""
    folder = tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True)
    with watchdog(_REMOVE_FOLDER, folder.name, standard_library_only=True), folder:
        yield Path(folder.name)


@contextlib.contextmanager
def interrupt_on_termination(handler: Any = signal.default_int_handler) -> Iterator[None]:
    """Treat SIGINT, SIGTERM and SIGHUP alike inside the `with` block: by default, as Ctrl-C.

    A signal that is being ignored, as under `nohup`, stays so. A closing terminal can send SIGHUP twice,
    so all but the first are ignored. Outside the main thread this does nothing.
    """

    def handle(number: int, frame: object) -> None:
        if number == getattr(signal, "SIGHUP", None):
            signal.signal(number, signal.SIG_IGN)
            before.pop(number, None)
        if callable(handler):
            handler(number, frame)

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handle) for number in numbers if main}
    try:
        yield
    finally:
        for number, earlier in list(before.items()):
            signal.signal(number, earlier)


def raise_open_files(needed: int) -> None:
    """Let this process, and the children that it starts from now on, each open `needed` files.

    Raises:
        InputError: The system's hard limit is lower.
    """
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
    except (ValueError, OSError):
        allowed = soft if hard == resource.RLIM_INFINITY else hard
        raise InputError(
            f"this run needs {needed} open files, but the system allows {allowed}. Raise the hard limit to "
            f"{needed} or more (`ulimit -Hn` as root, nofile in /etc/security/limits.conf, or Docker's "
            "--ulimit nofile), or run a smaller network"
        ) from None


def die_with(launcher: int, prctl: Callable[..., int]) -> None:
    """Have Linux kill this process when `launcher` dies. It is safe between fork and exec."""
    prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != launcher:  # it died before the tie was made
        os._exit(1)


@functools.cache
def _lasting_thread(pid: int) -> queue.SimpleQueue[_Request]:
    """The queue of a thread that lives as long as process `pid`.

    The kernel ties a child to the thread that started it, so a short-lived thread must not start one.
    """
    requests: queue.SimpleQueue[_Request] = queue.SimpleQueue()

    def serve() -> None:
        while True:
            start, started = requests.get()
            try:
                started.set_result(start())
            except Exception as error:
                started.set_exception(error)

    threading.Thread(target=serve, name=f"spawner-{pid}", daemon=True).start()
    return requests
