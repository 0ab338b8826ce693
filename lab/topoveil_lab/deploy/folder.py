"""Writes a deployment's folder. A new one never overwrites: parties may hold the secrets that are there."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from topoveil.atomic import write_atomically
from topoveil.errors import InputError

_NEW = "Remove what is there, or choose another --out."


def check_unused(folder: Path) -> None:
    """Raise InputError unless the folder is empty or absent."""
    with _writing_in(folder, "Choose another --out."):
        used = folder.exists() and any(folder.iterdir())
    if used:
        raise InputError(
            f"{folder} is not empty, and `deploy` never overwrites. Choose another --out, "
            "or change the deployment there with --update."
        )


def write_deployment(folder: Path, public: Mapping[str, bytes], secret: Mapping[str, bytes]) -> None:
    """Write files by path into a new folder. Only the owner may read the secret ones, and git ignores them.

    Raises:
        InputError: The folder is in use, or cannot be written.
    """
    check_unused(folder)
    with _writing_in(folder, _NEW):
        _write(folder, public, secret)


def replace_files(
    folder: Path, public: Mapping[str, bytes], secret: Mapping[str, bytes], obsolete: Iterable[str] = ()
) -> None:
    """Write those files that differ, in order, and then delete the `obsolete` ones.

    Raises:
        InputError: The folder cannot be written.
    """
    with _writing_in(folder, "Mend that, and run the update again."):
        _write(folder, public, secret)
        for name in obsolete:
            (folder / name).unlink(missing_ok=True)


def _write(folder: Path, public: Mapping[str, bytes], secret: Mapping[str, bytes]) -> None:
    ignore = folder / ".gitignore"
    lines = ignore.read_text(errors="replace").splitlines() if ignore.exists() else []
    tops = {
        re.sub(r"^node-.*", "node-*.json", name.partition("/")[0]) for name in [*secret, "runs", "journal"]
    }
    lines += sorted({f"/{name}" for name in tops}.difference(lines))
    for name, data in {
        ignore.name: "".join(f"{line}\n" for line in lines).encode(),
        **public,
        **secret,
    }.items():
        path = folder / name
        before = path.stat() if path.exists() else None
        if before and path.read_bytes() == data:
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, data, private=name in secret)
        if before and before.st_uid != path.stat().st_uid:
            with contextlib.suppress(PermissionError):  # a broker that runs here must still read its files
                os.chown(path, before.st_uid, before.st_gid)


@contextlib.contextmanager
def _writing_in(folder: Path, cure: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}. {cure}") from None
