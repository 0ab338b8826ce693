"""The stack on a swarm of one node, which is made on loopback for this test and left afterwards."""

import json
import os

import pytest

from tests.containers.engine import docker
from tests.deploy.folders import assert_same_as_sim, deploy, hostile_ring
from tests.runs.commands import wait_until

pytestmark = [pytest.mark.containers, pytest.mark.timeout(900)]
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
        wait_until(lambda: not docker("ps", "-aq", OURS), 120)
        for volume in docker("volume", "ls", "-q", OURS).split():
            docker("volume", "rm", volume)
        if not bridged and "docker_gwbridge" in docker("network", "ls"):
            docker("network", "rm", "docker_gwbridge")


def test_the_stack_runs_over_tls_from_its_secrets(swarm, images, tmp_path):
    run = [hostile_ring(tmp_path), "--design=kernel"]
    out = deploy(tmp_path / "out", *run, "--target=swarm")
    login = json.loads((out / "secrets" / "recorder.json").read_text())["broker"]
    assert login["tls"] and "BEGIN CERTIFICATE" in login["ca"]
    by_id = {f"TOPOVEIL_{target.upper()}_IMAGE": image for target, image in images.items()}  # never pulled
    docker("stack", "deploy", "--resolve-image=never", "-c", out / "stack.yml", STACK, env=os.environ | by_id)
    ended = ["ps", "-aq", OURS, "--filter=name=recorder", "--filter=status=exited"]
    recorder = wait_until(lambda: docker(*ended).strip(), 400)
    assert "hidden edges" in docker("logs", recorder)
    docker("cp", f"{recorder}:/data/first", tmp_path / "run")
    assert_same_as_sim(tmp_path / "run", tmp_path / "sim", *run)
