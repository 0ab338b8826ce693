import os

import pytest

from tests.containers.engine import Project, compose_tools, docker
from topoveil_lab.provisioning.images import connect, ensure_images
from topoveil_lab.provisioning.offline import prepare


@pytest.fixture(scope="session", autouse=True)
def images():
    """Built the offline way, so that no test pulls anything."""
    with connect() as engine:
        prepare(engine)
        return ensure_images(engine)


@pytest.fixture
def run_in_image(images, tmp_path):
    """Runs `topoveil run` in the lab image, with the numerical libraries that a coordinator has there.

    A central design's last bits depend on those libraries and on their settings, which differ on the host.
    """

    def run_in_image(out, *arguments):
        user, volume = f"--user={os.getuid()}:{os.getgid()}", f"--volume={tmp_path}:{tmp_path}"
        command = ["python3", "-m", "topoveil_lab", "run", *arguments, f"--out={out}"]
        docker("run", "--rm", "--network=none", user, volume, images["lab"], *command)

    return run_in_image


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
