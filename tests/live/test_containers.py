"""The live view of a Compose deployment: its own page, and `topoveil watch` on its folder."""

import copy
import json
import re

import pytest

from tests.containers.conftest import images, project, tools  # noqa: F401
from tests.deploy.conftest import free_port
from tests.deploy.folders import deploy
from tests.live.served import Served
from tests.runs.commands import wait_until

pytestmark = [pytest.mark.containers, pytest.mark.timeout(900)]


def test_compose_serves_the_page_and_watch_follows_the_run_into_its_folder(project, tmp_path):  # noqa: F811
    out, port = deploy(tmp_path / "site", "path:3", "--design=none", "--observe=all", "--seed=1"), free_port()
    compose = project(2, out, file=out / "docker-compose.yml")
    with Served("watch", out, "--port=0") as watching:
        assert watching.status()["phase"] == "waiting"
        compose("up", "--detach", live_port=port, rounds=60, round_seconds=0.2, linger=600, timeout=120)
        logged = wait_until(
            lambda: re.search(r"http://127.0.0.1:(\d+)/\?token=(\S+)", compose("logs", "live")), 300
        )
        own = copy.copy(watching)
        own.port, own.token = int(logged[1]), logged[2]
        assert own.port == port and own.request("/status")[0] == 401
        for served in (own, watching):
            status = served.until(lambda status: status["phase"] == "done")
            assert (status["round"], status["links_found"]) == (60, 2)
            assert served.request(f"/report.html?token={served.token}")[0] == 200
        assert not list(out.glob("runs/*/summary.json"))  # so `watch` has read the container
        assert watching.act("/replay", playing=False, step=5)[0] == 200
        assert watching.status()["round"] == 5
        compose("stop")
        status = watching.until(lambda status: status["round"] == 60)
        (delivered,) = compose.runs()
        assert status["audit_leak"] == json.loads((delivered / "summary.json").read_text())["leak"]
