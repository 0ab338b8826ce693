"""Bad messages are counted and dropped. They crash nothing, and nothing grows."""

import asyncio
import math
import tracemalloc

import aiomqtt
import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.faults.runs import plan_of
from topoveil.protocol import messages as m
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, Topics
from topoveil.transport.config import Login
from topoveil.transport.driver import Driver
from topoveil_broker.access import Access
from topoveil_broker.launch import start_broker
from topoveil_lab.planning import parties
from topoveil_lab.runtimes import sim
from topoveil_node.runner import NodeRunner

CODEC = m.Codec("run")
PLANS = {
    design: plan_of(network="ring:3", design=design, rounds=5) for design in ("paper", "balanced", "kernel")
}


def packed(*fields, run="run", version=1):
    return msgpack.packb([version, run, list(fields)])


UNREADABLE = [
    b"",
    b"\xc1",
    b'{"value": 1}',
    b"\x91" * 50_000,
    b"\x93\x01\xa3run\xdd\xff\xff\xff\xff",
    packed(0, 0, 1, 2.0)[:-1],
    packed(0, 0, 1, 2.0) + b"\0",
    packed(0, 0, 1, 2.0, run="other"),
    packed(0, 0, 1, 2.0, version=2),
    *(packed(0, 0, 1, value) for value in (math.nan, math.inf, -math.inf, 1e308, "2.0", None, True, [2.0])),
    packed(0, 0, -1, 2.0),
    packed(0, 0, 1.5, 2.0),
    packed(0, 0, 2**63, 2.0),
    packed(0, 0, 1),
    packed(0, 0, 1, 2.0, 3.0),
    packed(99),
    packed(1, 0, "elect", 0, [math.nan]),
    packed(4, 0, [1.0] * 513, [], 0.0),
]

counts = st.integers(0, 8) | st.sampled_from([300, 10**6, m.RELEASED])
numbers = st.floats(-1e300, 1e300) | st.sampled_from([0.0, 1.0, 2.0, -1.0, 0.5])
kinds = st.sampled_from(
    ["hello", "elect", "join", "flow", "row", "go", "design", "finished", "dismissed", "?"]
)
controls = st.builds(m.Control, counts, kinds, counts, st.lists(numbers, max_size=6).map(tuple))
few = {"max_size": 4}
well_formed = st.one_of(
    st.builds(m.State, counts, counts, numbers),
    controls,
    st.builds(m.Ack, counts, counts),
    st.builds(m.Nack, counts, counts, numbers, st.booleans(), st.booleans(), numbers),
    st.builds(
        m.Retransmit,
        counts,
        st.lists(numbers, **few).map(tuple),
        st.lists(controls, **few).map(tuple),
        numbers,
    ),
    st.builds(m.Status, counts, numbers, st.none() | counts, st.dictionaries(kinds, counts, **few)),
    st.builds(m.Resume, counts),
    st.builds(m.Abort, st.integers(-3, 5), st.booleans(), st.text(max_size=5)),
)
anything = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, **few) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=6,
)


def assert_refused_or_sound(payload):
    if (message := CODEC.decode(payload)) is not None:
        assert CODEC.decode(CODEC.encode(message)) == message  # NaN would differ
        assert "inf" not in repr([x for x in msgpack.unpackb(CODEC.encode(message))[2] if type(x) is float])


def test_known_bad_payloads_are_refused():
    oversized = packed(4, 0, [], [[1, 0, "x", 0, [1.0] * 20_000]] * 2, 0.0)
    assert [payload for payload in (*UNREADABLE, oversized) if CODEC.decode(payload) is not None] == []


@given(
    st.binary()
    | st.builds(lambda tag, fields: packed(tag, *fields), st.integers(0, 8), st.lists(anything, max_size=6))
)
def test_the_decoder_takes_any_bytes(payload):
    assert_refused_or_sound(payload)


@settings(max_examples=200)
@given(well_formed, st.integers(0, 200), st.binary(max_size=3), st.integers(0, 3))
def test_the_decoder_takes_any_mutation(message, place, inserted, removed):
    payload = CODEC.encode(message)
    assert CODEC.decode(payload) == message
    place %= len(payload)
    assert_refused_or_sound(payload[:place] + inserted + payload[place + removed :])


@given(
    st.sampled_from(sorted(PLANS)),
    st.sampled_from([0, 0, 0, RECORDER, COORDINATOR, EAVESDROPPER]),
    st.lists(st.tuples(st.floats(0, 0.01), st.integers(-3, 3), well_formed), min_size=1, max_size=8),
)
def test_no_party_crashes_on_any_well_formed_message(design, party, deliveries):
    """A neighbour that lies can spoil the result, or stop the run with an error. It cannot raise."""
    simulation = sim.Simulation(PLANS[design])
    machine = simulation.machine(0 if party == COORDINATOR and design != "kernel" else party)
    for wait, sender, message in deliveries:
        simulation.run_for(wait)
        if not machine.done:
            machine.receive(sender, message, simulation.now)
            assert machine.deadline >= 0
    simulation.run_for(0.2)
    assert simulation.recorder.lost <= {-3, -2, -1, 0, 1, 2}


@pytest.mark.parametrize("designed", [False, True])
def test_a_flood_does_not_grow_a_node(designed):
    simulation = sim.Simulation(plan_of(network="ring:3", design="beacon", budget=0, rounds=10**6))
    node = simulation.machine(0)
    simulation.run_until(lambda: bool(node.row) == designed)
    tracemalloc.start()
    for k in range(5000):
        long = (k + 0.5,) * 5000
        for message in (
            m.State(0, 100 + 9 * k, 1.0),
            m.Control(20 + k, "x", 0, long),
            m.Retransmit(10**7 + k, (1.0,), (), 0),
        ):
            node.receive(1, message, simulation.now)
            node.outgoing.clear()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 200_000 and node.tally["bad"] > 14_900


async def test_a_neighbours_login_sends_bad_messages_and_no_state_changes(kind, tmp_path):
    """The test borrows node 2's login until the others have counted its messages, then starts node 2."""
    plan, topics = plan_of(network="ring:3", design="beacon"), Topics("test")
    access = Access.create(topics, plan.network.senders, [0])
    far = [packed(0, 0, 10**9, 1.0), packed(0, 10**9, 0, 1.0), packed(6, 0)]
    private = [
        packed(0, 0, 1, 1.0),
        packed(1, 10**9, "elect", 0, []),
        packed(6, 0),
        packed(1, 0, "wrong", 0, []),
    ]
    with start_broker(kind, access) as broker:

        def config(party):
            login = Login(
                host=broker.host, port=broker.port, deployment="test", password=access.passwords[party]
            )
            return parties.config_of(plan, party, login, "run")

        recorder = parties.make_recorder(plan)
        shells = [NodeRunner(config(node), tmp_path, lambda _: None) for node in range(3)]
        drivers = [shells[0].driver, shells[1].driver, Driver(recorder, config(RECORDER), 30)]
        tasks = [asyncio.create_task(each.run()) for each in (shells[0], shells[1], drivers[2])]
        await until(lambda: not any(driver.connection.trouble for driver in drivers))
        name = topics.username(2)
        login = {"username": name, "identifier": name, "password": access.passwords[2]}
        async with aiomqtt.Client(broker.host, broker.port, **login) as client:
            for payload in UNREADABLE + far:
                await client.publish(topics.state(2), payload)
            for payload in UNREADABLE + private:
                await client.publish(topics.control(2, 0), payload)
            expected = 2 * len(UNREADABLE) + len(far) + len(private)
            await until(
                lambda: shells[0].node.tally["bad"] >= expected - 1
            )  # a wrong kind counts at its turn
        await asyncio.gather(shells[2].run(), *tasks)
    assert recorder.states == sim.execute(plan).recorder.states
    assert shells[0].node.tally["bad"] == expected
    assert recorder.tallies()["bad"] == expected + 2 * len(UNREADABLE + far)


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)
