"""What the commands of all parties share."""

import argparse
import asyncio
import contextlib
import logging
import os
import signal
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from topoveil.errors import InputError
from topoveil.transport.driver import Driver
from topoveil.wording import say

T = TypeVar("T")
_HEALTH_REFRESH = 5.0  # seconds
_LOGIN_GAP = 2.0  # seconds without a new login, after which the parties of a process start without the rest
_log = logging.getLogger("topoveil")


def add_party_options(parser: argparse.ArgumentParser) -> None:
    """Add `--run`, `--quiet` and `--health-file`."""
    parser.add_argument("--run", metavar="TAG", help="start a new run: give every party the same new tag")
    parser.add_argument("--quiet", action="store_true", help="print only errors")
    parser.add_argument(
        "--health-file",
        type=Path,
        metavar="FILE",
        help="a file that exists just while the broker is connected and no awaited neighbour is silent",
    )


def configure_logging(quiet: bool) -> None:
    """Log plain lines to standard error: only errors if `quiet`, and otherwise progress and warnings too."""
    logging.basicConfig(format="%(message)s")
    _log.setLevel(logging.ERROR if quiet else logging.INFO)


def speaker(args: argparse.Namespace) -> Callable[[str], None]:
    """Set up logging, and return a function that prints to standard error unless `--quiet` was given."""
    configure_logging(args.quiet)
    return lambda line: None if args.quiet else say(line)


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    """Run `main` in a new event loop. If this thread has one, as in a notebook, use another thread."""
    if _has_loop():
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(lambda: run_loop(main)).result()
    return asyncio.run(main)


def _has_loop() -> bool:
    try:
        return asyncio.get_running_loop().is_running()
    except RuntimeError:
        return False


def on_termination(action: Callable[[], object]) -> None:
    """Call `action` in the running loop on SIGTERM or SIGHUP, where the platform and the thread allow it."""
    with contextlib.suppress(NotImplementedError, RuntimeError):
        for number in _termination_signals():
            asyncio.get_running_loop().add_signal_handler(number, action)


def ignore_termination() -> None:
    """Ignore SIGTERM and SIGHUP from now on, also when the running loop has closed."""
    for number in _termination_signals():
        with contextlib.suppress(NotImplementedError):
            asyncio.get_running_loop().remove_signal_handler(number)
        signal.signal(number, signal.SIG_IGN)


def _termination_signals() -> list[int]:
    """Windows has no SIGHUP, and under `nohup` it must stay ignored."""
    hangup = getattr(signal, "SIGHUP", None)
    return [signal.SIGTERM, *([hangup] if hangup and signal.getsignal(hangup) != signal.SIG_IGN else [])]


def start_together(drivers: Sequence[Driver]) -> None:
    """Let the parties of one process begin to send only when all have logged in, or logins have stopped.

    With thousands of them, the traffic of the first would starve the logins of the last.
    """
    logged_in: dict[Driver, None] = {}  # in order
    timer: asyncio.Handle | None = None

    def note(driver: Driver) -> None:
        nonlocal timer
        logged_in[driver] = None
        if timer:
            timer.cancel()
        gap = _LOGIN_GAP if len(logged_in) < len(drivers) else 0
        timer = asyncio.get_running_loop().call_later(gap, start)

    def start() -> None:
        for driver in drivers:
            driver.on_connected = driver.tell_connected
        for driver in logged_in:
            if not driver.connection.trouble:
                driver.tell_connected()

    for driver in drivers:
        driver.on_connected = partial(note, driver)


def report_health(path: Path | None, drivers: Sequence[Driver], neighbours: bool = True) -> None:
    """Keep a file in existence just while all `drivers` are healthy, and after they have finished well.

    The file is touched every few seconds, so its age shows a process that was killed.

    Args:
        path: The file, or None for none.
        drivers: The parties of this process. One is healthy if it is connected, and has not failed.
        neighbours: Whether a party that waits for a silent neighbour is unhealthy too.

    Raises:
        InputError: The file cannot be made.
    """
    if path is None:
        return
    unhealthy = set(drivers)

    def update(driver: Driver) -> None:
        well = not (driver.failed or driver.connection.trouble) and (driver.machine.healthy or not neighbours)
        (unhealthy.discard if well else unhealthy.add)(driver)
        write()

    def write() -> None:
        with contextlib.suppress(OSError):  # a full disk must not stop the party
            path.unlink(missing_ok=True) if unhealthy else path.touch()

    def refresh() -> None:
        write()
        asyncio.get_running_loop().call_later(_HEALTH_REFRESH, refresh)

    if not os.access(path.parent, os.W_OK) or path.is_dir():
        raise InputError(f"cannot write {path}. Give --health-file a file in a folder that can be written.")
    refresh()
    for driver in drivers:
        driver.connection.on_change = driver.on_health = partial(update, driver)
        update(driver)
