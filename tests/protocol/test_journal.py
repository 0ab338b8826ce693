"""A journal survives a write torn anywhere, and refuses all other damage."""

import stat

import pytest
from msgspec.structs import replace

from tests.faults.runs import plan_of
from tests.faults.torn_writes import TearingSimulation
from topoveil.errors import InputError
from topoveil.protocol.messages import State
from topoveil_lab.planning import parties
from topoveil_lab.runtimes import sim
from topoveil_node.state_machine.node import Node
from topoveil_node.storage import records
from topoveil_node.storage.journal import Journal, frame

RECORDS = [b"first", b"second \xf0\x9e record", b"third"]


def opened(path, fingerprint=b"same"):
    journal = Journal(path, fingerprint, fsync=False)
    journal.close()
    return journal.records


@pytest.fixture
def path(tmp_path):
    journal = Journal(tmp_path / "node.journal", b"same")
    journal.write(RECORDS, last_suffices=False)
    journal.close()
    return tmp_path / "node.journal"


@pytest.mark.parametrize("padded", [False, True])
def test_a_write_torn_at_any_byte_is_cut_off(path, padded):
    """After a power cut, the part that never reached the disk may read as zeros."""
    data, frames = path.read_bytes(), [frame(record) for record in RECORDS]
    start = len(data) - sum(map(len, frames))
    for size in range(start, len(data)):
        path.write_bytes(data[:size].ljust(len(data) * padded, b"\0"))
        whole = [r for k, r in enumerate(RECORDS, 1) if start + sum(map(len, frames[:k])) <= size]
        journal = Journal(path, b"same", fsync=False)
        journal.write([b"next"], last_suffices=False)
        journal.close()
        assert (journal.records, opened(path)) == (whole, [*whole, b"next"])


def test_a_flipped_bit_anywhere_is_refused_and_the_file_is_left_alone(path):
    data = path.read_bytes()
    for place in range(len(data)):
        damaged = data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"node\.journal"):
            opened(path)
        assert path.read_bytes() == damaged


def test_other_settings_and_formats_are_named(path):
    with pytest.raises(InputError, match="other settings"):
        opened(path, b"other")
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.raises(InputError, match="text editor"):
        opened(path)
    path.write_bytes(path.read_bytes().replace(b"journal 1 ", b"journal 2 "))
    with pytest.raises(InputError, match="Upgrade topoveil"):
        opened(path)


def test_a_journal_is_private_and_has_one_writer(path):
    journal = Journal(path, b"same")
    with pytest.raises(InputError, match="running already"):
        opened(path)
    journal.close()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_journal_stays_small(path):
    journal = Journal(path, b"same", fsync=False)
    for count in range(1000):
        journal.write([b"%1000d" % count], last_suffices=True)
    journal.close()
    assert path.stat().st_size < 70_000 and opened(path)[-1] == b"%1000d" % 999


@pytest.mark.parametrize(
    "change", [{"secret": b"x" * 32}, {"budget": 2.0}, {"rounds": 9}, {"recorded": False}]
)
def test_the_fingerprint_follows_the_settings_that_matter(change):
    settings = parties.node_settings(plan_of(design="none"), 0)
    assert replace(settings, timeout=1).fingerprint() == settings.fingerprint()
    assert replace(settings, **change).fingerprint() != settings.fingerprint()


def test_a_live_reading_is_recorded_before_it_is_sent_and_never_replaced():
    settings = replace(parties.node_settings(plan_of(design="none"), 0), values=(), epochs=None)
    node = Node(settings, [records.encode(records.Snapshot(settings.row))])
    node.offer(7.0, 1.0)
    assert node.outgoing == [(None, State(0, 0, 7.0))]
    again = Node(settings, node.records)
    again.offer(8.0, 2.0)
    assert not again.outgoing and again.published.items == [7.0]


@pytest.mark.parametrize("design", ["paper", "balanced", "kernel"])
@pytest.mark.parametrize("on_loss", ["stop", "continue"])
def test_a_node_comes_back_from_a_crash_in_any_write(design, on_loss):
    plans = [
        plan_of(network="ring:3", design=design, rounds=3, on_loss=on_loss, seed=seed) for seed in (1, 2, 3)
    ]
    for plan in plans:
        calm, write = sim.execute(plan).recorder.states, 0
        while True:
            simulation = TearingSimulation(plan, {node: [write] for node in range(3)})
            outcome = simulation.run()
            assert outcome.error is None and outcome.recorder.states == calm
            if not simulation.torn:
                break
            write += 1
        assert write > 1
