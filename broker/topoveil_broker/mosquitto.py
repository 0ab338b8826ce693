"""Mosquitto 2's three files, as text: passwords, ACL and configuration. Nothing here writes or runs."""

import base64
import hashlib
import os
import secrets
from collections.abc import Iterable

from topoveil.errors import InputError
from topoveil.topics import EAVESDROPPER, ROLES
from topoveil_broker.access import MAX_PACKET, Access
from topoveil_broker.tls import TlsFiles

_ITERATIONS = 101  # as in Mosquitto 2.0's own tool; a random 128-bit password needs no slow hash
_QUEUED_MESSAGES = 100_000  # for each client; 0 would not mean "no limit" for QoS 0


def password_file(access: Access) -> str:
    """A salted hash for each login. The lines can be appended to an existing broker's file."""
    return "".join(
        f"{access.topics.username(party)}:{_hashed(password)}\n"
        for party, password in access.passwords.items()
    )


def acl_file(access: Access) -> str:
    """A block for each login. The blocks can be appended to an existing broker's file."""
    lines = []
    for party, rights in access.rights.items():
        lines.append(f"user {access.topics.username(party)}")
        lines += _watching(access) if party == EAVESDROPPER else _reading(rights.reads)
        lines += [f"topic write {topic}" for topic in rights.writes]
        lines.append("")
    return "\n".join(lines)


def configuration(
    *,
    password_path: str | os.PathLike[str],
    acl_path: str | os.PathLike[str],
    address: str = "127.0.0.1",
    port: int = 1883,
    tls: TlsFiles | None = None,
    user: str | None = None,
) -> str:
    """A whole mosquitto.conf. Paths are as the broker sees them.

    Started as root, Mosquitto becomes `user` (by default "mosquitto") before it reads the other files.
    """
    settings: list[tuple[str, object]] = [
        ("allow_anonymous", "false"),
        ("password_file", os.fspath(password_path)),
        ("acl_file", os.fspath(acl_path)),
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


def _watching(access: Access) -> list[str]:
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


def _hashed(password: str) -> str:
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
