"""aiomqtt's client, with the short cuts that thousands of small messages a second call for.

aiomqtt connects, subscribes and keeps the connection alive. Its queue, its task per publish and its
selector calls per write cost more than the rest of a round, so messages go straight to paho beneath it.
paho in turn takes three system calls and a lock object for each packet that it reads, so the socket is read
in bulk here, and paho is handed all packets but plain messages.
This is the only module that touches either library's private names.
"""

import asyncio
import contextlib
import io
import socket
import ssl
from collections.abc import Callable
from typing import Any

import aiomqtt
from paho.mqtt import client as paho

from topoveil.transport.config import Login
from topoveil.transport.packets import Splitter

_READ_BYTES = 32 * 1024
_MAX_UNSENT = 20_000  # a broker that has stopped reading must not make a party grow


class Client(aiomqtt.Client):
    """Good for one connection."""

    def __init__(
        self,
        login: Login,
        username: str,
        tls: ssl.SSLContext | None,
        keepalive: int,
        deliver: Callable[[bytes, bytes], None],
    ) -> None:
        super().__init__(
            login.host,
            login.port,
            username=username,
            password=login.password,
            identifier=username,
            tls_context=tls,
            keepalive=keepalive,
            timeout=max(keepalive, 5),
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self.closed = asyncio.Event()
        self._deliver = deliver
        self._writer_added = False
        self._splitter = Splitter()
        self._for_paho = io.BytesIO()
        beneath: Any = self._client
        self._receive, beneath._sock_recv = beneath._sock_recv, lambda size: self._for_paho.read(size)
        self._paho_read, beneath.loop_read = beneath.loop_read, self._read
        self._client.on_publish = None
        self._client.connect_timeout = min(keepalive, 5)
        self._client.disable_logger()

    def send(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0, without waiting."""
        if len(self._client._out_packet) < _MAX_UNSENT:
            self._client.publish(topic, payload)

    def forget(self, topics: list[str]) -> None:
        """Unsubscribe, without waiting."""
        self._client.on_unsubscribe = None
        self._client.unsubscribe(topics)

    def close(self) -> None:
        """Write what is queued, say goodbye and close, without waiting on a broker that may be gone."""
        if self._client.socket() is not None:
            self._client.disconnect()
            self._client.loop_write()
            self._client._sock_close()
        for future in (self._connected, self._disconnected):
            if future.done() and not future.cancelled():
                future.exception()  # marks it as seen

    def _read(self) -> None:
        try:
            data = self._receive(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        for topic, packet in self._splitter.feed(data) if data else [(None, b"")]:  # paho sees to the end
            if topic is None:
                self._for_paho = io.BytesIO(packet)
                self._paho_read()
            else:
                self._deliver(topic, packet)

    def _on_message(self, client: paho.Client, userdata: Any, message: paho.MQTTMessage) -> None:
        self._deliver(message.topic.encode(), bytes(message.payload))

    def _on_socket_register_write(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        if self._connected.done():
            self._loop.call_soon(self._write)
        else:  # connecting happens on another thread
            self._loop.call_soon_threadsafe(self._write)

    def _on_socket_unregister_write(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        if self._writer_added:
            self._writer_added = False
            self._loop.remove_writer(sock.fileno())

    def _write(self) -> None:
        self._client.loop_write()
        sock = self._client.socket()
        if sock is not None and self._client.want_write() and not self._writer_added:
            self._writer_added = True
            self._loop.add_writer(sock.fileno(), self._write)

    def _on_socket_close(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        """aiomqtt would wait out its time limit on a connection that closes before the broker answers."""
        with contextlib.suppress(RuntimeError):  # the loop has closed already
            super()._on_socket_close(client, userdata, sock)
            waits: list[asyncio.Future[Any]] = [self._connected, *self._pending_subscribes.values()]
            for future in waits:
                if not future.done():
                    future.set_exception(aiomqtt.MqttError("the broker closed the connection"))
            self.closed.set()
