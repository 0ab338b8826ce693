"""Splits the broker's stream into MQTT 3.1.1 packets, and opens the kind that carries our messages."""

_PLAIN_PUBLISH = 0x30  # at QoS 0, not retained


class Splitter:
    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[tuple[bytes | None, bytes]]:
        """The packets that `data` completes: a topic and a payload, or None and any other packet, whole."""
        data = self._rest + data
        packets: list[tuple[bytes | None, bytes]] = []
        start, size = 0, len(data)
        while start + 2 <= size:
            body, length = start + 2, data[start + 1]
            if length > 127:
                body, length = _long_length(data, start + 1)
            end = body + length
            if end > size:
                break
            if data[start] == _PLAIN_PUBLISH and length >= 2:
                payload = min(body + 2 + (data[body] << 8 | data[body + 1]), end)
                packets.append((data[body + 2 : payload], data[payload:end]))
            else:
                packets.append((None, data[start:end]))
            start = end
        self._rest = data[start:]
        return packets


def _long_length(data: bytes, start: int) -> tuple[int, int]:
    """Where the body starts, and its length. If the length is itself cut short, the body is out of reach."""
    length = 0
    for place, byte in enumerate(data[start : start + 4]):
        length |= (byte & 127) << 7 * place
        if byte < 128 or place == 3:
            return start + place + 1, length
    return len(data), 1
