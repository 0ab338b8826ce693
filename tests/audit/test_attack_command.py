import json

import numpy as np
import pytest

from tests.audit.records import run, thinned, trace_of
from tests.support import random_digraph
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
