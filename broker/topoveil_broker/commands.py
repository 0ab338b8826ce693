"""How each broker is started: the files that it reads, and its command.

A command names its files relative to the private folder that it runs in, so the account that it runs as
needs no right to the folders above.
"""

import json
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from topoveil.errors import InputError
from topoveil_broker import mosquitto
from topoveil_broker.access import Access
from topoveil_broker.tls import TlsFiles

SBIN = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin", "/home/linuxbrew/.linuxbrew/sbin")
_TLS = TlsFiles.inside(Path())


@dataclass(frozen=True)
class Command:
    argv: tuple[str, ...]
    files: dict[str, bytes]
    account: tuple[int, int] | None = None  # user and group ids to run as, where the system permits


def find_mosquitto() -> str | None:
    """Mosquitto's path. Packages put it in an sbin, which an ordinary user's PATH often lacks."""
    found = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), *SBIN]))
    return found and os.path.abspath(found)


def mosquitto_command(access: Access, address: str, port: int, tls: TlsFiles | None) -> Command:
    program = find_mosquitto()
    if program is None:
        raise InputError(
            "Mosquitto is not installed; install it (`apt install mosquitto` or `brew install mosquitto`), "
            "or use --broker embedded"
        )
    configuration = mosquitto.configuration(
        password_path="passwords",
        acl_path="acl",
        address=address,
        port=port,
        tls=tls and _TLS,
        user="root",  # it must not change its own user, which would untie it from the launcher
    )
    files = {
        "mosquitto.conf": configuration.encode(),
        "passwords": mosquitto.password_file(access).encode(),
        "acl": mosquitto.acl_file(access).encode(),
    }
    return Command((program, "-c", "mosquitto.conf"), files | _tls_files(tls), _mosquitto_account())


def embedded_command(access: Access, address: str, port: int, tls: TlsFiles | None) -> Command:
    username = access.topics.username
    settings = {
        "address": address,
        "port": port,
        "tls": tls and [_TLS.ca.name, _TLS.certificate.name, _TLS.key.name],
        "passwords": {username(party): password for party, password in access.passwords.items()},
        "rights": {username(party): (rights.reads, rights.writes) for party, rights in access.rights.items()},
    }
    files = {"settings.json": json.dumps(settings).encode()}
    argv = (sys.executable, "-m", "topoveil_broker.embedded", "settings.json")
    return Command(argv, files | _tls_files(tls))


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
