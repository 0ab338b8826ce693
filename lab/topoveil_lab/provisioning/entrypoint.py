"""Runs a party in its Compose container: once set-up has written its files, and until the run is over.

    python3 -m entrypoint COMMAND...

Set-up and the entrypoint signal each other through files in the party's volume. They use locks where they
can, since a lock dies with its holder and so is never stale. A party that has done its work stays until
set-up leaves. Then no container exits before the result is in, and the broker leaves with the rest.

Every image holds this file as a top-level module, so it imports only the standard library.
"""

import argparse
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

if sys.platform != "win32":  # a recorder on Windows imports `wait_until`
    import fcntl

ON = "on"  # locked by set-up while the run is on
PRESENT = "present"  # locked by the entrypoint, once it has seen that
GO = "go"  # the party's files are written; it holds the reason if the party is not needed
STOP = "stop"  # end the party, but stay
STATUS = "status"  # the party's exit status
POLL = 0.1  # seconds
_START_SECONDS = 600
_MAX_RESTARTS = 5


def wait_until(condition: Callable[[], object], seconds: float = math.inf) -> bool:
    """Poll until `condition()` is true. Return False if the time runs out first."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(POLL)
    return True


def hold(path: Path) -> None:
    """Lock a file until this process ends."""
    fcntl.flock(os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644), fcntl.LOCK_EX)


def held(path: Path) -> bool:
    """Return whether a live process has locked this file."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


class Entrypoint:
    """Runs one party.

    Args:
        folder: The party's volume.
        stop: The party is ended when this file appears.
        alone: Whether there is no set-up service to wait for.
        restart: Whether to start the party again if it is killed.
    """

    def __init__(self, folder: Path, stop: Path, alone: bool, restart: bool = False) -> None:
        self._folder, self._stop, self._alone = folder, stop, alone
        self._restarts = _MAX_RESTARTS * restart
        self._dismissed = False

    def dismiss(self, *_: object) -> None:
        """End the party, and leave. This is the handler of SIGTERM."""
        self._dismissed = True

    def attend(self, command: list[str]) -> int:
        """Run the command when set-up says so, and return the container's exit status."""
        if self._alone:
            return self._run(command)
        if not wait_until(lambda: self._run_is_on() or self._dismissed, _START_SECONDS):
            print("no run has begun. Start all services together: docker compose up", file=sys.stderr)
            return 3
        hold(self._folder / PRESENT)
        wait_until(lambda: not self._run_is_on() or (self._folder / GO).exists())
        status = self._take_part(command) if self._run_is_on() else 0
        wait_until(lambda: status or not self._run_is_on())
        return status

    def _take_part(self, command: list[str]) -> int:
        if why_not := (self._folder / GO).read_text():
            print(why_not, file=sys.stderr)
            return 0
        status = self._run(command)
        (self._folder / STATUS).write_text(f"{status}\n")
        return status

    def _run(self, command: list[str]) -> int:
        try:
            child = subprocess.Popen(command)
        except FileNotFoundError:
            print(f"this image lacks {command[0]}. Add it to the base, and build again.", file=sys.stderr)
            return 2
        wait_until(lambda: child.poll() is not None or not self._run_is_on() or self._stop.exists())
        asked = child.poll() is None
        child.terminate()
        status = child.wait()
        if status == -signal.SIGKILL and not asked and self._restarts:
            self._restarts -= 1
            return self._run(command)
        if asked and status == -signal.SIGTERM:
            return 0
        return status if status >= 0 else 128 - status

    def _run_is_on(self) -> bool:
        return not self._dismissed and (self._alone or held(self._folder / ON))


def main() -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="entrypoint")
    parser.add_argument("--volume", type=Path, default=Path("/data"))
    parser.add_argument("--until", type=Path, metavar="FILE", help="end the party when this file appears")
    parser.add_argument("--alone", action="store_true", help="there is no set-up service to wait for")
    parser.add_argument("--restart", action="store_true", help="start the party again if it is killed")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    args = parser.parse_args()
    entrypoint = Entrypoint(args.volume, args.until or args.volume / STOP, args.alone, args.restart)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, entrypoint.dismiss)
    return entrypoint.attend(args.command)


if __name__ == "__main__":
    raise SystemExit(main())
