"""Follows a deployment whose recording is in a Docker volume, through a reader inside one of its containers.

Run as a program, this module is that reader. For each line on its standard input it writes one view as a line
of JSON. A line that holds a step and a flag first moves the replay.
"""

import contextlib
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import msgspec

from topoveil.errors import InputError
from topoveil.processes import spawn, stop
from topoveil_lab.live.folders import FolderSource
from topoveil_lab.live.view import Source, View

_LOOK_SECONDS = 20


class ContainerSource(Source):
    """The deployment that was started from a folder, whenever it runs on this machine's Docker engine.

    Until then, and afterwards, the runs that were delivered to the folder are shown.

    Args:
        folder: The deployment's folder.
        delivered: The source of the runs in that folder.
    """

    def __init__(self, folder: Path, delivered: FolderSource) -> None:
        self._folder, self._delivered = folder, delivered
        self._reader: subprocess.Popen[bytes] | None = None

    def attach(self) -> bool:
        """Start a reader if the deployment is running, and return whether there is one."""
        if not self._reader and (found := _find_recording(self._folder)):
            container, runs = found
            command = ["docker", "exec", "-i", container, "python3", "-m", __name__, runs, "/heard"]
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._reader = spawn(command, **pipes, stderr=subprocess.DEVNULL)
        return self._reader is not None

    def view(self) -> View:
        return (self.attach() and self._ask(None)) or self._delivered.view()

    def seek(self, step: int | None, playing: bool) -> None:
        if not self._ask((step, playing)):
            self._delivered.seek(step, playing)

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
    return any((folder / name).is_file() for name in ("docker-compose.yml", "stack.yml"))


def _find_recording(folder: Path) -> tuple[str, str] | None:
    """A running container that mounts the deployment's runs, and where it does."""
    if (folder / "docker-compose.yml").is_file():
        project = "com.docker.compose.project.working_dir"
        for path in {folder.absolute(), folder.resolve()}:
            if container := _container_with("com.docker.compose.service=live", f"{project}={path}"):
                return container, "/recorded"
        return None
    with contextlib.suppress(OSError):
        label = re.search(
            r"topoveil\.recorder: \"?([\w-]+)", (folder / "stack.yml").read_text(errors="replace")
        )
        if label and (container := _container_with(f"topoveil.recorder={label[1]}")):
            return container, "/data"
    return None


def _container_with(*labels: str) -> str | None:
    command = ["docker", "ps", "--quiet", *(f"--filter=label={label}" for label in labels)]
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        listing = subprocess.run(command, capture_output=True, text=True, timeout=_LOOK_SECONDS, check=False)
        return next(iter(listing.stdout.split()), None)
    return None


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
