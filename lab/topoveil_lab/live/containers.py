"""Follows a deployment whose recording is in a Docker volume, through a reader inside one of its containers.

Run as a program, this module is that reader. For each line on its standard input it writes one view as a line
of JSON. A line that holds a step and a flag first moves the replay.
"""

import contextlib
import re
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from subprocess import PIPE

import msgspec

from topoveil.errors import InputError
from topoveil.processes import spawn, stop
from topoveil_lab.live.folders import FolderSource
from topoveil_lab.live.view import Source, View

_COMPOSE, _STACK = "docker-compose.yml", "stack.yml"
_SEARCH_PERIOD, _DOCKER_SECONDS = 2.0, 120.0


class ContainerSource(Source):
    """The deployment that was started from a folder, whenever it runs on this machine's Docker engine.

    Otherwise its finished runs are shown. Compose delivers those to the folder. Swarm leaves them in a
    volume, from which they are copied.

    Args:
        folder: The deployment's folder.
        delivered: The source of its finished runs.
        scratch: A private folder for the copies.
    """

    def __init__(self, folder: Path, delivered: FolderSource, scratch: Path) -> None:
        self._folder, self._delivered, self._scratch = folder, delivered, scratch
        self._reader: subprocess.Popen[bytes] | None = None
        self._next_search = 0.0
        self._last = View()

    def attach(self) -> bool:
        """Start a reader if the deployment is running, and return whether there is one."""
        if self._reader or time.monotonic() < self._next_search:
            return self._reader is not None
        self._next_search = time.monotonic() + _SEARCH_PERIOD
        if (self._folder / _COMPOSE).is_file():
            for path in {self._folder.absolute(), self._folder.resolve()}:
                labels = ("com.docker.compose.service=live", f"com.docker.compose.project.working_dir={path}")
                self._start_reader(_container_with(labels), "/recorded")
        elif label := _recorder_label(self._folder):
            self._start_reader(_container_with([label]), "/data")
            if not self._reader and (ended := _container_with([label], "exited")):
                self._copy_runs(ended)
        return self._reader is not None

    def view(self) -> View:
        view = (self.attach() and self._ask(None)) or self._delivered.view()
        if view.scene:  # else the last one stays, as while a run's folder is on its way
            self._last = view
        return self._last

    def seek(self, step: int | None, playing: bool) -> None:
        if not self._ask((step, playing)):
            self._delivered.seek(step, playing)

    def _start_reader(self, container: str | None, runs: str) -> None:
        if container and not self._reader:
            command = ["docker", "exec", "-i", container, "python3", "-m", __name__, runs, "/heard"]
            self._reader = spawn(command, stdin=PIPE, stdout=PIPE, stderr=subprocess.DEVNULL)

    def _copy_runs(self, container: str) -> None:
        copy = self._scratch / container
        if not copy.exists():
            _docker("cp", f"{container}:/data", str(copy))
            self._delivered.folder = copy

    def _ask(self, seek: tuple[int | None, bool] | None) -> View | None:
        """The reader's view, or None if its container has ended."""
        if not (reader := self._reader):
            return None
        assert reader.stdin and reader.stdout
        with contextlib.suppress(OSError, msgspec.DecodeError):
            reader.stdin.write(msgspec.json.encode(seek) + b"\n")
            reader.stdin.flush()
            answer: View | str = msgspec.json.decode(reader.stdout.readline(), type=View | str)
            if isinstance(answer, str):
                raise InputError(answer)
            return answer
        self._reader = None
        with contextlib.suppress(OSError), reader:
            stop([reader], grace=0)
        return None


def is_in_containers(folder: Path) -> bool:
    """Whether this is the folder of a deployment for Compose or Swarm."""
    return any((folder / name).is_file() for name in (_COMPOSE, _STACK))


def _recorder_label(folder: Path) -> str | None:
    """The label by which a stack's recorder is known, whatever name the stack was given."""
    with contextlib.suppress(OSError):
        found = re.search(r'topoveil\.recorder: "?([\w-]+)', (folder / _STACK).read_text(errors="replace"))
        return f"topoveil.recorder={found[1]}" if found else None
    return None


def _container_with(labels: Iterable[str], status: str = "running") -> str | None:
    """The newest such container."""
    filters = (f"--filter=label={label}" for label in labels)
    return next(iter(_docker("ps", "--quiet", f"--filter=status={status}", *filters).split()), None)


def _docker(*arguments: str) -> str:
    """What a command prints. Without Docker, that is nothing."""
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        command = ["docker", *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=_DOCKER_SECONDS).stdout
    return ""


def _read(runs: str, heard: str) -> None:
    source = FolderSource(Path(runs), Path(heard))
    for line in sys.stdin.buffer:
        answer: View | str
        try:
            if seek := msgspec.json.decode(line):
                source.seek(*seek)
            answer = source.view()
        except InputError as error:
            answer = str(error)
        sys.stdout.buffer.write(msgspec.json.encode(answer) + b"\n")
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _read(*sys.argv[1:])
