import os

import pytest

from tests.containers.engine import Project, compose_tools
from topoveil_lab.provisioning.images import connect, ensure_images
from topoveil_lab.provisioning.offline import prepare


@pytest.fixture(scope="session", autouse=True)
def images():
    """Built the offline way, so that no test pulls anything."""
    with connect() as engine:
        prepare(engine)
        return ensure_images(engine)


@pytest.fixture(scope="session")
def tools():
    return compose_tools()


@pytest.fixture
def project(tools, tmp_path):
    """Makes a Project for a version of Compose, and takes it down afterwards."""
    made = []

    def project(version, folder=tmp_path / "project", **options):
        if version not in tools:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Compose v{version} is not installed")
        made.append(Project(tools[version], folder, **options))
        return made[-1]

    yield project
    for compose in made:
        compose("--profile=coordinator", "down", "--volumes")
