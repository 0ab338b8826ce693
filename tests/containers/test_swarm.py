"""The stack on a swarm of one node, which is made on loopback for each test and left afterwards."""

import json
import os

import pytest

from tests.containers.engine import assert_watch_attaches, docker, wait_until
from tests.deploy.folders import assert_same_as_sim, deploy, hostile_ring

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1500)]
STACK = "topoveiltest"
OURS = f"--filter=label=com.docker.stack.namespace={STACK}"


@pytest.fixture
def swarm():
    if docker("info", "--format={{.Swarm.LocalNodeState}}").strip() != "inactive":
        pytest.skip("this engine is in a swarm that is not the test's")
    bridged = "docker_gwbridge" in docker("network", "ls")
    docker("swarm", "init", "--advertise-addr=127.0.0.1", "--listen-addr=127.0.0.1:2377")
    try:
        yield
    finally:
        docker("swarm", "leave", "--force")
        wait_until(lambda: not docker("ps", "-aq", OURS))
        for volume in docker("volume", "ls", "-q", OURS).split():
            docker("volume", "rm", volume)
        if not bridged and "docker_gwbridge" in docker("network", "ls"):
            docker("network", "rm", "docker_gwbridge")


@pytest.fixture
def stack(swarm, images):
    """Starts the stack that was written to a folder."""
    by_id = {f"TOPOVEIL_{target.upper()}_IMAGE": image for target, image in images.items()}  # never pulled

    def stack(out):
        file, variables = out / "stack.yml", os.environ | by_id
        docker("stack", "deploy", "--resolve-image=never", "-c", file, STACK, env=variables)

    return stack


def container(service, *filters):
    return wait_until(lambda: docker("ps", "-aq", OURS, f"--filter=name={service}", *filters).split())[0]


def fetch_run(folder):
    recorder = container("recorder", "--filter=status=exited")
    assert "The run is in" in docker("logs", recorder)
    docker("cp", f"{recorder}:/data/first", folder)
    return folder


def test_the_stack_runs_over_tls_from_its_secrets(stack, tmp_path):
    run = [hostile_ring(tmp_path), "--design=kernel"]
    out = deploy(tmp_path / "out", *run, "--target=swarm")
    login = json.loads((out / "secrets" / "recorder.json").read_text())["broker"]
    assert login["tls"] and "BEGIN CERTIFICATE" in login["ca"]
    stack(out)
    assert_same_as_sim(fetch_run(tmp_path / "run"), tmp_path / "sim", *run)


def test_a_cluster_runs_over_tls_and_can_be_watched(stack, tmp_path):
    run = ["complete:3", "--design=skeleton", "--components=x,y", "--rounds=100", "--timeout=120"]
    cluster = ["--target=swarm", "--broker=nats", "--brokers=3", "--round-seconds=0.1"]
    out = deploy(tmp_path / "out", *run, *cluster)
    stack(out)
    container("recorder", "--filter=health=healthy")
    assert_watch_attaches(out)
    assert_same_as_sim(fetch_run(tmp_path / "run"), tmp_path / "sim", *run, heard=False)
