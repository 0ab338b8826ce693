"""docs/reference/protocol.md, held against an independent MessagePack library."""

import json
import re
import struct
import zlib
from hashlib import blake2b
from typing import get_args

import msgpack

from tests.faults.runs import plan_of
from tests.faults.tapping import tap
from tests.support import ROOT
from topoveil.protocol.messages import Codec, Control, Members, Message
from topoveil.protocol.relay_messages import Frame, Item
from topoveil_lab.runtimes.sim import Simulation
from topoveil_node.storage import records
from topoveil_node.storage.journal import Journal

PAGE = (ROOT / "docs" / "reference" / "protocol.md").read_text()


def test_the_examples_are_what_goes_over_the_wire():
    codec, kinds = Codec("r1"), set()
    for text, digits in re.findall(r"^\| `(\[.*\])` \| `([0-9a-f]+)` \|$", PAGE, re.MULTILINE):
        fields, payload = json.loads(text), bytes.fromhex(digits)
        message = codec.decode(payload)
        assert msgpack.packb([1, "r1", fields]) == payload == codec.encode(message)
        assert f"| {fields[0]} | `{type(message).__name__}` |" in PAGE
        kinds.add(type(message))
    assert kinds == set(get_args(Message)) - {Members}, "JSON cannot show the bytes in Members"


def test_the_page_lists_every_message_and_the_fields_of_relay():
    for kind in get_args(Message):
        assert f"| {kind.__struct_config__.tag} | `{kind.__name__}` |" in PAGE
    for kind in get_args(Item):
        fields = ", ".join(kind.__struct_fields__)
        assert f"| {kind.__struct_config__.tag} | `{kind.__name__}` | {fields} |".replace("  ", " ") in PAGE
    assert re.search(".*".join(f"`{name}`" for name in Frame.__struct_fields__), PAGE, re.DOTALL)


def test_the_election_is_as_described():
    plan, sent = plan_of(network="ring:3", design="beacon"), []
    simulation = Simulation(plan)
    tap(simulation, lambda *seen: seen[:2] == (0, 1) and type(seen[2]) is Control and sent.append(seen[2]))
    simulation.run()
    bids = [(int.from_bytes(blake2b(b"beacon", key=key).digest()[:8]) >> 11) / 2**53 for key in plan.secrets]
    root = bids.index(max(bids))
    assert [(m.sequence, m.kind, m.clock) for m in sent] == [
        (0, "hello", 0),
        *((t, "elect", t) for t in (1, 2, 3)),
    ]
    assert (sent[1].numbers, sent[3].numbers) == ((bids[0], 0, 0), (bids[root], root, -(root != 0)))


def test_the_pages_name_every_kind_of_message_that_balanced_sends():
    kinds, simulation = set(), Simulation(plan_of(network="directed:12", design="balanced"))
    tap(simulation, lambda *seen: type(seen[2]) is Control and kinds.add(seen[2].kind))
    simulation.run()
    pages = PAGE + (ROOT / "docs" / "reference" / "protocol-balanced.md").read_text()
    assert "product" in kinds, "this network must take the longest way to pi"
    assert {kind for kind in kinds if f"`{kind}`" not in pages} == set()


def test_the_journal_is_as_described(tmp_path):
    snapshot = records.Snapshot({0: 1.0}, 2.5, 7, [2.5], [3], {1: records.SavedLink(7, 2, 2, [])})
    journal = Journal(tmp_path / "j", b"\xab")
    journal.write([records.encode(snapshot)], last_suffices=True)
    journal.close()
    body = msgpack.packb([1, {0: 1.0}, 2.5, 7, [2.5], [3], {1: [7, 2, 2, []]}])
    frame = b"\xf0\x9e" + struct.pack(">II", len(body), zlib.crc32(body))
    assert (tmp_path / "j").read_bytes() == b"topoveil journal 1 ab\n" + frame + body
