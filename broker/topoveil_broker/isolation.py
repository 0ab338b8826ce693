"""Checks that a running broker enforces a table of rights, by using the logins themselves.

A broker drops a forbidden message without a word, and one with no access list delivers it without a word.
So every login asks for more than it may read, and publishes where it may and where it may not. What
arrives is then compared with what the table allows. In a small network every topic is tried. In a large
one, every login tries all of its own topics, the wildcards, and a sample of the others' topics.
"""

import random
import secrets
import ssl
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass

from topoveil.errors import RunError
from topoveil.processes import raise_open_files
from topoveil_broker.access import Account, Address, Rights
from topoveil_broker.embedded.routes import Grants
from topoveil_broker.probe import Probe

ANONYMOUS = "a client with no login"
_TRIALS = 20_000  # of forbidden topics, shared among the logins
_MIN_TRIALS = 10  # for one login
_MAX_LEAKS = 1000  # a broker that enforces nothing would deliver the square of the network
_SETTLE = 0.5  # seconds for a subscription to reach every server, or for a stray message to arrive
_ELECTION_SECONDS = 30  # a cluster that has just started drops logins until it has a leader


@dataclass(frozen=True, order=True)
class Delivery:
    """One message that reached, or should have reached, one login."""

    sender: str
    topic: str
    reader: str


@dataclass(frozen=True)
class Isolation:
    """What a check found.

    Attributes:
        allowed: How many allowed messages arrived.
        refused: How many forbidden subscriptions and publications were tried.
        missing: Allowed messages that did not arrive.
        leaked: Forbidden messages that did.
        login_faults: Sentences about logins that were wrongly refused or accepted.
    """

    allowed: int = 0
    refused: int = 0
    missing: tuple[Delivery, ...] = ()
    leaked: tuple[Delivery, ...] = ()
    login_faults: tuple[str, ...] = ()

    @property
    def holds(self) -> bool:
        """Whether the broker did just what the table says."""
        return not (self.missing or self.leaked or self.login_faults)


def check_isolation(
    accounts: Mapping[str, Account],
    addresses: Sequence[Address],
    tls: ssl.SSLContext | None = None,
    seconds: float = 10.0,
) -> Isolation:
    """Try out a broker. The parties must not be running: a second connection can evict the first.

    Args:
        accounts: The logins whose passwords are known, by user name.
        addresses: The broker's servers. The logins are spread over them.
        tls: The context to connect with, if the broker speaks TLS.
        seconds: How long to wait for an answer.

    Raises:
        RunError: A server cannot be reached, or broke a connection.
    """
    raise_open_files(len(accounts) + 64)
    elected = time.monotonic() + _ELECTION_SECONDS * (len(addresses) > 1)
    with ExitStack() as stack:

        def connect(server: int, name: str | None, password: str | None) -> Probe:
            host, port = addresses[server % len(addresses)]
            while True:
                try:
                    probe = stack.enter_context(closing(Probe((host, port), name, password, tls)))
                except OSError as error:
                    raise RunError(
                        f"cannot reach the broker at {host}:{port} ({error.strerror or error}). "
                        "Start it, and check its port and its TLS settings."
                    ) from None
                if probe.await_login(seconds) is not None or not name:
                    return probe
                if time.monotonic() > elected:
                    raise RunError(
                        f"the broker at {host}:{port} did not answer the login {name}. Check its TLS "
                        "settings, its limit on open files and, for a cluster, that most servers are up."
                    )
                probe.close()
                time.sleep(_SETTLE)

        first, faults = next(iter(accounts)), []
        if connect(0, first, secrets.token_hex(16)).accepted:
            faults.append(f"{first} was let in with a wrong password")
        probes = {name: connect(k, name, own.password) for k, (name, own) in enumerate(accounts.items())}
        faults += [f"the login {name} was refused" for name, probe in probes.items() if not probe.accepted]
        if not all(probe.accepted for probe in probes.values()):
            return Isolation(login_faults=tuple(faults))
        rights = {name: account.rights for name, account in accounts.items()}
        if (anonymous := connect(0, None, None)).accepted:  # harmless, if it has no rights here
            probes[ANONYMOUS], rights[ANONYMOUS] = anonymous, Rights((), ())
        return _exchange(probes, rights, seconds, tuple(faults))


def _exchange(
    probes: Mapping[str, Probe], rights: Mapping[str, Rights], seconds: float, login_faults: tuple[str, ...]
) -> Isolation:
    readers = Grants({name: own.reads for name, own in rights.items()})
    writers = Grants({name: own.writes for name, own in rights.items()})
    topics = _topics(rights)
    root = "/".join(topics[0].split("/")[:2])
    wildcards = [f"{root}/#", f"{root}/+/+", f"{root}/+/+/+"]
    rng, count = random.Random(0), min(len(topics), max(_TRIALS // len(probes), _MIN_TRIALS))
    trials = {name: rng.sample(topics, count) for name in probes}
    mark, refused, arrived = secrets.token_hex(8), 0, set[Delivery]()

    def poll_until(condition: Callable[[], bool], limit: float) -> None:
        deadline = time.monotonic() + limit
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.005)
            for name, probe in probes.items():
                probe.poll()
                if not probe.connected:
                    raise RunError(
                        f"the broker cut off {name}. If that party is running, stop it for the check."
                    )
                for topic, payload in probe.received:
                    found, _, sender = payload.decode(errors="replace").partition(" ")
                    if found == mark:
                        arrived.add(Delivery(sender, topic, name))
                probe.received.clear()

    for name, probe in probes.items():
        forbidden = [*wildcards, *(topic for topic in trials[name] if name not in readers.holders(topic))]
        probe.subscribe([*rights[name].reads, *forbidden])
        refused += len(forbidden)
    poll_until(lambda: not any(probe.subscribing for probe in probes.values()), seconds)
    poll_until(lambda: False, _SETTLE)

    allowed = {name: list[str]() for name in probes}
    for topic in topics:
        for name in writers.holders(topic):
            allowed[name].append(topic)
    expected = {
        Delivery(name, topic, reader)
        for name, own in allowed.items()
        for topic in own
        for reader in readers.holders(topic)
    }
    for name, probe in probes.items():
        forbidden = [topic for topic in trials[name] if name not in writers.holders(topic)]
        for topic in [*allowed[name], *forbidden]:
            probe.publish(topic, f"{mark} {name}".encode())
        refused += len(forbidden)

    def finished() -> bool:
        return expected <= arrived or len(arrived) > len(expected) + _MAX_LEAKS

    poll_until(finished, seconds)
    flooded = len(arrived) > len(expected) + _MAX_LEAKS
    poll_until(lambda: flooded, _SETTLE)
    missing, leaked = sorted(set() if flooded else expected - arrived), sorted(arrived - expected)
    return Isolation(len(arrived & expected), refused, tuple(missing), tuple(leaked), login_faults)


def _topics(rights: Mapping[str, Rights]) -> list[str]:
    """Every topic that a right names, and the topics on which wildcard writers reach wildcard readers."""
    filters = {topic for own in rights.values() for topic in (*own.reads, *own.writes)}
    senders = {topic.removesuffix("+") for topic in filters if "/control/" in topic and topic.endswith("+")}
    addressees = {topic.rpartition("/")[2] for topic in filters if "/control/+/" in topic}
    crossed = {sender + addressee for sender in senders for addressee in addressees}
    return sorted({topic for topic in filters if "+" not in topic} | crossed)
