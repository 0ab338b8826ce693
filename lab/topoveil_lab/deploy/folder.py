"""Writes a deployment's folder. Nothing is ever overwritten: parties may hold the secrets that are there."""

import os
from collections.abc import Mapping
from pathlib import Path

from topoveil.errors import InputError


def check_unused(folder: Path) -> None:
    try:
        used = folder.exists() and any(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}. Choose another --out.") from None
    if used:
        raise InputError(f"{folder} is not empty, and `deploy` never overwrites. Choose another --out.")


def write_deployment(folder: Path, public: Mapping[str, bytes], secret: Mapping[str, bytes]) -> None:
    """Only the owner may read the secret files, and git leaves them alone."""
    check_unused(folder)
    ignored = sorted({f"/{name.partition('/')[0]}\n" for name in [*secret, "runs", "journal"]})
    try:
        for files, mode in ((secret, 0o600), ({**public, ".gitignore": "".join(ignored).encode()}, 0o666)):
            for name, data in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with open(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                    file.write(data)
    except OSError as error:
        cure = "Remove what is there, or choose another --out."
        raise InputError(f"cannot write in {folder}: {error.strerror}. {cure}") from None
