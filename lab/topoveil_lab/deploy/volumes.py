"""The set-up service's hold on the parties' volumes, and on the host's folder of runs.

It runs as root in folders that the parties can write, so it follows no link that it finds there.
"""

import itertools
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from topoveil_lab.provisioning import entrypoint as attendant
from topoveil_lab.provisioning.context import ACCOUNT


class Volume:
    """One party's folder, and its attendant."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def open(self) -> None:
        """Clear the last run, but not a run folder that was never delivered. Then say that a run is on."""
        empty(self.folder, keep=(attendant.ON, attendant.PRESENT, "runs"))
        attendant.hold(self.folder / attendant.ON)
        os.chown(self.folder / attendant.ON, ACCOUNT, ACCOUNT, follow_symlinks=False)

    @property
    def present(self) -> bool:
        return attendant.held(self.folder / attendant.PRESENT)

    @property
    def status(self) -> int | None:
        """None while the party is at work."""
        present, path = self.present, self.folder / attendant.STATUS
        text = path.read_text() if path.exists() else ""
        return int(text) if text.endswith("\n") else None if present else 3

    def release(self, files: Mapping[str, bytes], excuse: str = "") -> None:
        for name, data in {**files, "go.part": excuse.encode()}.items():
            self._write(self.folder / name, data)
        (self.folder / "go.part").replace(self.folder / attendant.GO)

    def stop(self) -> None:
        self._write(self.folder / attendant.STOP, b"")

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
