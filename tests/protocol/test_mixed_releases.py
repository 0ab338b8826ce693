"""Nodes of release 0.1.0 and new ones can share a deployment.

tests/release has the other direction: new nodes on the files and journals of that release.
"""

import hashlib
import json

import msgpack
import pytest

from tests.faults.runs import plan_of
from tests.faults.tapping import tap
from tests.support import ROOT
from topoveil.protocol.messages import Codec, Control, State
from topoveil_lab.cli import main
from topoveil_lab.runtimes.sim import Simulation

RELEASED_FIELDS = {0: 3, 1: 4, 2: 2, 3: 6, 4: 4, 5: 4, 6: 1, 7: 3}  # by tag. It refuses a longer message
RELEASED_STREAMS = {  # `digest` of the same runs, with that release installed
    "none": "50767747c0943bfef987b687",
    "paper": "f6c76cabf2d8b643422441d7",
    "beacon": "91c8f13aae33acaa1cf48604",
    "balanced": "663fc35de428660e04caf41c",
    "laplacian": "6eec67b89f6691f09de2313b",
    "noise-adjacent": "3b2bbdf6ed532f556815a492",
}


def messages_of(*faults, **options):
    simulation, seen = Simulation(plan_of(*faults, network="directed:7,seed=2", **options)), []
    tap(simulation, lambda *each: seen.append(each))
    simulation.run()
    return seen


def digest(seen):
    """Stands for every byte of every stream, but the last report, which names an incarnation."""
    items = {
        (sender, str(addressee), Codec("r1").encode(message))
        for sender, addressee, message in seen
        if type(message) is State or (type(message) is Control and message.kind != "finished")
    }
    return hashlib.sha256(repr(sorted(items)).encode()).hexdigest()[:24]


@pytest.mark.parametrize("design", RELEASED_STREAMS)
def test_every_node_says_what_a_released_one_would(design):
    assert digest(messages_of(design=design)) == RELEASED_STREAMS[design]


def test_recovery_needs_no_message_that_a_released_node_cannot_read():
    faults = "drop:rate=0.2", "kill:node=2,round=9", "restart-broker:round=20"
    wire = [msgpack.unpackb(Codec("r1").encode(each[2]))[2] for each in messages_of(*faults, design="beacon")]
    shapes = {(tag, len(fields)) for tag, *fields in wire if tag in RELEASED_FIELDS}
    assert {0, 1, 2, 3, 4, 5} <= {tag for tag, _ in shapes} and shapes <= set(RELEASED_FIELDS.items())
    assert max(len(fields[3]) for tag, *fields in wire if tag == 5) <= 8


def test_a_new_deployment_has_only_keys_that_a_released_node_knows(tmp_path):
    hosts = "--target=hosts", "--broker-host=127.0.0.1", "--sensors", "--on-loss=continue"
    assert main(["deploy", "ring:4", *hosts, f"--out={tmp_path / 'new'}"]) == 0
    folders = tmp_path / "new", ROOT / "tests" / "release" / "0.1.0" / "sensors"
    new, old = (json.loads((folder / "node-1.json").read_text()) for folder in folders)
    assert new.keys() == old.keys() and new["format"] == old["format"]
    assert all(new[section].keys() == old[section].keys() for section in ("broker", "settings"))
