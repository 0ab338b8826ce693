import shutil
import socket
import subprocess

import pytest

from tests.broker.conftest import nats  # noqa: F401
from tests.deploy.folders import HOSTS, deploy
from tests.runs.commands import wait_until
from topoveil.processes import spawn, stop


@pytest.fixture
def start():
    """Starts a process whose output can be read, and ends it after the test."""
    started = []

    def start(*command, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(spawn(list(map(str, command)), **pipes | options))
        return started[-1]

    yield start
    stop(started, grace=0)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def listening(host, port):
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


@pytest.fixture
def site(request, tmp_path, start, mosquitto):
    """Writes a deployment, and starts its broker on loopback. That process is then `site.broker`."""

    def site(*arguments, certificates=None, edit=lambda text: text):
        site.port = free_port()
        out = deploy(tmp_path / "site", *arguments, *HOSTS, f"--broker-port={site.port}")
        if certificates:
            shutil.copytree(certificates, out / "broker", dirs_exist_ok=True)
        program, settings = mosquitto, out / "broker" / "mosquitto.conf"
        if settings.exists():
            settings.write_text("user root\n" + edit(settings.read_text()))  # as root, it stays that
        else:
            program, settings = request.getfixturevalue("nats"), out / "broker" / "server-0.conf"
        site.broker = start(program, "-c", settings.name, cwd=settings.parent)
        wait_until(lambda: listening("127.0.0.1", site.port))
        return out

    return site
