"""`topoveil deploy NETWORK --update DIR`."""

import asyncio
import json
import re
import shutil
import signal
import sys

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.deploy.folders import HOSTS, deploy, network_file
from tests.support import ROOT
from topoveil.files.networks import load_network
from topoveil.model.network import Network
from topoveil_lab.cli import main
from topoveil_lab.deploy.reweighting import keep_weights
from topoveil_lab.provisioning.description import read_description
from topoveil_node.sensor import Sensor

RING = "ab bc cd de ef fa"


def update(out, links, *arguments, status=0):
    assert main(["deploy", str(network_file(out.parent, links)), f"--update={out}", *arguments]) == status


def contents(out):
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in out.rglob("*") if path.is_file()}


def differences(before, after):
    return {name for name in before | after if before.get(name) != after.get(name)}


def identities(out):
    configs = [json.loads(path.read_text()) for path in out.rglob("node-*.json")]
    return {
        config["settings"]["names"][str(config["settings"]["node"])]: (
            config["settings"]["node"],
            config["settings"]["secret"],
            config["broker"]["password"],
        )
        for config in configs
    }


@pytest.mark.parametrize("design", ["relay", "balanced"])
@pytest.mark.parametrize("broker", [[], ["--broker=nats", "--brokers=3"]], ids=["mosquitto", "nats"])
def test_only_the_rights_and_the_neighbours_change(tmp_path, capsys, design, broker):
    out = deploy(
        tmp_path / "out",
        network_file(tmp_path, RING),
        *HOSTS,
        *broker,
        "--tls",
        "--sensors",
        f"--design={design}",
    )
    always = {"deployment.json", *(["broker/users.conf"] if broker else ["broker/acl", "broker/passwords"])}
    first, known = contents(out), identities(out)
    update(out, RING)
    assert differences(first, contents(out)) <= {"deployment.json"}
    assert "warning" not in capsys.readouterr().err

    update(out, f"ga {RING}")  # the new node comes first in the file
    second = contents(out)
    assert differences(first, second) == always | {"node-a.json", "node-g.json", "clients/node-g.env"}
    assert ("exposes edges" in capsys.readouterr().err) == (design != "relay")
    known["g"] = identities(out)["g"]
    assert identities(out) == known and known["g"][0] == 6
    assert len({secret for _, secret, _ in known.values()}) == 7

    update(out, "ga ab bd de ef fa")
    assert differences(second, contents(out)) == always | {
        "clients/node-c.env",
        *(f"node-{k}.json" for k in "bcd"),
    }
    del known["c"]
    assert identities(out) == known
    rights = contents(out)["broker/users.conf" if broker else "broker/acl"]
    assert b"node-2" not in rights and b"node-6" in rights
    if not broker:
        lines = [set(files["broker/passwords"].splitlines()) for files in (second, contents(out))]
        assert lines[1] < lines[0]


@pytest.mark.parametrize("broker", ["mosquitto", "nats"])
async def test_under_relay_the_others_keep_running(site, tmp_path, capsys, broker):
    options = ["--sensors", "--design=relay", "--timeout=3", f"--broker={broker}"]
    out = site(network_file(tmp_path, "ab bc cd"), *options)
    readings, tasks, latest = {"a": 10, "b": 20, "c": 30, "d": 40, "e": 100}, {}, {}

    async def give_readings(name):
        async with Sensor(out / f"node-{name}.json") as sensor:
            while True:
                latest[name] = (await sensor.agree(readings[name]), sensor.last.members)

    async def restart(stopped, started):
        ending = [tasks.pop(name) for name in stopped]
        await asyncio.gather(*(task for task in ending if task.cancel()), return_exceptions=True)
        tasks.update({name: asyncio.create_task(give_readings(name)) for name in started})

    async def all_agree():
        result = (sum(readings[name] for name in tasks) / len(tasks), len(tasks))
        async with asyncio.timeout(60):
            while any(latest.get(name) != result for name in tasks):
                done, _ = await asyncio.wait(tasks.values(), timeout=0.02)
                assert not done

    try:
        await restart("", "abcd")
        await all_agree()
        for links, stopped, started in [("ab bc cd de", "d", "de"), ("bc cd de", "ab", "b")]:
            update(out, links)
            assert "The others keep running" in capsys.readouterr().out
            site.broker.send_signal(signal.SIGHUP)
            await restart(stopped, started)
            await all_agree()
    finally:
        await restart(list(tasks), "")


def test_a_feedback_design_with_a_gap_in_the_numbers_agrees_in_the_advised_rounds(
    site, start, tmp_path, capsys
):
    out = site(network_file(tmp_path, RING), "--rounds=2", "--seed=1")
    update(out, "bc cd de ef fb fg")
    update(
        out, "bc cd de ef fb fg", "--rounds", re.findall(r"Give --rounds (\d+)", capsys.readouterr().err)[-1]
    )
    site.broker.send_signal(signal.SIGHUP)
    assert main(["deploy", f"--check={out}"]) == 0
    files = sorted(out.glob("node-*.json"))
    mean = np.mean([json.loads(path.read_text())["settings"]["values"] for path in files])
    text = start(sys.executable, "-m", "topoveil_node", *files, "--run=second").communicate(timeout=100)[0]
    assert list(map(float, re.findall(r"ends epoch 0 at (\S+)", text))) == pytest.approx([mean] * 6), text


@pytest.mark.parametrize("target", [[*HOSTS, "--recorder"], ["--target=swarm"]], ids=["hosts", "swarm"])
def test_with_a_recorder_the_last_node_fills_a_gap(tmp_path, capsys, target):
    out = deploy(tmp_path / "out", network_file(tmp_path, RING), *target, "--design=kernel")
    known = identities(out)
    update(out, "ac cd de ef fa")
    assert "'f' got another" in capsys.readouterr().err
    del known["b"]
    assert identities(out) == known | {"f": (1, *known["f"][1:])}
    recorded = json.loads(next(out.rglob("recorder.json")).read_text())["description"]
    assert recorded["names"] == list("afcde") and recorded["options"]["observe"] == ["a", "c"]
    if (out / "stack.yml").exists():
        files = {
            entry["file"] for entry in yaml.safe_load((out / "stack.yml").read_text())["secrets"].values()
        }
        assert files == {f"secrets/{path.name}" for path in (out / "secrets").iterdir()}


def test_a_compose_file_follows_the_new_network(tmp_path):
    out = deploy(tmp_path / "out", network_file(tmp_path, RING), "--design=beacon")
    update(out, f"ga {RING}")
    description = read_description(out / "deployment.json")
    assert (description.names, description.options.design) == (tuple("abcdefg"), "beacon")
    assert "node-g" in yaml.safe_load((out / "docker-compose.yml").read_text())["services"]


def test_a_deployment_of_the_first_release_is_updated(tmp_path):
    out = shutil.copytree(ROOT / "tests/release/0.1.0/sensors", tmp_path / "out")
    before, known = contents(out), identities(out)
    network = read_description(out / "deployment.json").network()
    update(out, " ".join(network.names[i] + network.names[j] for i, j in network.edges if i < j) + " 15")
    assert {name for name in differences(before, contents(out)) if name.startswith("node")} == {
        "node-1.json",
        "node-5.json",
    }
    assert known.items() < identities(out).items()


def test_a_longer_network_changes_every_file_and_says_why(tmp_path, capsys):
    out = deploy(tmp_path / "out", network_file(tmp_path, "ab bc"), *HOSTS, "--sensors")
    update(out, "ab bc cd de")
    messages = capsys.readouterr().err
    assert "every node's file changes" in messages and "have not agreed" in messages
    assert {json.loads(path.read_text())["settings"]["hops"] for path in out.glob("node-*.json")} == {4}


@pytest.mark.parametrize(
    ("links", "arguments", "words"),
    [
        ("ab cd", [], "connected|component"),
        (RING, ["--design=beacon"], "keeps --design"),
        (RING, ["--tls"], "keeps --tls"),
        (RING, ["--rounds=0"], "--rounds must be"),
        (f"{RING} ag", [], "no values for 'g'"),
    ],
)
def test_a_wrong_update_changes_nothing(tmp_path, capsys, links, arguments, words):
    values = tmp_path / "values.csv"
    values.write_text("".join(f"{name},{k}\n" for k, name in enumerate("abcdef")))
    out = deploy(tmp_path / "out", network_file(tmp_path, RING), *HOSTS, f"--values={values}")
    before = contents(out)
    update(out, links, *arguments, status=2)
    assert re.search(words, capsys.readouterr().err) and contents(out) == before


def test_a_missing_file_or_folder_is_named(tmp_path, capsys):
    update(tmp_path / "absent", RING, status=2)
    assert "holds no deployment" in capsys.readouterr().err
    out = deploy(tmp_path / "out", network_file(tmp_path, RING), *HOSTS)
    (out / "node-c.json").unlink()
    update(out, RING, status=2)
    assert "lacks the file of node 'c'" in capsys.readouterr().err


@settings(max_examples=25)
@given(st.lists(st.sets(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=4), min_size=1, max_size=4))
def test_kept_weights_stay_symmetric_and_local(chords):
    old = load_network("ring:8")
    for extra in chords:
        pairs = [*((i, (i + 1) % 8) for i in range(8)), *extra]
        near = [{j for pair in pairs if i in pair for j in pair} - {i} for i in range(8)]
        rows = [{j: 1 / (1 + max(len(near[i]), len(near[j]))) for j in near[i]} for i in range(8)]
        new = Network.from_rows(old.names, [row | {i: 1 - sum(row.values())} for i, row in enumerate(rows)])
        kept = keep_weights(old, new, relayed=True)
        W = kept.dense()
        assert kept.edges == new.edges and (W == W.T).all() and W.diagonal().min() > 0
        assert W.sum(axis=1) == pytest.approx(1)
        assert all(kept.row(i) == old.row(i) for i in range(8) if old.senders[i] == new.senders[i])
        assert all(W[edge] == old.dense()[edge] for edge in set(old.edges) & set(new.edges))
        old = kept


@pytest.mark.parametrize("relayed", [True, False])
def test_a_hub_that_keeps_growing_never_gets_a_uselessly_weak_link(relayed):
    old, fresh = load_network("star:3"), 0
    for n in range(4, 40):
        new = load_network(f"star:{n}")
        old = keep_weights(old, new, relayed)
        fresh += any("all weights are new" in note for note in old.notes)
        assert old.W.data.min() >= (1 / n**2 if relayed else 0.1 / n)
    assert bool(fresh) != relayed
