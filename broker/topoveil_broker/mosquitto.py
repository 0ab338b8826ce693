"""Mosquitto 2's files, as text: passwords, ACL and configuration. Nothing here writes or runs."""

import base64
import hashlib
import json
import os
import re
import secrets
from collections.abc import Collection, Iterable

from topoveil.errors import InputError
from topoveil.topics import EAVESDROPPER, ROLES
from topoveil_broker.access import MAX_PACKET, Access
from topoveil_broker.tls import TlsFiles

_ITERATIONS = 101  # as in Mosquitto 2.0's own tool; a random 128-bit password needs no slow hash
_QUEUED_MESSAGES = 100_000  # for each client; 0 would not mean "no limit" for QoS 0


def password_file(access: Access, previous: str = "", keep: Collection[str] = ()) -> str:
    """Return a line for each login, with a salted hash of its password.

    Args:
        access: The logins.
        previous: An earlier such text. Its lines stay as they are where the password is the same.
        keep: Logins whose earlier lines stay in any case.
    """
    earlier = {line.partition(":")[0]: f"{line}\n" for line in previous.splitlines()}
    lines = []
    for name, account in access.accounts().items():
        line = earlier.get(name, "")
        if not line or (name not in keep and line != _password_line(name, account.password, _salt_in(line))):
            line = _password_line(name, account.password)
        lines.append(line)
    return "".join(lines)


def acl_file(access: Access) -> str:
    """Return a block of rights for each login."""
    eavesdropper, lines = access.topics.username(EAVESDROPPER), []
    for name, account in access.accounts().items():
        lines.append(f"user {name}")
        lines += _eavesdropping(access) if name == eavesdropper else _reading(account.rights.reads)
        lines += [f"topic write {topic}" for topic in account.rights.writes]
        lines.append("")
    return "\n".join(lines)


def plugin_file(access: Access) -> str:
    """Return the logins and rights for Mosquitto's dynamic security plug-in, as JSON.

    Mosquitto scans its list of logins for every line of an ACL file, and a login's lines for every message,
    so both costs grow with the square of the network. The plug-in uses hash tables, and checks a reader
    once, when it subscribes. It inserts in sorted order, which is quick if the names come in reverse.
    """
    clients, roles = [], []
    for name, account in sorted(access.accounts().items(), reverse=True):
        salt, digest = _salt_and_hash(account.password)
        login = {"password": digest, "salt": salt, "iterations": _ITERATIONS}
        clients.append({"username": name, "roles": [{"rolename": name}], **login})
        grants = [("publishClientSend", topic) for topic in account.rights.writes] + [
            ("subscribePattern" if "+" in topic else "subscribeLiteral", topic)
            for topic in account.rights.reads
        ]
        acls = [{"acltype": kind, "topic": topic, "allow": True} for kind, topic in grants]
        roles.append({"rolename": name, "acls": acls})
    allowed = {"publishClientSend": False, "subscribe": False}
    allowed |= {"publishClientReceive": True, "unsubscribe": True}
    return json.dumps({"defaultACLAccess": allowed, "clients": clients, "roles": roles, "groups": []})


def configuration(
    *,
    password_path: str | os.PathLike[str],
    acl_path: str | os.PathLike[str],
    address: str = "127.0.0.1",
    port: int = 1883,
    tls: TlsFiles | None = None,
    user: str | None = None,
    plugin: str | os.PathLike[str] | None = None,
) -> str:
    """Return a whole mosquitto.conf. Paths are as the broker sees them.

    Args:
        password_path: Holds `password_file`.
        acl_path: Holds `acl_file`, or with a `plugin`, `plugin_file`.
        address: To listen on.
        port: To listen on.
        tls: Files with which to serve TLS.
        user: Whom Mosquitto becomes if started as root, before it reads the files. By default "mosquitto".
        plugin: The dynamic security plug-in. It needs no password file.

    Raises:
        InputError: A path holds control characters.
    """
    files = [("password_file", password_path), ("acl_file", acl_path)]
    if plugin:
        files = [("plugin", plugin), ("plugin_opt_config_file", acl_path)]
    settings: list[tuple[str, object]] = [
        ("allow_anonymous", "false"),
        *((name, os.fspath(path)) for name, path in files),
        ("persistence", "false"),
        ("retain_available", "false"),
        ("set_tcp_nodelay", "true"),
        ("max_packet_size", MAX_PACKET),
        ("max_queued_messages", _QUEUED_MESSAGES),
        ("sys_interval", 0),
        ("log_dest", "stderr"),
        *(("log_type", kind) for kind in ("error", "warning", "information")),
        *([("user", user)] if user else []),
        ("listener", f"{port} {address}"),
        ("use_username_as_clientid", "true"),  # this and what follows belong to the listener
    ]
    if tls:
        settings += [("certfile", tls.certificate), ("keyfile", tls.key)]
    return "".join(_line(name, str(value)) for name, value in settings)


def _reading(filters: Iterable[str]) -> list[str]:
    return [f"topic read {topic_filter}" for topic_filter in filters]


def _eavesdropping(access: Access) -> list[str]:
    """The eavesdropper's lines: the observed nodes, or every state but the others, whichever is quicker.

    For each message Mosquitto tries half of the grants on average, but all of the denials. The two forms
    are equal because nobody may write a state topic that is not a node's.
    """
    granted = access.rights[EAVESDROPPER].reads
    states = {access.topics.state(party) for party in access.rights if party not in ROLES}
    withheld = sorted(states.difference(granted))
    if not states.issuperset(granted) or 2 * len(withheld) >= len(granted):
        return _reading(granted)
    return [*(f"topic deny {topic}" for topic in withheld), *_reading([access.topics.state(None)])]


def _line(name: str, value: str) -> str:
    if not value.isprintable():
        raise InputError(f"Mosquitto's {name} cannot be {value!r}; remove the control characters")
    return f"{name} {value}\n"


def _password_line(name: str, password: str, salt: bytes = b"") -> str:
    return "{}:$7${}${}${}\n".format(name, _ITERATIONS, *_salt_and_hash(password, salt))


def _salt_in(line: str) -> bytes:
    found = re.search(r"\$([A-Za-z0-9+/]{16})\$", line)
    return base64.b64decode(found[1]) if found else b""


def _salt_and_hash(password: str, salt: bytes = b"") -> tuple[str, str]:
    salt = salt or secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ITERATIONS)
    return base64.b64encode(salt).decode(), base64.b64encode(digest).decode()
