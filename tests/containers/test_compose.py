"""The root Compose file and `deploy`'s output, really run."""

import json

import pytest

from tests.containers.engine import Project, docker
from tests.deploy.folders import HOSTILE, assert_same_as_sim, deploy, hostile_ring, summary_of
from tests.runs.commands import wait_until
from topoveil.example import example_network

pytestmark = [pytest.mark.containers, pytest.mark.timeout(900)]

# All that a party can read outside the image: the files of its mounts, and its environment.
_LOOK_AROUND = """
import importlib.util, json, os
mounts = [line.split()[1] for line in open("/proc/mounts")]
mounts = [path for path in mounts if path != "/" and not path.startswith(("/proc", "/sys", "/dev", "/etc"))]
paths = [os.path.join(folder, name) for top in mounts for folder, _, names in os.walk(top) for name in names]
files = {path: open(path, errors="replace").read() for path in paths if "journal" not in path}
numpy = bool(importlib.util.find_spec("numpy"))
print(json.dumps({"uid": os.getuid(), "numpy": numpy, "files": files, "environment": dict(os.environ)}))
"""


def test_up_ends_with_the_table_and_a_second_up_keeps_the_design(project, tmp_path):
    compose = project(1)
    log = compose("up")
    story = ["won the election", "design is in force", "Hankel rank", "hidden edges", "the run folder is"]
    assert all(words in log for words in story), log
    assert set(compose.containers("{{.State.Status}} {{.State.ExitCode}}").values()) == {"exited 0"}
    (first,) = compose.runs()
    assert (first / "report.html").exists()
    assert {(path.stat().st_uid, path.stat().st_gid) for path in [first.parent, first, *first.iterdir()]} == {
        Project.OWNER
    }
    seed = summary_of(first)["seed"]
    assert seed > 2**200 and str(seed) not in log
    assert_same_as_sim(first, tmp_path / "sim")

    assert "hidden edges" in compose("up", "--exit-code-from=setup", epochs=2, observe="all")
    second = compose.runs()[1]
    assert (second / "effective_weights.csv").read_bytes() == (first / "effective_weights.csv").read_bytes()
    assert (summary_of(second)["epochs"], len(summary_of(second)["observed"])) == (2, 8)


def test_a_central_design_runs_with_the_coordinators_profile(project, tmp_path):
    compose = project(2)
    log = compose("--profile=coordinator", "up", design="sparse", seed=7)
    assert "every node has its row" in log
    assert set(compose.containers("{{.State.ExitCode}}").values()) == {"0"}
    assert_same_as_sim(compose.runs()[0], tmp_path / "sim", "--design=sparse")


def test_any_network_runs_and_a_missing_profile_is_named(project, tmp_path):
    network = hostile_ring(tmp_path)
    out = deploy(tmp_path / "out", network, "--observe=${HOME}")
    compose = project(2, out, file=out / "docker-compose.yml")
    log = compose("up", "--exit-code-from=setup", design="kernel", status=2)
    assert "--profile coordinator up" in log and "Traceback" not in log
    compose("up", "--abort-on-container-exit")
    assert_same_as_sim(*compose.runs(), tmp_path / "sim", network, "--observe=${HOME}")
    labels = compose.containers('{{index .Config.Labels "topoveil.node"}}')
    assert set(labels.values()) == {*HOSTILE, ""}


def test_each_party_is_healthy_holds_only_its_own_and_stops_cleanly(project):
    compose, network = project(2), example_network()
    compose("up", "--detach", rounds=1_000_000, timeout=120)
    wait_until(lambda: set(compose.containers("{{.State.Health.Status}}").values()) == {"healthy"}, 240)
    assert set(compose.containers("{{len .HostConfig.PortBindings}}").values()) == {"0"}
    containers = compose.containers()
    assert compose.containers("{{.HostConfig.NetworkMode}}")["setup"] == "none"
    wait_until(lambda: "design is in force" in compose("logs", "recorder"), 120)
    del containers["setup"]
    seen = {
        name: json.loads(docker("exec", found, "python3", "-c", _LOOK_AROUND))
        for name, found in containers.items()
    }
    compose("stop")
    statuses = compose.containers("{{.State.ExitCode}}")
    assert statuses == dict.fromkeys(statuses, "0") | {"setup": "130", "recorder": "130"}
    summary = summary_of(*compose.runs())
    assert summary["error"] == "interrupted" and summary["designed"]

    assert {view["uid"] for view in seen.values()} == {10001}
    configs = {
        name: json.loads(seen[name]["files"]["/data/config.json"]) for name in seen.keys() - {"broker"}
    }
    nodes = [f"node-{name}" for name in network.names]
    secrets = [(name, config["broker"]["password"]) for name, config in configs.items()]
    secrets += [(name, configs[name]["settings"]["secret"]) for name in nodes]
    secrets += [("recorder", str(summary["seed"])), ("recorder", '\\"rows\\"'), ("broker", "topic read")]
    for owner, secret in secrets:
        assert [name for name, view in seen.items() if secret in json.dumps(view)] == [owner]
    for node, name in enumerate(nodes):
        assert configs[name]["settings"]["row"] == {str(j): w for j, w in network.row(node).items()}
        assert not seen[name]["numpy"]
    assert "row" not in json.dumps(seen["eavesdropper"]["files"])
