"""`topoveil run --runtime docker`: the simulator's states to the bit, through real faults."""

import signal
import subprocess

import pytest

from tests.containers.engine import docker
from tests.deploy.folders import assert_same_as_sim, summary_of
from tests.runs.commands import run, start, wait_until
from tests.support import ROOT
from topoveil.errors import InputError
from topoveil_lab.cli import main
from topoveil_lab.provisioning.context import tar_of
from topoveil_lab.provisioning.images import build, connect

pytestmark = [pytest.mark.containers, pytest.mark.timeout(900)]


def inventory():
    ours = "--filter=label=topoveil.run"
    return docker("ps", "-aq", ours), docker("network", "ls", "-q", ours), docker("volume", "ls", "-q", ours)


@pytest.fixture(autouse=True)
def nothing_is_left():
    before = inventory()
    yield
    assert inventory() == before


def test_every_fault_that_heals_gives_the_simulators_states(tmp_path):
    plain = ["complete:4", "--rounds=60", "--on-loss=wait"]  # a busy engine restarts a container slowly
    faults = [
        "kill:node=1,setup=5",
        "kill:node=2,round=5",
        "pause:node=3,round=15,seconds=1",
        "partition:nodes=1+4+recorder,round=25,seconds=1",
        "kill:node=recorder,round=35",
        "restart-broker:round=40",
        "drop:rate=0.05",
    ]
    form = '--format={{.Action}} {{index .Actor.Attributes "topoveil.party"}}'
    watch = ["docker", "events", "--filter=label=topoveil.party", form]
    with subprocess.Popen(watch, stdout=subprocess.PIPE, text=True) as watching:  # the engine keeps too few
        try:
            flags = [f"--fault={spec}" for spec in faults]
            summary = run(tmp_path / "docker", *plain, "--runtime=docker", *flags)
        finally:
            watching.terminate()
        events = [line.split() for line in watching.stdout]
    assert all(fault["count"] for fault in summary["faults"])
    assert_same_as_sim(tmp_path / "docker", tmp_path / "sim", *plain, heard=False)
    starts = [party for action, party in events if action == "start"]
    assert {party for party in starts if starts.count(party) == 2} == {"node-1", "node-2", "broker"}
    assert [party for action, party in events if action == "pause"] == ["node-3"]


def test_a_central_design_outlives_its_coordinator(tmp_path):
    plain = ["complete:3", "--design=kernel", "--epochs=2"]
    summary = run(tmp_path / "docker", *plain, "--runtime=docker", "--fault=kill:node=coordinator,setup=1")
    assert summary["faults"][0]["count"] == 1
    assert_same_as_sim(tmp_path / "docker", tmp_path / "sim", *plain)


@pytest.mark.parametrize("design", ["by-degree", "lazy", "relay"])
def test_vectors_and_plug_ins_give_the_simulators_bits(tmp_path, design):
    plugins = [f"--plugin={path}" for path in (ROOT / "examples").glob("plugin_*.py")]
    plain = ["complete:3", *plugins, f"--design={design}", "--components=x,y"]
    run(tmp_path / "docker", *plain, "--runtime=docker", "--seed=1")
    run(tmp_path / "sim", *plain, "--runtime=sim", "--seed=1")
    assert (tmp_path / "docker/states.csv").read_bytes() == (tmp_path / "sim/states.csv").read_bytes()


def test_a_killed_launcher_leaves_no_container(tmp_path):
    before = inventory()
    with start("run", "ring:3", "--runtime=docker", "--rounds=1000000", f"--out={tmp_path}") as launcher:
        try:
            wait_until(lambda: "design is in force" in launcher.stderr.readline(), 240)
            assert all(now != earlier for now, earlier in zip(inventory(), before, strict=True))
        finally:
            launcher.kill()
    wait_until(lambda: inventory() == before, 240)


def test_a_container_that_is_lost_is_named(tmp_path, capsys):
    arguments = ["ring:3", "--runtime=docker", "--fault=kill:node=2,round=3,restart=no", f"--out={tmp_path}"]
    assert main(["run", *arguments]) == 3
    assert "node '2' is lost" in capsys.readouterr().err
    assert summary_of(tmp_path)["lost"] == ["2"]


def test_only_loopback_is_published_and_sigterm_leaves_nothing(tmp_path):
    with start("run", "ring:3", "--runtime=docker", "--rounds=1000000", f"--out={tmp_path}") as launcher:
        try:
            wait_until(lambda: "design is in force" in launcher.stderr.readline(), 240)
            ports = docker("ps", "--filter=label=topoveil.run", "--format={{.Ports}}").split()
        finally:
            launcher.send_signal(signal.SIGTERM)
        assert "Traceback" not in launcher.communicate(timeout=240)[1]
    assert launcher.returncode == 130
    assert [port.partition(":")[0] for port in ports] == ["127.0.0.1"]
    assert summary_of(tmp_path)["designed"]


def test_a_build_that_fails_points_to_the_offline_route():
    context = tar_of({"Dockerfile": b"FROM scratch\nCOPY absent /\n"})
    with connect() as engine, pytest.raises(InputError, match="--build-offline"):
        build(engine, context, "topoveil-never", {})
