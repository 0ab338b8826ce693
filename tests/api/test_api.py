import ast
import inspect
import json
import runpy
import subprocess
import sys
from dataclasses import fields

import networkx as nx
import numpy as np
import pytest

import topoveil as tv
import topoveil_lab
from tests.support import ROOT, random_digraph
from topoveil.errors import InputError
from topoveil.files.options import ReadOptions
from topoveil_lab.cli import main
from topoveil_lab.options import Options


def test_the_example_runs_as_the_manual_shows_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    example = ROOT / "examples" / "from_python.py"
    summary = runpy.run_path(str(example))["result"].summary()
    assert summary["verdict"] == "partly-hidden"
    assert f"finds {summary['recovered_edges'] / 30:.0%} of the edges" in capsys.readouterr().out
    assert list(tmp_path.glob("runs/*/report.html"))
    assert example.read_text().split("\n\n", 1)[1] in (ROOT / "docs/reference/python.md").read_text()


def test_the_robots_meet_at_their_centre(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    x, y = runpy.run_path(str(ROOT / "examples" / "robots.py"))["start"][0].mean(axis=0)
    assert f"meet at ({x:.2f}, {y:.2f})" in capsys.readouterr().out
    assert "paths in epoch 0" in next(tmp_path.glob("runs/*/report.html")).read_text()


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
    assert tv.score(designed, tv.load()).er1 > 0.1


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
        (lambda: tv.score(np.eye(3), "ring:8"), "8 by 8"),
        (lambda: tv.run(observe=3), r"write \[3\]"),
        (lambda: tv.run(None, np.eye(8)), "register_design"),
        (lambda: tv.run(epochs=2.5), "whole number"),
        (lambda: tv.run(seed=[1]), "wrong type"),
        (lambda: tv.run(budget=float("nan")), "from 0 to 2"),
        (lambda: tv.run(faults=5), "wrong type"),
        (lambda: tv.run(components="x,x"), "different names"),
        (lambda: tv.run(values=np.ones((2, 8)), components="x,y"), r"shape \(epochs, 8, 2\)"),
        (lambda: tv.load("ring:4", radius="far"), "wrong type"),
        (lambda: tv.load("ring:4", columns=3), "name some columns"),
        (lambda: tv.load_run(7), "a path"),
        (lambda: tv.compare_designs(seeds=2.5), "seeds"),
        (lambda: tv.compare_designs(workers="two"), "wrong type"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_package_offers_its_public_names_without_loading_them():
    code = "import sys, topoveil as tv; tv.Sensor, tv.register_node_design; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert set(topoveil_lab.__all__) <= set(tv.__all__)
    assert all(getattr(tv, name) is getattr(topoveil_lab, name) for name in tv.__all__)
    stub = ast.parse((ROOT / "core/topoveil/__init__.pyi").read_text())
    assert {name.asname for node in stub.body for name in getattr(node, "names", ())} == set(tv.__all__)


@pytest.mark.parametrize("name", tv.__all__)
def test_a_public_name_explains_itself(name):
    thing = getattr(tv, name)
    assert inspect.getdoc(thing)
    if inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        assert all(p.kind is not p.VAR_KEYWORD and p.annotation is not p.empty for p in parameters)
        explained = thing.__doc__ + tv.run.__doc__ + tv.DesignSpec.__doc__
        assert [p.name for p in parameters if f"{p.name}:" not in explained] == []
        assert "Raises:" in thing.__doc__


def test_every_option_is_a_keyword():
    assert {field.name for field in fields(Options)} <= inspect.signature(tv.run).parameters.keys()
    assert {field.name for field in fields(ReadOptions)} <= inspect.signature(tv.load).parameters.keys()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tv.score(np.eye(8)), "no truth"),
        (lambda: tv.run("ring:3", "none", budget=2), "--budget has no effect under none"),
        (lambda: tv.run("ring:3", workers=2), "no effect in the simulator"),
        (lambda: tv.design("ring:3", pace=0.1), "--pace has no effect"),
        (lambda: tv.compare_designs("ring:3", design="none", seed=1, runtime="local"), "in the simulator"),
        (lambda: tv.compare_designs("ring:3", design="none", seed=1, seeds=1), "beside seeds"),
    ],
)
def test_nothing_is_ignored_without_a_word(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__


def test_a_comparison_heeds_one_design_budget_and_seed():
    (trial,) = tv.compare_designs("ring:4", design="beacon", budget=0.7, seed=9).trials
    assert (trial.design, trial.budget, trial.seed) == ("beacon", 0.7, 9)


def test_a_network_is_scored_by_its_names():
    truth = tv.load(nx.path_graph("abcd"))
    order = [2, 0, 3, 1]
    shuffled = tv.Network(tuple(truth.names[k] for k in order), truth.W[order][:, order])
    assert tv.score(shuffled, truth).er1 == 0


def test_results_print_short_and_as_a_table_in_a_notebook():
    result = tv.run(nx.cycle_graph(["<b>", "b", "c", "d"]), seed=1, epochs=3)
    found = tv.attack(result.states)
    for thing in (result, result.network, result.states, found, tv.score(found, result.network)):
        assert len(repr(thing)) < 700
    for thing in (result, found):
        assert "<table" in thing._repr_html_()
        assert "<b>" not in thing._repr_html_()


def test_an_old_import_path_warns_once_at_the_line_that_uses_it():
    code = "import topoveil_lab.faults.judge as j\nfrom topoveil.protocol.messages import Ask, Nack\n"
    code += "assert Ask is Nack\nj.Judge"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert [line.split(" is now ")[0] for line in done.stderr.splitlines()] == [
        "<string>:1: DeprecationWarning: topoveil_lab.faults.judge",
        "<string>:2: DeprecationWarning: topoveil.protocol.messages.Ask",
        "<string>:4: DeprecationWarning: topoveil_lab.faults.judge.Judge",
    ]


def test_a_subcommand_that_cannot_be_imported_is_not_dropped(monkeypatch):
    monkeypatch.setitem(sys.modules, "topoveil_lab.cli.deploy", None)
    with pytest.raises(ImportError, match="deploy"):
        main(["--help"])


def test_under_relay_the_order_of_a_file_does_not_show():
    path, star = nx.Graph([("n10", "n2"), ("n2", "n9")]), nx.Graph([("n9", "n10"), ("n10", "n2")])
    first, second = (
        tv.run(path, "relay", values=[10, 2, 9], seed=1),
        tv.run(star, "relay", values=[9, 10, 2], seed=1),
    )
    assert first.states.names == second.states.names == ("n2", "n9", "n10")
    assert first.states.epochs[0][0].tolist() == [2, 9, 10]
    assert np.array_equal(first.states.epochs, second.states.epochs)
    assert first.network.edges == {(0, 1), (1, 0), (0, 2), (2, 0)}
