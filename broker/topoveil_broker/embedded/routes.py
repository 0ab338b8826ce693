"""Who gets a message: those who may read its topic and have subscribed to it, if its sender may write it.

As in Mosquitto, a subscription is granted whatever it covers, and rights are checked for each topic.
Finding a topic's readers costs no more in a large network than in a small one.
"""

import functools
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Protocol

from topoveil_broker.access import Rights

_FILTER = re.compile(r"((\+|[^/+#]*)/)*(\+|#|[^/+#]*)")
_SPARE_SUBSCRIPTIONS = 100


class Client(Protocol):
    def deliver(self, packet: bytes) -> None: ...

    def abort(self) -> None: ...


class Grants:
    """The logins that hold one right on a topic, found by one look-up for each way that `+` is placed."""

    def __init__(self, filters: Mapping[str, Iterable[str]]) -> None:
        self._logins: dict[tuple[str, ...], set[str]] = defaultdict(set)
        for login, granted in filters.items():
            for topic_filter in granted:
                self._logins[tuple(topic_filter.split("/"))].add(login)
        self._masks = {tuple(level == "+" for level in levels) for levels in self._logins}

    def holders(self, topic: str) -> set[str]:
        levels = topic.split("/")
        found: set[str] = set()
        for mask in self._masks:
            if len(mask) == len(levels):
                key = tuple("+" if wild else level for wild, level in zip(mask, levels, strict=True))
                found.update(self._logins.get(key, ()))
        return found


class Subscriptions:
    """One client's filters."""

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._wildcards: set[str] = set()

    def __len__(self) -> int:
        return len(self._names) + len(self._wildcards)

    def add(self, topic_filter: str) -> None:
        (self._wildcards if _is_wild(topic_filter) else self._names).add(topic_filter)

    def discard(self, topic_filter: str) -> None:
        self._names.discard(topic_filter)
        self._wildcards.discard(topic_filter)

    def cover(self, topic: str) -> bool:
        return topic in self._names or any(_matches(wildcard, topic) for wildcard in self._wildcards)


class Router:
    """The clients that are connected, at most one for each login, and the routes between them."""

    def __init__(self, rights: Mapping[str, Rights]) -> None:
        self._readers = Grants({login: granted.reads for login, granted in rights.items()})
        self._writers = Grants({login: granted.writes for login, granted in rights.items()})
        self._most_subscriptions = 2 * len(rights) + _SPARE_SUBSCRIPTIONS
        self._clients: dict[str, Client] = {}
        self._subscriptions: dict[Client, Subscriptions] = {}
        busy_topics = sum(len(granted.writes) + 2 for granted in rights.values())
        self.recipients = functools.lru_cache(busy_topics)(self._recipients)

    def join(self, login: str, client: Client) -> None:
        """Admit a client. An older connection of the same login ends, however alive it looks."""
        if (older := self._clients.get(login)) is not None:
            self.leave(login, older)
            older.abort()
        self._clients[login] = client
        self._subscriptions[client] = Subscriptions()

    def leave(self, login: str, client: Client) -> None:
        if self._subscriptions.pop(client, None) is not None:
            del self._clients[login]
            self.recipients.cache_clear()

    def subscribe(self, client: Client, topic_filter: str) -> bool:
        """False for a malformed filter, or one too many."""
        subscriptions = self._subscriptions.get(client)
        if subscriptions is None or len(subscriptions) >= self._most_subscriptions:
            return False
        if not topic_filter or not _FILTER.fullmatch(topic_filter):
            return False
        subscriptions.add(topic_filter)
        self.recipients.cache_clear()
        return True

    def unsubscribe(self, client: Client, topic_filter: str) -> None:
        if client in self._subscriptions:
            self._subscriptions[client].discard(topic_filter)
            self.recipients.cache_clear()

    def _recipients(self, sender: str, encoded_topic: bytes) -> tuple[Client, ...]:
        try:
            topic = encoded_topic.decode()
        except UnicodeDecodeError:
            return ()
        if _is_wild(topic) or not topic.isprintable() or sender not in self._writers.holders(topic):
            return ()
        readers = (self._clients[login] for login in self._readers.holders(topic) if login in self._clients)
        return tuple(client for client in readers if self._subscriptions[client].cover(topic))


def _is_wild(text: str) -> bool:
    return "+" in text or "#" in text


def _matches(topic_filter: str, topic: str) -> bool:
    wanted, levels = topic_filter.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted.pop()
        del levels[len(wanted) :]
    return len(wanted) == len(levels) and all(w in ("+", v) for w, v in zip(wanted, levels, strict=True))
