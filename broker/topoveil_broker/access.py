"""Who may log in, and what each login may read and write: the one table that both brokers enforce.

Whatever the table does not grant is refused. Filters use `+` for one level, and never `#`.
"""

import re
import secrets
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from topoveil.errors import InputError
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Party, Topics, label

MAX_PACKET = 257 * 1024  # bytes: a payload of 256 KiB, with room for its topic and header
MAX_QUEUED_BYTES = 16 * 1024 * 1024  # for one client that does not read; further messages to it are dropped


@dataclass(frozen=True)
class Rights:
    """One login's topic filters, the busiest first, since Mosquitto tries them in order."""

    reads: tuple[str, ...]
    writes: tuple[str, ...]


@dataclass(frozen=True)
class Access:
    """The logins of one deployment: every node, the recorder, the coordinator and the eavesdropper."""

    topics: Topics
    rights: Mapping[Party, Rights]
    passwords: Mapping[Party, str] = field(repr=False)

    @classmethod
    def create(
        cls,
        topics: Topics,
        senders: Sequence[Sequence[int]],
        observed: Collection[int],
        passwords: Mapping[Party, str] | None = None,
    ) -> "Access":
        """Rights for a network where node i listens to `senders[i]`. Passwords are random unless given."""
        _check_network(topics, senders, observed)
        rights = _node_rights(topics, senders) | _role_rights(topics, len(senders), set(observed))
        if passwords is None:
            passwords = {party: secrets.token_hex(16) for party in rights}
        for party in rights:
            if not passwords.get(party):
                raise InputError(f"{label(party)} has no password; give one for every node and role")
        return cls(topics, rights, {party: passwords[party] for party in rights})


def _check_network(topics: Topics, senders: Sequence[Sequence[int]], observed: Collection[int]) -> None:
    if not re.fullmatch("[a-z0-9]+", topics.deployment):
        raise InputError(f"the deployment name {topics.deployment!r} must be lower-case letters and digits")
    for nodes in (*senders, observed):
        for j in nodes:
            if not 0 <= j < len(senders):
                raise InputError(f"there is no node {j}; nodes are numbered 0 to {len(senders) - 1}")


def _node_rights(topics: Topics, senders: Sequence[Sequence[int]]) -> dict[Party, Rights]:
    neighbours = [set(row) for row in senders]
    for i, row in enumerate(senders):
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
        for i, row in enumerate(senders)
    }


def _role_rights(topics: Topics, n: int, observed: set[int]) -> dict[Party, Rights]:
    watched: Sequence[int | None] = [None] if len(observed) == n else sorted(observed)
    return {
        RECORDER: Rights(
            reads=(topics.state(None), topics.control(None, RECORDER)),
            writes=(topics.control(RECORDER, None),),
        ),
        COORDINATOR: Rights(
            reads=(topics.control(None, COORDINATOR),), writes=(topics.control(COORDINATOR, None),)
        ),
        EAVESDROPPER: Rights(reads=tuple(topics.state(j) for j in watched), writes=()),
    }
