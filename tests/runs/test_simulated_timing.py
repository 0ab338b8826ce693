"""Simulated arrival times show the network as real ones do, and never affect a state."""

from dataclasses import replace

import numpy as np
import pytest

from tests.faults.runs import plan_of
from topoveil_eavesdropper.attacks.timing import timing
from topoveil_lab.runtimes import sim


@pytest.mark.parametrize("network", ["directed:16", "geometric:16"])
def test_arrival_times_give_the_edges_away(network):
    plan = plan_of(network=network, design="none", rounds=400, observe="all")
    scores = timing(sim.execute(plan).overheard.arrivals).W
    claims = {(i, j) for i, j in np.argwhere(scores > 0.5).tolist() if i != j}
    assert claims >= plan.network.edges and len(claims) <= 1.1 * len(plan.network.edges)


def test_the_seed_fixes_the_latencies_and_they_change_no_state():
    plan = plan_of()
    first, again, other = (sim.execute(each) for each in (plan, plan, replace(plan, seed=2)))
    times = [outcome.overheard.arrivals.epochs[0].tolist() for outcome in (first, again, other)]
    assert times[0] == times[1] != times[2]
    assert (np.diff(times[0], axis=0) >= 0).all()
    assert first.recorder.states == other.recorder.states
