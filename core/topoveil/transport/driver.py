"""Drives a state machine from a connection and the clock.

Records reach the journal before the messages that depend on them reach the broker.
"""

import asyncio
import contextlib
import math
from collections.abc import Callable

from topoveil.protocol.machine import Machine
from topoveil.protocol.message_faults import MessageFaultInjector
from topoveil.protocol.messages import Codec, Message, State
from topoveil.topics import EAVESDROPPER, Party, Topics, party_of
from topoveil.transport.config import Config
from topoveil.transport.connection import Connection

_MAX_ROUTES = 100_000


class Driver:
    def __init__(
        self,
        machine: Machine,
        config: Config,
        timeout: float,
        store: Callable[[list[bytes]], None] | None = None,
    ) -> None:
        self.machine = machine
        self.on_change: Callable[[], None] | None = None  # called whenever the machine has moved
        self._store = store
        self._topics = Topics(config.broker.deployment)
        self._codec = Codec(config.run)
        self._exposure = config.weather and MessageFaultInjector(config.weather, machine.party, machine.tally)
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._routes: dict[bytes, tuple[Party, bool]] = {}
        self._addresses: dict[Party | None, str] = {None: self._topics.state(machine.party)}
        self._watching = machine.watching
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = math.inf
        self.connection = Connection(
            config.broker, self._topics.username(machine.party), timeout, self._deliver
        )

    async def run(self) -> None:
        """Return when the machine is done; raise its error if it failed."""
        self.call(self.machine.start)
        keeper = asyncio.create_task(
            self.connection.keep(self._filters, lambda: self.call(self.machine.connected))
        )
        try:
            await asyncio.wait([keeper, self._ended], return_when=asyncio.FIRST_COMPLETED)
            trouble = self.connection.trouble
        finally:
            self.machine.end()
            keeper.cancel()
            if self._timer:
                self._timer.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await keeper
        self._ended.result()
        if error := self.machine.error:
            note = f"The broker at {self.connection.address} is out of reach: {trouble}."
            raise error.with_note(note) if trouble else error

    def stop(self) -> None:
        self.call(lambda _: self.machine.end())

    def call(self, action: Callable[[float], None]) -> None:
        """Let `action` move the machine, and carry out what follows."""
        if not self._ended.done():
            try:
                action(self._loop.time())
                self._carry_out()
            except Exception as error:  # neither paho nor the loop would pass it on
                self._ended.set_exception(error)

    def _filters(self) -> list[str]:
        self._watching = self.machine.watching
        filters = [self._topics.state(sender) for sender in self._watching]
        if self.machine.party != EAVESDROPPER:
            filters.append(self._topics.control(None, self.machine.party))
        return filters

    def _deliver(self, topic: bytes, payload: bytes) -> None:
        route = self._routes.get(topic) or self._route(topic)
        message = self._codec.decode(payload)
        if route is None or message is None or route[1] != (type(message) is State):
            self.machine.tally["bad"] += 1
        elif self._exposure:
            for delay in self._exposure.delays(*route):
                if delay:
                    self._loop.call_later(delay, self._receive, route[0], message)
                else:
                    self._receive(route[0], message)
        else:
            self._receive(route[0], message)

    def _receive(self, sender: Party, message: Message) -> None:
        self.call(lambda now: self.machine.receive(sender, message, now))

    def _route(self, topic: bytes) -> tuple[Party, bool] | None:
        """A topic's sender, and whether it is a state topic."""
        levels = topic.decode(errors="replace").split("/")
        sender = party_of(levels[3]) if len(levels) > 3 else None
        if sender is None:
            return None
        route = (sender, levels[2] == "state")
        if len(self._routes) < _MAX_ROUTES:
            self._routes[topic] = route
        return route

    def _carry_out(self) -> None:
        machine = self.machine
        if machine.records:
            if self._store:
                self._store(machine.records)
            machine.records = []
        if machine.outgoing:
            for addressee, message in machine.outgoing:
                self.connection.publish(self._address(addressee), self._codec.encode(message))
            machine.outgoing.clear()
        if machine.watching is not self._watching:
            if dropped := [self._topics.state(j) for j in self._watching if j not in machine.watching]:
                self.connection.unsubscribe(dropped)
            self._watching = machine.watching
        if machine.deadline < self._timer_due:
            self._arm()
        if self.on_change:
            self.on_change()
        if machine.done:
            self._ended.set_result(None)

    def _address(self, addressee: Party | None) -> str:
        if addressee not in self._addresses:
            self._addresses[addressee] = self._topics.control(self.machine.party, addressee)
        return self._addresses[addressee]

    def _arm(self) -> None:
        """Deadlines mostly move later, so a timer is left to ring early rather than moved each round."""
        if self._timer:
            self._timer.cancel()
        self._timer_due = self.machine.deadline
        self._timer = self._loop.call_at(self._timer_due, self.call, self._ring)

    def _ring(self, now: float) -> None:
        self._timer_due = math.inf
        if now >= self.machine.deadline:
            self.machine.tick(now)
