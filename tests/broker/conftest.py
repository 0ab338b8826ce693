import os
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import pytest

from tests.broker.wire import Barrier, Clients, ring
from topoveil_broker import commands
from topoveil_broker.launch import start_broker


@pytest.fixture(scope="session")
def nats():
    """The path of nats-server. Its absence is excused only outside CI."""
    program = commands.find_nats()
    if program is None:
        (pytest.fail if "CI" in os.environ else pytest.skip)("nats-server is not installed")
    return program


@pytest.fixture(scope="session", params=["mosquitto", "mosquitto with its plug-in", "embedded", "nats"])
def flavour(request):
    """Every way in which the table of rights is enforced."""
    if request.param != "embedded":
        request.getfixturevalue(request.param.split()[0])
    return request.param


@pytest.fixture(scope="session")
def serve(flavour):
    """Starts the broker for an Access, and gives what `Clients` takes. NATS gets three servers by default."""

    @contextmanager
    def serve(access, servers=3):
        if flavour == "nats":
            access = replace(
                access,
                rights={**access.rights, **dict.fromkeys(Barrier.PARTIES, Barrier.RIGHTS)},
                passwords={**access.passwords, **dict.fromkeys(Barrier.PARTIES, "barrier")},
            )
        with mock.patch.object(commands, "MAX_LISTED_LOGINS", 0 if "plug-in" in flavour else 10**9):
            broker = start_broker(flavour.split()[0], access, servers=servers if flavour == "nats" else 1)
        with broker, Clients(broker, access) as login:
            yield broker, access, Barrier(login) if len(broker.servers) > 1 else None

    return serve


@pytest.fixture(scope="session")
def served(serve):
    """A ring 0 -> 1 -> 2 -> 3 -> 0, of which nodes 0 and 2 are observed."""
    with serve(ring(4, observed=[0, 2])) as served:
        yield served


@pytest.fixture
def login(served):
    with Clients(*served) as clients:
        yield clients
