"""What release 0.1.0 offered and stored keeps working. Its own code wrote the folder 0.1.0, by record.py."""

import importlib
import inspect
import json
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import topoveil_lab as tv
from tests.release.record import RUNS, agree, digest
from topoveil_lab.cli import main

RELEASE = Path(__file__).with_name("0.1.0")


def stored(name):
    return json.loads((RELEASE / name).read_text())


def missing_keys(old, new, path=""):
    """The keys of `old`, at any depth, that `new` lacks. Lists are compared by their first items."""
    if isinstance(old, list) and isinstance(new, list) and old and new:
        return missing_keys(old[0], new[0], path)
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return []
    inner = [
        key
        for name in old.keys() & new.keys()
        for key in missing_keys(old[name], new[name], f"{path}/{name}")
    ]
    return [f"{path}/{name}" for name in old.keys() - new.keys()] + inner


@pytest.mark.parametrize(("case", "states"), stored("states.json").items())
def test_a_seed_gives_the_released_states(case, states):
    assert digest(*json.loads(case)) == states


def check_calls(thing, released):
    """Both the shortest and the longest released call must fit, by position and by keyword."""
    signature = inspect.signature(thing)
    for call in (released, [parameter for parameter in released if not parameter[2]]):
        for last_positional in (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.POSITIONAL_ONLY):
            first = [name for name, kind, _ in call if kind <= last_positional or name == "self"]
            signature.bind(*first, **{name: None for name, _, _ in call if name not in first})


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("package", sorted({name.partition(".")[0] for name in stored("names.json")}))
def test_released_names_take_the_released_arguments(package):
    broken = []
    for module, names in stored("names.json").items():
        for path, released in names.items() if module.partition(".")[0] == package else ():
            try:
                thing = importlib.import_module(module)
                for name in path.split("."):
                    is_field = name in getattr(thing, "__annotations__", ())
                    thing = getattr(thing, name, None) if is_field else getattr(thing, name)
                if released is not None and not inspect.isbuiltin(thing):  # a library's own function
                    check_calls(thing, released)
            except (ImportError, AttributeError, TypeError) as error:
                broken.append(f"{module}:{path}: {error}")
    assert not broken


@pytest.mark.parametrize("name", RUNS)
def test_a_released_run_folder_opens_whole(name, tmp_path):
    old, folder = stored(f"runs/{name}/summary.json"), tmp_path / "run"
    shutil.copytree(RELEASE / "runs" / name, folder)
    assert main(["report", str(folder)]) == 0
    new = json.loads((folder / "summary.json").read_text())
    assert not missing_keys(old, new)
    for key in (
        "status",
        "error",
        "command",
        "seed",
        "nodes",
        "faults",
        "lost",
        "loss",
        "edges",
        "hidden_edges",
    ):
        assert new[key] == old[key], key
    assert new["consensus_error"] == pytest.approx(old["consensus_error"])
    assert "could not be drawn" not in (folder / "report.html").read_text()
    for table in (RELEASE / "runs" / name).glob("*.csv"):
        assert (folder / table.name).read_bytes() == table.read_bytes()


@pytest.mark.parametrize("name", ["balanced", "paper"])
def test_a_released_command_writes_the_released_tables(name, tmp_path):
    old = stored(f"runs/{name}/summary.json")
    assert main([*old["command"][1:], "--out", str(tmp_path)]) == 0
    assert not missing_keys(old, json.loads((tmp_path / "summary.json").read_text()))
    for table in ("weights.csv", "effective_weights.csv", "states.csv"):
        assert (tmp_path / table).read_bytes() == (RELEASE / "runs" / name / table).read_bytes()


def test_a_comparison_keeps_the_released_keys():
    comparison = tv.compare_designs("ring:4", designs=["none", "balanced"], budgets=[1], seeds=1)
    assert not missing_keys(stored("comparison/compare.json"), comparison.summary())


@pytest.fixture
def deployment(request, tmp_path, mosquitto):
    """A copy of a released deployment, on a free port, with its own broker running."""
    folder = shutil.copytree(RELEASE / request.param, tmp_path / "deployment")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    for path in [*folder.glob("*.json"), folder / "broker/mosquitto.conf"]:
        text = path.read_text().replace('"port": 18831', f'"port": {port}')
        path.write_text(text.replace("listener 18831", f"user root\nlistener {port}"))
    with subprocess.Popen([mosquitto, "-c", "mosquitto.conf"], cwd=folder / "broker") as broker:
        yield folder
        broker.kill()


@pytest.mark.parametrize("deployment", ["sensors"], indirect=True)
async def test_released_sensors_go_on_from_their_journals(deployment):
    assert await agree(deployment, 2) == stored("sensors/next.json")


@pytest.mark.parametrize("deployment", ["central"], indirect=True)
def test_a_released_coordinator_hands_out_the_design_that_it_kept(deployment):
    (kept,) = (deployment / "journal").iterdir()
    written = kept.stat().st_mtime_ns
    commands = [
        ["topoveil_coordinator", "coordinator.json"],
        ["topoveil_node", *(f"node-{k}.json" for k in range(1, 5))],
        ["topoveil_lab.deploy.recorder", "recorder.json", "--out", "run"],
    ]
    parties = [subprocess.Popen([sys.executable, "-m", *words], cwd=deployment) for words in commands]
    try:
        assert [party.wait(120) for party in parties] == [0, 0, 0]
    finally:
        for party in parties:
            party.kill()
    result = tv.load_run(deployment / "run")
    rows = [{int(j): weight for j, weight in row.items()} for row in json.loads(kept.read_text())["rows"]]
    assert [result.effective.row(node) for node in range(4)] == rows
    assert np.isfinite(result.states.epochs[0]).all()
    assert [path.stat().st_mtime_ns for path in (deployment / "journal").glob("design-*")] == [written]
