"""Random fault schedules in the simulator. A failure says how to replay it."""

from collections import Counter
from functools import cache

import pytest

from tests.faults.promise import check
from tests.faults.runs import plan_of
from tests.faults.schedules import SCHEDULES_A_BASELINE, schedule_of
from tests.faults.tapping import tap
from tests.faults.torn_writes import TearingSimulation
from topoveil import designs
from topoveil.protocol.links import state_window
from topoveil_coordinator.distributor import RowDistributor
from topoveil_lab.options import LOSS_POLICIES
from topoveil_lab.runtimes.sim import Simulation

SEEDS = range(2 * SCHEDULES_A_BASELINE * len(designs.ALL))
checked = cache(check)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_promise_holds(seed):
    checked(seed)


def test_the_schedules_reach_every_design_fault_and_phase():
    plans = [schedule_of(seed).plan for seed in SEEDS]
    assert {plan.options.design for plan in plans} == set(designs.ALL)
    specs = " ".join(spec for plan in plans for spec in plan.options.faults)
    for words in "setup=0", "round=0", "at=", "=recorder", "=coordinator", "=eavesdropper", "restart=no":
        assert words in specs
    assert any(plan.epochs * plan.rounds > 550 for plan in plans)
    assert {plan.on_loss for plan in plans} == set(LOSS_POLICIES)
    assert {len(plan.components) for plan in plans} == {0, 1, 2, 3}
    struck = sum(map(checked, range(18, 48)), Counter())
    messages = {"drop", "duplicate", "delay"}
    outages = {
        "kill",
        "pause",
        "partition",
        "restart-broker",
        "kill-broker",
        "long outage",
        "recorder killed",
    }
    assert set(struck) == messages | outages | {"torn write", "damaged journal", "loss"}


def test_a_seed_replays_every_message():
    def messages():
        schedule, seen = schedule_of(20), []
        simulation = TearingSimulation(schedule.plan, {0: [2], 1: [0, 3]})
        tap(simulation, lambda *message: seen.append((simulation.now, *message)))
        simulation.run()
        return seen

    assert messages() == messages() != []


def test_nodes_wait_a_window_ahead_of_a_reader_that_is_cut_off():
    plan = plan_of("partition:nodes=recorder,round=5,seconds=20", network="path:2", design="none", rounds=900)
    simulation = Simulation(plan)
    simulation.run_for(19)
    assert len(simulation.recorder.states[0]) == 5
    assert len(simulation.machine(0).published.items) == state_window(2)
    assert simulation.run().error is None


def test_a_lost_receipt_for_a_row_is_sent_again_unasked(monkeypatch):
    lost, take = set(), RowDistributor._on_ack

    def lose_the_first(self, link, receipt, now):
        if link.peer in lost:
            take(self, link, receipt, now)
        elif receipt.controls:
            lost.add(link.peer)

    monkeypatch.setattr(RowDistributor, "_on_ack", lose_the_first)
    monkeypatch.setattr(RowDistributor, "ask", lambda *_, **__: None)
    outcome = Simulation(plan_of(design="kernel")).run()
    assert outcome.error is None
    assert outcome.recorder.complete
    assert lost == {0, 1, 2, 3}
