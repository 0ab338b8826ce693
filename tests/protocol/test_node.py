"""Vector states, paced rounds, heartbeats, and a recorder that is away."""

from dataclasses import replace as changed
from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from tests.faults.runs import plan_of
from tests.faults.tapping import tap
from topoveil.errors import InputError
from topoveil.protocol.messages import MAX_BYTES, Abort, Ack, Codec, Gone, Nack, Retransmit, State, Status
from topoveil.topics import RECORDER
from topoveil_lab.planning import parties
from topoveil_lab.runtimes.sim import Simulation
from topoveil_node.state_machine.engine import BACKLOG
from topoveil_node.state_machine.node import Node
from topoveil_node.storage import records


def published(plan, kind=State):
    simulation, seen = Simulation(plan), []
    tap(simulation, lambda *each: type(each[2]) is kind and seen.append((simulation.now, *each)))
    simulation.run()
    return seen


def states_of_node_0(plan):
    by_round = {message.round: message.value for _, node, _, message in published(plan) if node == 0}
    return np.array([by_round[t] for t in sorted(by_round)])


@pytest.mark.parametrize("design", ["balanced", "noise-independent"])
def test_each_component_is_averaged_alone_with_its_own_noise(design):
    scalar = plan_of(design=design, rounds=20)
    faults = "drop:rate=0.2", "kill:node=1,round=9"
    vector = plan_of(*faults, design=design, rounds=20, components=("x", "y", "z"))
    vector = changed(vector, values=np.repeat(scalar.values[..., None], 3, axis=2))
    x, y, z = states_of_node_0(vector).T
    assert x.tolist() == states_of_node_0(scalar).tolist()
    assert len({x[-1], y[-1], z[-1]}) == (1 if design == "balanced" else 3)


def test_rounds_can_be_slowed():
    times = [now for now, node, *_ in published(plan_of(rounds=5, round_seconds=0.7)) if node == 0]
    assert [later - earlier for earlier, later in pairwise(times)] == pytest.approx([0.7] * 5, abs=0.02)


def test_heartbeats_name_the_awaited_nodes():
    plan = plan_of("pause:node=3,round=5,seconds=9", network="path:4", design="none", rounds=20)
    beats = [(node, beat.awaited) for _, node, _, beat in published(plan, Status) if beat.idle > 3]
    assert dict(beats) == {0: [1], 1: [2], 3: [2]}


def test_an_abort_is_sent_more_than_once():
    settings = parties.node_settings(plan_of(network="ring:3", design="none"), 0)
    node = Node(settings)
    node.receive(1, Abort(2, False, "lost"), 1.0)
    assert node.error and node.outgoing.count((RECORDER, Abort(2, False, "lost"))) > 1


def sensor(journal=None):
    """Node 0 of two, after set-up."""
    settings = parties.node_settings(plan_of(network="path:2", design="none", rounds=9), 0)
    node = Node(
        replace(settings, values=(), epochs=None), journal or [records.encode(records.Snapshot(settings.row))]
    )
    node.start(0.0)
    return node


@pytest.mark.parametrize("reading", [1.0, (1.0,) * 1024])
def test_a_sensor_outruns_a_dead_recorder_in_bounded_memory_and_serves_it_again(reading):
    node, epochs = sensor(), 500 if reading == 1.0 else 30
    node.receive(1, Nack(0, 0, 0.0, False), 0.0)
    for epoch in range(epochs):
        node.offer(reading, 0.0)
        node.receive(1, Retransmit(10 * epoch, (reading,) * 10, (), 0.0), 0.0)
        node.receive(1, Ack(10 * epoch + 10, 0), 0.0)
    assert len(node.news) == epochs and len(node.published.items) <= BACKLOG
    assert len(records.decode(node.records[-1]).published) <= 256 and len(node.warnings) == 1
    node.outgoing.clear()
    node.receive(RECORDER, Nack(0, 0, 0.0, False), 0.0)
    (_, gone), *_ = node.outgoing
    assert gone == Gone(node.published.first, 0) and gone.states > 0
    node.receive(RECORDER, Nack(gone.states, 0, 0.0, False), 0.0)
    answer = node.outgoing[-1][1]
    assert answer.first == gone.states and answer.values and len(Codec("run").encode(answer)) < MAX_BYTES


def test_a_node_lets_messages_wait_only_while_rounds_flow():
    node = sensor()
    node.connected(0.0)
    node.receive(1, Nack(0, 0, 0.0, False), 0.0)
    assert node.missing_states() == 0
    node.offer(1.0, 0.0)
    assert node.missing_states() == 1
    node.tick(node.deadline)
    node.tick(node.deadline)
    assert node.missing_states() == 0, "it has had to ask, so it must hear every answer"
    node.receive(1, State(0, 0, 2.0), 1.0)
    assert node.missing_states() == 1
    node.receive(1, Nack(0, 0, 0.0, False, trip=0.01), 1.0)
    assert node.missing_states() == 0, "a neighbour that meets losses needs quick repairs"


def test_a_restarted_sensor_never_gives_a_second_reading_for_an_epoch_that_its_journal_lacks():
    node = sensor()
    node.offer(5.0, 1.0)
    node.receive(1, Nack(1, 0, 0.0, False), 1.0)
    assert isinstance(node.error, InputError) and not node.published.items
