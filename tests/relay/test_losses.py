"""What each `on_loss` policy does when nodes die, return, or lose the broker. All in simulated time."""

import gc
import sys
from types import FunctionType, ModuleType

import pytest

from tests.relay.sensor_network import TIMEOUT, SensorNetwork
from tests.support import random_digraph
from topoveil.errors import RunError
from topoveil.files.networks import load_network
from topoveil.model.network import Network
from topoveil_node.relay import snapshot


def running(shape, **options):
    sensors = SensorNetwork(load_network(shape) if isinstance(shape, str) else shape, pause=0.3, **options)
    for _ in range(3):
        sensors.agree()
    return sensors


def values(results):
    return {agreed.value for agreed in results}


def linked(n, links):
    """A network whose rows depend on each node's own links alone, as those of a deployment do."""
    rows = [{i + j - node: 0.01 for i, j in links if node in (i, j)} for node in range(n)]
    rows = [row | {node: 1 - sum(row.values())} for node, row in enumerate(rows)]
    return Network.from_rows(map(str, range(n)), rows)


@pytest.mark.parametrize("dead", [{0}, {1}, {2}, {3}, {4}, {5}, {0, 1}, {2, 3, 4}])
def test_survivors_agree_on_their_own_mean_within_two_timeouts(dead):
    sensors, alive = running("complete:6"), sorted({*range(6)} - dead)
    for node in dead:
        sensors.kill(node)
    results = sensors.agree(alive, within=2 * TIMEOUT)
    assert values(results) == {sum(10 * (node + 1) for node in alive) / len(alive)}
    assert not any(agreed.complete for agreed in results)
    assert all("goes on without node" in sensors.warnings[node][0] for node in alive)


def test_each_part_of_a_split_network_reports_its_own_count_and_they_merge_again():
    sensors = running("path:5")
    sensors.kill(1)
    assert values(sensors.agree([2, 3, 4], within=2 * TIMEOUT)) == {40.0}
    assert values(sensors.agree([0])) == {10.0}
    sensors.start(1)
    results = sensors.agree()
    assert values(results) == {30.0}
    assert len({agreed.epoch for agreed in results}) == 1


@pytest.mark.parametrize("network", ["ring:5", random_digraph(5, 2)])
@pytest.mark.parametrize("journal", [1.0, 0.5, 0.0])
def test_a_node_that_returns_is_counted_again(network, journal):
    sensors = running(network)
    (whole,) = values(sensors.agree())
    sensors.kill(2)
    sensors.agree([0, 1, 3, 4])
    sensors.start(2, journal)
    assert values(sensors.agree(within=TIMEOUT / 2)) == {whole}


@pytest.mark.parametrize("policy", ["stop", "wait", "continue"])
def test_under_any_policy_a_prompt_restart_needs_no_journal(policy):
    sensors = running("ring:5", on_loss=policy)
    sensors.start(2, journal=0)
    assert values(sensors.agree(within=1)) == {30.0}


def test_a_node_whose_clock_went_back_across_a_restart_rejoins():
    sensors = running("ring:3")
    sensors.start(1)
    sensors.agree()
    sensors.start(1)
    sensors.agree()
    sensors.start(1, incarnation=1)
    assert values(sensors.agree(within=1)) == {20.0}


def test_on_a_directed_network_a_node_without_its_pi_counts_once_all_are_back():
    sensors = running(random_digraph(5, 1))
    sensors.kill(0)
    sensors.start(2, journal=0)
    results = sensors.agree([1, 2, 3, 4], members=3)
    assert len(values(results)) == 1
    sensors.start(0)
    sensors.agree()


def test_survivors_of_a_directed_network_solve_for_their_own_pi_if_they_are_strongly_connected():
    sensors = SensorNetwork(random_digraph(6, 4), off=[3])
    assert len(values(sensors.agree([0, 1, 2, 4, 5]))) == 1


def test_a_device_that_is_off_at_the_start_is_waited_for_and_then_left_out():
    sensors = SensorNetwork(load_network("ring:4"), off=[3], pause=0.3)
    sensors.run_for(1.9 * TIMEOUT)
    assert "node '4'" in sensors.machine(0).waiting
    assert not sensors.results
    assert values(sensors.agree([0, 1, 2])) == {20.0}
    sensors.start(3)
    assert values(sensors.agree()) == {25.0}


def test_a_directed_network_that_was_never_whole_says_why_it_waits():
    sensors = SensorNetwork(random_digraph(4, 1), off=[3])
    sensors.run_for(3 * TIMEOUT)
    assert all("directed network" in sensors.machine(node).waiting for node in range(3))
    sensors.start(3)
    sensors.agree()


@pytest.mark.parametrize("policy", ["wait", "heal"])
def test_a_broker_outage_is_ridden_out_and_shows_in_the_age(policy):
    sensors = running("ring:5", on_loss=policy)
    sensors.set_broker(False)
    sensors.run_for(10 * TIMEOUT)
    assert "waits for the broker" in sensors.machine(0).waiting
    assert not sensors.machine(0).healthy
    sensors.set_broker(True)
    assert all(agreed.age > 9 * TIMEOUT for agreed in sensors.agree(within=TIMEOUT))
    assert all(agreed.age < 1 for agreed in sensors.agree())
    assert all(agreed.complete for results in sensors.results.values() for _, agreed in results)
    assert sensors.machine(0).healthy


def test_a_node_that_is_cut_off_waits_instead_of_agreeing_with_itself():
    sensors = running("ring:4")
    sensors.cut(0)
    sensors.agree([1, 2, 3])
    sensors.run_for(3 * TIMEOUT)
    sensors.mend(0)
    sensors.agree()
    assert {agreed.members for _, agreed in sensors.results[0]} == {4}


def test_a_missing_reading_is_no_silent_hang():
    sensors = running("path:3")
    sensors.silent_programs.add(2)
    sensors.run_for(2 * TIMEOUT)
    assert all("lacks a reading" in sensors.machine(node).waiting for node in (0, 1))


def test_wait_names_the_silent_node_and_goes_on_when_it_is_back():
    sensors = running("ring:5", on_loss="wait")
    sensors.kill(2)
    sensors.run_for(10 * TIMEOUT)
    name = sensors.machine(1).settings.name(2)
    assert any(f"waits for {name}, from which" in sensors.machine(node).waiting for node in (1, 3))
    sensors.start(2)
    assert values(sensors.agree()) == {30.0}


def test_stop_ends_every_node_with_the_same_culprit():
    sensors = running("ring:5", on_loss="stop")
    sensors.kill(2)
    sensors.run_for(1.5 * TIMEOUT)
    for node in 0, 1, 3, 4:
        assert isinstance(error := sensors.machine(node).error, RunError)
        assert str(error).startswith(f"{sensors.machine(node).settings.name(2)} is lost")


def test_continue_refuses_a_node_that_it_gave_up_and_marks_a_split():
    sensors = running("ring:6", on_loss="continue")
    sensors.kill(0)
    assert not any(agreed.split for agreed in sensors.agree([1, 2, 3, 4, 5]))
    sensors.start(0)
    sensors.run_for(1)
    assert "went on without" in str(sensors.machine(0).error)
    sensors.kill(3)
    assert all(agreed.split for agreed in sensors.agree([1, 2]) + sensors.agree([4, 5]))


def test_adding_and_removing_a_device_restarts_only_its_neighbours():
    ring = [(i, (i + 1) % 6) for i in range(6)]
    sensors = running(linked(6, ring))
    for network, neighbours, mean in (
        (linked(7, [*ring, (6, 0), (6, 1)]), [0, 1, 6], 40),
        (linked(6, ring), [0, 1], 35),
    ):
        sensors.changing = True
        assert sensors.configure(network) == neighbours
        for node in neighbours:
            sensors.start(node, journal=0)
            sensors.run_for(1)
        assert values(sensors.agree()) == {mean}
        sensors.changing = False
        sensors.kill(6) if network.n == 6 else None
        sensors.agree()
    assert all(sensors.machine(node).life == 0 for node in (2, 3, 4, 5))


def test_a_new_edge_in_a_directed_network_changes_pi_at_nodes_that_keep_running():
    before = random_digraph(6, 1)
    rows = [before.row(node) for node in range(6)]
    rows[3] = {2: 0.2, 3: 0.3, 0: 0.5}
    sensors = running(before)
    (old,) = values(sensors.agree())
    sensors.changing = True
    for node in sensors.configure(Network.from_rows(before.names, rows)):
        sensors.start(node, journal=0)
    (new,) = values(sensors.agree())
    assert new == pytest.approx(sensors.pi @ [10, 20, 30, 40, 50, 60], rel=1e-12) != old


def test_files_that_disagree_about_an_edge_are_named_as_the_cause():
    before = random_digraph(4, 1)
    rows = [before.row(node) for node in range(4)]
    rows[1] = {0: 0.3, 1: 0.3, 2: 0.4}
    sensors = running(before)
    assert sensors.configure(Network.from_rows(before.names, rows)) == [1, 2]
    sensors.start(1, journal=0)
    sensors.run_for(TIMEOUT)
    assert "configurations to describe one network" in sensors.machine(3).waiting
    sensors.start(2, journal=0)
    sensors.agree()


def bytes_held(machine):
    """The size of all that a node refers to, short of code and of the network that drives it."""
    seen, unseen = {}, [machine]
    while unseen:
        each = unseen.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType | SensorNetwork):
            seen[id(each)] = each
            unseen += gc.get_referents(each)
    return sum(map(sys.getsizeof, seen.values()))


def test_memory_and_the_journal_record_stay_flat_over_many_epochs_and_losses():
    sensors, sizes = SensorNetwork(load_network("ring:3"), rounds=33), []
    for _ in range(6):
        for _ in range(20):
            sensors.agree()
        sensors.kill(2)
        sensors.agree([0, 1])
        sensors.start(2, journal=0)
        sensors.agree()
        sizes.append((bytes_held(sensors.machine(0)), len(snapshot.encode(sensors.machine(0).state))))
    assert sizes[-1] == pytest.approx(sizes[1], rel=0.1)
