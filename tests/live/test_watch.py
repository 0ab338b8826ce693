"""`topoveil watch`, its endpoints and its guard, over real sockets on loopback."""

import json
import shutil
import socket
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.conftest import nats, site, start  # noqa: F401
from tests.deploy.folders import HOSTS, deploy
from tests.live.served import NAMES, Served
from topoveil_lab.cli import main

PATHS = ["/", "/status", "/metrics", "/events", "/report.html"]


@pytest.fixture(scope="module")
def served(finished):
    with Served("watch", finished, "--port=0", "--round-seconds=0.02") as served:
        yield served


def test_a_replay_plays_when_it_is_first_visited_and_ends_with_the_report(finished):
    with Served("watch", finished, "--port=0", "--round-seconds=0.05") as served:
        assert served.url.startswith("http://127.0.0.1:")
        names, positions = [], []
        for name, part in served.events():
            names.append(name)
            if name == "progress":
                positions.append((part["epoch"], part["round"]))
                if part["phase"] == "done":
                    break
        assert positions == sorted(positions) and positions[0] < positions[-1] == (2, 10)
        assert names.count("scene") == 1
        assert served.request(served.status()["report"]) == (200, (finished / "report.html").read_text())
        served.process.terminate()
        assert served.process.wait(60) == 0
        assert "Traceback" not in served.log


def test_prometheus_reads_the_same_figures_as_a_script(served):
    assert served.act("/replay", playing=False, step=25)[0] == 200
    status = served.status()
    families = {
        each.name: each.samples for each in text_string_to_metric_families(served.request("/metrics")[1])
    }
    assert all(name.startswith("topoveil_") for name in families)
    assert (status["epoch"], status["round"]) == (2, 3)
    for key in ("epoch", "round", "leak", "spread", "links_found", "rounds_per_second"):
        assert [sample.value for sample in families[f"topoveil_{key}"]] == [status[key]]
    assert [node["name"] for node in status["nodes"]] == NAMES
    assert {s.labels["node"]: s.value for s in families["topoveil_node_states"]} == dict.fromkeys(NAMES, 26)
    assert [sample.labels["phase"] for sample in families["topoveil_phase"] if sample.value] == ["rounds"]


@pytest.mark.parametrize("path", PATHS)
def test_another_host_or_origin_is_refused_even_with_the_token(served, path):
    path += f"?token={served.token}"
    for host in ("site.example", f"127.0.0.1.site.example:{served.port}", "192.0.2.1", "[", ""):
        assert served.request(path, Host=host)[0] == 403
    for origin in ("http://site.example", "null", f"http://127.0.0.1:{served.port + 1}"):
        assert served.request(path, Origin=origin)[0] == 403


def test_on_loopback_looking_is_free_and_actions_need_the_token(served):
    assert served.request("/status", Host="localhost:9000", Origin="http://localhost:9000")[0] == 200
    assert served.token not in served.request("/")[1]
    seek, fault = {"playing": False}, {"action": "kill", "node": NAMES[0]}
    for path, body in (("/replay", seek), ("/fault", fault)):
        for query in ("", "?token=", "?token=wrong", "?token=%C3%A9"):
            assert served.request(path + query, body)[0] == 401
        assert served.request(f"{path}?token={served.token}", body, Origin="http://site.example")[0] == 403
    assert served.act("/fault", **fault) == (409, "faults can be injected only under `topoveil run --live`.")
    assert served.act("/fault", action="explode", node="1")[0] == 400
    assert served.act("/replay", playing="yes")[0] == 400
    assert served.request("/static/../server.py")[0] == 404


def test_on_any_other_address_all_data_needs_the_token(finished):
    with Served("watch", finished, "--port=0", "--host=0.0.0.0", token="chosen-by-the-user") as served:
        assert served.token == "chosen-by-the-user"
        assert [served.request(path)[0] for path in PATHS] == [401] * len(PATHS)
        bearer = {"Authorization": f"Bearer {served.token}"}
        assert served.request("/metrics", Host="192.0.2.1:8765", **bearer)[0] == 200
        assert served.request("/metrics", Host="site.example", **bearer)[0] == 403


def test_what_cannot_be_watched_is_explained(finished, tmp_path, capsys):
    def refusal(*arguments):
        capsys.readouterr()
        assert main(["watch", "--port=0", *map(str, arguments)]) == 2
        return capsys.readouterr().err

    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} of 127.0.0.1 is in use. Choose another" in refusal(finished, f"--port={port}")
    assert "holds no run" in refusal(tmp_path)
    assert "does not exist" in refusal(tmp_path / "absent")
    assert "--round-seconds" in refusal(finished, "--round-seconds=nan")
    assert "--recorder" in refusal(deploy(tmp_path / "site", "ring:3", *HOSTS, "--sensors"))
    (shutil.copytree(finished, tmp_path / "cut") / "states.csv").unlink()
    assert "states.csv is missing" in refusal(tmp_path / "cut")


def test_it_attaches_to_a_deployment_and_sees_whom_a_node_waits_for(site, start):  # noqa: F811
    out = site("ring:4", "--recorder", "--design=none", "--observe=all", "--rounds=30", "--on-loss=wait")
    files = sorted(out.glob("node-*.json"))
    with Served("watch", out, "--port=0") as served:
        assert served.status()["phase"] == "waiting"
        start(sys.executable, "-m", "topoveil_lab.deploy.recorder", "recorder.json", cwd=out)
        start(sys.executable, "-m", "topoveil_node", *files[1:])
        status = served.until(lambda status: any("1" in node["waiting_for"] for node in status["nodes"]))
        assert status["nodes"][0]["state"] == "unheard"
        start(sys.executable, "-m", "topoveil_node", files[0])
        status = served.until(lambda status: status["phase"] == "done")
        summary = json.loads(next(out.glob("runs/*/summary.json")).read_text())
        assert (status["round"], status["links_found"], status["audit_leak"]) == (30, 4, summary["leak"])
        assert served.request("/report.html")[0] == 200
