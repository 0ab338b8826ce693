"""Faults that are asked for while a run is on."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.faults.runs import plan_of
from tests.runs.commands import wait_until
from topoveil.errors import InputError
from topoveil_lab.faults import requests
from topoveil_lab.planning.fault_specs import parse_fault
from topoveil_lab.runtimes import local, sim

OPTIONS = {"design": "none", "rounds": 60}


def run_while(runtime, plan, user):
    """`user` acts from another thread, once states flow."""
    live, seen = requests.FaultRequests(), []

    def act():
        wait_until(lambda: seen and all(seen[-1].states))
        return user(live)

    with ThreadPoolExecutor(1) as thread:
        acted = thread.submit(act)
        outcome = runtime.execute(plan, seen.append, live=live)
    with pytest.raises(InputError, match="run is over"):
        live.inject("pause", 0)
    return outcome, acted.result()


@pytest.mark.parametrize("runtime", [sim, local])
def test_requested_faults_strike_are_recorded_and_change_no_bit(runtime, monkeypatch):
    def user(live):
        live.inject("kill", 1)
        for kind, node, words in ("pause", 1, "not running"), ("kill", 9, "no node"), ("tickle", 0, "action"):
            with pytest.raises(InputError, match=words):
                live.inject(kind, node)
        others = [live.inject("pause", 0), live.inject("restart", 2)]
        return [live.inject("restart", 1), *others]

    monkeypatch.setattr(requests, "_PAUSE_SECONDS", 0.2)
    plan = plan_of(round_seconds=0.02, **OPTIONS)
    outcome, specs = run_while(runtime, plan, user)
    assert outcome.error is None and sorted(outcome.struck) == [0, 1, 2]
    assert outcome.added_faults == tuple(parse_fault(spec, plan.network.names) for spec in specs)
    assert [outcome.recorder.incarnations(node) for node in range(4)] == [1, 2, 2, 1]
    repeated = sim.execute(plan_of(*specs, **OPTIONS))
    assert len(repeated.struck) == 3
    assert (
        outcome.recorder.states == repeated.recorder.states == sim.execute(plan_of(**OPTIONS)).recorder.states
    )


def test_a_node_that_shares_its_process_is_not_struck():
    def user(live):
        with pytest.raises(InputError, match="--workers 4"):
            live.inject("kill", 0)

    outcome, _ = run_while(local, plan_of(round_seconds=0.02, workers=1, **OPTIONS), user)
    assert (outcome.error, outcome.added_faults) == (None, ())
