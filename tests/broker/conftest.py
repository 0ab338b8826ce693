import pytest

from tests.broker.wire import Clients, ring
from topoveil_broker.launch import start_broker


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
