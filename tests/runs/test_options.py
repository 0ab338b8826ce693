"""The options of `topoveil run`, in the simulator."""

import numpy as np
import pytest

from tests.faults.runs import plan_of
from tests.runs.commands import epochs, matrix, run
from topoveil_lab.cli import main
from topoveil_lab.planning.node_names import find_nodes
from topoveil_lab.runtimes import sim

SIM = "--runtime=sim"


def test_the_summary_has_the_promised_fields(tmp_path):
    summary = run(tmp_path, SIM, "--fault=drop:rate=0.1")
    assert summary.keys() >= {
        "broker",
        "seed",
        "rounds",
        "setup_rounds",
        "rounds_per_second",
        "slowdown",
        "attacks",
    }
    assert (summary["format"], summary["design"], summary["runtime"]) == (1, "balanced", "sim")
    assert summary["nodes"] == list("12345678")
    assert summary["consensus_error"] < 144e-9
    assert summary["faults"][0]["kind"] == "drop" and summary["faults"][0]["count"] > 0
    assert summary["eavesdropper"]["rank"] == len(summary["eavesdropper"]["eigenvalues"])


def test_the_recorded_command_repeats_the_run(tmp_path):
    first = run(tmp_path / "a", "ring:5", SIM, "--budget=0.7", "--observe=2,4", "--epochs=2", "--directed")
    run(tmp_path / "b", *first["command"][2:])
    for name in ("states.csv", "observed.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_another_seed_gives_another_design(tmp_path):
    run(tmp_path / "a", SIM, "--seed=1"), run(tmp_path / "b", SIM, "--seed=2")
    assert (
        matrix(tmp_path / "a/effective_weights.csv") != matrix(tmp_path / "b/effective_weights.csv")
    ).any()


@pytest.mark.parametrize("rounds", [3, 7, 20])
def test_paper_runs_under_w_during_the_first_election_only(tmp_path, capsys, rounds):
    summary = run(tmp_path, SIM, "--design=paper", "--epochs=2", f"--rounds={rounds}", "--seed=1")
    W, P = matrix(tmp_path / "weights.csv"), matrix(tmp_path / "effective_weights.csv")
    for epoch, states in enumerate(epochs(tmp_path / "states.csv")):
        for t in range(rounds):
            np.testing.assert_allclose(
                states[t + 1], (W if epoch == 0 and t < 7 else P) @ states[t], atol=1e-12
            )
    assert summary["hidden_edges"] > 0
    assert "gives all of W away" in capsys.readouterr().err


@pytest.mark.parametrize("design", ["noise-adjacent", "noise-independent"])
def test_the_noise_is_the_papers(tmp_path, design):
    run(tmp_path, SIM, "--design", design, "--epochs=20", "--rounds=10", "--seed=1")
    W, states = matrix(tmp_path / "weights.csv"), np.array(epochs(tmp_path / "states.csv"))
    theta = states[:, 1:] - states[:, :-1] @ W.T
    omega = theta.cumsum(axis=1) if design == "noise-adjacent" else theta
    np.testing.assert_allclose(omega.std(axis=(0, 2)) * np.arange(1, 11), 1, atol=0.2)


def test_values_are_matched_by_name_and_set_the_epochs(tmp_path):
    (tmp_path / "values.csv").write_text("3,30,1e9\n1,10,1e9\n2,20,1e9\n")
    summary = run(tmp_path / "out", "ring:3", SIM, "--values", tmp_path / "values.csv")
    assert [states[0].tolist() for states in epochs(tmp_path / "out" / "states.csv")] == [
        [10, 20, 30],
        [1e9] * 3,
    ]
    assert summary["consensus_error"] < 1e-5


def test_a_bound_on_the_diameter_shortens_the_election():
    plans = (plan_of(network="directed:20", design="beacon", rounds=5, diameter=hops) for hops in (None, 8))
    slow, quick = (sim.execute(plan).recorder for plan in plans)
    assert slow.designs[0].setup_rounds >= 19 and quick.designs[0].setup_rounds < 12
    assert slow.states == quick.states


def test_notes_come_before_the_run(tmp_path, capsys):
    run(tmp_path, "ring:5", SIM, "--seed=3", "--pace=0.3")
    before, _ = capsys.readouterr().err.split("5 nodes, 10 edges")
    assert "note: --pace has no effect under balanced" in before
    assert "note: This seed's design is slow" in before


def test_an_earlier_run_is_never_overwritten(tmp_path, capsys):
    run(tmp_path, SIM)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["run", SIM, f"--out={tmp_path}"]) == 2
    assert "earlier run" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--budget=2.5"], "from 0 to 2"),
        (["--budget=nan"], "from 0 to 2"),
        (["--rounds=0"], "--rounds must be"),
        (["--rounds=1000000000"], "Ask for fewer"),
        (["--epochs=1000000000"], "Ask for fewer"),
        (["--epochs=10000000"], "over 200,000,000"),
        (["--brokers=3"], "--broker nats"),
        (["--on-loss=heal"], "--design relay"),
        (["--seed=-1"], "--seed must be"),
        (["--timeout=0"], "--timeout must be"),
        (["--workers=0"], "--workers must be"),
        (["--observe=1,99"], "no node '99'"),
        (["--observe="], "no node ''"),
        (["--diameter=1"], "hops apart"),
        (["--fault=kill:node=1,round=9999"], "never strike"),
        (["--design=unobservable", "--observe=all"], "observ"),
        (["missing.graphml"], "missing.graphml"),
    ],
)
def test_a_mistake_is_explained_and_leaves_no_folder(tmp_path, capsys, arguments, words):
    assert main(["run", *arguments, f"--out={tmp_path / 'out'}"]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_periodic_network_is_refused_unless_the_design_cures_it(tmp_path, capsys):
    (tmp_path / "w.csv").write_text("0,1,0\n0,0,1\n1,0,0\n")
    assert main(["run", str(tmp_path / "w.csv"), SIM, "--design=none", f"--out={tmp_path / 'a'}"]) == 2
    assert "never agree" in capsys.readouterr().err
    assert run(tmp_path / "b", tmp_path / "w.csv", SIM)["consensus_error"] < 2e-7


def test_names_may_hold_the_separator():
    names = ["a", "b", "a,b", "c,", "d e"]
    assert find_nodes("a,b,c,,d e", ",", names, "--observe") == [2, 3, 4]
    assert find_nodes("b, a", ",", names, "--observe") == [1, 0]
