"""One client's connection, between its socket and amqtt.

A QoS 0 message is copied straight to its recipients, in order and with no task; all else goes to amqtt.
Nothing after the first packet is looked at before the login is accepted. Sending never waits: a client
that does not read loses the messages that overflow its own outbox, and holds up nobody.
"""

import asyncio
import socket
import ssl
import time
from collections.abc import Callable, Coroutine
from typing import cast

from amqtt.adapters import WriterAdapter

from topoveil_broker.access import MAX_PACKET, MAX_QUEUED_BYTES
from topoveil_broker.embedded.routes import Router

_CONNECT, _PUBLISH, _RETAIN = 0x10, 0x30, 0x01  # in a packet's first byte
_LOGIN_SECONDS = 60.0
_CHUNK = 256 * 1024


class ClientConnection(asyncio.Protocol, WriterAdapter):  # type: ignore[misc]  # amqtt is untyped
    """amqtt reads the client's packets from `reader`, and answers through this object."""

    def __init__(
        self, router: Router, serve: Callable[["ClientConnection"], Coroutine[None, None, None]]
    ) -> None:
        self.reader = asyncio.StreamReader()
        self.login: str | None = None
        self._router = router
        self._serve = serve
        self._loop = asyncio.get_running_loop()
        self._inbox = b""
        self._outbox = bytearray()
        self._introduced = False  # its CONNECT has gone to amqtt
        self._congested = False  # its socket takes no more for now
        self._heard = time.monotonic()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.reader.set_transport(transport)  # so the socket is not read while amqtt lags
        self._timer = self._loop.call_later(_LOGIN_SECONDS, self.abort)
        self._task = self._loop.create_task(self._serve(self))

    def connection_lost(self, exc: Exception | None) -> None:
        if self.login is not None:
            self._router.leave(self.login, self)
        self._outbox.clear()
        self._timer.cancel()
        self.reader.feed_eof()
        self._task.cancel()

    def admit(self, login: str, keep_alive: int) -> None:
        """The password was right: let this connection speak as `login`."""
        self.login = login
        self._router.join(login, self)
        self._timer.cancel()
        if keep_alive:
            self._watch(1.5 * keep_alive)
        self.data_received(b"")

    def abort(self) -> None:
        self._transport.abort()

    def _watch(self, patience: float) -> None:
        left = self._heard + patience - time.monotonic()
        if left > 0:
            self._timer = self._loop.call_later(left, self._watch, patience)
        else:
            self.abort()

    def data_received(self, data: bytes) -> None:
        self._heard = time.monotonic()
        data = self._inbox + data
        start = 0
        try:
            while (self.login or not self._introduced) and (bounds := _frame(data, start)):
                body, end = bounds
                self._dispatch(data[start:end], body - start)
                start = end
            self._inbox = data[start:]
            if len(self._inbox) > MAX_PACKET:
                raise ValueError("too much was sent before the login")
        except ValueError:
            self.abort()

    def _dispatch(self, packet: bytes, body: int) -> None:
        first = packet[0]
        if first == _PUBLISH and self.login:
            payload = body + 2 + int.from_bytes(packet[body : body + 2])
            if payload > len(packet):
                raise ValueError("the topic is longer than its packet")
            for client in self._router.recipients(self.login, packet[body + 2 : payload]):
                client.deliver(packet)
        elif (first == _CONNECT) == self._introduced:
            raise ValueError("CONNECT comes first, and once")
        elif first & 0xF0 == _PUBLISH and first & _RETAIN:
            raise ValueError("messages are not retained")
        else:
            self._introduced = True
            self.reader.feed_data(packet)

    def deliver(self, packet: bytes) -> None:
        """Queue a message. All that is queued in one turn of the loop leaves in one system call."""
        if not self._outbox:
            self._loop.call_soon(self._flush)
        elif len(self._outbox) > MAX_QUEUED_BYTES:
            return
        self._outbox += packet

    def _flush(self) -> None:
        while self._outbox and not self._congested and not self._transport.is_closing():
            chunk = self._outbox[:_CHUNK]
            del self._outbox[:_CHUNK]
            self._transport.write(chunk)

    def pause_writing(self) -> None:
        self._congested = True

    def resume_writing(self) -> None:
        self._congested = False
        self._loop.call_soon(self._flush)

    def write(self, data: bytes) -> None:
        """Queue one of amqtt's answers. A client waits for these, so a full outbox still takes some."""
        if len(self._outbox) > MAX_QUEUED_BYTES + 2 * MAX_PACKET:
            self.abort()
        else:
            self._outbox += data
            self._flush()

    async def drain(self) -> None:
        """Never waits: the outbox is bounded instead."""

    async def close(self) -> None:
        if self._transport.get_write_buffer_size():
            self.abort()
        elif not self._transport.is_closing():
            self._transport.close()

    def get_peer_info(self) -> tuple[str, int] | None:
        peer = self._transport.get_extra_info("peername")
        return (peer[0], peer[1]) if peer else None

    def get_ssl_info(self) -> ssl.SSLObject | None:
        return cast(ssl.SSLObject | None, self._transport.get_extra_info("ssl_object"))


def _frame(data: bytes, start: int) -> tuple[int, int] | None:
    """Where the body of the packet at `start` begins and ends, or None until all of it is here."""
    length = shift = 0
    body = start + 1
    for byte in data[body : body + 4]:
        length |= (byte & 0x7F) << shift
        shift += 7
        body += 1
        if length > MAX_PACKET - 4 or (byte > 0x7F and shift == 28):
            raise ValueError("the packet is too long")
        if byte < 0x80:
            return (body, body + length) if body + length <= len(data) else None
    return None
