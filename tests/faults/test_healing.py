"""Each kind of fault, for real, over both brokers."""

import os
import shutil

import numpy as np
import pytest

from tests.faults.runs import plan_of
from topoveil_lab.results.runs import perform
from topoveil_lab.runtimes import sim

CASES = {
    "messages": ["drop:rate=0.2", "duplicate:rate=0.2", "delay:ms=2,jitter=2"],
    "kill": ["kill:node=2,setup=2", "kill:node=2,epoch=1,round=0", "kill:node=2,epoch=1,round=40"],
    "recorder": ["kill:node=recorder,setup=1", "kill:node=recorder,round=35,seconds=0.3"],
    "outages": [
        "pause:node=1,round=5,seconds=0.3",
        "partition:nodes=2+3,round=20,seconds=0.3",
        "restart-broker:round=35",
    ],
}


def healed(*faults, runtime="local", **options):
    """The run, once it is seen that every fault struck and that no bit of any state changed."""
    run = perform(plan_of(*faults, runtime=runtime, workers=1, **options))
    assert run.error is None
    assert all(fault["count"] for fault in run.facts["faults"]), run.facts["faults"]
    calm = np.array(sim.execute(plan_of(**options)).recorder.states)
    assert np.vstack(run.record.states.epochs).T.tobytes() == calm.tobytes()
    return run


@pytest.mark.parametrize("case", CASES)
def test_no_bit_changes(kind, case):
    run = healed(*CASES[case], broker=kind, epochs=2, design="beacon" if case == "messages" else "balanced")
    assert run.facts["broker"] == kind
    times = [fault["time"] for fault in run.facts["faults"] if "time" in fault]
    assert times == sorted(times) and all(time > 0 for time in times)


def test_a_recorder_that_was_cut_off_has_all_and_an_eavesdropper_keeps_its_gap():
    run = healed("partition:nodes=recorder+eavesdropper,round=10,seconds=1.5", rounds=400, design="none")
    (heard,), (states,) = run.record.observed.epochs, run.record.states.epochs
    missed = np.isnan(heard)
    assert missed.any() or len(heard) < len(states)
    assert (heard == states[: len(heard), :2])[~missed].all()
    assert run.summary()["verdict"] == "exposed"


def test_a_restarted_coordinator_hands_out_the_same_rows():
    healed("kill:node=coordinator,at=0,seconds=0.3", "kill:node=1,setup=3", design="kernel")


@pytest.mark.parametrize("design", ["none", "balanced"])
def test_a_real_sigstop_shows_just_the_kept_listeners(design):
    faults = "pause:node=1,round=10,seconds=1", "pause:node=3,round=30,seconds=1"
    run = healed(*faults, design=design, observe="all", network="complete:4")
    kept, own = run.record.effective.listeners, run.facts["stall_attack"]["own_run"]
    assert own["edges_found"] == len(kept[0]) + len(kept[2])
    assert own["hidden_edges_found"] == own["false_claims"] == 0
    assert (own["edges_found"] == 6) == (design == "none")


@pytest.mark.skipif(not shutil.which("nats-server") and "CI" not in os.environ, reason="needs nats-server")
def test_a_cluster_outlives_one_of_its_three_servers():
    faults = "kill-broker:server=1,round=20", "partition:nodes=2,round=5,seconds=0.1"
    assert healed(*faults, broker="nats", brokers=3, design="none").facts["broker"] == "nats"


@pytest.mark.parametrize(("design", "policy"), [("none", "wait"), ("relay", "heal")])
def test_patient_nodes_outlast_a_broker_that_is_down_for_longer_than_the_timeout(design, policy):
    healed("restart-broker:round=9,seconds=3.5", design=design, on_loss=policy, timeout=2, epochs=2)


@pytest.mark.parametrize("runtime", ["local", "sim"])
def test_a_recorder_that_is_cut_off_at_the_moment_of_its_death_dies_later(runtime):
    faults = "partition:nodes=recorder,round=5,seconds=1", "kill:node=recorder,round=10"
    healed(*faults, design="none", rounds=2000, runtime=runtime)
