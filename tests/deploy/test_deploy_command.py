"""What `topoveil deploy` writes and refuses. Nothing here needs a Docker engine."""

import json
import re
import shutil
import stat
import subprocess
import tomllib
from fnmatch import fnmatch
from importlib import metadata

import pytest
import yaml
from packaging.requirements import Requirement

from tests.deploy.folders import HOSTILE, HOSTS, deploy, hostile_ring, network_file
from tests.support import ROOT
from topoveil.errors import InputError
from topoveil.files.networks import load_network
from topoveil_lab.cli import main
from topoveil_lab.deploy.settings import in_variables, with_environment
from topoveil_lab.provisioning.context import HERE
from topoveil_lab.provisioning.description import read_description
from topoveil_lab.provisioning.services import service_names


@pytest.mark.parametrize("name", ["docker-compose.yml", "Dockerfile", ".dockerignore"])
def test_the_root_files_are_the_output_for_the_example(tmp_path, name):
    assert (deploy(tmp_path) / name).read_text() == (ROOT / name).read_text()
    assert not (tmp_path / "deployment.json").exists()


def test_the_build_context_holds_all_that_the_dockerfile_copies(tmp_path):
    lines = (deploy(tmp_path) / "Dockerfile").read_text().splitlines()
    copies = [line.split()[1:-1] for line in lines if line.startswith("COPY") and "--from" not in line]
    sources = [source for copy in copies for source in copy if not source.startswith("--")]
    assert len(sources) > 6
    assert all((tmp_path / source).exists() for source in sources)


def test_the_images_pin_declared_dependencies_and_all_that_those_need():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lines = ((HERE / "node.txt").read_text() + (HERE / "lab.txt").read_text()).splitlines()
    pinned = {line.split("==")[0] for line in lines if not line.startswith("#")}
    own = pinned & {Requirement(line).name for line in declared}
    needs = [Requirement(text) for name in own for text in metadata.requires(name) or ()]
    image = {"python_version": "3.11", "python_full_version": "3.11.2", "extra": ""}
    needed = {need.name for need in needs if not need.marker or need.marker.evaluate(image)}
    assert {"msgspec", "numpy"} <= own and pinned <= own | needed | {"idna", "typing_extensions"}
    assert needed <= pinned


@pytest.mark.parametrize(("target", "file"), [("compose", "docker-compose.yml"), ("swarm", "stack.yml")])
def test_names_stay_text(tmp_path, target, file):
    out = deploy(tmp_path / "out", hostile_ring(tmp_path), f"--target={target}", "--observe=${HOME}")
    services = yaml.safe_load((out / file).read_text())["services"]
    labels = [service["labels"]["topoveil.node"] for name, service in services.items() if "node" in name]
    assert labels == [name.replace("$", "$$") for name in HOSTILE]
    assert all(re.fullmatch("[a-z0-9-]+", name) for name in services)


def test_names_that_look_alike_get_their_numbers():
    assert [service_names(["Zoë", "Hall 2"])[node] for node in range(2)] == ["node-zoe", "node-hall-2"]
    alike = service_names(["a b", "A-B", "北"])
    assert [alike[node] for node in range(3)] == ["node-0-a-b", "node-1-a-b", "node-2"]


@pytest.mark.parametrize("target", [["--target=compose"], ["--target=swarm"], [*HOSTS, "--tls"]])
def test_secrets_are_only_in_private_files_that_git_ignores(tmp_path, target):
    seed = 123456789123456789
    deploy(tmp_path, "ring:4", f"--seed={seed}", "--design=kernel", *target)
    ignored = (tmp_path / ".gitignore").read_text().split()
    marks = (str(seed), '"password"', '"rows"', "PRIVATE KEY", "topic read topoveil", "$7$101")
    files = [path for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".py"]
    secret = [path for path in files if any(mark in path.read_text() for mark in marks)]
    assert tmp_path / "deployment.json" in secret
    for path in secret:
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        assert any(fnmatch(f"/{path.relative_to(tmp_path).parts[0]}", pattern) for pattern in ignored)


def test_a_swarm_service_gets_only_its_own_secret(tmp_path):
    services = yaml.safe_load((deploy(tmp_path, "--target=swarm") / "stack.yml").read_text())["services"]
    for name in services.keys() - {"broker"}:
        assert [secret["source"] for secret in services[name]["secrets"]] == [f"{name}.json"]
    assert not any("ports" in service for service in services.values())


def test_a_node_gets_its_own_row_and_never_the_seed(tmp_path):
    deploy(tmp_path, *HOSTS, "--recorder")
    seed, network = read_description(tmp_path / "deployment.json").options.seed, load_network()
    assert seed > 2**200
    for node, name in enumerate(network.names):
        text = (tmp_path / f"node-{name}.json").read_text()
        config = json.loads(text)
        assert config["settings"]["row"] == {str(j): w for j, w in network.row(node).items()}
        assert config["fsync"] and str(seed) not in text
    eavesdropper = json.loads((tmp_path / "eavesdropper.json").read_text())
    assert eavesdropper["settings"].keys() == {"observed", "bound", "epochs", "rounds", "timeout"}


def test_it_never_overwrites(tmp_path, capsys):
    before = (deploy(tmp_path, *HOSTS) / "node-1.json").read_bytes()
    assert main(["deploy", f"--out={tmp_path}", *HOSTS]) == 2
    assert "never overwrites" in capsys.readouterr().err
    assert (tmp_path / "node-1.json").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--tls"], "--target hosts"),
        (["--target=hosts"], "--broker-host"),
        (["--target=hosts", "--broker-host=mqtt://broker:1883"], "no scheme"),
        ([*HOSTS, "--broker-port=0"], "1 to 65535"),
        ([*HOSTS, "--name=A b"], "lower-case"),
        ([*HOSTS, f"--ca={__file__}"], "no certificate"),
        ([*HOSTS, "--sensors", "--recorder"], "--epochs"),
        (["--observe=nobody"], "nobody"),
        (["--brokers=3"], "--broker nats"),
        (["--target=hosts", "--broker-host=a,b,c"], "--broker nats"),
        (["--target=hosts", "--broker-host=a,a,b", "--broker=nats"], "ports of its own"),
        (["--target=hosts", "--broker-host=a,b,c", "--broker=nats", "--brokers=2"], "names 3"),
        (["--replace"], "goes with --install"),
        (["ring:1001"], "at most 1,000 nodes"),
        (["ring:2001", "--target=swarm"], "500 kB"),
        (["--epochs=10000000"], "Ask for fewer"),
    ],
)
def test_a_wrong_call_is_refused_and_leaves_nothing(tmp_path, capsys, arguments, words):
    assert main(["deploy", f"--out={tmp_path / 'out'}", *arguments]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "Upgrade"),
        ({"rows": []}, "a row for each"),
        ({"x": 1}, "unknown"),
        ({"options": {"desing": "beacon"}}, "unknown field `desing`"),
    ],
)
def test_a_damaged_or_newer_description_is_refused(tmp_path, change, words):
    path = deploy(tmp_path, "ring:3") / "deployment.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=words):
        read_description(path)


def test_the_environment_overrides_the_description(tmp_path):
    description = read_description(deploy(tmp_path, "ring:3", "--epochs=2") / "deployment.json")
    environment = {"TOPOVEIL_DESIGN": "Beacon", "TOPOVEIL_BUDGET": "0.5", "TOPOVEIL_EPOCHS": ""}
    options = with_environment(description, environment).options
    assert (options.design, options.budget, options.epochs) == ("beacon", 0.5, 2)
    with pytest.raises(InputError, match="TOPOVEIL_EPOCHS must be a whole number"):
        with_environment(description, {"TOPOVEIL_EPOCHS": "two"})
    assert in_variables("--max-slowdown must be above 0") == "TOPOVEIL_MAX_SLOWDOWN must be above 0"


def test_with_no_engine_the_runtime_points_to_local(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none")
    assert main(["run", "--runtime=docker", f"--out={tmp_path / 'run'}"]) == 2
    assert "--runtime local" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_the_environment_reaches_the_newer_options(tmp_path):
    services = yaml.safe_load((deploy(tmp_path, "ring:3") / "docker-compose.yml").read_text())["services"]
    defaults = {name: text.partition(":-")[2][:-1] for name, text in services["setup"]["environment"].items()}
    given = {"TOPOVEIL_DESIGN": "relay", "TOPOVEIL_PACE": "0.25", "TOPOVEIL_COMPONENTS": "x,y"}
    assert given.keys() <= defaults.keys()
    description = read_description(tmp_path / "deployment.json")
    options = with_environment(description, defaults | given).options
    assert (options.on_loss, options.pace, options.component_names) == ("heal", 0.25, ("x", "y"))
    assert with_environment(description, defaults | {"TOPOVEIL_ON_LOSS": "wait"}).options.on_loss == "wait"


def test_without_a_newer_feature_the_files_have_the_keys_of_the_first_release(tmp_path):
    def keys(tree):
        nested = tree.items() if isinstance(tree, dict) else ()
        return {(key, *rest) for key, value in nested if not key.isdecimal() for rest in {(), *keys(value)}}

    deploy(tmp_path, "ring:4", "--design=sparse", "--recorder", *HOSTS)
    for released in (ROOT / "tests/release/0.1.0/central").glob("*.json"):
        now = json.loads((tmp_path / released.name).read_text())
        assert keys(now) == keys(json.loads(released.read_text())), released.name


def test_under_relay_the_numbers_follow_the_names_and_not_the_file(tmp_path):
    (tmp_path / "v.csv").write_text("a,1\nb,2\nc,3\n")
    arguments = [network_file(tmp_path, "ca cb"), "--design=relay", f"--values={tmp_path}/v.csv"]
    out = deploy(tmp_path / "out", *arguments, *HOSTS)
    found = [json.loads((out / f"node-{name}.json").read_text())["settings"] for name in "abc"]
    assert [(own["node"], own["values"], own["listeners"]) for own in found] == [
        (0, [1], [2]),
        (1, [2], [2]),
        (2, [3], [0, 1]),
    ]
    assert {own["on_loss"] for own in found} == {"heal"}


def test_vector_values_survive_the_description(tmp_path):
    (tmp_path / "v.csv").write_text("node,x,y\n1,1,2\n2,3,4\n3,5,6\n")
    out = deploy(tmp_path / "out", "ring:3", *HOSTS, "--components=x,y", f"--values={tmp_path}/v.csv")
    assert read_description(out / "deployment.json").plan().values.tolist() == [[[1, 2], [3, 4], [5, 6]]]
    assert json.loads((out / "node-2.json").read_text())["settings"]["values"] == [[3, 4]]


@pytest.mark.parametrize(
    ("arguments", "warns"),
    [
        (["ring:5", "--rounds=4"], True),
        (["ring:5"], False),
        (["complete:5", "--design=none", "--rounds=4"], False),
        (["ring:5", "--design=relay", "--rounds=4"], False),
    ],
)
def test_the_cost_is_told_and_too_few_rounds_get_a_warning(tmp_path, capsys, arguments, warns):
    deploy(tmp_path, *arguments, *HOSTS, "--sensors", "--epochs=10000000")
    messages = capsys.readouterr().err
    settings = json.loads((tmp_path / "node-1.json").read_text())["settings"]
    assert f"{settings['rounds']:,} rounds: {5 * (settings['rounds'] + 1):,} states" in messages
    assert ("have not agreed" in messages) == warns and settings["epochs"] == 10_000_000


def test_a_large_stack_gets_enough_addresses_and_open_files(tmp_path, capsys):
    deploy(tmp_path, "ring:300", "--design=relay", "--target=swarm")
    stack = yaml.safe_load((tmp_path / "stack.yml").read_text())
    assert "256 addresses" in capsys.readouterr().err
    assert stack["networks"]["default"]["ipam"]["config"] == [{"subnet": "${TOPOVEIL_SUBNET:-10.208.0.0/22}"}]
    assert stack["services"]["broker"]["ulimits"]["nofile"]["soft"] > 1024


def test_only_the_live_view_has_a_port_and_it_shares_no_network_with_a_party():
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    live = compose["services"].pop("live")
    assert live["networks"] == ["live"] and [port[:10] for port in live["ports"]] == ["127.0.0.1:"]
    assert not any({"ports", "networks"} & service.keys() for service in compose["services"].values())
    assert compose["networks"]["default"]["internal"]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
@pytest.mark.parametrize("broker", ["mosquitto", "nats"])
def test_systemd_accepts_the_units(tmp_path, broker):
    deploy(tmp_path, "ring:3", *HOSTS, "--design=kernel", "--recorder", f"--broker={broker}")
    units = list((tmp_path / "systemd").iterdir())
    done = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert len(units) == 4 and done.returncode == 0 and "topoveil" not in done.stderr, done.stderr
