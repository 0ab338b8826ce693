"""The recorder's store: what is acknowledged is on disk, and a reader can follow it."""

import math

import msgspec
import pytest

from tests.faults.runs import plan_of
from tests.faults.tapping import tap
from topoveil.errors import InputError
from topoveil.protocol.framing import frame
from topoveil.protocol.messages import Ack, Gone, State
from topoveil.topics import RECORDER
from topoveil_lab.planning import parties
from topoveil_lab.runtimes import sim
from topoveil_lab.runtimes.recording import Recording
from topoveil_recorder.snapshot import take_snapshot
from topoveil_recorder.store import JOURNAL, StoreReader


def read(folder):
    reader = StoreReader(folder)
    reader.refresh()
    return reader


@pytest.mark.parametrize("components", [None, "x,y"])
def test_all_that_is_acknowledged_is_on_disk_already(tmp_path, components):
    plan, reader, acknowledged = plan_of(epochs=3, components=components), StoreReader(tmp_path), []

    def check(sender, node, message):
        if sender == RECORDER and type(message) is Ack:
            reader.refresh()
            assert reader.recorder.steps(node) >= message.states
            assert reader.recorder.links[node].controls.next >= message.controls
            acknowledged.append(message.states)

    with Recording(plan, tmp_path, "sim") as store:
        simulation = sim.Simulation(plan, recording=store)
        tap(simulation, check)
        recorder = simulation.run().recorder
        assert reader.in_use()
    reader.refresh()
    assert len(set(acknowledged)) > 3 and not reader.in_use()
    assert (reader.recorder.states, reader.recorder.designs) == (recorder.states, recorder.designs)
    assert reader.recorder.complete and reader.recorder.count == recorder.count == 4 * 3 * 41
    assert (reader.snapshot.phase, reader.snapshot.epoch, reader.snapshot.round) == ("done", 2, 40)


def test_a_store_that_is_cut_anywhere_gives_a_part_of_the_run(tmp_path):
    whole = sim.execute(plan_of(), recording=tmp_path).recorder
    data, reader = (tmp_path / JOURNAL).read_bytes(), StoreReader(tmp_path)
    for size in [*range(200, len(data), 37), len(data)]:
        (tmp_path / JOURNAL).write_bytes(data[:size])
        reader.refresh()
        for part, states in zip(reader.recorder.states, whole.states, strict=True):
            assert part == states[: len(part)]
    assert reader.recorder.states == whole.states


def test_a_reader_waits_for_a_store_and_creates_nothing(tmp_path):
    reader = read(tmp_path / "later")
    assert (reader.recorder, reader.snapshot, reader.in_use()) == (None, None, False)
    assert not list(tmp_path.iterdir())


def test_a_store_takes_one_recorder_of_one_run(tmp_path):
    plan = plan_of()
    with Recording(plan, tmp_path, "a"), pytest.raises(InputError, match="running already"):
        Recording(plan, tmp_path, "a")
    for other, tag in (plan, "b"), (plan_of(seed=2), "a"):
        with pytest.raises(InputError, match="another run"):
            Recording(other, tmp_path, tag)


def test_damage_and_unknown_formats_are_refused(tmp_path):
    sim.execute(plan_of(), recording=tmp_path)
    data = bytearray((tmp_path / JOURNAL).read_bytes())
    data[300] ^= 1
    cases = {"damaged": data, "format 2": frame(msgspec.msgpack.encode({"format": 2})), "not a recorder": b""}
    for words, content in cases.items():
        (tmp_path / JOURNAL).write_bytes(content)
        with pytest.raises(InputError, match=words):
            read(tmp_path)


def test_states_that_a_node_no_longer_holds_leave_a_gap_that_survives_a_restart():
    plan = plan_of(components="x,y")
    recorder = parties.make_recorder(plan, [])
    for message in State(0, 0, (1.0, 2.0)), State(0, 3, (3.0, 4.0)), State(0, 4, 5.0), Gone(3, 0), Gone(2, 0):
        recorder.receive(1, message, 0.0)
    resumed = parties.make_recorder(plan, recorder.records)
    assert [x for x in resumed.states[1] if not math.isnan(x)] == [1, 2, 3, 4]
    assert (resumed.steps(1), resumed.count, recorder.tally["bad"]) == (4, 2, 1)


def test_a_snapshot_shows_who_is_silent_and_who_waits_for_whom():
    simulation = sim.Simulation(plan_of("pause:node=3,round=9,seconds=20", network="path:4", design="none"))
    assert take_snapshot(simulation.recorder, simulation.now).phase == "starting"
    simulation.run_for(10)
    snapshot = take_snapshot(simulation.recorder, simulation.now, faults=simulation.injector.history())
    assert (snapshot.phase, snapshot.epoch, snapshot.round) == ("rounds", 0, 8)
    assert [node.state for node in snapshot.nodes] == ["running", "running", "silent", "running"]
    assert [node.waiting_for for node in snapshot.nodes] == [(1,), (2,), (), (2,)]
    assert [(fault.kind, fault.parties, fault.active) for fault in snapshot.faults] == [("pause", (2,), True)]
