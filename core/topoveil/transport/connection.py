"""One party's connection to the broker. It is made again whenever it breaks, and says why it is down."""

import asyncio
import contextlib
import functools
import itertools
import os
import random
import socket
import ssl
from collections.abc import Callable

from topoveil.errors import InputError, LoginError
from topoveil.transport.client import Client
from topoveil.transport.config import Login
from topoveil.transport.trouble_log import TroubleLog

# All in seconds.
_FIRST_PAUSE = 0.02
_OPEN_TIMEOUT = 5.0
_LOGIN_TIMEOUT = 15.0  # a NATS cluster answers no login while it elects a leader
_GOODBYE_TIMEOUT = 0.25
_GRACE = 2.0  # the broker may be out of reach this long before that is logged
_STABLE = 3.0  # a connection that lasts this long was not taken over by another client

_MAX_TAKEOVERS = 3  # short connections in a row, before a second copy of the party is suspected
_MAX_LOGINS = 64  # under way at once in one process. Mosquitto's listen queue holds 100
_FINAL_CODES = {2: "Client identifier not valid", 4: "Bad user name or password", 5: "Not authorized"}
_TAKEN_OVER = (
    "it closes each connection soon after the login, so another copy of this party is probably running. "
    "Stop one of them"
)


class Connection:
    """Messages published while it is down are lost, like any others: the protocol recovers them.

    Args:
        login: The broker's addresses, and the password.
        username: The login's name.
        timeout: The party's timeout. A silent broker is noticed within three quarters of it.
        deliver: Called with the topic and the payload of each message.
        name: What the log calls the party. By default, its login.

    Raises:
        InputError: `login.ca` is not a certificate.
    """

    def __init__(
        self,
        login: Login,
        username: str,
        timeout: float,
        deliver: Callable[[bytes, bytes], None],
        name: str = "",
    ):
        self.trouble: str | None = "it has not answered yet"  # why it is down
        self.on_change: Callable[[], None] = lambda: None  # called when it comes up or goes down
        self.on_broken: Callable[[], None] = lambda: None  # called when a connection that was up has broken
        self.after_messages: Callable[[], None] = lambda: None  # called when all that has come is delivered
        self.read_pause = 0.0  # seconds for which messages gather after each read
        self._login = login
        self._username = username
        self._keepalive = min(max(timeout / 4, 0.5), 60)
        self._longest_pause = min(timeout / 16, 1.0)
        self._deliver = deliver
        self._tls = _tls_context(login.ca) if login.tls else None
        self._client: Client | None = None
        self._server = (login.host, login.port)
        self._takeovers = 0
        self._log = TroubleLog(name or username, _GRACE, "is connected to the broker.")

    @property
    def address(self) -> str:
        """The server that it uses, or tried last."""
        return f"{self._server[0]}:{self._server[1]}"

    def publish(self, topic: str, payload: bytes) -> None:
        """Publish, without waiting."""
        if self._client:
            self._client.send(topic, payload)

    def wake_after(self, size: int) -> None:
        """Let messages wait unread until `size` bytes have come, where the system can. 0 ends that."""
        if self._client:
            self._client.wake_after(size)

    def unsubscribe(self, topics: list[str]) -> None:
        """Unsubscribe, without waiting."""
        if self._client:
            self._client.forget(topics)

    async def keep(self, topics: Callable[[], list[str]], connected: Callable[[], None]) -> None:
        """Stay connected until cancelled, trying each of the login's addresses in turn.

        Args:
            topics: Gives the filters to subscribe to, at each connection.
            connected: Called each time that the subscriptions are in force.

        Raises:
            LoginError: The broker refuses this party, or is not trusted, so trying again cannot help.
        """
        self._set_trouble(self.trouble)
        with contextlib.closing(self._log):
            await self._keep(topics, connected)

    async def _keep(self, topics: Callable[[], list[str]], connected: Callable[[], None]) -> None:
        pause = _FIRST_PAUSE
        for server in itertools.cycle([self._server, *self._login.fallbacks]):
            self._server = server
            client = Client(self._login, self._username, self._tls, self._keepalive, self._deliver)
            client.after_messages, client.read_pause = self.after_messages, self.read_pause
            try:
                async with _login_limit(asyncio.get_running_loop()):
                    trouble = await self._open(client) or await self._log_in(client, topics)
                if trouble:
                    self._takeovers = 0
                    self._set_trouble(trouble)
                else:
                    await self._use(client, connected)
                    pause = pause if self._takeovers else _FIRST_PAUSE
            finally:
                await self._hang_up(client)
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, self._longest_pause)

    async def _open(self, client: Client) -> str | None:
        """Returns the likely cause of a failure."""
        try:
            async with asyncio.timeout(_OPEN_TIMEOUT):
                await client.open(*self._server)
        except ssl.SSLCertVerificationError as error:
            raise LoginError(
                f"the certificate of the broker at {self.address} is not trusted: {error.verify_message}. "
                "Check `host` and `ca` in the configuration, and this machine's clock."
            ) from None
        except (ssl.SSLError, ConnectionResetError):
            return "the TLS handshake failed, so that port probably speaks no TLS. Check `tls` and `port`"
        except ConnectionRefusedError:
            return "the connection is refused, so that port is closed. Start the broker, or check `port`"
        except TimeoutError:
            return "it does not answer. Check `host`, the network and any firewall"
        except (socket.gaierror, UnicodeError):
            return "its name cannot be resolved. Check `host`"
        except OSError as error:  # a name with several addresses gives one error for all, with no number
            cause = os.strerror(error.errno) if error.errno else "refused, or out of reach"
            return f"no connection can be made ({cause}). Start the broker, or check `host` and `port`"
        return None

    async def _log_in(self, client: Client, topics: Callable[[], list[str]]) -> str | None:
        """Returns the likely cause of a failure."""
        try:
            async with asyncio.timeout(max(_LOGIN_TIMEOUT, self._keepalive)):
                if code := await client.log_in():
                    return self._refusal(code)
                self._client = client  # a message can come, and be answered, before `subscribe` returns
                refused = await client.subscribe(topics())
        except TimeoutError:
            return "it does not answer the login. Check `port`, and that the broker is not overloaded"
        except OSError:
            if self._client or self._tls:
                return "it closed the connection during the login. Its own log may say why"
            return "it hangs up before the login, so it probably expects TLS. Check `tls` and `port`"
        if refused:
            raise LoginError(
                f"the broker at {self.address} does not let {self._username} read {refused[0]}. "
                "Give it this deployment's ACL file."
            )
        return None

    def _refusal(self, code: int) -> str:
        if code in _FINAL_CODES:
            raise LoginError(
                f"the broker at {self.address} refused the login {self._username} ({_FINAL_CODES[code]}). "
                "Give it this deployment's password file."
            )
        return "it does not speak MQTT 3.1.1" if code == 1 else "it says that it is unavailable"

    async def _use(self, client: Client, connected: Callable[[], None]) -> None:
        """Returns when the connection has broken. After takeovers, it counts as up only once it lasts."""
        if self._takeovers < _MAX_TAKEOVERS:
            self._set_trouble(None)
        connected()
        if not await _closes_within(client, _STABLE):
            self._takeovers = 0
            self._set_trouble(None)
            await client.closed.wait()
        elif not client.timed_out:
            self._takeovers += 1
        self._client = None
        broke = "it has stopped answering" if client.timed_out else "the connection broke"
        self._set_trouble(_TAKEN_OVER if self._takeovers >= _MAX_TAKEOVERS else broke)
        self.on_broken()

    async def _hang_up(self, client: Client) -> None:
        """Closing a socket with unread data resets it, and the broker could then lose the last messages."""
        try:
            if self._client:
                self._client = None
                client.close()
                await _closes_within(client, _GOODBYE_TIMEOUT)
        finally:
            client.abort()

    def _set_trouble(self, trouble: str | None) -> None:
        self._log.update(trouble and f"cannot use the broker at {self.address}: {trouble}.")
        if trouble != self.trouble:
            self.trouble = trouble
            self.on_change()


async def _closes_within(client: Client, seconds: float) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await client.closed.wait()
    return client.closed.is_set()


@functools.lru_cache(maxsize=4)
def _login_limit(loop: asyncio.AbstractEventLoop) -> asyncio.Semaphore:
    return asyncio.Semaphore(_MAX_LOGINS)


@functools.lru_cache(maxsize=4)
def _tls_context(ca: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cadata=ca)
    except (ssl.SSLError, ValueError, TypeError) as error:
        raise InputError(f"`ca` in the configuration must be a certificate in PEM form: {error}") from None
