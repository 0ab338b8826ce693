"""Logs of other systems than topoveil's own, attacked with no word on how they were made."""

import numpy as np
import pytest

from tests.eavesdropper import logs
from topoveil_lab.audit.logs import attack_log

KINDS = {
    "continuous": (logs.continuous, {}, "continuous", 0.95),
    "continuous, coarsely sampled": (logs.continuous, {"interval": 1}, "continuous", 0.95),
    "every second round": (logs.sampled, {}, "matrix-root", 0.9),
    "drift": (logs.drift, {}, "drift", 0.95),
    "drift that changes with the epoch": (logs.drift, {"fresh": True}, "drift", 0.95),
    "gossip": (logs.gossip, {}, "gossip", 0.95),
    "one-way gossip": (logs.gossip, {"both": False}, "gossip", 0.95),
    "gaps": (logs.discrete, {"missed": 0.2}, "trajectory", 0.95),
    "half observed": (logs.half_observed, {}, "partial", 0.8),
}


@pytest.mark.parametrize("network", logs.NETWORKS)
@pytest.mark.parametrize("name", KINDS)
def test_the_dynamics_are_found_out_and_the_edges_with_them(name, network):
    kind, flaws, attack, least = KINDS[name]
    truth, trace = logs.made(kind, logs.NETWORKS[network](12, 1), 1, **flaws)
    found = attack_log(trace)
    assert found.estimate.attack == attack
    assert logs.f1(found.estimate.edges, truth) >= (1 if found.confidence.level == "high" else least)


@pytest.mark.parametrize("seed", range(4))
def test_missed_initial_values_do_not_trap_the_fit(seed):
    truth, trace = logs.made(logs.discrete, logs.NETWORKS["digraph"](15, seed), seed, missed=0.2)
    for states in trace.epochs:
        states[0, :2] = np.nan
    assert logs.f1(attack_log(trace).estimate.edges, truth) >= 0.95


def test_a_root_that_fits_beats_a_sparser_one_that_nearly_does():
    truth, trace = logs.made(logs.sampled, logs.sensor_field(8, 10), 10)
    assert logs.f1(attack_log(trace).estimate.edges, truth) == 1


def test_missing_nodes_do_not_pass_for_constant_inputs():
    trace = logs.made(logs.half_observed, logs.sensor_field(10, 10), 10, epochs=8)[1]
    assert attack_log(trace).confidence.level == "undecided"


def test_a_sparser_root_is_said_and_only_the_user_can_confirm_it():
    truth, trace = logs.made(logs.sampled, logs.NETWORKS["digraph"](12, 0), 0)
    guessed, told, denied = (attack_log(trace, every=every) for every in (None, 2, 1))
    assert (guessed.confidence.level, told.confidence.level) == ("moderate", "high")
    assert "--every 2" in guessed.notes[0]
    assert np.allclose(told.estimate.W, truth, atol=1e-5)
    assert np.allclose(denied.estimate.W, truth @ truth, atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "told"),
    [
        (logs.continuous, {"model": "discrete"}),
        (logs.gossip, {"model": "discrete"}),
        (logs.discrete, {"model": "continuous"}),
        (logs.discrete, {"model": "gossip"}),
        (logs.discrete, {"every": 2}),
    ],
)
def test_a_wrong_model_never_gets_high_confidence(kind, told):
    trace = logs.made(kind, logs.NETWORKS["digraph"](8, 0), 0)[1]
    assert attack_log(trace, **told).confidence.level != "high"


@pytest.mark.parametrize("network", logs.NETWORKS)
def test_plain_rounds_are_not_taken_for_other_dynamics(network):
    truth, trace = logs.made(logs.discrete, logs.NETWORKS[network](12, 2), 2)
    found = attack_log(trace)
    assert (found.notes, found.confidence.level) == ([], "high")
    assert np.allclose(found.estimate.W, truth, atol=1e-5)
