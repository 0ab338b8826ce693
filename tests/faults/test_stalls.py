"""The stall attack finds the edges that carry states, and no others."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.faults.runs import plan_of
from topoveil import designs
from topoveil.files.networks import load_network
from topoveil.model.connectivity import diameter
from topoveil.model.trace import Trace
from topoveil_eavesdropper.attacks.stalls import Stall, find_stalls
from topoveil_lab.audit import setup_pauses
from topoveil_lab.audit.stall_attack import stall_audit
from topoveil_lab.options import Options
from topoveil_lab.planning.fault_specs import parse_fault
from topoveil_lab.planning.plan import make_plan
from topoveil_lab.results.runs import perform
from topoveil_lab.runtimes import sim


def ring_arrivals():
    """A directed ring a, b, c, d, in which a stops for 5 s before round 2."""
    T = np.arange(8)[:, None] * 0.001 + np.zeros(4)
    for hops in range(4):
        T[2 + hops :, hops] += 5
    return T


def stalls_in(T):
    return find_stalls(Trace(tuple("abcd"), (T,)), rounds=7)


def test_those_one_round_ahead_are_the_listeners():
    assert stalls_in(ring_arrivals()) == [Stall("a", ("b",), pytest.approx(5, abs=0.01))]


def test_a_missed_state_is_not_taken_for_a_stall():
    T = ring_arrivals()
    T[3, 2] = np.nan  # c now seems to be just one round ahead
    assert [stall.listeners for stall in stalls_in(T)] == [("b",)]
    assert stalls_in(T * np.nan) == []


@pytest.mark.parametrize("design", designs.ALL)
def test_each_run_reports_the_kept_edges_and_only_paper_gives_more_away(design):
    plan = plan_of(network=None, design=design, rounds=10)
    run = perform(plan)
    found, kept = run.facts["stall_attack"], len(run.record.effective.edges)
    assert json.loads(json.dumps(found)) == found
    assert (found["nodes_paused"], found["false_claims"], found.pop("own_run")) == (8, 0, None)
    if design == "paper":
        assert found["hidden_edges_found"] > 0
    else:
        assert (found["edges_found"], found["hidden_edges_found"]) == (kept, 0)
        assert found == stall_audit(plan)  # the same after a real set-up
    assert design != "none" or kept == found["edges"] == 27


@pytest.mark.parametrize("moment", ["round=0", "round=7", "round=9", "round=10", "epoch=1,round=0"])
@pytest.mark.parametrize("fault", ["pause:node=5", "kill:node=5", "partition:nodes=5"])
def test_a_long_outage_with_all_its_recovery_shows_the_kept_listeners(fault, moment):
    run = perform(plan_of(f"{fault},{moment},seconds=20", network=None, observe="all", rounds=10, epochs=2))
    own = run.facts["stall_attack"]["own_run"]
    assert own["edges_found"] == len(run.record.effective.listeners[4]) < len(run.record.network.listeners[4])
    assert own["hidden_edges_found"] == own["false_claims"] == 0


def late_starters(plan, node, exchange):
    """The nodes whose first state waits for a node that is paused before this set-up exchange."""
    fault = parse_fault(f"pause:node={node + 1},setup={exchange},seconds=2", plan.network.names)
    (T,) = sim.execute(replace(plan, faults=(fault,))).overheard.arrivals.epochs
    return set(np.flatnonzero(T[0] > T[0, node] - 1).tolist())


@pytest.mark.parametrize(("design", "leaks"), [("balanced", False), ("sparse", False), ("beacon", True)])
def test_a_pause_at_the_end_of_set_up_shows_hidden_edges_only_after_an_election(design, leaks):
    """Who starts late must be explained by the kept edges, unless every node does."""
    plan = plan_of(network="directed:6", design=design, observe="all", rounds=2, budget=2)
    calm = sim.Simulation(plan)
    rows = {node: report.row for node, report in calm.run().recorder.designs.items()}
    unexplained, partial = set(), 0
    for node in range(6):
        for back in 1, 2, 3:
            late = late_starters(plan, node, calm.machine(node).setup.count - back)
            if len(late) < 6:
                partial += 1
                unexplained |= {i for i in late - {node} if not (late - {i}) & rows[i].keys()}
    assert partial and bool(unexplained) == leaks


def test_a_large_network_is_sampled_or_skipped():
    plan = plan_of(network="ring:20", design="none")
    sampled = stall_audit(plan, most_states=300)
    assert 0 < sampled["nodes_paused"] < 20 and sampled["edges_found"] == 2 * sampled["nodes_paused"]
    skipped = stall_audit(plan, most_states=100)
    assert skipped["skipped"] and skipped["edges_found"] is None


def test_the_exchanges_that_planning_logged_give_the_same_late_starters():
    network = load_network("geometric:10,seed=1")
    plan = make_plan(network, Options(design="beacon", seed=1, diameter=diameter(network), runtime="sim"))
    assert plan.exchanges
    assert setup_pauses.late_starters(plan) == setup_pauses.late_starters(replace(plan, exchanges=None)) != {}
