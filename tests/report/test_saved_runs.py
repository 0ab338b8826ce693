import json
import shutil
import subprocess
import sys

import networkx as nx
import pytest

import topoveil_lab as tv
from topoveil.errors import RunError
from topoveil_lab.cli import main
from topoveil_lab.report.write_results import save_run
from topoveil_lab.results import facts, run_folder
from topoveil_lab.results.saved_runs import read_run

NAMES = ["epoch", "round", "=1+1", "a,b", ' "q" ', "nan", "1.0", "#x", "é/+$", "two\nlines"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return tv.run(design="paper", epochs=2, seed=1, faults="drop:rate=0.1").save(
        tmp_path_factory.mktemp("run")
    )


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved here")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_moved_folder_is_scored_and_drawn_to_the_same_bytes(folder, capsys):
    before = contents(folder)
    summary = json.loads(before["summary.json"])
    (folder / "summary.json").write_text(json.dumps({**summary, "verdict": "partly-hidden", "attacks": 7}))
    (folder / "report.html").unlink()
    assert main(["report", str(folder), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == summary
    assert contents(folder) == before


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"observe": ["round"]},
        {"faults": "kill:node=nan,setup=2,restart=no"},
        {"faults": "kill:node=nan,round=0,restart=no"},
        {"faults": "kill:node=nan,round=4,restart=no", "epochs": 2},
        {"faults": "kill:node=nan,round=4,restart=no", "epochs": 2, "on_loss": "continue", "rounds": 20},
        {"faults": "partition:nodes=eavesdropper,round=0,seconds=0.5", "epochs": 2},
    ],
)
def test_odd_names_and_broken_runs_come_back(tmp_path, options):
    graph = nx.relabel_nodes(nx.wheel_graph(len(NAMES)), dict(enumerate(NAMES)))
    try:
        result = tv.run(graph, "beacon", seed=1, **options)
    except RunError as error:
        result = error.result
    before = contents(result.save(tmp_path))
    assert main(["report", str(tmp_path)]) == 0
    assert contents(tmp_path) == before


def with_facts(**changes):
    return lambda text: json.dumps({**json.loads(text), **changes})


def without_last_row(text):
    return "".join(text.splitlines(keepends=True)[:-1])


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("summary.json", None, "has no summary.json"),
        ("summary.json", lambda text: text[:200], "summary.json is damaged"),
        ("summary.json", lambda text: "[]", "has no `format`"),
        ("summary.json", with_facts(format=3), "has format 3"),
        ("summary.json", with_facts(seed="x"), "seed"),
        ("summary.json", with_facts(budget=float("nan")), "not a finite number"),
        ("summary.json", with_facts(design="other"), "`design`"),
        ("summary.json", with_facts(faults=[{}]), "faults"),
        ("weights.csv", None, "weights.csv is missing"),
        ("weights.csv", lambda text: "", "weights.csv"),
        ("weights.csv", lambda text: text.replace("0.44", "0.54"), "do not sum to 1"),
        ("weights.csv", lambda text: text.replace("0.1,0.15", "0.25,0"), "edges that weights.csv lacks"),
        ("effective_weights.csv", without_last_row, "effective_weights.csv"),
        ("states.csv", without_last_row, "rows of states"),
        ("states.csv", lambda text: text.replace(",-48.0,", ",,"), "lacks some states"),
        ("states.csv", lambda text: text.replace(",8\n", ",9\n", 1), "differ in '8', '9'"),
        ("observed.csv", lambda text: text.splitlines()[0], "holds 0 values"),
    ],
)
def test_damage_is_named_and_nothing_is_changed(folder, capsys, name, damage, message):
    if damage:
        (folder / name).write_text(damage((folder / name).read_text()))
    else:
        (folder / name).unlink()
    before = contents(folder)
    assert main(["report", str(folder), "--json"]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err
    assert contents(folder) == before


def test_what_is_no_run_folder(folder, capsys):
    cases = {folder / "x": "does not exist", folder / "states.csv": "is a file", folder.parent: "runs in it"}
    for path, message in cases.items():
        assert main(["report", str(path)]) == 2
        assert message in capsys.readouterr().err


@pytest.mark.parametrize("fault", ["drop:rate=0.1", "kill:node=3,round=2,restart=no"])
def test_a_copy_keeps_every_file(tmp_path, fault):
    try:
        result = tv.run(design="beacon", seed=1, values=[range(8), range(8, 0, -1)], rounds=9, faults=fault)
    except RunError as error:
        result = error.result
    first = result.save(tmp_path / "a")
    run = read_run(first)
    second = save_run(run, tmp_path / "b", run.initial_values)
    moved = {name: data.replace(bytes(second), bytes(first)) for name, data in contents(second).items()}
    assert {"arrivals.csv", "initial_values.csv"} <= moved.keys()
    assert moved == contents(first)


PLUGIN = """
import numpy as np
from topoveil.designs import register_design
from topoveil_eavesdropper.attacks.registry import register_attack

register_design("lazy")(lambda problem: (problem.W + np.eye(len(problem.W))) / 2)
register_attack("identity")(lambda log: np.eye(len(log.names)))
"""


def test_a_folder_made_with_a_plug_in_opens_with_it_and_without(tmp_path):
    def topoveil(*arguments):
        command = [sys.executable, "-m", "topoveil_lab", *arguments, "--json"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        summary = json.loads(done.stdout)
        return summary["slowdown"], "identity" in [each["attack"] for each in summary["attacks"]], done.stderr

    (tmp_path / "mine.py").write_text(PLUGIN)
    slowdown, _, _ = topoveil(
        "run", "ring:4", "--plugin=mine.py", "--design=lazy", "--runtime=sim", "--out=a"
    )
    *without, warning = topoveil("report", "a")
    assert without == [slowdown, False]
    assert "lack the attacks 'identity'" in warning
    assert topoveil("report", "a", "--plugin=mine.py") == (slowdown, True, "")


def test_a_large_run_is_stored_sparsely_and_scores_the_same(tmp_path, monkeypatch):
    result = tv.run("ring:12", "beacon", seed=1, rounds=30)
    assert json.loads((result.save(tmp_path / "dense") / "summary.json").read_text())["format"] == 1
    for module in (facts, run_folder):
        monkeypatch.setattr(module, "MAX_DENSE_NODES", 11)
    folder = save_run(read_run(tmp_path / "dense"), tmp_path / "sparse")
    before = contents(folder)
    assert json.loads(before["summary.json"])["format"] == 2
    assert len(before["weights.csv"].splitlines()) == 1 + result.network.W.nnz
    assert main(["report", str(folder)]) == 0
    assert contents(folder) == before
