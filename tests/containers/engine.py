"""The engine and the two Compose tools, through their command lines."""

import json
import os
import secrets
import shutil
import subprocess
import time
import urllib.request

from tests.deploy.conftest import free_port
from tests.runs.commands import start
from tests.support import ROOT

PATIENCE = 600  # seconds


def docker(*arguments, **options):
    done = subprocess.run(["docker", *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition):
    """It asks seldom, since each question to the engine starts a process."""
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.5)
    return found


def status_at(port, token=None):
    """The live view's /status on loopback, or {} while nothing answers."""
    request = urllib.request.Request(f"http://127.0.0.1:{port}/status")
    if token:
        request.add_header("Authorization", f"Bearer {token}")
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as answer:
            return json.load(answer)
    except urllib.error.HTTPError as error:
        with error:
            return {"refused": error.code}
    except OSError:
        return {}


def assert_watch_attaches(folder):
    """`topoveil watch` on the host shows rounds that only the running containers have recorded."""
    port = free_port()
    with start("watch", folder, f"--port={port}") as watch:
        try:
            wait_until(lambda: status_at(port).get("round"))
        finally:
            watch.terminate()
        assert "attached to the containers" in watch.communicate()[1]


def compose_tools():
    """By major version: the one that `.ci/run` takes from conda-forge, those on PATH, and Docker's plugin."""
    folders = [ROOT / ".venv/compose/bin", *os.get_exec_path()]
    commands = [[path] for folder in folders if (path := shutil.which("docker-compose", path=folder))]
    tools = {}
    for command in [*commands, ["docker", "compose"]]:
        done = subprocess.run([*command, "version", "--short"], capture_output=True, text=True)
        if done.returncode == 0:
            tools.setdefault(1 if done.stdout.startswith("1.") else 2, command)
    return tools


class Project:
    """A Compose file, by default the root one, run from a folder that belongs to an ordinary user."""

    OWNER = (1234, 1234) if os.geteuid() == 0 else (os.geteuid(), os.getegid())

    def __init__(self, tool, folder, file=ROOT / "docker-compose.yml"):
        folder.mkdir(exist_ok=True)
        os.chown(folder, *self.OWNER)
        self.folder, self.name = folder, f"topoveiltest{secrets.token_hex(3)}"
        self.live_port = free_port()
        self._command = [*tool, "--ansi=never", "-p", self.name, "-f", file, "--project-directory", folder]

    def __call__(self, *arguments, status=0, **settings):
        """Keywords are the TOPOVEIL_ variables."""
        settings["live_port"] = self.live_port
        variables = {f"TOPOVEIL_{name.upper()}": str(value) for name, value in settings.items()}
        done = subprocess.run(
            [*self._command, *arguments],
            env={**os.environ, **variables, "COMPOSE_HTTP_TIMEOUT": str(PATIENCE)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == status, done.stdout
        return done.stdout

    def runs(self):
        return sorted((self.folder / "runs").iterdir())

    def containers(self, field="{{.Id}}"):
        """A field of each container, by service."""
        found = docker("ps", "-aq", f"--filter=label=com.docker.compose.project={self.name}").split()
        form = '{{index .Config.Labels "com.docker.compose.service"}} ' + field
        return dict(line.split(" ", 1) for line in docker("inspect", "-f", form, *found).splitlines())
