"""One suite for every broker. A refusal can be silent, so each is shown beside a message that does arrive."""

import itertools

import pytest

from tests.broker.wire import CONNACK, Clients, T, connect_packet, packet, publish_packet, ring
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER

PARTIES = [0, 1, 2, 3, RECORDER, COORDINATOR, EAVESDROPPER]
NOT_AUTHORISED = 5
TOPICS = [*map(T.state, PARTIES), *itertools.starmap(T.control, itertools.product(PARTIES, repeat=2))]


def say(wire, *topics):
    for topic in topics:
        wire.publish(topic)
    wire.ping()


def heard(wire):
    return [topic for topic, _ in wire.backlog()]


def test_every_party_against_every_topic(login):
    wires = {party: login(party).subscribe_widely("#", TOPICS) for party in PARTIES}
    for party, wire in wires.items():
        for topic in [*TOPICS, "topoveil/other/state/node-0", T.state(0) + "/more", "elsewhere"]:
            wire.publish(topic, str(party).encode())
        wire.ping()
    arrived = [(int(p), topic, to) for to, wire in wires.items() for topic, p in wire.backlog()]

    nodes, roles = range(4), [RECORDER, COORDINATOR]
    states = [(i, to) for i in nodes for to in ((i + 1) % 4, RECORDER)]
    states += [(0, EAVESDROPPER), (2, EAVESDROPPER)]
    controls = [(i, to) for i in nodes for to in ((i + 1) % 4, (i - 1) % 4, *roles)]
    controls += [(role, to) for role in roles for to in (*nodes, *roles)]
    assert sorted(arrived) == sorted(
        [(i, T.state(i), to) for i, to in states] + [(i, T.control(i, to), to) for i, to in controls]
    )


def test_a_node_cannot_read_a_non_neighbour_or_its_own_listener(login):
    reader = login(1).subscribe(T.state(3), T.state(2), T.state(0))
    for sender in (3, 2, 0):
        say(login(sender), T.state(sender))
    assert heard(reader) == [T.state(0)]


@pytest.mark.parametrize("party", [EAVESDROPPER, RECORDER])
def test_a_control_message_reaches_only_its_addressee(login, party):
    outsider = login(party).subscribe(T.control(0, 1), T.state(0))
    addressee = login(1).subscribe(T.control(None, 1))
    say(login(0), T.control(0, 1), T.state(0))
    assert heard(outsider) == [T.state(0)]
    assert heard(addressee) == [T.control(0, 1)]


@pytest.mark.parametrize("wildcard", ["#", "topoveil/#", "+/+/+/+", T.state(None), T.state(None) + "/#"])
def test_a_wildcard_gives_no_more_than_was_granted(login, wildcard):
    eavesdropper = login(EAVESDROPPER).subscribe_widely(wildcard, TOPICS)
    for i in range(4):
        say(login(i), T.state(i), T.control(i, RECORDER))
    assert heard(eavesdropper) == [T.state(0), T.state(2)]


@pytest.mark.parametrize("observed", [[], [*range(1, 12)], [*range(12)]], ids=["none", "most", "all"])
def test_the_eavesdropper_gets_the_observed_states_however_many(serve, observed):
    with serve(ring(12, observed), servers=1) as served, Clients(*served) as login:
        eavesdropper = login(EAVESDROPPER).subscribe_widely("#", [*TOPICS[4:], *map(T.state, range(12))])
        recorder = login(RECORDER).subscribe(T.state(None))
        for i in range(12):
            say(login(i), T.control(i, RECORDER), T.state(i))
        assert heard(eavesdropper) == [T.state(i) for i in observed]
        assert len(heard(recorder)) == 12


@pytest.mark.parametrize("party", [1, EAVESDROPPER, RECORDER])
def test_the_brokers_own_topics_say_nothing(login, party):
    reader = login(party).subscribe("$SYS/#", "$SYS/broker/version", "$MQTT/#", "$JS/#", T.state(0))
    say(login(0), "$SYS/broker/version", T.state(0))
    assert heard(reader) == [T.state(0)]


@pytest.mark.parametrize("qos", [0, 1])
def test_a_node_cannot_publish_as_another(login, qos):
    recorder = login(RECORDER).subscribe_widely("#", TOPICS)
    node = login(2)
    for topic in (T.state(0), T.control(0, RECORDER), T.state(2)):
        node.publish(topic, qos=qos)
    assert recorder.message() == (T.state(2), b"x")


def test_the_eavesdropper_publishes_nothing(login):
    reader = login(1).subscribe_widely("#", TOPICS)
    say(login(EAVESDROPPER), T.state(0), T.control(EAVESDROPPER, 1), T.control(COORDINATOR, 1))
    say(login(0), T.control(0, 1))
    assert heard(reader) == [T.control(0, 1)]


def test_nothing_is_retained(login, flavour):
    if flavour == "nats":
        pytest.skip("NATS retains, within the rights: see test_cluster.py")
    login(2).subscribe(T.state(1))
    for i in (0, 1):
        node = login(i)
        node.publish(T.state(i), b"old", retain=True)
        assert node.rest() == b""
    eavesdropper = login(EAVESDROPPER).subscribe_widely("#", TOPICS)
    say(login(0), T.state(0))
    assert eavesdropper.backlog() == [(T.state(0), b"x")]


def test_a_will_cannot_speak_on_anothers_topic(login):
    reader = login(1).subscribe(T.state(0))
    dying = login(2, will=(T.state(0), b"forged"))
    dying.send(connect_packet("again", "again"))  # a second CONNECT: the broker cuts it off
    dying.rest()
    login(2).ping()
    say(login(0), T.state(0))
    assert reader.backlog() == [(T.state(0), b"x")]


@pytest.mark.parametrize("clean", [True, False])
def test_taking_anothers_client_id_neither_evicts_it_nor_inherits_from_it(login, clean):
    owner = login(2).subscribe(T.state(1))
    other = login(EAVESDROPPER, client_id=T.username(2), clean=clean).subscribe(T.state(0))
    say(login(1), T.state(1))
    say(login(0), T.state(0))
    assert heard(owner) == [T.state(1)]
    assert heard(other) == [T.state(0)]


@pytest.mark.parametrize(
    ("username", "password"),
    [
        (T.username(1), "wrong"),
        (T.username(1), "é"),
        (T.username(1), ""),
        (T.username(1), None),
        (T.username(1), 0),  # node 0's
        (T.username(9), 0),
        (None, None),
    ],
)
def test_a_wrong_login_is_refused_and_disturbs_nobody(login, username, password):
    owner = login(1).subscribe(T.state(0))
    stranger = login.stranger()
    password = login.access.passwords.get(password, password)
    assert stranger.hello(username, password, client_id=T.username(1)) == NOT_AUTHORISED
    assert stranger.rest() == b""
    say(login(0), T.state(0))
    assert heard(owner) == [T.state(0)]


@pytest.mark.parametrize("opening", [b"", connect_packet(T.username(0), "wrong")])
def test_nothing_is_published_without_a_login(login, opening):
    reader = login(1).subscribe(T.state(0))
    stranger = login.stranger()
    stranger.send(opening + publish_packet(T.state(0), b"forged"))
    assert stranger.rest() in (b"", packet(CONNACK, bytes([0, NOT_AUTHORISED])))
    say(login(0), T.state(0))
    assert reader.backlog() == [(T.state(0), b"x")]
