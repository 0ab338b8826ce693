"""What the commands of all parties share."""

import argparse
import asyncio
import contextlib
import signal
import sys
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from topoveil.transport.driver import Driver

T = TypeVar("T")


def add_party_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--run", metavar="TAG", help="start a new run: give every party the same new tag")
    parser.add_argument("--quiet", action="store_true", help="print only errors")
    parser.add_argument(
        "--health-file",
        type=Path,
        metavar="FILE",
        help="a file that exists just while the broker is connected",
    )


def speaker(args: argparse.Namespace) -> Callable[[str], None]:
    """A function that prints a line to standard error, unless `--quiet` was given."""
    return lambda line: None if args.quiet else print(line, file=sys.stderr, flush=True)


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    """paho needs a selector loop, which Windows must ask for. A notebook's thread has a loop already."""
    if _has_loop():
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(lambda: run_loop(main)).result()
    with asyncio.Runner(
        loop_factory=asyncio.SelectorEventLoop if sys.platform == "win32" else None
    ) as runner:
        return runner.run(main)


def _has_loop() -> bool:
    try:
        return asyncio.get_running_loop().is_running()
    except RuntimeError:
        return False


def on_termination(action: Callable[[], object]) -> None:
    """Call `action` in the running loop on SIGTERM, where the platform and the thread allow it."""
    with contextlib.suppress(NotImplementedError, RuntimeError):
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, action)


def ignore_termination() -> None:
    """Ignore SIGTERM from now on, also when the running loop has closed."""
    with contextlib.suppress(NotImplementedError):
        asyncio.get_running_loop().remove_signal_handler(signal.SIGTERM)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)


def report_health(path: Path | None, drivers: Sequence[Driver]) -> None:
    if path is None:
        return

    def update() -> None:
        if all(driver.connection.trouble is None for driver in drivers):
            path.touch()
        else:
            path.unlink(missing_ok=True)

    update()
    for driver in drivers:
        driver.connection.on_change = update
