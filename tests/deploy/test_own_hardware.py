"""`deploy --target hosts`, started as it instructs: Mosquitto from its files, and a process a node."""

import asyncio
import json
import os
import re
import shutil
import sys
from contextlib import AsyncExitStack

import pytest

from tests.deploy.folders import assert_same_as_sim
from tests.runs.commands import wait_until
from tests.support import ROOT
from topoveil.errors import InputError
from topoveil_broker.certificates import make_certificates
from topoveil_node.sensor import Sensor


def output_of(process, status=0):
    text = process.communicate(timeout=200)[0]
    assert process.returncode == status, text
    return text


def test_nodes_that_start_before_the_recorder_give_the_simulators_states_over_tls(site, start, tmp_path):
    run = ["complete:4", "--design=kernel", "--epochs=2"]
    out = site(*run, "--tls", "--recorder")
    nodes = []
    for file in out.glob("node-*.json"):
        (tmp_path / file.stem).mkdir()
        nodes.append(start(sys.executable, "-m", "topoveil_node", shutil.move(file, tmp_path / file.stem)))
    coordinator = start(sys.executable, "-m", "topoveil_coordinator", out / "coordinator.json")
    recorder = start(sys.executable, "-m", "topoveil_lab.deploy.recorder", "recorder.json", cwd=out)
    assert "The run is in runs/" in output_of(recorder)
    assert all("ends epoch 1" in output_of(node) for node in nodes)
    output_of(coordinator)
    assert_same_as_sim(next((out / "runs").iterdir()), tmp_path / "sim", *run)


def test_a_node_trusts_only_the_authority_that_it_was_given(site, start, tmp_path):
    theirs, other = (make_certificates(tmp_path / name, ["127.0.0.1"]) for name in ("theirs", "other"))
    out = site("ring:3", f"--ca={theirs.ca}", certificates=tmp_path / "theirs")
    config = json.loads((out / "node-1.json").read_text())
    config["broker"]["ca"] = other.ca.read_text()
    (tmp_path / "wary.json").write_text(json.dumps(config))
    assert "not trusted" in output_of(start(sys.executable, "-m", "topoveil_node", tmp_path / "wary.json"), 2)
    nodes = start(sys.executable, "-m", "topoveil_node", *out.glob("node-*.json"))
    assert output_of(nodes).count("ends epoch 0") == 3


def test_the_example_sensors_agree_on_the_mean_and_outlive_a_crash(site, start, tmp_path):
    files = sorted(site("ring:3", "--sensors").glob("node-*.json"))

    def sensor(k, period=0):
        (tmp_path / f"temp{k}").write_text(f"{18000 + 3000 * k}\n")
        options = [f"--device={tmp_path}/temp{k}", "--epochs=3", f"--period={period}"]
        return start(sys.executable, ROOT / "examples" / "sensor.py", files[k], *options)

    steady, fragile = [sensor(0), sensor(1)], sensor(2, period=600)
    assert "epoch 0: read 24.000, agreed 21.000000" in fragile.stdout.readline()
    fragile.kill()
    fragile.wait()
    assert re.findall(r"epoch (\d).*agreed 21\.000000", output_of(sensor(2))) == ["1", "2"]
    for process in steady:
        assert re.findall(r"epoch (\d).*agreed 21\.000000", output_of(process)) == ["0", "1", "2"]


async def test_a_bad_reading_is_refused_and_the_epoch_can_still_be_given(site):
    files = sorted(site("ring:3", "--sensors", "--epochs=1").glob("node-*.json"))
    async with AsyncExitStack() as stack:
        sensors = [await stack.enter_async_context(Sensor(file)) for file in files]
        for reading in (float("nan"), None, "warm", 10**400):
            with pytest.raises(InputError, match="finite number"):
                await sensors[0].agree(reading)
        agreed = await asyncio.gather(*(sensor.agree(k) for k, sensor in enumerate(sensors)))
        assert agreed == pytest.approx([1, 1, 1], abs=1e-8)
        with pytest.raises(InputError, match="are over"):
            await sensors[0].agree(0)


def test_a_killed_recorder_resumes_in_its_folder(site, start, tmp_path):
    run = ["ring:4", "--rounds=100"]
    out = site(*run, "--recorder", "--round-seconds=0.02")
    command = [sys.executable, "-m", "topoveil_lab.deploy.recorder", "recorder.json"]
    nodes, first = (
        start(sys.executable, "-m", "topoveil_node", *out.glob("node-*.json")),
        start(*command, cwd=out),
    )
    assert any("design is in force" in line for line in first.stdout)
    first.kill()
    first.wait()
    assert "resuming runs/" in output_of(start(*command, cwd=out))
    output_of(nodes)
    assert_same_as_sim(*(out / "runs").iterdir(), tmp_path / "sim", *run, heard=False)


@pytest.mark.parametrize("kind", ["central", "node"])
def test_an_outsiders_design_runs_where_its_file_is_absent(site, start, tmp_path, kind):
    example = ROOT / "examples" / f"plugin_{kind}_design.py"
    design = re.search(r'register\w+\(\s*"([\w-]+)"', example.read_text())[1]
    run = ["ring:4", f"--design={design}", "--components=x,y"]
    out = site(*run, f"--plugin={shutil.copy(example, tmp_path)}", "--recorder")
    (tmp_path / example.name).unlink()
    start(sys.executable, "-m", "topoveil_node", *out.glob("node-*.json"))
    if kind == "central":
        start(sys.executable, "-m", "topoveil_coordinator", out / "coordinator.json")
    output_of(
        start(sys.executable, "-m", "topoveil_lab.deploy.recorder", "recorder.json", "--out=run", cwd=out)
    )
    assert_same_as_sim(out / "run", tmp_path / "sim", *run, f"--plugin={example}")


def test_the_commands_in_a_clients_file_give_readings_and_get_the_result(site, start):
    if not shutil.which("mosquitto_pub"):
        (pytest.fail if "CI" in os.environ else pytest.skip)("mosquitto-clients is not installed")
    out = site("ring:3", "--sensors", "--design=relay")
    start(sys.executable, "-m", "topoveil_node", *out.glob("node-*.json"))

    def client(k, program, extra):
        file = out / f"clients/node-{k}.env"
        command = re.search(f"{program} -h .*-t \\S+", file.read_text())[0]
        return start("sh", "-c", f'. "$0"; exec {command} {extra}', file)

    reader = client(1, "mosquitto_sub", "-C 1")
    wait_until(
        lambda: [client(k, "mosquitto_pub", f"-m {k}0").wait() for k in (1, 2, 3)] and reader.poll() == 0
    )
    assert json.loads(reader.stdout.read())["value"] == 20


async def test_sensors_go_on_when_the_recorder_is_killed(site, start):
    out = site("ring:3", "--sensors", "--epochs=9", "--rounds=99", "--timeout=5", "--recorder")
    recorder = start(sys.executable, "-m", "topoveil_lab.deploy.recorder", "recorder.json", cwd=out)
    async with AsyncExitStack() as stack:
        sensors = [await stack.enter_async_context(Sensor(file)) for file in out.glob("node-*.json")]
        for _ in range(9):  # more states than a node would keep for a recorder that is merely slow
            agreed = await asyncio.gather(*(sensor.agree(k) for k, sensor in enumerate(sensors)))
            assert agreed == pytest.approx([1, 1, 1], abs=1e-3)
            recorder.kill()
