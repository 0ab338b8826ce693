"""The leak, the verdict's thresholds and the advice, under feedback, under relay and with plug-ins."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array

from tests.audit.records import record_of, run, thinned, trace_of
from tests.designs.networks import metropolis
from tests.support import random_digraph
from topoveil import designs
from topoveil.files.networks import load_network
from topoveil.model.network import Network
from topoveil.model.spectra import stationary
from topoveil.model.trace import Trace
from topoveil_eavesdropper.attacks import registry
from topoveil_lab.audit import audit, informed, leak
from topoveil_lab.audit.links import Links
from topoveil_lab.audit.record import Record
from topoveil_lab.audit.results import WORST_CASE
from topoveil_lab.audit.text import fact_rows, result_table

pytestmark = pytest.mark.filterwarnings("error")
NETWORK = random_digraph(8)
THINNED = record_of(NETWORK, thinned(NETWORK.dense()))


@pytest.fixture(autouse=True)
def _own_registries(monkeypatch):
    monkeypatch.setattr(registry, "_attacks", dict(registry._attacks))
    monkeypatch.setattr(designs, "_registry", dict(designs._registry))


def relayed(network, observe=None):
    """A record of `relay` at pace 0.5."""
    states = run((np.eye(network.n) + stationary(network.W)) / 2, 33)
    everyone, heard = (trace_of(states, columns, network.names) for columns in (None, observe))
    identity = Network(network.names, csr_array(eye_array(network.n)))
    return Record(network, identity, "relay", 0, 0, 7, everyone, heard, pace=0.5)


def register_constant(matrix):
    registry.register_attack("oracle")(lambda log: matrix if len(log.names) == len(matrix) else None)


@pytest.fixture(scope="module")
def thinned_audit():
    return audit(THINNED)


@pytest.mark.parametrize("score", ["precision", "recall"])
@pytest.mark.parametrize(("value", "verdict"), [(0.95, "partly-hidden"), (0.949, "inconclusive")])
def test_a_baseline_is_broken_from_95_percent(thinned_audit, score, value, verdict):
    results = (
        replace(each, control=replace(each.control, **{score: value})) for each in thinned_audit.results
    )
    assert replace(thinned_audit, results=tuple(results)).verdict == verdict


@pytest.mark.parametrize(("precision", "verdict"), [(0.5, "exposed"), (0.499, "partly-hidden")])
def test_claims_count_as_recovered_from_a_precision_of_one_half(thinned_audit, precision, verdict):
    worst = thinned_audit.strongest()
    everything = replace(worst.estimate, edges=~np.eye(8, dtype=bool))
    sweeping = replace(worst, estimate=everything, scores=replace(worst.scores, precision=precision))
    assert replace(thinned_audit, results=(sweeping,)).verdict == verdict


def test_one_missing_link_separates_exposed_from_partly_hidden():
    W = NETWORK.dense()
    register_constant(W)
    assert (audit(THINNED).verdict, audit(THINNED).leak) == ("exposed", 1)
    (i, j), (k, m) = min(NETWORK.edges - THINNED.effective.edges), np.argwhere(W == 0)[0]
    W[i, j], W[k, m] = 0, 0.5
    result = audit(THINNED)
    assert (result.verdict, result.links_found, result.links_total) == ("partly-hidden", 23, 24)
    assert result.leak == pytest.approx((23 - 24**2 / 56) / (24 - 24**2 / 56))


def test_a_registered_attack_appears_under_its_name_and_sets_the_leak(thinned_audit):
    register_constant(NETWORK.dense())
    summary = audit(THINNED).summary()
    assert thinned_audit.leak < 1 == summary["leak"] and summary["best_attack"] == "oracle"
    assert {each["watcher"] for each in summary["attacks"] if each["attack"] == "oracle"} == {
        "configured",
        WORST_CASE,
    }


def test_edges_that_a_stall_shows_join_the_informed_attack(thinned_audit):
    result = audit(replace(THINNED, stall_claims=sorted(thinned_audit.hidden)))
    assert (result.best_attack, result.leak) == ("informed and stall", 1)


def test_the_informed_attack_is_told_nothing_of_where_the_hidden_links_are(thinned_audit):
    """Another network with as many links, and the same W + K, gets the same guesses."""
    W = NETWORK.dense()
    for i, j in thinned_audit.hidden:
        W[i, np.flatnonzero(W[i] == 0)[0]], W[i, j] = W[i, j], 0
    other = audit(replace(THINNED, network=Network(NETWORK.names, csr_array(W))))
    assert other.true_links != thinned_audit.true_links
    assert other.informed.claims == thinned_audit.informed.claims


@pytest.mark.parametrize("central", [False, True])
def test_the_informed_attack_runs_an_outsiders_design_on_networks_of_its_own(central):
    seen = []

    def by_nodes(context):
        seen.append(context.row)
        return context.row

    def by_coordinator(problem):
        seen.append(dict(enumerate(problem.W[0])))
        return problem.W

    register = designs.register_design if central else designs.register_node_design
    register("mine")(by_coordinator if central else by_nodes)
    result = informed.score_informed(NETWORK, THINNED.effective, None, designs.get("mine"))
    true_weights = set(NETWORK.W.data.tolist())
    assert seen and not any(true_weights.intersection(row.values()) for row in seen)
    assert result.found >= len(THINNED.effective.edges)


def test_an_outsiders_noise_is_audited_like_the_built_in_noise():
    designs.register_node_design("mine", noise=designs.independent_noise)(lambda context: context.row)
    designs.register_node_design("loud", noise=lambda draw, t: 300 * draw(t))(lambda context: context.row)
    record = record_of(NETWORK, design="noise-independent")
    built_in, mine, loud = (audit(replace(record, design=d)) for d in (record.design, "mine", "loud"))
    assert mine.summary() == built_in.summary()
    assert loud.strongest().scores.er1 > 50 * mine.strongest().scores.er1 > 1e-3
    assert loud.leak == 1  # more epochs would average any such noise out


def test_the_components_of_vectors_are_pooled_like_epochs():
    scalar = record_of(NETWORK, THINNED.effective.dense(), rounds=4, epochs=3)
    stacked = Trace(NETWORK.names, (np.stack(scalar.states.epochs, axis=2),), ("x", "y", "z"))
    vector = audit(replace(scalar, states=stacked, observed=stacked))
    assert vector.summary() == audit(scalar).summary()
    assert vector.partial.kept.recall == 1


@pytest.mark.parametrize("graph", [nx.cycle_graph(16), nx.star_graph(15), nx.barbell_graph(12, 0)])
def test_under_relay_neither_node_numbers_nor_the_choice_of_observed_nodes_leak(graph):
    """The numbers follow the links here, and the barbell's observed half is a clique."""
    result = audit(relayed(metropolis(graph), range(len(graph) // 2)))
    assert (result.leak, result.links_found, result.advice) == (0, result.links_guess, None)


def test_under_relay_an_attack_counts_only_beyond_chance_and_the_luckiest_is_named():
    network = metropolis(nx.cycle_graph(16))

    def with_hits(hits):
        register_constant(
            np.diag(np.arange(15) < hits, 1)
            + np.diag(np.arange(8) >= 0, 8)
            + np.diag(np.arange(9) < 8 - hits, 7)
        )
        return audit(relayed(network))

    lucky, real = with_hits(7), with_hits(8)
    assert lucky.uncounted.luck > leak.LUCK > real.best.luck
    assert (lucky.leak, lucky.summary()["uncounted_attack"]["found"]) == (0, 7)
    assert "(oracle) gets 7 links, which chance explains" in dict(fact_rows(lucky))["not counted"]
    assert (real.best_attack, real.links_found, real.uncounted) == ("oracle", 8, None)


def test_under_relay_pi_leaks_a_directed_network_with_equal_weights():
    result = audit(relayed(load_network("directed:20")))
    assert (result.verdict, result.best_attack) == ("exposed", "informed")
    assert "its pi alone gives 60 of the 60 links" in result.advice
    assert {"assumption", "pi", "control traffic"} <= dict(fact_rows(result)).keys()


def test_edges_that_pi_determines_are_not_credited_when_the_search_is_too_large():
    result = audit(relayed(load_network("directed:30,in=14")))
    assert result.verdict == "inconclusive" and result.reservation in result.skipped
    assert "at least" in result.headline


def test_a_run_that_leaks_most_links_ends_with_the_design_that_would_not():
    result = audit(record_of(metropolis(nx.cycle_graph(8)), design="none"))
    assert "--design relay" in result.advice and "no more than a blind guess" in result.advice
    assert " ".join(result_table(result).split()).endswith(result.advice)


def test_a_complete_graph_is_given_away_by_its_number_of_links():
    network = metropolis(nx.complete_graph(4))
    result = audit(relayed(network))
    assert (result.verdict, result.advice, Links(network).guess) == ("exposed", None, 6)
