"""What every broker does for a client that keeps to its rights, whatever the other clients do."""

import contextlib
import itertools
import random
import socket

import psutil
import pytest
from paho.mqtt import publish

from tests.broker import wire
from tests.broker.wire import Clients, T, connect_packet, field, packet, publish_packet, ring
from topoveil.topics import RECORDER
from topoveil_broker.access import MAX_PACKET, MAX_QUEUED_BYTES
from topoveil_broker.launch import start_broker

LARGEST = 256 * 1024


def test_messages_of_every_size_arrive_whole_and_in_order(login):
    reader, sender, rng = login(1).subscribe(T.state(0)), login(0), random.Random(0)
    payloads = [rng.randbytes(size) for size in [*range(300), *range(16340, 16400), LARGEST, 1]]
    stream = b"".join(publish_packet(T.state(0), payload) for payload in payloads)
    cuts = [*range(200), *sorted(rng.sample(range(200, len(stream)), 500)), len(stream)]
    for start, end in itertools.pairwise(cuts):
        sender.send(stream[start:end])
    assert [reader.message()[1] for _ in payloads] == payloads


def test_a_message_sent_right_behind_the_login_arrives(login):
    reader = login(1).subscribe(T.state(0))
    hello = connect_packet(T.username(0), login.access.passwords[0])
    login.stranger().send(hello + publish_packet(T.state(0), b"eager"))
    assert reader.message() == (T.state(0), b"eager")


@pytest.mark.parametrize("qos", [0, 1, 2])
def test_a_client_library_gets_through(login, qos, flavour):
    if flavour == "nats" and qos == 2:
        pytest.skip("NATS 2.9 has no QoS 2")
    reader, broker = login(1).subscribe(T.state(0)), login.broker
    auth = {"username": T.username(0), "password": login.access.passwords[0]}
    publish.single(T.state(0), b"hello", qos, hostname=broker.host, port=broker.port, auth=auth)
    assert reader.message()[1] == b"hello"


def test_unsubscribing_ends_delivery(login):
    reader, sender = login(1).subscribe(T.state(0), T.control(None, 1)), login(0)
    sender.publish(T.state(0))
    assert reader.message()[0] == T.state(0)
    reader.send(packet(wire.UNSUBSCRIBE, b"\0\1" + field(T.state(0))))
    reader.expect(wire.UNSUBACK)
    sender.publish(T.state(0))
    sender.publish(T.control(0, 1))
    assert reader.message()[0] == T.control(0, 1)


def test_a_client_that_reconnects_replaces_its_old_connection(login, flavour):
    sender, old = login(0), login(1, client_id="same").subscribe(T.state(0))
    for count in range(1 if flavour == "nats" else 20):  # NATS holds back a client that flaps
        new = login(1, client_id="same").subscribe(T.state(0))
        assert old.rest() == b""
        sender.publish(T.state(0), bytes([count]))
        assert new.message()[1] == bytes([count])
        old = new


def test_a_silent_client_is_dropped_but_one_that_only_publishes_is_not(login, flavour):
    if "plug-in" in flavour:
        pytest.skip("it takes Mosquitto 5 s, and the plug-in has no part in it")
    silent, busy = login(3, keep_alive=1), login(0, keep_alive=1)
    silent.socket.settimeout(0.1)
    for _ in range(200):
        busy.publish(T.state(0))
        with contextlib.suppress(TimeoutError):
            assert silent.socket.recv(1) == b""
            break
    else:
        pytest.fail("the silent client is still connected")
    busy.ping()


def test_a_client_that_does_not_read_holds_up_nobody(login, flavour):
    if flavour == "nats":
        pytest.skip("NATS drops the connection of such a client")
    paused, reader, sender = login(1).subscribe(T.state(0)), login(RECORDER).subscribe(T.state(0)), login(0)
    process = psutil.Process(login.broker.pid)
    before, count = process.memory_info().rss, 6 * MAX_QUEUED_BYTES // LARGEST
    for i in range(count):
        sender.publish(T.state(0), i.to_bytes(4) + bytes(LARGEST - 4))
        assert reader.message()[1][:4] == i.to_bytes(4)
    grown = process.memory_info().rss - before
    kept = [int.from_bytes(payload[:4]) for _, payload in paused.backlog()]
    assert kept[:60] == list(range(60)) and kept == sorted(kept)
    if flavour == "embedded":  # Mosquitto counts messages, not bytes
        assert len(kept) < count and grown < 3 * MAX_QUEUED_BYTES
    sender.publish(T.state(0), b"resumed")
    assert paused.message()[1] == b"resumed"


@pytest.mark.parametrize(
    "bad",
    [
        publish_packet(T.state(3), bytes(MAX_PACKET)),
        b"\x30\xff\xff\xff\xff\xff",
        b"\x30\x03\xff\xffa",
        b"\0\0",
    ],
    ids=["oversized", "endless length", "topic past the end", "reserved type"],
)
def test_a_malformed_packet_ends_only_its_own_connection(login, bad, flavour):
    if flavour == "nats" and len(bad) > MAX_PACKET:
        pytest.skip("NATS has no limit for MQTT")
    reader, culprit = login(0).subscribe(T.state(3)), login(3)
    with contextlib.suppress(ConnectionError):
        culprit.send(bad)
    culprit.rest()
    login(3).publish(T.state(3), b"sound")
    assert reader.message()[1] == b"sound"


def test_random_packets_leave_the_broker_serving(login):
    reader, sender, rng = login(1).subscribe(T.state(0)), login(0), random.Random(1)
    for attempt in range(300):
        culprit = login(3) if attempt % 3 else login.stranger()
        first = rng.choice([0x10, 0x30, 0x32, 0x34, 0x62, 0x82, 0xA2, rng.randrange(256)])
        body = bytes(rng.choices(b"\0\0\0\1\2\4a#\xff", k=rng.randrange(12)))
        culprit.send(packet(first, body))
        with contextlib.suppress(OSError):
            culprit.socket.shutdown(socket.SHUT_WR)
        culprit.rest()
        culprit.close()
    sender.publish(T.state(0))
    assert reader.message() == (T.state(0), b"x")


def test_over_a_thousand_logins_at_once(kind):
    n = 1100  # past the 1,024 descriptors of select() and of the usual limit
    access = ring(n)
    with start_broker(kind, access) as broker, Clients(broker, access) as login:
        nodes = [login(i).subscribe(T.state((i - 1) % n)) for i in range(n)]
        for i, node in enumerate(nodes):
            node.publish(T.state(i))
        assert [node.message()[0] for node in nodes] == [T.state((i - 1) % n) for i in range(n)]
