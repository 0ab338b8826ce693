"""amqtt's broker, with what is unsafe or slow in it replaced.

A password is checked before any session is touched. Sessions are clean, carry no will, and have ids of
our making, so none can be resumed or taken over. Subscriptions and messages go through the router alone.
These methods override private ones, which is why amqtt's version is pinned.
"""

import contextlib
import hmac
import itertools
from collections.abc import Mapping

from amqtt.adapters import ReaderAdapter, StreamReaderAdapter, WriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import BrokerConfig, ListenerConfig, ListenerType
from amqtt.errors import AMQTTError, CodecError
from amqtt.mqtt.connack import NOT_AUTHORIZED, ConnackPacket
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.mqtt.publish import PublishPacket
from amqtt.session import Session

from topoveil_broker.embedded.connection import ClientConnection
from topoveil_broker.embedded.routes import Router

_LISTENER = "default"
_QOS_0, _REFUSED = 0x00, 0x80  # answers to a subscription


class HardenedBroker(Broker):  # type: ignore[misc]  # amqtt is untyped
    """Listens nowhere itself, and loads no plugin: connections are handed to `serve`."""

    def __init__(self, passwords: Mapping[str, str], router: Router) -> None:
        listener = ListenerConfig(type=ListenerType.EXTERNAL)
        super().__init__(BrokerConfig(listeners={_LISTENER: listener}, plugins={}))
        self._passwords = passwords
        self._router = router
        self._serials = itertools.count()
        self._links: dict[str | None, ClientConnection] = {}  # by session id
        self._session_ids: dict[ClientConnection, str] = {}

    async def serve(self, link: ClientConnection) -> None:
        """Speak MQTT on a connection until either side ends it, then forget it."""
        session_id = self._session_ids[link] = str(next(self._serials))
        self._links[session_id] = link
        try:
            with contextlib.suppress(CodecError, ValueError):  # a malformed CONNECT
                await self.external_connected(StreamReaderAdapter(link.reader), link, _LISTENER)
        finally:
            del self._links[session_id], self._session_ids[link]
            await self._cleanup_session(session_id)
            await link.close()

    async def _initialize_client_session(
        self, reader: ReaderAdapter, writer: WriterAdapter, remote_address: str, remote_port: int
    ) -> tuple[BrokerProtocolHandler, Session]:
        assert isinstance(writer, ClientConnection)
        handler, session = await BrokerProtocolHandler.init_from_connect(reader, writer, self.plugins_manager)
        login = session.username or ""
        password = self._passwords.get(login)
        if password is None or not hmac.compare_digest(password.encode(), (session.password or "").encode()):
            await ConnackPacket.build(0, NOT_AUTHORIZED).to_stream(writer)
            raise AMQTTError("wrong login")
        writer.admit(login, session.keep_alive)
        session.client_id = self._session_ids[writer]
        session.clean_session, session.parent, session.will_flag = True, 0, False
        session.keep_alive = 0  # the link keeps the time, since amqtt sees few of the packets
        return handler, session

    async def _authenticate(self, session: Session, _: ListenerConfig) -> bool:
        return True  # a session exists only for a right password

    async def add_subscription(self, subscription: tuple[str, int], session: Session) -> int:
        granted = self._router.subscribe(self._links[session.client_id], subscription[0])
        return _QOS_0 if granted else _REFUSED

    def _del_subscription(self, a_filter: str, session: Session) -> int:
        self._router.unsubscribe(self._links[session.client_id], a_filter)
        return 1

    async def _broadcast_message(
        self,
        session: Session | None,
        topic: str | None,
        data: bytes | bytearray | None,
        force_qos: int | None = None,
    ) -> None:
        """Pass on, at QoS 0, a message that came at QoS 1 or 2."""
        if session is None or session.username is None or topic is None:
            return
        packet = bytes(PublishPacket.build(topic, bytes(data or b""), None, False, 0, False).to_bytes())
        for client in self._router.recipients(session.username, topic.encode()):
            client.deliver(packet)
