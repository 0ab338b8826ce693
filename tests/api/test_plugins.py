"""Other people's designs, through the command line in a process of its own, as their authors use it."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import topoveil as tv
from tests.support import ROOT
from topoveil import designs, plugins
from topoveil_lab.cli import main

CENTRAL, BY_NODES = (ROOT / "examples" / f"plugin_{kind}_design.py" for kind in ("central", "node"))


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(designs, "_registry", dict(designs._registry))
    monkeypatch.setattr(plugins, "_loaded", {})


def command(*words, **options):
    line = [sys.executable, "-m", "topoveil_lab", *map(str, words)]
    done = subprocess.run(line, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def plugin(folder, decorator, body):
    path = folder / "mine.py"
    path.write_text(
        f"import numpy as np\nimport topoveil as tv\n\n@tv.{decorator}\ndef mine(p):\n    {body}\n"
    )
    return str(path)


@pytest.mark.parametrize(("path", "design"), [(CENTRAL, "lazy"), (BY_NODES, "by-degree")])
def test_an_example_gives_the_same_states_on_a_broker_as_in_the_simulator(path, design, tmp_path):
    command("run", "--plugin", path, "--design", design, "--seed", 1, "--out", tmp_path, "--json")
    simulated = tv.run(None, design, seed=1, plugins=[path])
    assert np.array_equal(tv.load_run(tmp_path).states.epochs, simulated.states.epochs)
    assert not np.allclose(simulated.effective.dense(), simulated.network.dense())


def test_a_folder_opens_without_the_plugin_that_made_it(tmp_path):
    tv.run(None, "lazy", seed=1, plugins=CENTRAL).save(tmp_path)
    assert command("report", tmp_path, "--json")["design"] == "lazy"


def test_plugins_are_compared_beside_all_built_in_designs(tmp_path):
    flags = ["--plugin", CENTRAL, "--plugin", BY_NODES, "--seeds", 1, "--budgets", 1, "--workers", 2]
    rows = command("compare", "complete:4", *flags, "--out", tmp_path, "--json")["rows"]
    assert {row["design"] for row in rows} == {*designs.ALL, "lazy", "by-degree", "fading-noise"}
    assert all(row["seeds"] for row in rows if row["design"] not in designs.ALL)
    assert (tmp_path / "tradeoff.png").exists()


def test_a_new_noise_design_is_audited_with_its_noise():
    plain, noisy = (
        tv.run(None, name, seed=1, plugins=BY_NODES).summary() for name in ("none", "fading-noise")
    )
    assert noisy["worst_case_epochs"] > plain["worst_case_epochs"]
    assert plain["strongest_attack"]["er1"] < 1e-9 < noisy["strongest_attack"]["er1"]


def test_a_shift_of_the_value_is_reported():
    @tv.register_design("equal")
    def equal(problem):
        return (problem.W > 0) / (problem.W > 0).sum(axis=1, keepdims=True)

    summary = tv.run(None, "equal", seed=1).summary()
    assert summary["pi_shift"] > 0.01
    assert summary["consensus_error"] > 0.1


def test_a_central_design_gets_the_budget_and_cannot_change_w():
    @tv.register_design("lazier", budgeted=True)
    def lazier(problem):
        problem.W[:] = (problem.W + problem.budget * np.eye(8)) / (1 + problem.budget)
        return problem.W

    W = tv.load().dense()
    assert np.allclose(tv.design(None, "lazier", budget=0.25).dense(), (W + 0.25 * np.eye(8)) / 1.25)


@pytest.mark.parametrize(
    ("decorator", "body", "cause"),
    [
        ('register_design("mine")', "return np.full((8, 8), 1 / 8)", "a link that the network does not have"),
        ('register_design("mine")', "return np.eye(3)", "8 by 8"),
        ('register_design("mine")', "pass", "8 by 8"),
        ('register_design("mine")', "return np.eye(8)", "does not converge"),
        ('register_design("mine")', "return p.W * np.nan", "finite"),
        ('register_design("mine")', "return p.W / 2", "K 1 = 0"),
        ('register_design("mine")', "return 1 / 0", "line 6 of mine.py: ZeroDivisionError"),
        ('register_design("mine", exact=True)', "return (p.W > 0) / (p.W > 0).sum(1)[:, None]", "pi' K"),
        ('register_node_design("mine")', "return {(p.node + 4) % 8: 1}", "link that the network does not"),
        ('register_node_design("mine")', "return [1]", "a dict of weights"),
        ('register_node_design("mine")', "return {p.node: 0.5}", "sum to 1"),
        ('register_node_design("mine")', "return {p.node: 1}", "does not converge"),
        ('register_node_design("mine")', "yield tv.Exchange('x', hear=p.senders)", "deadlocked"),
        ('register_node_design("mine")', "yield tv.Exchange('x', {99: (1,)})", "not a neighbour"),
        ('register_node_design("mine")', "raise KeyError(7)", "KeyError"),
        ('register_node_design("mine", noise=lambda draw, t: 1 / 0)', "return p.row", "ZeroDivisionError"),
    ],
)
def test_a_faulty_design_gets_exit_2_with_its_name(decorator, body, cause, tmp_path, capsys):
    flags = ["--design=mine", "--rounds=5", f"--out={tmp_path / 'run'}"]
    assert main(["run", "--plugin", plugin(tmp_path, decorator, body), *flags]) == 2
    message = capsys.readouterr().err
    assert "'mine'" in message
    assert cause in message
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("decorator", "cause"),
    [
        ('register_design("balanced")', "built-in"),
        ("register_design", "cannot be called"),
        ("(", "SyntaxError"),
    ],
)
def test_a_file_that_cannot_be_loaded_is_named(decorator, cause, tmp_path):
    with pytest.raises(tv.InputError, match=f"mine.py.*{cause}"):
        tv.load_plugins([plugin(tmp_path, decorator, "pass")])
    with pytest.raises(tv.InputError, match="cannot read the plug-in"):
        tv.load_plugins([tmp_path / "absent.py"])


def test_a_node_design_from_a_script_cannot_reach_other_processes():
    def from_script(context):
        return context.row

    from_script.__module__ = "__main__"
    tv.register_node_design("scripted")(from_script)
    assert tv.run("ring:4", "scripted").summary()["status"] == "done"
    with pytest.raises(tv.InputError, match="in a file"):
        tv.run("ring:4", "scripted", runtime="local")


def test_an_installed_package_is_found_by_its_entry_point(tmp_path):
    info = tmp_path / "mine-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[topoveil.plugins]\nmine = mine\n")
    plugin(tmp_path, 'register_node_design("mine")', "return p.row")
    flags = ["--design", "mine", "--workers", 1, "--out", tmp_path / "run", "--json"]
    assert (
        command("run", "ring:3", *flags, env={**os.environ, "PYTHONPATH": str(tmp_path)})["status"] == "done"
    )
