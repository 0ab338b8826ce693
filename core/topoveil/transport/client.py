"""An MQTT client for one connection, on asyncio.

A round is a few small messages for each node, so the cost of a message decides the speed of a run. General
clients take several system calls, a lock and often a task for each. This one reads all that has arrived in
one call, and writes all answers in another. QoS 0 is enough, since the protocol recovers lost messages.

Retained messages are ignored: parties publish none, and an old reading must not pass for a new one.
"""

import asyncio
import contextlib
import socket
import ssl
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import cast

from topoveil.transport import packets
from topoveil.transport.config import Login

_MAX_UNSENT = 4 * 2**20  # bytes. A broker that has stopped reading must not make a party grow
_MIN_KEEPALIVE = 10  # seconds
_PAUSE_BELOW = 8192  # bytes. After a longer read, more is probably waiting


class _ReadBuffer(threading.local):
    """All connections of a thread share it, since each empties it before the next is read."""

    def __init__(self) -> None:
        self.view = memoryview(bytearray(64 * 1024))


_buffer = _ReadBuffer()


class Client(asyncio.BufferedProtocol):
    """One connection to a broker. Make it inside a running event loop.

    Args:
        login: The password and the client id.
        username: The login's name.
        tls: The context for TLS, or None for plain TCP.
        keepalive: Seconds between checks of the broker. One that is silent at two checks in a row is dropped.
        deliver: Called with the topic and the payload of each message.
    """

    def __init__(
        self,
        login: Login,
        username: str,
        tls: ssl.SSLContext | None,
        keepalive: float,
        deliver: Callable[[bytes, bytes], None],
    ) -> None:
        self.closed = asyncio.Event()
        self.timed_out = False  # whether it was closed because the broker fell silent
        self.after_messages: Callable[[], None] = lambda: None  # called when all that has come is delivered
        self.read_pause = 0.0  # seconds for which it lets messages gather after each read
        self._login, self._username, self._tls = login, username, tls
        self._keepalive, self._deliver = keepalive, deliver
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._splitter = packets.Splitter()
        self._unsent: list[bytes] = []
        self._flush_due = False
        self._congested = False
        self._low_water = 0  # bytes that must have come before the process is woken
        self._set_low_water: Callable[[int], None] | None = None  # if the system can do that
        self._expected: tuple[int, asyncio.Future[bytes]] | None = None  # a kind of packet, and who awaits it
        self._timer: asyncio.TimerHandle | None = None
        self._silent_checks = 0
        self._wrote = False  # since the last check

    async def open(self, host: str, port: int) -> None:
        """Connect, with the TLS handshake if there is one. Raises OSError."""
        await self._loop.create_connection(lambda: self, host, port, ssl=self._tls)

    async def log_in(self) -> int:
        """Return the broker's return code, which is 0 for success. Raises OSError if it gives none."""
        keepalive = max(round(4 * self._keepalive), _MIN_KEEPALIVE)
        client_id = self._login.client_id(self._username)
        request = packets.connect(client_id, self._username, self._login.password, keepalive)
        return int.from_bytes((await self._request(request, packets.CONNACK))[1:2])

    async def subscribe(self, topics: list[str]) -> list[str]:
        """Subscribe, and start to check the broker. Returns the topics that it refused. Raises OSError."""
        codes = (await self._request(packets.subscribe(1, topics), packets.SUBACK))[2:]
        self._timer = self._loop.call_later(self._keepalive, self._check_broker)
        return [topic for topic, code in zip(topics, codes, strict=False) if code >= 0x80]

    def send(self, topic: str, payload: bytes) -> None:
        """Publish, without waiting."""
        if not self._congested:
            self._write(packets.publish(topic, payload))

    def wake_after(self, size: int) -> None:
        """Have Linux wake this process only once `size` bytes have come. 0 is for any message."""
        if size != self._low_water and self._set_low_water and self._transport:
            self._low_water = size
            self._set_low_water(size or 1)

    def forget(self, topics: list[str]) -> None:
        """Unsubscribe, without waiting."""
        self._write(packets.unsubscribe(2, topics))

    def close(self) -> None:
        """Write what is queued and say goodbye. `closed` is set when the broker has hung up."""
        self._write(packets.DISCONNECT)
        self._flush()

    def abort(self) -> None:
        """Drop the connection at once."""
        if self._transport:
            self._transport.abort()
        self._transport = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(_MAX_UNSENT)
        if sys.platform == "linux":
            setter = partial(
                transport.get_extra_info("socket").setsockopt, socket.SOL_SOCKET, socket.SO_RCVLOWAT
            )
            with contextlib.suppress(OSError):
                setter(1)
                self._set_low_water = setter

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        if self._timer:
            self._timer.cancel()
        if self._expected and not self._expected[1].done():
            self._expected[1].set_exception(ConnectionResetError())
        self.closed.set()

    def pause_writing(self) -> None:
        self._congested = True

    def resume_writing(self) -> None:
        self._congested = False

    def get_buffer(self, sizehint: int) -> memoryview:
        return _buffer.view

    def buffer_updated(self, nbytes: int) -> None:
        self._silent_checks, self._flush_due = 0, True
        for topic, data in self._splitter.feed(_buffer.view[:nbytes].tobytes()):
            if topic is not None:
                self._deliver(topic, data)
            elif self._expected and self._expected[0] == data[0] and not self._expected[1].done():
                self._expected[1].set_result(packets.body_of(data))
        self.after_messages()
        self._flush()
        if self._splitter.rest:  # a part of the awaited bytes has been read already
            self.wake_after(0)
        elif self.read_pause and self._transport and nbytes < _PAUSE_BELOW:
            self._transport.pause_reading()
            self._loop.call_later(self.read_pause, self._resume_reading)

    def _resume_reading(self) -> None:
        if self._transport:
            self._transport.resume_reading()

    async def _request(self, packet: bytes, answer_kind: int) -> bytes:
        if self._transport is None:
            raise ConnectionResetError
        self._expected = (answer_kind, self._loop.create_future())
        self._write(packet)
        return await self._expected[1]

    def _write(self, packet: bytes) -> None:
        self._unsent.append(packet)
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_soon(self._flush)

    def _flush(self) -> None:
        self._flush_due = False
        if self._unsent:
            if self._transport and not self._transport.is_closing():
                self._transport.write(b"".join(self._unsent))
            self._unsent.clear()
            self._wrote = True

    def _check_broker(self) -> None:
        if self._silent_checks >= 2:
            self.timed_out = True
            self.abort()
            return
        if self._silent_checks or not self._wrote:
            self._write(packets.PINGREQ)
        self._silent_checks, self._wrote = self._silent_checks + 1, False
        self._timer = self._loop.call_later(self._keepalive, self._check_broker)
