"""A bare, blocking MQTT 3.1.1 client, which can also send what a careful library would not."""

import contextlib
import itertools
import socket

from topoveil.topics import Topics
from topoveil_broker.access import Access, Rights

T = Topics("test")
CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK = 0x10, 0x20, 0x30, 0x40, 0x82, 0x90
REFUSED = 0x80  # in a SUBACK
UNSUBSCRIBE, UNSUBACK, PINGREQ, PINGRESP = 0xA2, 0xB0, 0xC0, 0xD0


def ring(n, observed=(0,)):
    """Node i listens to node i - 1 alone."""
    return Access.create(T, [[(i - 1) % n] for i in range(n)], observed)


def field(text):
    data = text.encode() if isinstance(text, str) else text
    return len(data).to_bytes(2) + data


def packet(first, body=b""):
    header, left = bytearray([first]), len(body)
    while left > 127:
        header.append(left & 127 | 128)
        left >>= 7
    return bytes([*header, left]) + body


def connect_packet(username, password, client_id=None, will=None, clean=True, keep_alive=0):
    flags = 0x80 * (username is not None) | 0x40 * (password is not None) | 4 * bool(will) | 2 * clean
    fields = [client_id or username or "nobody", *(will or ()), username, password]
    head = field("MQTT") + bytes([4, flags]) + keep_alive.to_bytes(2)
    return packet(CONNECT, head + b"".join(field(f) for f in fields if f is not None))


def publish_packet(topic, payload, qos=0, retain=False):
    return packet(PUBLISH | qos << 1 | retain, field(topic) + (b"\0\1" if qos else b"") + payload)


class Wire:
    def __init__(self, broker, barrier=None):
        self._barrier = barrier
        self.socket = socket.create_connection((broker.host, broker.port), timeout=20)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.send = self.socket.sendall
        self._file = self.socket.makefile("rb")
        self._messages = []

    def close(self):
        self._file.close()
        self.socket.close()

    def read(self):
        """The next packet's first byte and body."""
        first, length, shift = self._exactly(1)[0], 0, 0
        while (byte := self._exactly(1)[0]) > 127:
            length |= (byte & 127) << shift
            shift += 7
        return first, self._exactly(length | byte << shift)

    def _exactly(self, count):
        data = self._file.read(count)
        if len(data) < count:
            raise ConnectionError("the broker hung up")
        return data

    def expect(self, kind):
        """The body of the next packet of this kind. Messages that come before it are kept."""
        while (found := self.read())[0] & ~1 != kind:  # the last bit marks a retained message
            assert found[0] & ~1 == PUBLISH
            self._messages.append(found[1])
        return found[1]

    def hello(self, *args, **kwargs):
        """Log in, and give the return code."""
        self.send(connect_packet(*args, **kwargs))
        return self.expect(CONNACK)[1]

    def subscribe(self, *filters):
        self.send(packet(SUBSCRIBE, b"\0\1" + b"".join(field(f) + b"\0" for f in filters)))
        self.granted = list(self.expect(SUBACK)[2:])
        if self._barrier:
            self._barrier()
        return self

    def subscribe_widely(self, wildcard, topics):
        """Ask for the wildcard. Where a broker refuses that, ask for each of the topics instead."""
        return self.subscribe(*topics) if self.subscribe(wildcard).granted == [REFUSED] else self

    def publish(self, topic, payload=b"x", qos=0, retain=False):
        self.send(publish_packet(topic, payload, qos, retain))
        if qos:
            self.expect(PUBACK)

    def ping(self):
        """Returns once the broker has dealt with every QoS 0 message sent so far."""
        self.send(packet(PINGREQ))
        self.expect(PINGRESP)
        if self._barrier:
            self._barrier()

    def message(self):
        body = self._messages.pop(0) if self._messages else self.expect(PUBLISH)
        end = 2 + int.from_bytes(body[:2])
        return body[2:end].decode(), body[end:]

    def backlog(self):
        """Every message that the broker has queued for this client."""
        self.ping()
        return [self.message() for _ in range(len(self._messages))]

    def rest(self):
        """Wait for the broker to hang up, and give what it sent first."""
        with contextlib.suppress(ConnectionError):
            return self._file.read()
        return b""


class Clients(contextlib.ExitStack):
    """Connections to one broker, all closed at the end. In a cluster, neighbours get different servers."""

    _serials = itertools.count()

    def __init__(self, broker, access, barrier=None):
        super().__init__()
        self.broker, self.access, self._barrier = broker, access, barrier

    def stranger(self, server=0):
        servers = self.broker.servers
        return self.enter_context(contextlib.closing(Wire(servers[server % len(servers)], self._barrier)))

    def __call__(self, party, **options):
        wire = self.stranger(party)
        options.setdefault("client_id", f"client{next(self._serials)}")
        assert wire.hello(T.username(party), self.access.passwords[party], **options) == 0
        return wire


class Barrier:
    """Returns once all that any server has handled has reached the others. Routes keep their order."""

    PARTIES = (300, 301, 302)  # one on each server
    RIGHTS = Rights(reads=("barrier",), writes=("barrier",))

    def __init__(self, login):
        self._wires = [login(party).subscribe("barrier") for party in self.PARTIES]
        self._serials = itertools.count()
        missing = set(itertools.product(range(3), repeat=2))
        while missing:  # until the subscriptions themselves have spread
            for k, wire in enumerate(self._wires):
                wire.publish("barrier", bytes([k]))
                missing -= {(sender[0], k) for _, sender in wire.backlog()}

    def __call__(self):
        mark = f"mark {next(self._serials)}".encode()
        for wire in self._wires:
            wire.publish("barrier", mark)
        for wire in self._wires * 3:
            while wire.message()[1] != mark:
                pass
