"""What relay nodes publish, and when, does not depend on the network."""

import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import topoveil_lab as tv
from tests.relay.sensor_network import TIMEOUT, SensorNetwork
from tests.support import ROOT
from topoveil.files.networks import load_network
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import make_plan
from topoveil_lab.runtimes.sim import Simulation
from topoveil_node.relay.schedule import rounds_for, visible_state


def connected_graphs(n):
    parents = st.tuples(*(st.integers(0, child - 1) for child in range(1, n)))
    chords = st.lists(st.tuples(st.integers(0, n - 1), st.integers(0, n - 1)), max_size=3 * n)

    def build(parents, chords, labels):
        graph = nx.empty_graph(n)
        graph.add_edges_from((labels[i], labels[j]) for i, j in [*enumerate(parents, 1), *chords] if i != j)
        return graph

    return st.builds(build, parents, chords, st.permutations(range(n)))


@st.composite
def two_networks_and_values(draw):
    n = draw(st.integers(2, 9))
    values = st.lists(st.floats(-1e150, 1e150), min_size=n, max_size=n)
    return draw(connected_graphs(n)), draw(connected_graphs(n)), [draw(values), draw(values)]


def state_bytes(network, values=None, **options):
    plan = make_plan(network, Options.of(design="relay", runtime="sim", seed=1, **options), values)
    outcome = Simulation(plan).run()
    assert outcome.error is None
    return [column.tobytes() for column in outcome.recorder.states]


@settings(max_examples=25)
@given(two_networks_and_values(), st.sampled_from([0.5, 0.9, 1.0]))
def test_any_two_undirected_networks_publish_the_same_bytes(case, pace):
    first, second, values = case
    assert state_bytes(tv.load(first), values, pace=pace) == state_bytes(tv.load(second), values, pace=pace)


def test_under_equal_weights_the_states_show_the_degrees_and_nothing_else():
    ring, star = nx.cycle_graph(6), nx.star_graph(5)
    other_ring = nx.empty_graph(6)
    nx.add_cycle(other_ring, [0, 2, 4, 1, 5, 3])
    for graph in ring, other_ring:
        graph.add_edge(0, 4)
    first, second, third = (state_bytes(tv.load(each, weights="equal")) for each in (ring, other_ring, star))
    assert first == second != third


def test_the_example_compares_the_files(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["sh", ROOT / "examples" / "relay.sh", "--runtime=sim"]
    lines = subprocess.check_output(
        command, cwd=tmp_path, env=os.environ | {"PATH": path}, text=True
    ).splitlines()
    assert ["byte for byte" in line for line in lines[:2]] == [True, False]


@pytest.mark.parametrize("pace", [0.01, 0.3, 0.5, 0.999, 1.0])
def test_the_pace_alone_sets_the_rounds_and_they_suffice(pace):
    options = Options.of(design="relay", pace=pace)
    assert {make_plan(load_network(shape), options).rounds for shape in ("path:40", "complete:3")} == {
        rounds_for(pace)
    }
    assert visible_state(1.0, 0.0, pace, 2) == pytest.approx((1 - pace) ** 2)
    assert visible_state(1.0, 0.0, pace, rounds_for(pace)) <= 2e-10


def times_after_the_first(shape, clocks):
    """Each state's time by its own clock, from the first of its epoch, by node, epoch and round."""
    sensors = SensorNetwork(load_network(shape), clocks=clocks)
    for _ in range(5):
        sensors.agree()
    times = np.array([[time + clocks[node] for time, _ in sensors.states[node][:20]] for node in clocks])
    times = times.reshape(len(clocks), 5, 4)
    return times - times.min(axis=(0, 2), keepdims=True)


@pytest.mark.parametrize("apart", [0.0, 0.05, 0.5])
def test_no_moment_of_any_round_depends_on_the_network(apart):
    clocks = dict(enumerate(np.random.default_rng(0).permutation(np.linspace(0, apart, 24)).tolist()))
    deep, flat, dense = (
        times_after_the_first(f"{shape}:24", clocks) for shape in ("path", "star", "complete")
    )
    assert np.ptp(deep[:, :, 0]) > 0.004  # the nodes' own random delays
    assert deep == pytest.approx(flat, abs=1e-6)
    assert deep == pytest.approx(dense, abs=1e-6)


@pytest.mark.parametrize("error", [-3600.0, 3600.0])
def test_a_clock_that_is_far_off_gets_a_warning_and_holds_nobody_up(error):
    sensors = SensorNetwork(load_network("ring:4"), clocks={2: error})
    for _ in range(3):
        assert {agreed.value for agreed in sensors.agree(within=TIMEOUT / 4)} == {25.0}
    assert any("the clocks differ" in text for texts in sensors.warnings.values() for text in texts)


def test_a_node_that_is_paused_while_it_waits_for_the_value_does_not_show_its_subtree():
    for paused in range(4):
        sensors = SensorNetwork(load_network("path:5"))
        sensors.silent_programs.add(4)
        sensors.agree()
        sensors.run_for(0.1)
        sensors.pause(paused)
        sensors.silent_programs.clear()
        sensors.give_reading(4)
        sensors.run_for(0.5)
        sensors.resume(paused)
        sensors.agree()
        assert np.ptp([sensors.states[node][4][0] for node in range(5)]) < 0.005
