"""A plain MQTT client that tries out a broker. It has no thread: its owner polls it."""

import secrets
import ssl
import time
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from topoveil_broker.access import Address

_REFUSALS = ("Bad user name or password", "Not authorized")
_KEEP_ALIVE = 3600  # seconds: it sends no pings


class Probe:
    """One connection.

    Attributes:
        accepted: Whether the broker took the login, or None until it says.
        subscribing: How many subscriptions the broker has yet to answer.
        received: The topic and payload of each message so far.
    """

    def __init__(
        self, address: Address, username: str | None, password: str | None, tls: ssl.SSLContext | None = None
    ) -> None:
        """Connect and send the login.

        Raises:
            OSError: No connection can be made.
        """
        self.accepted: bool | None = None
        self.subscribing = 0
        self.received: list[tuple[str, bytes]] = []
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2, f"probe{secrets.token_hex(8)}", reconnect_on_failure=False
        )
        client.username_pw_set(username, password)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = lambda _, __, got: self.received.append((got.topic, bytes(got.payload)))
        if tls:
            client.tls_set_context(tls)
        client.connect(*address, keepalive=_KEEP_ALIVE)

    @property
    def connected(self) -> bool:
        """Whether the connection is open, as of the last poll."""
        return self._client.socket() is not None

    def subscribe(self, filters: list[str]) -> None:
        """Ask for messages. The broker may refuse any filter."""
        self.subscribing += 1
        self._client.subscribe([(topic_filter, 0) for topic_filter in filters])

    def publish(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0."""
        self._client.publish(topic, payload)

    def poll(self) -> None:
        """Send what is queued and read what has come, without waiting."""
        self._client.loop_write()
        count = -1
        while count < len(self.received):
            count = len(self.received)
            self._client.loop_read()

    def await_login(self, seconds: float) -> bool | None:
        """Return `accepted`, once the broker has answered, hung up, or been silent for this long."""
        deadline = time.monotonic() + seconds
        while self.accepted is None and self.connected and time.monotonic() < deadline:
            time.sleep(0.002)
            self.poll()
        return self.accepted

    def close(self) -> None:
        """Say goodbye and hang up."""
        self._client.disconnect()
        if (connection := self._client.socket()) is not None:
            connection.close()

    def _on_connect(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if not reason.is_failure or str(reason) in _REFUSALS:
            self.accepted = not reason.is_failure

    def _on_subscribe(self, *_: Any) -> None:
        self.subscribing -= 1
