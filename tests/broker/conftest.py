import os

import pytest

from tests.broker.wire import Clients, ring
from topoveil_broker.commands import find_mosquitto
from topoveil_broker.launch import start_broker


@pytest.fixture(scope="session")
def mosquitto():
    """Mosquitto's path. Its absence is excused only outside CI."""
    program = find_mosquitto()
    if program is None:
        (pytest.fail if "CI" in os.environ else pytest.skip)("Mosquitto is not installed")
    return program


@pytest.fixture(scope="module", params=["mosquitto", "embedded"])
def kind(request):
    if request.param == "mosquitto":
        request.getfixturevalue("mosquitto")
    return request.param


@pytest.fixture(scope="module")
def served(kind):
    """A ring 0 -> 1 -> 2 -> 3 -> 0, of which nodes 0 and 2 are observed."""
    access = ring(4, observed=[0, 2])
    with start_broker(kind, access) as broker:
        yield broker, access


@pytest.fixture
def login(served):
    with Clients(*served) as clients:
        yield clients
