"""Runs a party in its Compose container: once set-up has written its files, and until the run is over.

    python3 -m attendant COMMAND...

The two speak through the party's volume, and by locks where they can, since a lock dies with its holder
and so is never stale. A party that has done its work stays until set-up leaves: then no container exits
before the result is in, and the broker leaves with the rest.

Every image holds this file as a top-level module, so it imports only the standard library.
"""

import argparse
import fcntl
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

ON = "on"  # locked by set-up while the run is on
PRESENT = "present"  # locked by the attendant, once it has seen that
GO = "go"  # the party's files are written; it holds the reason if the party is not needed
STOP = "stop"  # end the party, but stay
STATUS = "status"  # the party's exit status
POLL = 0.1  # seconds
_PATIENCE = 600


def hold(path: Path) -> None:
    """Lock a file until this process ends."""
    fcntl.flock(os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644), fcntl.LOCK_EX)


def held(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


class Entrypoint:
    def __init__(self, folder: Path, stop: Path, alone: bool) -> None:
        self._folder, self._stop, self._alone = folder, stop, alone
        self._dismissed = False

    def dismiss(self, *_: object) -> None:
        self._dismissed = True

    def attend(self, command: list[str]) -> int:
        if self._alone:
            return self._run(command)
        deadline = time.monotonic() + _PATIENCE
        while not self._wanted() and not self._dismissed:
            if time.monotonic() > deadline:
                print("no run has begun. Start all services together: docker compose up", file=sys.stderr)
                return 3
            time.sleep(POLL)
        hold(self._folder / PRESENT)
        while self._wanted() and not (self._folder / GO).exists():
            time.sleep(POLL)
        status = self._take_part(command) if self._wanted() else 0
        while self._wanted() and not status:
            time.sleep(POLL)
        return status

    def _take_part(self, command: list[str]) -> int:
        if excuse := (self._folder / GO).read_text():
            print(excuse, file=sys.stderr)
            return 0
        status = self._run(command)
        (self._folder / STATUS).write_text(f"{status}\n")
        return status

    def _run(self, command: list[str]) -> int:
        child = subprocess.Popen(command)
        while child.poll() is None and self._wanted() and not self._stop.exists():
            time.sleep(POLL)
        asked = child.poll() is None
        child.terminate()
        status = child.wait()
        if asked and status == -signal.SIGTERM:
            return 0
        return status if status >= 0 else 128 - status

    def _wanted(self) -> bool:
        return not self._dismissed and (self._alone or held(self._folder / ON))


def main() -> int:
    parser = argparse.ArgumentParser(prog="attendant")
    parser.add_argument("--volume", type=Path, default=Path("/data"))
    parser.add_argument("--until", type=Path, metavar="FILE", help="end the party when this file appears")
    parser.add_argument("--alone", action="store_true", help="there is no set-up service to wait for")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    args = parser.parse_args()
    attendant = Entrypoint(args.volume, args.until or args.volume / STOP, args.alone)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, attendant.dismiss)
    return attendant.attend(args.command)


if __name__ == "__main__":
    raise SystemExit(main())
