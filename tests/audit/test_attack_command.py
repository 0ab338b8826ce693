import json

import numpy as np
import pandas as pd
import pytest

import topoveil as tv
from tests.audit.records import run, thinned, trace_of
from tests.docs.test_pages import follow
from tests.eavesdropper.conftest import own_registry  # noqa: F401
from tests.eavesdropper.logs import publication_times
from tests.support import ROOT, random_digraph
from topoveil.files.matrices import read_weights, write_weights
from topoveil.files.traces import write_trace
from topoveil_lab.audit import er1
from topoveil_lab.cli import main

NETWORK = random_digraph(8)
W = NETWORK.dense()


@pytest.fixture
def attack(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_trace("log.csv", trace_of(run(W, 60, later=thinned(W), switch=7)))

    def call(*arguments):
        status = main(["attack", *arguments])
        return status, *capsys.readouterr()

    return call


def test_the_weights_from_before_the_switch_are_written(attack):
    status, out, _ = attack("log.csv", "--out", "new/estimate.csv")
    assert status == 0
    assert "round 7" in out
    assert er1(read_weights("new/estimate.csv").W, W) < 1e-9


def test_the_truth_is_matched_by_name_and_never_steers(attack, tmp_path):
    order = np.random.default_rng(0).permutation(8)
    write_weights("truth.csv", [NETWORK.names[i] for i in order], W[np.ix_(order, order)])
    write_weights("lure.csv", NETWORK.names, thinned(W))
    right = json.loads(attack("log.csv", "--out", "a.csv", "--truth", "truth.csv", "--json")[1])
    lured = json.loads(attack("log.csv", "--out", "b.csv", "--truth", "lure.csv", "--json")[1])
    assert right["scores"]["er1"] < 1e-9 < 0.1 < lured["scores"]["er1"]
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert "before-switch (written)" in attack("log.csv", "--out", "a.csv", "--truth", "truth.csv")[1]


def test_a_partial_log_gives_its_modes_and_no_false_certainty(attack):
    write_trace("half.csv", trace_of(run(W, 60), range(4)))
    write_weights("truth.csv", NETWORK.names, W)
    _, out, err = attack("half.csv", "--out", "a.csv", "--nodes", "8", "--truth", "truth.csv", "--json")
    assert (json.loads(out)["eavesdropper"]["rank"], json.loads(out)["decided"]) == (8, False)
    assert "cannot decide" in err
    assert "8 modes but only 4 columns" in " ".join(attack("half.csv", "--out", "a.csv")[1].split())


def test_a_log_that_has_already_agreed_decides_nothing(attack):
    write_trace("flat.csv", trace_of([np.full((20, 4), 3.5)]))
    status, out, _ = attack("flat.csv", "--out", "a.csv")
    assert status == 0
    assert "cannot decide" in out


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["log.csv", "--out", "./log.csv"], "overwrite the input"),
        (["log.csv", "--out", "link.csv"], "overwrite the input"),
        (["log.csv", "--out", "other.csv", "--truth", "other.csv"], "overwrite the input"),
        (["log.csv", "--out", "."], "is a folder"),
        (["log.csv", "--out", "log.csv/a.csv"], "another --out"),
        (["log.csv", "--out", "a.csv", "--truth", "other.csv"], "no node named '1'"),
        (["log.csv", "--out", "a.csv", "--nodes", "3"], "give 8 or more"),
        (["log.csv", "--out", "a.csv", "--timing"], "not arrival times"),
        (["log.csv", "--out", "a.csv", "--timing", "--every", "2"], "leave them out"),
        (["log.csv", "--out", "a.csv", "--model", "gossip", "--every", "2"], "leave it out"),
        (["log.csv", "--out", "a.csv", "--attack", "gossip"], "no estimate for this log"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_lost(attack, tmp_path, arguments, complaint):
    write_weights("other.csv", list("abcdefgh"), W)
    (tmp_path / "link.csv").symlink_to("log.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, err = attack(*arguments)
    assert status == 2
    assert complaint in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_result_says_how_the_log_was_read_and_pools_components(attack, tmp_path):
    x, y = run(W, 4, 2)  # neither component alone holds enough updates for least squares
    names = ["oak", "elm", "ash", "fir", "yew", "box", "bay", "fig"]
    table = pd.DataFrame(np.c_[x, y], columns=[f"{name}_{axis}" for axis in "xy" for name in names])
    table.assign(time_ms=1700 + 250 * np.arange(5), site="north").to_csv("robots.csv", index=False)
    printed = json.loads(attack("robots.csv", "--out", "a.csv", "--json")[1])
    assert printed["nodes"] == names
    assert "time_ms" in printed["reading"]["time"]
    assert list(printed["reading"]["left_out"]) == ["site"]
    assert er1(read_weights("a.csv").W, W) < 1e-9
    for text in attack("robots.csv", "--out", "a.csv")[1], str(tv.attack(pd.read_csv("robots.csv"))):
        assert all(word in text for word in ("time_ms", "'oak'", "'site'"))
    assert len(tv.attack("robots.csv", components="none").names) == 16


def test_arrival_times_get_a_score_for_each_ordered_pair(attack):
    times = publication_times(W, 300, np.random.default_rng(0))
    write_trace("arrivals.csv", trace_of([times]))
    write_weights("truth.csv", NETWORK.names, W)
    _, out, _ = attack("arrivals.csv", "--timing", "--out", "a.csv", "--truth", "truth.csv", "--json")
    assert json.loads(out)["scores"]["auc"] == 1
    edges = (W > 0) & ~np.eye(8, dtype=bool)
    assert np.array_equal(pd.read_csv("a.csv", index_col=0).to_numpy() > 0.5, edges)

    rounds, nodes = np.indices(times.shape).reshape(2, -1)
    messages = pd.DataFrame({"time": times.ravel(), "node": nodes + 1, "round": rounds}).sort_values("time")
    assert tv.score(tv.attack(messages, timing=True), NETWORK).auc == 1


def test_a_plugin_attack_can_be_the_one_that_is_written(attack, own_registry):  # noqa: F811
    write_trace("log.csv", trace_of(run(W, 20, 5)))
    plugin = str(ROOT / "examples" / "plugin_attack.py")
    printed = json.loads(attack("log.csv", "--out=a.csv", "--plugin", plugin, "--attack=ridge", "--json")[1])
    assert (printed["attack"], printed["edges"]) == ("ridge", 24)
    assert "24 edges, by the ridge attack" in attack("log.csv", "--out=a.csv")[1]


def test_the_guide_runs(tmp_path):
    printed = follow("docs/how-to/audit-a-log.md", tmp_path)
    assert "16 edges, by the sparse attack" in printed
    assert "by the timing attack" in printed


X = np.array(run(W, 12, 3))


@pytest.mark.parametrize(
    "states",
    [X, X[0], [X[0], X[1][:5]], X.transpose(1, 2, 0), X.transpose(1, 2, 0)[None], pd.DataFrame(X[0])],
    ids=["epochs", "one epoch", "uneven epochs", "vectors", "epochs of vectors", "DataFrame"],
)
def test_python_takes_any_array(states):
    assert np.allclose(tv.attack(states).estimate.W, W, atol=1e-6)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"model": "linear"}, "auto"),
        ({"every": 1.5}, "whole number"),
        ({"every": 0}, "from 1 to"),
        ({"timing": True, "every": 2}, "leave them out"),
        ({"time_column": "t"}, "Leave it out"),
        ({"components": "x,y"}, "2 names"),
        ({"attack": "best"}, "no attack is called"),
        ({"evry": 2}, "Try 'every'"),
    ],
)
def test_python_names_a_wrong_keyword(keywords, complaint):
    with pytest.raises(tv.InputError, match=complaint):
        tv.attack(X, **keywords)
