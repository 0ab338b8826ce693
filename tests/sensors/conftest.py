import pytest

from tests.sensors.site import Site


@pytest.fixture
def site(tmp_path, mosquitto):
    site = Site(tmp_path, mosquitto)
    yield site
    site.close()
