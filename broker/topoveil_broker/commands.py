"""How each broker is started: the files that it reads, and its command.

A command names its files relative to the private folder that it runs in, so the account that it runs as
needs no right to the folders above.
"""

import json
import os
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from topoveil.errors import InputError
from topoveil_broker import mosquitto, nats
from topoveil_broker.access import Access
from topoveil_broker.tls import TlsFiles

SBIN = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin", "/home/linuxbrew/.linuxbrew/sbin")
MAX_LISTED_LOGINS = 500  # with more, Mosquitto takes its rights from its security plug-in, if it has that
_TLS = TlsFiles.inside(Path())


@dataclass(frozen=True)
class Command:
    """A broker's arguments, and the contents of its files by name."""

    argv: tuple[str, ...]
    files: dict[str, bytes]
    account: tuple[int, int] | None = None  # user and group ids to run as, where the system permits
    ready: bytes = b" running"  # ends the line that it logs once it has read its files and is listening


def find_mosquitto() -> str | None:
    """Return Mosquitto's path, or None if it is not installed."""
    return _find("mosquitto")


def find_nats() -> str | None:
    """Return the path of `nats-server`, or None if it is not installed."""
    return _find("nats-server")


def mosquitto_command(access: Access, address: str, port: int, tls: TlsFiles | None) -> Command:
    """Return the command of a Mosquitto that enforces `access`.

    Raises:
        InputError: Mosquitto is not installed, or the TLS files are unusable.
    """
    program = find_mosquitto()
    if program is None:
        raise InputError(
            "Mosquitto is not installed; install it (`apt install mosquitto` or `brew install mosquitto`), "
            "or use --broker embedded"
        )
    plugin = _security_plugin(program) if len(access.rights) > MAX_LISTED_LOGINS else None
    configuration = mosquitto.configuration(
        password_path="passwords",
        acl_path="acl",
        address=address,
        port=port,
        tls=tls and _TLS,
        user="root",  # it must not change its own user, which would untie it from the launcher
        plugin=plugin,
    )
    texts = {"mosquitto.conf": configuration}
    if plugin:
        texts["acl"] = mosquitto.plugin_file(access)
    else:
        texts |= {"passwords": mosquitto.password_file(access), "acl": mosquitto.acl_file(access)}
    files = {name: text.encode() for name, text in texts.items()}
    return Command((program, "-c", "mosquitto.conf"), files | _tls_files(tls), _mosquitto_account())


def nats_commands(
    access: Access, servers: Sequence[nats.Server], route_password: str, tls: TlsFiles | None
) -> list[Command]:
    """Return the command of each server of a cluster that enforces `access`.

    Raises:
        InputError: NATS is not installed, or the TLS files are unusable.
    """
    program = find_nats()
    if program is None:
        raise InputError(
            "nats-server is not installed; install it (`apt install nats-server` or "
            "`brew install nats-server`), or leave out --broker nats"
        )
    shared = {nats.USERS_FILE: nats.users_file(access).encode(), **_tls_files(tls)}
    if tls:
        shared[_TLS.ca.name] = tls.ca.read_bytes()
    texts = [
        nats.configuration(servers, index, route_password=route_password, tls=tls and _TLS)
        for index in range(len(servers))
    ]
    argv, ready = (program, "-c", "nats.conf"), b"Server is ready"
    return [Command(argv, {"nats.conf": text.encode(), **shared}, ready=ready) for text in texts]


def embedded_command(access: Access, address: str, port: int, tls: TlsFiles | None) -> Command:
    """Return the command of an embedded broker that enforces `access`."""
    accounts = access.accounts()
    settings = {
        "address": address,
        "port": port,
        "tls": tls and [_TLS.ca.name, _TLS.certificate.name, _TLS.key.name],
        "passwords": {name: account.password for name, account in accounts.items()},
        "rights": {name: (account.rights.reads, account.rights.writes) for name, account in accounts.items()},
    }
    files = {"settings.json": json.dumps(settings).encode()}
    argv = (sys.executable, "-m", "topoveil_broker.embedded", "settings.json")
    return Command(argv, files | _tls_files(tls))


def _find(program: str) -> str | None:
    """Packages put servers in an sbin, which an ordinary user's PATH often lacks."""
    found = shutil.which(program, path=os.pathsep.join([*os.get_exec_path(), *SBIN]))
    return found and os.path.abspath(found)


def _security_plugin(program: str) -> Path | None:
    """The dynamic security plug-in that was installed with this Mosquitto."""
    prefix, name = Path(program).resolve().parent.parent, "mosquitto_dynamic_security.so"
    return min([*prefix.glob(f"lib*/{name}"), *prefix.glob(f"lib/*-linux-*/{name}")], default=None)


def _tls_files(tls: TlsFiles | None) -> dict[str, bytes]:
    if tls is None:
        return {}
    tls.server_context()  # a wrong file gets the same clear error whichever the broker
    return {_TLS.certificate.name: tls.certificate.read_bytes(), _TLS.key.name: tls.key.read_bytes()}


def _mosquitto_account() -> tuple[int, int] | None:
    """The unprivileged account that Mosquitto's package made, if we are root and so can use it."""
    if sys.platform == "win32" or os.geteuid() != 0:
        return None
    import pwd

    try:
        entry = pwd.getpwnam("mosquitto")
    except KeyError:
        return None
    return entry.pw_uid, entry.pw_gid
