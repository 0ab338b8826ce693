"""Builds the images where none can be pulled and a build has no network: the host fetches everything.

The base is Debian 12 with Python 3.11, Mosquitto and NATS, from debootstrap. The builder is the base with
the pinned wheels, so that no wheel ends up in a party's image. Each is made once, and kept by the engine.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from hashlib import blake2b
from pathlib import Path

from topoveil.errors import InputError
from topoveil.wording import say
from topoveil_lab.provisioning.context import HERE, tar_of
from topoveil_lab.provisioning.images import BASE_LABEL, OFFLINE_BUILDER, Engine, build, labels_of

OFFLINE_BASE = "topoveil-base:bookworm"
_PACKAGES, _PACKAGES_LABEL = "python3,mosquitto,nats-server,ca-certificates", "topoveil.packages"
_PINS = (HERE / "node.txt", HERE / "lab.txt")
_PIP = "pip==24.3.1"  # it runs from its wheel, so the base needs none
_UNUSED = ("var/cache/apt", "var/lib/apt/lists", "usr/share/man", "usr/share/info", "usr/share/locale")
_PROBE = """import os, sys
print("%d.%d" % sys.version_info[:2], os.uname().machine, os.confstr("CS_GNU_LIBC_VERSION"))"""
_BUILDER = """FROM {base}
COPY wheels /wheels
ENV PYTHONPATH=/wheels/{pip} PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels PIP_ROOT_USER_ACTION=ignore
"""


def prepare(engine: Engine) -> None:
    """Make the base, unless TOPOVEIL_BASE names one, and then the builder.

    Raises:
        InputError: A tool is missing, or a download or a build failed.
    """
    base = os.environ.get("TOPOVEIL_BASE") or OFFLINE_BASE
    found = labels_of(engine, base)
    if found is None and base != OFFLINE_BASE:
        raise InputError(f"the engine has no image {base!r}. Load it, or unset TOPOVEIL_BASE.")
    outdated = base == OFFLINE_BASE and (found or {}).get(_PACKAGES_LABEL) != _PACKAGES
    if found is None or (outdated and _debootstrap()):  # an older base lacks only NATS
        _bootstrap(engine)
    inputs = b"".join([engine.inspect_image(base)["Id"].encode(), *(path.read_bytes() for path in _PINS)])
    labels = {BASE_LABEL: base, "topoveil.pins": blake2b(inputs, digest_size=16).hexdigest()}
    if labels.items() <= (labels_of(engine, OFFLINE_BUILDER) or {}).items():
        return
    say("fetching the pinned wheels with this machine's pip")
    wheels = _wheels(_platform_flags(engine, base))
    recipe = _BUILDER.format(base=base, pip=next(name for name in wheels if name.startswith("pip-")))
    files = {"Dockerfile": recipe.encode()} | {f"wheels/{name}": data for name, data in wheels.items()}
    build(engine, tar_of(files), OFFLINE_BUILDER, labels)


def _debootstrap() -> str | None:
    """Its path, if it is installed and we are root."""
    program = shutil.which("debootstrap", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
    return program if program and os.geteuid() == 0 else None


def _bootstrap(engine: Engine) -> None:
    program = _debootstrap()
    if program is None:
        raise InputError(
            "making a base image takes debootstrap (`apt install debootstrap`) and root. Or set "
            "TOPOVEIL_BASE to an image that the engine has, with Python 3.11 or later and Mosquitto 2."
        )
    say(f"making {OFFLINE_BASE} with debootstrap; this takes a few minutes, once")
    mirror = filter(None, [os.environ.get("TOPOVEIL_MIRROR")])
    with tempfile.TemporaryDirectory(prefix="topoveil-base-") as folder:
        root, archive = f"{folder}/root", f"{folder}/root.tar"
        packages = f"--include={_PACKAGES}"
        # debootstrap mounts /proc in the new root: a namespace keeps that from outliving an interruption.
        command = ["unshare", "--mount", program, "--variant=minbase", packages, "bookworm", root, *mirror]
        _call(command, "Check this machine's way to Debian's packages; TOPOVEIL_MIRROR names a mirror.")
        unused = [f"--exclude=./{path}/*" for path in _UNUSED]
        _call(["tar", "-C", root, *unused, "-cf", archive, "."], f"Free some space in {folder}.")
        name, tag = OFFLINE_BASE.split(":")
        label = f"LABEL {_PACKAGES_LABEL}={_PACKAGES}"
        engine.import_image_from_file(archive, repository=name, tag=tag, changes=[label])


def _platform_flags(engine: Engine, base: str) -> list[str]:
    """What pip must know to choose wheels for the base's Python, which need not be this machine's."""
    host = engine.create_host_config(network_mode="none")
    probe = engine.create_container(base, ["-c", _PROBE], entrypoint=["python3"], host_config=host)
    try:
        engine.start(probe)
        if engine.wait(probe)["StatusCode"]:
            raise InputError(
                f"{base} is not Debian or Ubuntu with python3. Set TOPOVEIL_BASE to one that is."
            )
        python, machine, _, glibc = engine.logs(probe, stderr=False).decode().split()
    finally:
        engine.remove_container(probe, v=True, force=True)
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, int(glibc.split(".")[1]) + 1))]
    return [f"--python-version={python}", *(f"--platform={tag}_{machine}" for tag in tags)]


def _wheels(flags: list[str]) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory(prefix="topoveil-wheels-") as folder:
        command = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:", *flags]
        command += [f"--dest={folder}", _PIP, *(f"--requirement={path}" for path in _PINS)]
        _call(command, "Check that `python -m pip download` works on this machine.")
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def _call(command: list[str], cure: str) -> None:
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")
    if done.returncode:
        last_lines = [f"  {line}" for line in done.stdout.splitlines()[-5:]]
        raise InputError("\n".join([f"`{' '.join(command[:4])} ...` failed:", *last_lines, cure]))
