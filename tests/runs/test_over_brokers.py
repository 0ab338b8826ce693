"""Whole runs on processes, sockets and real brokers."""

import numpy as np
import pytest

from tests.runs.commands import epochs, matrix, run, table
from tests.support import ROOT, third_party_network
from topoveil import designs
from topoveil.example import EXAMPLE_VALUES


def stationary(W):
    values, vectors = np.linalg.eig(W.T)
    pi = vectors[:, np.argmax(values.real)].real
    return pi / pi.sum()


def assert_follows(P, states):
    powers = [np.linalg.matrix_power(P, t) @ states[0] for t in range(len(states))]
    np.testing.assert_allclose(states, powers, rtol=0, atol=1e-9)


def assert_exact(out):
    pi = stationary(matrix(out / "weights.csv"))
    for states in epochs(out / "states.csv"):
        assert np.abs(states[-1] - pi @ states[0]).max() <= 1e-9 * np.ptp(states[0])


def test_recorded_states_are_the_powers_of_the_effective_matrix(tmp_path, kind):
    design = "balanced" if kind == "mosquitto" else "beacon"
    summary = run(tmp_path, "--design", design, "--broker", kind, "--epochs", 2, "--seed", 5)
    W, P = matrix(tmp_path / "weights.csv"), matrix(tmp_path / "effective_weights.csv")
    recorded = epochs(tmp_path / "states.csv")
    assert (summary["broker"], summary["root"]) == (kind, "8")
    assert summary["hidden_edges"] == ((W > 0) & (P == 0) & ~np.eye(8, dtype=bool)).sum() > 0
    assert [len(states) for states in recorded] == [summary["rounds"] + 1] * 2
    assert recorded[0][0].tolist() == list(EXAMPLE_VALUES)
    for states, heard in zip(recorded, epochs(tmp_path / "observed.csv"), strict=True):
        assert_follows(P, states)
        assert (heard == states[:, :4]).all()


@pytest.mark.parametrize("design", sorted(set(designs.BY_NODES) - {"noise-independent"}))
def test_the_simulator_gives_the_same_bits(tmp_path, design):
    arguments = ["directed:6,seed=2", "--design", design, "--epochs", 2, "--rounds", 40, "--seed", 9]
    real, simulated = (
        run(tmp_path / "a", *arguments, "--workers", 2),
        run(tmp_path / "b", *arguments, "--runtime=sim"),
    )
    for name in ("states.csv", "effective_weights.csv", "observed.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert real["root"] == simulated["root"]
    if not designs.get(design).relayed:  # its set-up has no rounds of its own, and counts chains of messages
        assert real["setup_rounds"] == simulated["setup_rounds"]


def test_the_live_eavesdropper_gets_the_spectrum_of_an_unprotected_network(tmp_path):
    live = run(tmp_path, "--design=none", "--seed=1", "--workers=1")["live_eavesdropper"]
    found = np.array([complex(*pair) for pair in live["eigenvalues"]])
    assert live["rank"] == 8
    assert table(tmp_path / "observed.csv")[0] == ["epoch", "round", "1", "2", "3", "4"]
    for value in np.linalg.eigvals(matrix(tmp_path / "weights.csv")):
        assert np.abs(found - value).min() < 1e-6


@pytest.mark.parametrize("design", designs.BY_COORDINATOR)
def test_central_designs_are_handed_out_and_exact(tmp_path, design):
    summary = run(tmp_path, "--design", design, "--seed=1", "--workers=2", "--epochs=3")
    W, P = matrix(tmp_path / "weights.csv"), matrix(tmp_path / "effective_weights.csv")
    assert np.abs(P - W).max() > 0.01
    assert_follows(P, epochs(tmp_path / "states.csv")[0])
    assert_exact(tmp_path)
    if design in ("unobservable", "rank-deficient"):
        assert summary["live_eavesdropper"]["rank"] < summary["eavesdropper"]["control_rank"] == 8


def test_a_real_backbone_is_protected_and_exact(tmp_path):
    summary = run(tmp_path, third_party_network("Abilene.graphml"), "--observe=all", "--seed=1")
    assert_exact(tmp_path)
    assert (summary["design"], summary["verdict"]) == ("balanced", "partly-hidden")


def test_names_stay_text_on_a_real_broker(tmp_path):
    names = ["a/b", "+", "#", "$SYS", 'say "hi", then', "<b>温度</b>", "topic readwrite #"]
    ring = [[name, names[(k + 1) % len(names)]] for k, name in enumerate(names)]
    lines = [
        ",".join('"' + cell.replace('"', '""') + '"' for cell in row) for row in [["source", "target"], *ring]
    ]
    (tmp_path / "net.csv").write_text("\n".join(lines), encoding="utf-8")
    summary = run(tmp_path / "out", tmp_path / "net.csv", "--observe", f"#,{names[4]}", "--workers=1")
    assert summary["nodes"] == names
    assert table(tmp_path / "out" / "observed.csv")[0][2:] == ["#", names[4]]
    assert_exact(tmp_path / "out")


def test_a_node_that_cannot_make_its_design_ends_the_run(tmp_path, capsys):
    from topoveil_lab.cli import main

    (tmp_path / "w.csv").write_text("0,0.5,0.5\n0.3,0.4,0.3\n0.2,0.2,0.6\n")
    status = main(
        ["run", str(tmp_path / "w.csv"), "--design=laplacian", "--rounds=5", f"--out={tmp_path}/out"]
    )
    assert status == 2
    assert "at node '1'" in capsys.readouterr().err
    assert len(table(tmp_path / "out" / "states.csv")) == 1


@pytest.mark.parametrize(
    ("design", "components"), [("balanced", "x,y,z"), ("relay", "x,y"), ("by-degree", "x"), ("lazy", "x,y")]
)
def test_vectors_and_plug_ins_give_the_simulators_bits(tmp_path, design, components):
    plugins = [f"--plugin={path}" for path in (ROOT / "examples").glob("plugin_*_design.py")]
    arguments = ["ring:4", *plugins, "--design", design, "--components", components, "--seed=3", "--epochs=2"]
    assert run(tmp_path / "a", *arguments, "--workers=2")["bad_messages"] == 0
    run(tmp_path / "b", *arguments, "--runtime=sim")
    assert table(tmp_path / "a" / "states.csv")[0][:3] == ["epoch", "round", "component"]
    for name in ("states.csv", "observed.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
