"""The part of MQTT 3.1.1 that parties use: a clean session, and messages at QoS 0. Nothing here does I/O."""

import struct
from collections.abc import Iterable

CONNACK, PUBLISH, SUBACK = 0x20, 0x30, 0x90  # the upper half of a packet's first byte
PINGREQ, DISCONNECT = b"\xc0\x00", b"\xe0\x00"
_CONNECT, _SUBSCRIBE, _UNSUBSCRIBE = 0x10, 0x82, 0xA2
_LOGIN_AND_CLEAN_SESSION = 0xC2
_short_publish = struct.Struct(">BBH").pack


def connect(client_id: str, username: str, password: str, keepalive: int) -> bytes:
    """Return the packet that logs in. The broker may drop a client that is silent for `keepalive` seconds."""
    header = _text("MQTT") + struct.pack(">BBH", 4, _LOGIN_AND_CLEAN_SESSION, keepalive)
    return _packet(_CONNECT, header + _text(client_id) + _text(username) + _text(password))


def subscribe(packet_id: int, topics: Iterable[str]) -> bytes:
    """Return the packet that subscribes to these topic filters."""
    return _packet(_SUBSCRIBE, packet_id.to_bytes(2) + b"".join(_text(topic) + b"\0" for topic in topics))


def unsubscribe(packet_id: int, topics: Iterable[str]) -> bytes:
    """Return the packet that ends these subscriptions."""
    return _packet(_UNSUBSCRIBE, packet_id.to_bytes(2) + b"".join(map(_text, topics)))


def publish(topic: str, payload: bytes) -> bytes:
    """Return the packet that publishes `payload`, not retained."""
    name = topic.encode()
    length = 2 + len(name) + len(payload)
    if length < 128:
        return _short_publish(PUBLISH, length, len(name)) + name + payload
    return _packet(PUBLISH, _text(topic) + payload)


def body_of(packet: bytes) -> bytes:
    """Return a whole packet without its type and length."""
    return packet[_long_length(packet, 1)[0] :]


class Splitter:
    """Cuts the broker's stream into packets, and opens those that carry a live message."""

    def __init__(self) -> None:
        self.rest = b""  # the start of a packet whose end has not come

    def feed(self, data: bytes) -> list[tuple[bytes | None, bytes]]:
        """Return the packets that `data` completes: a topic and a payload, or None and any other packet."""
        data = self.rest + data
        packets: list[tuple[bytes | None, bytes]] = []
        start, size = 0, len(data)
        while start + 2 <= size:
            body, length = start + 2, data[start + 1]
            if length > 127:
                body, length = _long_length(data, start + 1)
            end = body + length
            if end > size:
                break
            if data[start] == PUBLISH and length >= 2:
                payload = body + 2 + (data[body] << 8 | data[body + 1])
                packets.append((data[body + 2 : payload], data[payload:end]))
            else:
                packets.append((None, data[start:end]))
            start = end
        self.rest = data[start:]
        return packets


def _text(text: str) -> bytes:
    data = text.encode()
    return len(data).to_bytes(2) + data


def _packet(first_byte: int, body: bytes) -> bytes:
    header, length = bytearray([first_byte]), len(body)
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    header.append(length)
    return bytes(header) + body


def _long_length(data: bytes, start: int) -> tuple[int, int]:
    """Where the body starts, and its length. If the length is itself cut short, the body is out of reach."""
    length = 0
    for place, byte in enumerate(data[start : start + 4]):
        length |= (byte & 127) << 7 * place
        if byte < 128 or place == 3:
            return start + place + 1, length
    return len(data), 1
