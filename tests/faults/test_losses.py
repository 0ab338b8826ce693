"""Faults that do not heal: the run stops in time and names the lost party, or goes on without it."""

import contextlib
from dataclasses import replace

import numpy as np
import psutil
import pytest
from msgspec.structs import replace as replace_field

from tests.faults.runs import command, plan_of
from tests.faults.tapping import tap
from topoveil.errors import DesignError, RunError
from topoveil.files.traces import read_trace
from topoveil.protocol.messages import State
from topoveil.topics import COORDINATOR
from topoveil_lab.cli import main
from topoveil_lab.results.runs import perform
from topoveil_lab.runtimes import local
from topoveil_lab.runtimes.sim import Simulation

LASTING = ["kill:node=3,restart=no", "pause:node=3,seconds=1000", "partition:nodes=3,seconds=1000"]
RING = ["ring:4", "--design=beacon", "--rounds=40", "--workers=1", "--timeout=3"]


@pytest.mark.parametrize("fault", [f"{LASTING[0]},setup=2", f"{LASTING[1]},round=9", f"{LASTING[2]},round=9"])
def test_a_real_loss_gives_status_3_one_name_and_a_readable_folder(tmp_path, capsys, fault):
    status, summary = command(tmp_path, *RING, f"--fault={fault}")
    assert (status, summary["status"], summary["lost"]) == (3, "failed", ["3"])
    assert "node '3' is lost" in capsys.readouterr().err
    if "round" in fault:
        (states,) = read_trace(tmp_path / "states.csv").epochs
        assert np.isfinite(states[:9]).all() and np.isnan(states[9:, 2]).all()


@pytest.mark.parametrize("moment", ["at=0", "setup=0", "setup=3", "round=0", "round=9", "round=40"])
@pytest.mark.parametrize("fault", LASTING)
@pytest.mark.parametrize("weather", [[], ["drop:rate=0.3"]])
def test_the_run_stops_within_the_timeout(fault, moment, weather):
    simulation = Simulation(plan_of(*weather, f"{fault},{moment}", design="beacon", timeout=20))
    recorder = simulation.recorder
    simulation.run_until(lambda: recorder.done or simulation.now > 200)
    last = [simulation.machine(node).pacer.since for node in range(4)]
    assert isinstance(recorder.error, RunError) and recorder.lost == {2}
    assert simulation.now - max(last) <= 20.5


def test_a_broker_that_stays_down_is_not_blamed_on_a_node(tmp_path, capsys):
    status, summary = command(tmp_path, *RING, "--fault=restart-broker:round=9,seconds=1000")
    assert (status, summary["lost"]) == (3, [])
    assert "the broker is down" in capsys.readouterr().err


def test_a_node_killed_from_outside_is_named():
    def kill_node_2(recorder):
        for child in psutil.Process().children(recursive=True) if recorder.count else ():
            with contextlib.suppress(psutil.Error):
                if any("node-1-" in file.path for file in child.open_files()):
                    child.kill()

    outcome = local.execute(plan_of(design="none", rounds=10**6, runtime="local"), kill_node_2)
    assert outcome.recorder.lost == {1}
    assert "node '2' is lost (its process was ended by signal 9)" in str(outcome.error)


def states_seen(simulation):
    seen = []
    tap(simulation, lambda sender, _, message: type(message) is State and seen.append(simulation.now))
    return seen


@pytest.mark.parametrize("fault", ["kill:node=coordinator,restart=no", "pause:node=coordinator,seconds=inf"])
@pytest.mark.parametrize("moment", ["at=0", "setup=2"])
def test_no_node_falls_back_to_w_without_the_coordinator(fault, moment):
    simulation = Simulation(plan_of(f"{fault},{moment}", design="kernel", on_loss="continue"))
    seen = states_seen(simulation)
    outcome = simulation.run()
    assert outcome.recorder.lost == {COORDINATOR} and "the coordinator is lost" in str(outcome.error)
    simulation.run_for(1000)
    assert not seen and all(simulation.machine(node).error for node in range(4))


def test_nodes_wait_for_a_late_coordinator():
    simulation = Simulation(plan_of("kill:node=coordinator,at=0,seconds=20", design="kernel"))
    seen = states_seen(simulation)
    assert simulation.run().error is None and seen[0] > 21


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({0: 0.5, 2: 0.5}, "cannot hear"),
        ({0: 1.5, 1: -0.5}, "negative"),
        ({0: 0.5, 1: 0.4}, "does not sum to 1"),
    ],
)
def test_a_node_refuses_a_bad_row_and_no_node_starts(row, words):
    plan = plan_of(network="ring:4", design="kernel")
    central = replace_field(plan.central, rows=(row, *plan.central.rows[1:]))
    simulation = Simulation(replace(plan, central=central))
    seen = states_seen(simulation)
    error = simulation.run().error
    simulation.run_for(1000)
    assert isinstance(error, DesignError) and words in str(error) and not seen


def test_survivors_go_on_over_a_real_broker_and_say_how_far_the_value_moved(tmp_path, capsys):
    arguments = [*RING, "--design=none", "--rounds=300", "--on-loss=continue", "--timeout=2"]
    status, summary = command(tmp_path, *arguments, "--fault=kill:node=3,round=2,restart=no")
    (states,) = read_trace(tmp_path / "states.csv").epochs
    moved = np.nanmax(np.abs(states[-1] - states[0].mean()))
    assert (status, summary["lost"], summary["loss"]["fell_apart"]) == (0, ["3"], False)
    assert summary["loss"]["value_moved"] == pytest.approx(moved) == summary["consensus_error"]
    assert summary["loss"]["disagreement"] < 1e-9 < moved
    assert "3 survivors end up to" in summary["headline"]
    assert "went on without '3'" in capsys.readouterr().out
    assert main(["report", str(tmp_path)]) == 0
    assert "3 survivors end up to" in (tmp_path / "summary.json").read_text()


def test_a_kept_graph_that_falls_apart_is_reported():
    fault = "kill:node=3,round=2,restart=no"
    run = perform(plan_of(fault, network="path:5", design="none", on_loss="continue", epochs=2))
    loss = run.facts["loss"]
    assert (loss["fell_apart"], loss["parts"]) == (True, 2) and "fell apart" in loss["text"]
    assert loss["disagreement"] > 1


def test_a_node_that_comes_back_too_late_counts_as_lost():
    faults = "pause:node=3,round=2,seconds=35", "delay:ms=100"
    run = perform(plan_of(*faults, network="ring:4", design="none", on_loss="continue", rounds=200))
    assert run.error is None and run.facts["lost"] == ["3"]
    assert not run.facts["loss"]["fell_apart"] and run.facts["loss"]["disagreement"] < 1e-9


def test_under_wait_a_node_that_cannot_come_back_still_ends_the_run():
    killed = Simulation(plan_of("kill:node=3,round=2,restart=no", on_loss="wait")).run()
    assert killed.recorder.lost == {2} and "Raise --timeout" not in str(killed.error)
    paused = Simulation(plan_of("pause:node=3,round=2,seconds=inf", on_loss="wait")).run()
    assert "would wait for ever" in str(paused.error)


def test_a_fault_must_name_a_server_of_the_cluster(tmp_path, capsys):
    assert (
        main(["run", "--runtime=sim", "--fault=kill-broker:server=1,round=2", f"--out={tmp_path}/out"]) == 2
    )
    assert "--brokers 3" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_cluster_that_loses_its_majority_stops_the_run():
    faults = "kill-broker:server=1,round=2", "kill-broker:server=2,round=20"
    outcome = Simulation(plan_of(*faults, broker="nats", brokers=3)).run()
    assert len(outcome.struck) == 2 and isinstance(outcome.error, RunError)
