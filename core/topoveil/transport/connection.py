"""One party's connection to the broker, made again whenever it breaks."""

import asyncio
import random
import ssl
from collections.abc import Callable

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.reasoncodes import ReasonCode

from topoveil.errors import InputError
from topoveil.transport.client import Client
from topoveil.transport.config import Login

_FIRST_PAUSE = 0.02
_REFUSED_LOGIN = ("Bad user name or password", "Not authorized", "Client identifier not valid")


class Connection:
    """Messages published while it is down are lost, like any others: the protocol repairs them."""

    def __init__(self, login: Login, username: str, timeout: float, deliver: Callable[[bytes, bytes], None]):
        self.trouble: str | None = "no answer yet"  # why it is down
        self.on_change: Callable[[], None] = lambda: None  # called when it comes up or goes down
        self._login = login
        self._username = username
        self._keepalive = min(max(round(timeout / 4), 3), 60)
        self._longest_pause = min(timeout / 16, 1.0)
        self._deliver = deliver
        self._tls = _context(login) if login.tls else None
        self._client: Client | None = None

    @property
    def address(self) -> str:
        return f"{self._login.host}:{self._login.port}"

    def publish(self, topic: str, payload: bytes) -> None:
        if self._client:
            self._client.send(topic, payload)

    def unsubscribe(self, topics: list[str]) -> None:
        if self._client:
            self._client.forget(topics)

    async def keep(self, topics: Callable[[], list[str]], connected: Callable[[], None]) -> None:
        """Stay connected until cancelled. Raises only if trying again cannot help."""
        pause = _FIRST_PAUSE
        while True:
            client = Client(self._login, self._username, self._tls, self._keepalive, self._deliver)
            try:
                await client.__aenter__()
                self._client = client  # a message can come, and be answered, before `_subscribe` returns
                await self._subscribe(client, topics())
                self.trouble, pause = None, _FIRST_PAUSE
                connected()
                self.on_change()
                await client.closed.wait()
                self.trouble = "the connection broke"
                self.on_change()
            except aiomqtt.MqttError as error:
                self._raise_if_final(error)
                self.trouble = str(error)
            finally:
                self._client = None
                client.close()
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, self._longest_pause)

    async def _subscribe(self, client: Client, topics: list[str]) -> None:
        codes = await client.subscribe([(topic, 0) for topic in topics])
        for topic, code in zip(topics, codes, strict=True):
            if isinstance(code, ReasonCode) and code.is_failure:
                raise InputError(
                    f"the broker at {self.address} does not let {self._username} read {topic}. "
                    "Give it this deployment's ACL file."
                )

    def _raise_if_final(self, error: aiomqtt.MqttError) -> None:
        if isinstance(error, MqttConnectError) and str(error.rc) in _REFUSED_LOGIN:
            raise InputError(
                f"the broker at {self.address} refused the login {self._username} ({error.rc}). "
                "Give it this deployment's password file."
            ) from None
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise InputError(
                f"the certificate of the broker at {self.address} is not trusted: {error}. "
                "Check `host` and `ca` in the configuration."
            ) from None


def _context(login: Login) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cadata=login.ca)
    except (ssl.SSLError, ValueError, TypeError) as error:
        raise InputError(f"`ca` in the configuration must be a certificate in PEM form: {error}") from None
