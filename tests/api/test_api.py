import json
import runpy
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import topoveil_lab as tv
from tests.support import ROOT, random_digraph
from topoveil.errors import InputError
from topoveil_lab.cli import main


def test_the_example_runs_as_the_manual_shows_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    example = ROOT / "examples" / "from_python.py"
    summary = runpy.run_path(str(example))["result"].summary()
    assert summary["verdict"] == "partly-hidden"
    assert f"finds {summary['recovered_edges'] / 30:.0%} of the edges" in capsys.readouterr().out
    assert list(tmp_path.glob("runs/*/report.html"))
    assert example.read_text().split("\n\n", 1)[1] in (ROOT / "docs/reference/python.md").read_text()


def test_help_loads_no_numerical_code():
    code = "import sys, topoveil_lab.cli as c; c.build_parser(); sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_no_submodule_hides_an_exported_name():
    tv.compare_designs("ring:4", designs=["none"], seeds=1)
    assert all(callable(getattr(tv, name)) for name in tv.__all__)
    assert not hasattr(tv, "nothing")


def test_a_path_an_array_and_a_graph_give_the_same_run(tmp_path):
    graph = nx.wheel_graph(5)
    nx.write_edgelist(graph, tmp_path / "wheel.txt", data=False)
    sources = graph, tmp_path / "wheel.txt", nx.to_numpy_array(graph)
    first, *others = (tv.run(source, "beacon", seed=3).states.epochs[0] for source in sources)
    assert all(np.array_equal(first, other) for other in others)


def test_a_saved_run_repeats_by_its_command(tmp_path):
    W, values = random_digraph(7).dense(), np.random.default_rng(0).normal(size=(2, 7))
    folder = tv.run(W, values=values, budget=np.float32(0.5), observe=np.array([2, 3])).save(tmp_path / "a")
    command = json.loads((folder / "summary.json").read_text())["command"]
    assert main([*command[1:], f"--out={tmp_path / 'b'}"]) == 0
    for name in ("weights.csv", "states.csv", "observed.csv"):
        assert (folder / name).read_text() == (tmp_path / "b" / name).read_text()
    assert np.array_equal(tv.load_run(folder).values, values)
    with pytest.raises(InputError, match="never overwritten"):
        tv.load_run(folder).save(folder)


def test_values_are_matched_by_name():
    result = tv.run(nx.path_graph("abc"), "none", values={"c": [3, 30], "a": [1, 10], "b": [2, 20]})
    assert [epoch[0].tolist() for epoch in result.states.epochs] == [[1, 2, 3], [10, 20, 30]]


@pytest.mark.parametrize("design", ["paper", "balanced", "kernel"])
def test_design_gives_the_matrix_that_runs(design):
    designed = tv.design(None, design, seed=4).dense()
    assert np.array_equal(designed, tv.run(None, design, seed=4).effective.dense())
    assert tv.score(designed).er1 > 0.1


def test_an_attack_on_a_trace_an_array_or_a_file(tmp_path):
    result = tv.run(nx.cycle_graph("abcde"), "none", epochs=4, seed=1)
    for states in (result.states, np.array(result.states.epochs), result.save(tmp_path) / "states.csv"):
        scores = tv.score(tv.attack(states), result.network)
        assert (scores.precision, scores.recall) == (1, 1)
        assert scores.er1 < 1e-9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tv.run(budgt=1), "Try 'budget'"),
        (lambda: tv.run(weights="equal"), r"Pass it to load\(\)"),
        (lambda: tv.run(budget="1"), "wrong type"),
        (lambda: tv.run(design="best"), "must be one of"),
        (lambda: tv.run(values={"1": 0}), "lack the nodes"),
        (lambda: tv.run(values=[[1], [2, 3]]), "must be numbers"),
        (lambda: tv.attack([1, 2, 3]), "a row a round"),
        (lambda: tv.score(np.eye(3)), "8 by 8"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
