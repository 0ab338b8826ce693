"""Who may log in, and what each login may read and write: the one table that every broker enforces.

Whatever the table does not grant is refused. Filters use `+` for one level, and never `#`.
"""

import re
import secrets
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from topoveil.errors import InputError
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party, Topics, label

MAX_PACKET = 257 * 1024  # bytes: a payload of 256 KiB, with room for its topic and header
MAX_QUEUED_BYTES = 16 * 1024 * 1024  # for one client that does not read; further messages to it are dropped

Address: TypeAlias = tuple[str, int]  # a host and a port
_Senders: TypeAlias = Mapping[int, Sequence[int]]


@dataclass(frozen=True)
class Rights:
    """One login's topic filters, the busiest first, since Mosquitto tries them in order."""

    reads: tuple[str, ...]
    writes: tuple[str, ...]


@dataclass(frozen=True)
class Account:
    """What a broker knows of one login."""

    password: str = field(repr=False)
    rights: Rights


@dataclass(frozen=True)
class Access:
    """The logins of one deployment: every node, the recorder, the coordinator and the eavesdropper.

    Attributes:
        clients: The further logins of a sensor network, by user name. `with_clients` adds them.
    """

    topics: Topics
    rights: Mapping[Party, Rights]
    passwords: Mapping[Party, str] = field(repr=False)
    clients: Mapping[str, Account] = field(default_factory=dict)

    @classmethod
    def create(
        cls,
        topics: Topics,
        senders: Sequence[Sequence[int]] | _Senders,
        observed: Collection[int],
        passwords: Mapping[Party, str] | None = None,
    ) -> "Access":
        """Work out the rights for a network.

        Args:
            topics: The deployment's.
            senders: Node i listens to `senders[i]`. A mapping may leave gaps in the numbers.
            observed: The nodes whose states the eavesdropper may read.
            passwords: One for every node and role. By default they are random.

        Raises:
            InputError: The deployment's name is malformed, a node is unknown, or a password is missing.
        """
        rows = senders if isinstance(senders, Mapping) else dict(enumerate(senders))
        _check_network(topics, rows, observed)
        rights = _node_rights(topics, rows) | _role_rights(topics, len(rows), set(observed))
        if passwords is None:
            passwords = {party: new_password() for party in rights}
        for party in rights:
            if not passwords.get(party):
                raise InputError(f"{label(party)} has no password; give one for every node and role")
        return cls(topics, rights, {party: passwords[party] for party in rights})

    def with_clients(self, passwords: Mapping[str, str] | None = None) -> "Access":
        """Return the same logins, and two more a node for the MQTT clients that serve it as a sensor.

        One gives the node its readings and reads its results. The other only reads them, since Mosquitto
        allows a login one connection. Neither learns anything of another node.

        Args:
            passwords: Those to keep, by user name. The others are random.
        """
        topics, rights, clients = self.topics, dict(self.rights), {}
        for node in [party for party in rights if party >= 0]:
            reading, results = (topics.reading(node),), (topics.agreed(node), topics.status(node))
            rights[node] = Rights(rights[node].reads + reading, rights[node].writes + results)
            for name, writes in zip(client_usernames(topics, node), (reading, ()), strict=True):
                clients[name] = Account(
                    (passwords or {}).get(name) or new_password(), Rights(results, writes)
                )
        return replace(self, rights=rights, clients=clients)

    def accounts(self) -> dict[str, Account]:
        """Return every login, by user name. Each broker's files are made from this."""
        name = self.topics.username
        parties = {name(party): Account(self.passwords[party], own) for party, own in self.rights.items()}
        return {**parties, **self.clients}

    @property
    def open_files(self) -> int:
        """How many a broker must be allowed. A login that reconnects briefly holds two sockets."""
        return (len(self.rights) + len(self.clients)) * 5 // 4 + 64


def client_usernames(topics: Topics, node: int) -> tuple[str, str]:
    """Return the login of a sensor's MQTT client, and the login that can only read its results."""
    return topics.client_username(node), f"{topics.client_username(node)}-reader"


def new_password() -> str:
    """Return 128 random bits, in hexadecimal."""
    return secrets.token_hex(16)


def _check_network(topics: Topics, senders: _Senders, observed: Collection[int]) -> None:
    if not re.fullmatch("[a-z0-9]+", topics.deployment):
        raise InputError(f"the deployment name {topics.deployment!r} must be lower-case letters and digits")
    for nodes in (*senders.values(), observed):
        for j in nodes:
            if j not in senders:
                raise InputError(f"there is no node {j}; nodes are numbered 0 to {max(senders, default=0)}")


def _node_rights(topics: Topics, senders: _Senders) -> dict[Party, Rights]:
    neighbours = {i: set(row) for i, row in senders.items()}
    for i, row in senders.items():
        for j in row:
            neighbours[j].add(i)
    return {
        i: Rights(
            reads=(*(topics.state(j) for j in sorted(set(row))), topics.control(None, i)),
            writes=(
                topics.state(i),
                *(topics.control(i, p) for p in (*sorted(neighbours[i]), RECORDER, COORDINATOR)),
            ),
        )
        for i, row in senders.items()
    }


def _role_rights(topics: Topics, n: int, observed: set[int]) -> dict[Party, Rights]:
    heard: Sequence[int | None] = [None] if len(observed) == n else sorted(observed)
    return {
        RECORDER: Rights(
            reads=(topics.state(None), topics.control(None, RECORDER)),
            writes=(topics.control(RECORDER, None),),
        ),
        COORDINATOR: Rights(
            reads=(topics.control(None, COORDINATOR),), writes=(topics.control(COORDINATOR, None),)
        ),
        EAVESDROPPER: Rights(reads=tuple(topics.state(j) for j in heard), writes=()),
    }
