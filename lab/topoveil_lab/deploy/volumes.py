"""How the set-up service handles the parties' volumes, and the host's folder of runs.

It runs as root in folders that the parties can write, so it follows no link that it finds there.
"""

import itertools
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from topoveil_lab.provisioning import entrypoint
from topoveil_lab.provisioning.context import ACCOUNT


class Volume:
    """One party's folder, through which set-up and its entrypoint signal each other."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def open(self) -> None:
        """Clear the last run, but not a run folder that was never delivered. Then say that a run is on."""
        empty(self.folder, keep=(entrypoint.ON, entrypoint.PRESENT, "runs"))
        entrypoint.hold(self.folder / entrypoint.ON)
        for path in [self.folder / entrypoint.ON, *self.folder.glob("runs")]:
            os.chown(path, ACCOUNT, ACCOUNT, follow_symlinks=False)

    @property
    def present(self) -> bool:
        """Whether the party's container is running."""
        return entrypoint.held(self.folder / entrypoint.PRESENT)

    @property
    def status(self) -> int | None:
        """The party's exit status: None while it is at work, and 3 if its container has died."""
        present, path = self.present, self.folder / entrypoint.STATUS
        text = path.read_text() if path.exists() else ""
        return int(text) if text.endswith("\n") else None if present else 3

    @property
    def killed(self) -> bool:
        """Whether the party's container died before the party ended."""
        return not self.present and not (self.folder / entrypoint.STATUS).exists()

    def release(self, files: Mapping[str, bytes], excuse: str = "") -> None:
        """Write the party's files and let it start. With an `excuse`, it prints that and does not start."""
        for name, data in {**files, "go.part": excuse.encode()}.items():
            self._write(self.folder / name, data)
        (self.folder / "go.part").replace(self.folder / entrypoint.GO)

    def stop(self) -> None:
        """Ask the party to end."""
        self._write(self.folder / entrypoint.STOP, b"")

    def _write(self, path: Path, data: bytes) -> None:
        if path.parent != self.folder:
            path.parent.mkdir(0o700)
            os.chown(path.parent, ACCOUNT, ACCOUNT, follow_symlinks=False)
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(data)
            os.fchown(file.fileno(), ACCOUNT, ACCOUNT)


def empty(folder: Path, keep: tuple[str, ...] = ()) -> None:
    """Leave the folder to the images' account, with nothing in it but `keep`."""
    os.chown(folder, ACCOUNT, ACCOUNT)
    for path in folder.iterdir():
        if path.is_symlink() or (path.name not in keep and not path.is_dir()):
            path.unlink()
        elif path.name not in keep:
            shutil.rmtree(path)


def deliver(source: Path, runs: Path, owner: os.stat_result) -> list[str]:
    """Move each run folder in `source` to `runs`, as `owner`'s. Returns their names there."""
    if runs.stat().st_uid == 0:  # the engine has made it
        os.chown(runs, owner.st_uid, owner.st_gid)
    delivered = []
    for run in sorted(source.iterdir()) if source.is_dir() and not source.is_symlink() else []:
        names = itertools.chain([run.name], (f"{run.name}-{count}" for count in itertools.count(2)))
        folder = next(runs / name for name in names if not os.path.lexists(runs / name))
        shutil.copytree(run, folder, symlinks=True)
        for path in [*folder.rglob("*"), folder]:
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
        shutil.rmtree(run)
        delivered.append(folder.name)
    return delivered
