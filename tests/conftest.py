import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from topoveil_broker.commands import find_mosquitto

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def mosquitto():
    """Mosquitto's path. Its absence is excused only outside CI."""
    program = find_mosquitto()
    if program is None:
        (pytest.fail if "CI" in os.environ else pytest.skip)("Mosquitto is not installed")
    return program


@pytest.fixture(scope="module", params=["mosquitto", "embedded"])
def kind(request):
    """Each of the two brokers."""
    if request.param == "mosquitto":
        request.getfixturevalue("mosquitto")
    return request.param
