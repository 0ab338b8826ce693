"""The images' build context, made from the installed packages and laid out as a checkout is."""

import io
import tarfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from topoveil import __version__

TARGETS = ("broker", "node", "lab")
ACCOUNT = 10001  # the images' user and group
HERE = Path(__file__).parent
_PACKAGES = {
    "core": "topoveil",
    "node": "topoveil_node",
    "broker": "topoveil_broker",
    "eavesdropper": "topoveil_eavesdropper",
    "coordinator": "topoveil_coordinator",
    "recorder": "topoveil_recorder",
    "lab": "topoveil_lab",
}


def image_name(target: str) -> str:
    """Return the name and tag of the image for one of `TARGETS`."""
    return f"topoveil-{target}:{__version__}"


def default_base() -> str:
    """Return the base image that the Dockerfile names."""
    return (HERE / "Dockerfile").read_text().partition("ARG BASE=")[2].split()[0]


def build_context() -> dict[str, bytes]:
    """Return the content of every file that a build needs, by path."""
    files = {"Dockerfile": HERE / "Dockerfile", ".dockerignore": HERE / "dockerignore"}
    for folder, package in _PACKAGES.items():
        spec = find_spec(package)
        assert spec and spec.origin
        root = Path(spec.origin).parent
        for path in sorted(root.rglob("*")):
            if path.is_file() and path.parent.name != "__pycache__":
                files[f"{folder}/{package}/{path.relative_to(root).as_posix()}"] = path
    return {name: path.read_bytes() for name, path in files.items()}


def tar_of(files: Mapping[str, bytes], owner: int | None = None) -> bytes:
    """Return a reproducible tar archive of the files. With an `owner`, nobody else may read them."""
    folders = sorted({folder.as_posix() for name in files for folder in Path(name).parents} - {"."})
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name in [*folders, *files]:
            entry, data = tarfile.TarInfo(name), files.get(name, b"")
            entry.type, entry.mode = (tarfile.REGTYPE, 0o644) if name in files else (tarfile.DIRTYPE, 0o755)
            entry.mode &= 0o700 if owner else 0o777
            entry.uid = entry.gid = owner or 0
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()
