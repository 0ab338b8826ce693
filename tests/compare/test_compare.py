import csv
import json
import multiprocessing
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import topoveil_lab as tv
from topoveil import designs
from topoveil.errors import InputError
from topoveil_lab.cli import main
from topoveil_lab.compare import comparison, trials
from topoveil_lab.compare.advice import advise
from topoveil_lab.compare.rows import rows_of
from topoveil_lab.compare.trials import Trial, try_design
from topoveil_lab.options import Options

SMALL = ["compare", "directed:6", "--designs=none,beacon,balanced", "--budgets=1,0.5", "--seeds=2"]


def test_the_command_writes_one_table_three_ways_and_never_overwrites(tmp_path, capsys):
    assert main([*SMALL, "--workers=2", "--json", f"--out={tmp_path}"]) == 0
    out, err = capsys.readouterr()
    summary = json.loads(out)
    assert "10 of 10 runs" in err
    assert not multiprocessing.active_children()
    assert summary == json.loads((tmp_path / "compare.json").read_text())
    table = list(csv.DictReader((tmp_path / "compare.csv").read_text().splitlines()))
    assert [float(row["slowdown"]) for row in table] == [row["slowdown"] for row in summary["rows"]]
    assert summary["recommendation"]["design"] == "balanced"
    assert (tmp_path / "tradeoff.pdf").read_bytes().startswith(b"%PDF")
    assert not list(tmp_path.glob("paper-*"))

    alone = tv.compare_designs(
        "directed:6", designs=["none", "beacon", "balanced"], budgets=[0.5, 1], seeds=2
    )
    assert alone.summary()["trials"] == summary["trials"]
    assert main([*SMALL, f"--out={tmp_path}"]) == 2
    assert summary == json.loads((tmp_path / "compare.json").read_text())

    command = summary["recommendation"]["command"]
    assert main([*command[1:], "--runtime=sim", "--json", f"--out={tmp_path / 'run'}"]) == 0
    run = json.loads(capsys.readouterr().out)
    trial = next(t for t in alone.trials if (t.design, t.budget, t.seed) == ("balanced", run["budget"], 1))
    assert trial.hidden_edges == run["edges_not_recovered"]
    for key in ("slowdown", "leak", "links_found", "edges_without_weight", "eigenvalues_exposed_worst_case"):
        assert getattr(trial, key) == run[key]


def test_an_impossible_design_is_a_row_that_says_why(tmp_path):
    no_loops = (np.ones((4, 4)) - np.eye(4)) / 3
    found = tv.compare_designs(no_loops, designs=["laplacian"], budgets=[1, 2], seeds=1)
    assert [row.verdict for row in found.rows] == ["impossible"] * 2
    assert str(found).count("laplacian at budget 1, 2 is impossible here") == 1
    assert found.advice.choice is None
    assert "self-loop" in (found.save(tmp_path) / "compare.html").read_text()


def test_a_run_cut_short_gives_the_error_of_the_whole_run(monkeypatch):
    options = Options(design="beacon", budget=2, seed=1, runtime="sim")
    whole = try_design(tv.load(), options, None)
    monkeypatch.setattr(trials, "MAX_STATES", 8)
    short = try_design(tv.load(), options, None)
    assert (whole.cut_short, short.cut_short) == (False, True)
    assert short.consensus_error == pytest.approx(whole.consensus_error, rel=1e-6)


def test_an_interrupted_comparison_keeps_what_ended(tmp_path, monkeypatch):
    def until_balanced(network, options, values):
        if options.design == "balanced":
            raise KeyboardInterrupt
        return try_design(network, options, values)

    monkeypatch.setattr(comparison, "try_design", until_balanced)
    assert main([*SMALL, "--workers=1", f"--out={tmp_path}"]) == 130
    summary = json.loads((tmp_path / "compare.json").read_text())
    assert (summary["complete"], len(summary["trials"])) == (False, 6)


@pytest.mark.parametrize(
    "flag",
    [
        "--designs=best",
        "--designs=",
        "--budgets=3",
        "--budgets=nan",
        "--seeds=0",
        "--observe=x",
        "--workers=0",
    ],
)
def test_mistakes_are_refused_before_any_run(tmp_path, capsys, flag):
    assert main(["compare", flag, f"--out={tmp_path / 'out'}"]) == 2
    assert flag.partition("=")[0] in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


GOOD = Trial("balanced", 1, 1, verdict="partly-hidden", hidden_edges=10, consensus_error=0, slowdown=2)
BETTER = replace(GOOD, design="sparse", budget=None, hidden_edges=15)


@pytest.mark.parametrize(
    "flaw",
    [
        {"consensus_error": 0.01},
        {"slowdown": 5},
        {"stall_hidden_found": 1},
        {"verdict": "inconclusive"},
        {"problem": "no solution"},
    ],
)
def test_a_flaw_on_one_seed_rules_a_row_out(flaw):
    assert advise(rows_of([GOOD, BETTER, BETTER, BETTER]), 20, 4).choice.design == "sparse"
    assert advise(rows_of([GOOD, BETTER, BETTER, replace(BETTER, **flaw)]), 20, 4).choice.design == "balanced"


def test_the_advice_names_the_alternatives():
    shifted = replace(GOOD, design="beacon", hidden_edges=18, consensus_error=0.1)
    slow = replace(GOOD, budget=2, hidden_edges=17, slowdown=9)
    text = " ".join(advise(rows_of([GOOD, BETTER, shifted, slow]), 20, 4).reasons)
    assert "knows all of W. Otherwise use balanced at budget 1" in text
    assert "higher --max-slowdown, balanced at budget 2" in text
    assert "may shift, beacon at budget 1" in text
    blurring = replace(BETTER, design="kernel", verdict="exposed", hidden_edges=0, er2=0.5)
    assert "kernel to protect the weights alone" in advise(rows_of([blurring]), 20, 4).reasons[0]


def test_rows_are_ranked_and_recommended_by_leak_and_not_by_hidden_edges():
    leaks = {"balanced": 0.9, "sparse": 0.6, "skeleton": 0.4, "relay": 0.02}
    table = rows_of(
        replace(GOOD, design=name, leak=leak, hidden_edges=int(20 * leak)) for name, leak in leaks.items()
    )
    assert [row.design for row in table] == ["relay", "skeleton", "sparse", "balanced"]
    advice = advise(table, 20, 4)
    assert advice.choice is table[0]
    assert advice.reasons[2] == designs.get("relay").assumption
    assert [reason.partition(" at")[0] for reason in advice.reasons[3:]] == ["Otherwise use skeleton"]


PLUGIN = """
import numpy as np
from topoveil.designs import register_design

for k in range(2, 19):
    register_design(f"lazy-{k}")(lambda problem, k=k: (problem.W + (k - 1) * np.eye(len(problem.W))) / k)
"""


def test_any_number_of_plug_in_designs_are_compared_in_worker_processes(tmp_path):
    (tmp_path / "many.py").write_text(PLUGIN)
    chosen = ",".join(f"lazy-{k}" for k in range(2, 19))
    flags = ["--plugin=many.py", f"--designs={chosen}", "--seeds=1", "--workers=2", "--out=out", "--json"]
    command = [sys.executable, "-m", "topoveil_lab", "compare", "path:3", *flags]
    summary = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    assert [row["verdict"] for row in summary["rows"]] == ["exposed"] * 17
    assert (tmp_path / "out" / "tradeoff.png").exists()


def test_one_budget_needs_no_list_and_a_notebook_gets_a_table():
    found = tv.compare_designs("ring:4", designs="beacon", budgets=1, seeds=1.0)
    assert [(trial.budget, trial.seed) for trial in found.trials] == [(1, 1)]
    assert found._repr_html_().count("<tr>") == 2
    assert len(repr(found)) < 100


@pytest.mark.parametrize(
    "choice", [{"seeds": 2.5}, {"seeds": [1, "x"]}, {"budgets": "x"}, {"designs": 3}, {"workers": 1.5}]
)
def test_choices_of_the_wrong_kind_are_named(choice):
    with pytest.raises(InputError, match=next(iter(choice))):
        tv.compare_designs("ring:4", **choice)
