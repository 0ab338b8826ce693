import shutil
import socket
import subprocess

import pytest

from tests.broker.conftest import nats  # noqa: F401
from tests.deploy.folders import deploy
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
def site(tmp_path, start, mosquitto):
    """Writes a deployment, and starts its Mosquitto on loopback. That process is then `site.broker`."""

    def site(*arguments, certificates=None, edit=lambda text: text):
        site.port = free_port()
        hosts = ["--target=hosts", "--broker-host=127.0.0.1", f"--broker-port={site.port}"]
        out = deploy(tmp_path / "site", *arguments, *hosts)
        if certificates:
            shutil.copytree(certificates, out / "broker", dirs_exist_ok=True)
        settings = out / "broker" / "mosquitto.conf"
        settings.write_text("user root\n" + edit(settings.read_text()))  # as root, it stays that
        site.broker = start(mosquitto, "-c", settings.name, cwd=settings.parent)
        wait_until(lambda: listening("127.0.0.1", site.port))
        return out

    return site
