"""The MQTT packets, against the packets that paho itself writes."""

from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import CallbackAPIVersion, Client

from topoveil.transport import packets
from topoveil.transport.packets import Splitter

PING_RESPONSE = b"\xd0\x00"
messages = st.tuples(
    st.text("abc/é", min_size=1, max_size=300),
    st.sampled_from([0, 1, 100, 127, 128, 16383, 16384, 70000]).map(lambda size: (b"\x30\xff" * size)[:size]),
    st.booleans(),
)


class Recording:
    def send(self, data):
        self.sent = bytes(data)
        return len(data)

    def close(self):
        pass


def packet_of(topic, payload, retain):
    client = Client(CallbackAPIVersion.VERSION2)
    client._sock = Recording()
    client.publish(topic, payload, retain=retain)
    return client._sock.sent


@given(st.lists(messages, max_size=6), st.lists(st.integers(1, 5) | st.integers(1, 20000), min_size=1))
def test_packets_come_out_whole_however_the_stream_is_cut(sent, cuts):
    stream, expected = b"", []
    for topic, payload, retain in sent:
        packet = packet_of(topic, payload, retain)
        stream += packet + PING_RESPONSE
        expected += [(None, packet) if retain else (topic.encode(), payload), (None, PING_RESPONSE)]
    splitter, found = Splitter(), []
    for cut in [*cuts, len(stream)]:
        found += splitter.feed(stream[:cut])
        stream = stream[cut:]
    assert found == expected


@given(messages)
def test_a_message_has_the_bytes_that_paho_gives_it(message):
    topic, payload, _ = message
    assert packets.publish(topic, payload) == packet_of(topic, payload, False)
