import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array

from tests.audit.records import record_of, thinned
from tests.support import random_digraph
from topoveil.model.network import Network
from topoveil.model.trace import Trace
from topoveil_lab.audit import audit, worst_case
from topoveil_lab.audit.record import Record
from topoveil_lab.audit.text import result_table

pytestmark = pytest.mark.filterwarnings("error")
NETWORK = random_digraph(8)
W = NETWORK.dense()


def summary_of(record):
    result = audit(record)
    assert max(map(len, result_table(result).splitlines())) < 100
    return json.loads(json.dumps(result.summary(), allow_nan=False))


def ring(n, own):
    shift = eye_array(n, k=1) + eye_array(n, k=1 - n)
    return Network(
        tuple(map(str, range(n))), csr_array(own * eye_array(n) + (1 - own) / 2 * (shift + shift.T))
    )


def test_no_protection_is_exposed_at_no_cost():
    summary = summary_of(record_of(NETWORK, design="none", observe=range(4)))
    assert (summary["verdict"], summary["hidden_edges"], summary["slowdown"]) == ("exposed", 0, 1)
    assert summary["consensus_error"] < 1e-10
    assert summary["attacks"][0]["eigenvalue_error"] < 1e-6


def test_hidden_edges_are_credited_beside_a_broken_baseline():
    record = record_of(NETWORK, thinned(W))
    summary = summary_of(record)
    assert (summary["verdict"], summary["hidden_edges"], summary["recovered_edges"]) == (
        "partly-hidden",
        8,
        16,
    )
    assert summary["strongest_attack"]["control"]["recall"] == 1
    assert summary["eigenvalues_exposed"] == 1
    assert summary["consensus_error"] == pytest.approx(
        abs(
            (np.linalg.matrix_power(W, 500) - np.linalg.matrix_power(thinned(W), 500))[0]
            @ record.states.epochs[0][0]
        )
    )
    assert summary == summary_of(record)


def test_the_election_exposes_what_the_design_hides_whoever_was_observed():
    summary = summary_of(record_of(NETWORK, thinned(W), "paper", observe=[0]))
    assert (summary["verdict"], summary["hidden_edges"]) == ("exposed", 8)
    assert summary["strongest_attack"]["er1"] < 1e-9


def test_an_election_too_short_to_attack_proves_nothing():
    record = replace(record_of(NETWORK, thinned(W)), design="paper", plain_rounds=1)
    assert summary_of(record)["verdict"] == "inconclusive"


@pytest.mark.parametrize("weight", [1e-12, 1e-30])
def test_a_tiny_weight_hides_nothing(weight):
    result = audit(record_of(NETWORK, thinned(W) * (1 - weight) + weight * W))
    assert (result.verdict, result.hidden) == ("exposed", frozenset())
    assert result.strongest().scores.recall == (1 if weight > 1e-14 else 16 / 24)


@pytest.mark.parametrize("design", ["noise-adjacent", "noise-independent"])
def test_noise_falls_to_a_patient_eavesdropper(design):
    summary = summary_of(record_of(NETWORK, design=design))
    assert summary["verdict"] == "exposed"
    assert summary["strongest_attack"]["er1"] < 0.01 < summary["strongest_configured_attack"]["er1"]


def test_the_verdict_is_inconclusive_when_the_baseline_holds(monkeypatch):
    monkeypatch.setattr(worst_case, "patient_epochs", lambda n, noisy: 1)
    assert summary_of(record_of(NETWORK, thinned(W)))["verdict"] == "inconclusive"


def test_a_link_kept_one_way_is_lost_to_the_informed_attack():
    one_way = (np.eye(8) + np.roll(np.eye(8), 1, 0)) / 2
    summary = summary_of(record_of(ring(8, 0.5), one_way))
    assert (summary["hidden_edges"], summary["links"], summary["hidden_links"]) == (8, 8, 0)
    assert (summary["verdict"], summary["leak"], summary["links_hideable"]) == ("exposed", 1, 1)
    assert summary["headline"].startswith("The best attack gets 8 of 8 links; a blind guess gets 2. ")


@pytest.mark.parametrize("rows", [None, 0, 1, 2, 5])
@pytest.mark.parametrize("observe", [None, range(4)])
def test_a_run_that_stopped_early_is_still_audited(rows, observe):
    record = record_of(NETWORK, thinned(W), observe=observe)
    states, observed = (
        Trace(trace.names, () if rows is None else (trace.epochs[0][:rows],))
        for trace in (record.states, record.observed)
    )
    summary = summary_of(replace(record, states=states, observed=observed))
    assert summary["verdict"] == "partly-hidden"
    assert (summary["consensus_error"] is None) == (not rows)


@pytest.mark.parametrize("lost_from", [0, 6])
def test_a_lost_node_leaves_an_unfinished_run(lost_from):
    record = record_of(NETWORK, thinned(W), epochs=2)
    for trace in (record.states, record.observed):
        trace.epochs[0][lost_from:, 3] = trace.epochs[0][lost_from + 3 :] = trace.epochs[1][:] = np.nan
    summary = summary_of(record)
    assert not summary["complete"]
    assert "did not finish" in summary["headline"]


def test_a_periodic_network_has_no_slowdown():
    assert summary_of(record_of(ring(6, 0.0), design="none"))["slowdown"] is None


def test_a_design_that_splits_the_network_has_no_pi():
    summary = summary_of(record_of(NETWORK, np.eye(8)))
    assert (summary["strongly_connected"], summary["pi_shift"], summary["slowdown"]) == (False, None, None)
    assert summary["recovered_edges"] == 0


@pytest.mark.parametrize("n", [1, 2])
def test_the_smallest_networks_are_exposed(n):
    network = Network(tuple("ab"[:n]), csr_array(np.full((n, n), 1 / n)))
    assert summary_of(record_of(network, design="none"))["verdict"] == "exposed"


def test_a_network_too_large_to_attack_says_what_was_skipped():
    network, path = ring(1600, 0.5), ring(1600, 0.5).W.tolil()
    path[0, -1] = path[-1, 0] = 0
    path[0, 0] = path[-1, -1] = 0.75
    x = np.random.default_rng(0).normal(size=1600)
    trace = Trace(network.names, (np.array([x, path @ x]),))
    record = Record(network, Network(network.names, csr_array(path)), "unknown", 0, 0, 0, trace, trace)
    summary = summary_of(record)
    assert (summary["verdict"], summary["hidden_edges"]) == ("inconclusive", 2)
    assert "at least 1,599 of 1,600 links" in summary["headline"]
    for omission in "no worst-case attack", "near each other", "no timing attack", "is not loaded":
        assert any(omission in note for note in summary["skipped"])
