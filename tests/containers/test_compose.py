"""The root Compose file and `deploy`'s output, really run."""

import json
import re
import shutil

import pytest

from tests.containers.engine import PATIENCE, Project, assert_watch_attaches, docker, status_at, wait_until
from tests.deploy.folders import HOSTILE, assert_same_as_sim, deploy, hostile_ring, summary_of
from tests.support import ROOT
from topoveil.example import example_network

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1500)]

# All that a party can read outside the image: the files of its mounts, and its environment.
_LOOK_AROUND = """
import json, os
mounts = [line.split()[1] for line in open("/proc/mounts")]
mounts = [path for path in mounts if path != "/" and not path.startswith(("/proc", "/sys", "/dev", "/etc"))]
paths = [os.path.join(folder, name) for top in mounts for folder, _, names in os.walk(top) for name in names]
files = {path: open(path, errors="replace").read() for path in paths if "journal" not in path}
paths = ["/opt/packages/numpy", "/opt/topoveil/topoveil/files", "/opt/topoveil/topoveil_lab"]
modules = [os.path.basename(path) for path in paths if os.path.exists(path)]
print(json.dumps({"uid": os.getuid(), "modules": modules, "files": files, "variables": dict(os.environ)}))
"""


def test_up_ends_with_the_table_and_a_second_up_keeps_the_design(project, tmp_path):
    compose = project(1)
    log = compose("up")
    story = ["the election chose", "design is in force", "links found", "The run is in", "the run folder is"]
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

    assert "links found" in compose("up", "--exit-code-from=setup", epochs=2, observe="all")
    second = compose.runs()[1]
    assert (second / "effective_weights.csv").read_bytes() == (first / "effective_weights.csv").read_bytes()
    assert (summary_of(second)["epochs"], len(summary_of(second)["observed"])) == (2, 8)


def test_a_central_design_runs_with_the_coordinators_profile(project, run_in_image, tmp_path):
    compose = project(2)
    log = compose("--profile=coordinator", "up", design="sparse", seed=7)
    assert "every node has its row" in log
    assert set(compose.containers("{{.State.ExitCode}}").values()) == {"0"}
    assert_same_as_sim(compose.runs()[0], tmp_path / "sim", "--design=sparse", run=run_in_image)


def test_any_network_runs_and_a_missing_profile_is_named(project, tmp_path):
    network = hostile_ring(tmp_path)
    out = deploy(tmp_path / "out", network, "--observe=${HOME}")
    compose = project(2, out, file=out / "docker-compose.yml")
    log = compose("up", "--exit-code-from=setup", design="kernel", status=2)
    assert "--profile coordinator up" in log and "Traceback" not in log
    compose("up", "--abort-on-container-exit", design="relay", components="x,y")  # relay renumbers the nodes
    run = [network, "--observe=${HOME}", "--design=relay", "--components=x,y"]
    assert_same_as_sim(*compose.runs(), tmp_path / "sim", *run)
    labels = compose.containers('{{index .Config.Labels "topoveil.node"}}')
    assert set(labels.values()) == {*HOSTILE, ""}


def test_plugins_run_on_a_cluster_that_loses_a_server_and_the_recorder(project, tmp_path):
    design, attack = (ROOT / "examples" / f"plugin_{kind}.py" for kind in ("node_design", "attack"))
    name = re.search(r'register\w+\(\s*"([\w-]+)"', design.read_text())[1]
    run = ["ring:3", f"--plugin={design}", f"--plugin={attack}", f"--design={name}", "--rounds=100"]
    run += ["--observe=all", "--timeout=120"]
    out = deploy(tmp_path / "out", *run, "--broker=nats", "--brokers=3", "--round-seconds=0.1")
    compose = project(2, out, file=out / "docker-compose.yml")
    compose("up", "--detach")
    containers = compose.containers()
    wait_until(lambda: "design is in force" in compose("logs", "recorder"))
    docker("kill", containers["broker-1"], containers["recorder"])
    wait_until(lambda: "the recorder is gone" in compose("logs", "setup"))
    compose("start", "recorder")
    assert docker("wait", containers["setup"], timeout=PATIENCE) == "0\n", compose("logs")
    assert "resuming" in compose("logs", "recorder")
    summary = summary_of(*compose.runs())
    assert summary["broker"] == "nats" and "ridge" in {found["attack"] for found in summary["attacks"]}
    assert_same_as_sim(*compose.runs(), tmp_path / "sim", *run, heard=False)


def test_each_party_is_healthy_holds_only_its_own_and_stops_cleanly(project):
    compose, network = project(2), example_network()
    compose("up", "--detach", rounds=100_000, round_seconds=0.05, timeout=120, live_token="t" * 16)
    wait_until(lambda: set(compose.containers("{{.State.Health.Status}}").values()) == {"healthy"})
    containers, ports = compose.containers(), compose.containers("{{json .HostConfig.PortBindings}}")
    assert '"HostIp":"127.0.0.1"' in ports.pop("live") and not any(map(json.loads, ports.values()))
    networks = compose.containers("{{range $name, $_ := .NetworkSettings.Networks}}{{$name}}{{end}}")
    assert (networks.pop("setup"), networks.pop("live")) == ("none", f"{compose.name}_live")
    assert docker("network", "inspect", "--format={{.Internal}}", *set(networks.values())) == "true\n"

    wait_until(lambda: status_at(compose.live_port, "t" * 16).get("round"))
    assert status_at(compose.live_port) == {"refused": 401}
    shutil.copy(ROOT / "docker-compose.yml", compose.folder)
    assert_watch_attaches(compose.folder)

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

    def holders(secret):
        return {name for name, view in seen.items() if secret in json.dumps(view)}

    assert {view["uid"] for view in seen.values()} == {10001}
    configs = {
        name: json.loads(seen[name]["files"]["/data/config.json"])
        for name in seen.keys() - {"broker", "live"}
    }
    nodes = [f"node-{name}" for name in network.names]
    secrets = [(name, config["broker"]["password"]) for name, config in configs.items()]
    secrets += [(name, configs[name]["settings"]["secret"]) for name in nodes]
    for owner, secret in [*secrets, ("broker", "topic read")]:
        assert holders(secret) == {owner}
    for secret in (str(summary["seed"]), '\\"rows\\"'):
        assert holders(secret) - {"live"} == {"recorder"}  # the live view reads the recording
    for node, name in enumerate(nodes):
        assert configs[name]["settings"]["row"] == {str(j): w for j, w in network.row(node).items()}
        assert seen[name]["modules"] == []
    assert seen["recorder"]["modules"] == ["numpy", "files", "topoveil_lab"]
    assert "row" not in json.dumps(seen["eavesdropper"]["files"])
