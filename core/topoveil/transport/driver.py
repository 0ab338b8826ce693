"""Drives a state machine from a connection and the clock.

Records reach the journal before the messages that depend on them reach the broker. The messages of one read
from the socket are all passed to the machine before either is carried out.

Waking a process costs more than the arithmetic of a round. So a node sleeps until all the states that it
lacks may have come, and the recorder, for which no round waits, reads in batches.
"""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Awaitable, Callable
from functools import partial

from topoveil.protocol.machine import Machine
from topoveil.protocol.message_faults import MessageFaultInjector
from topoveil.protocol.messages import Codec, Message, State
from topoveil.topics import EAVESDROPPER, RECORDER, Party, Topics, party_of
from topoveil.transport import packets
from topoveil.transport.config import Config
from topoveil.transport.connection import Connection
from topoveil.transport.trouble_log import TroubleLog

_MAX_ROUTES = 100_000
_RECORDER_PAUSE = 0.01  # seconds between its reads
_log = logging.getLogger("topoveil")


class Driver:
    """Runs one party on a real broker. Make it inside a running event loop.

    Args:
        machine: The party's state machine.
        config: Its run tag and login.
        timeout: Its timeout in seconds, which sets how soon a silent broker is noticed.
        store: Writes the machine's records to its journal.
    """

    def __init__(
        self,
        machine: Machine,
        config: Config,
        timeout: float,
        store: Callable[[list[bytes]], None] | None = None,
    ) -> None:
        self.machine = machine
        self.on_change: Callable[[], None] | None = None  # called whenever the machine has moved
        self.on_health: Callable[[], None] = lambda: None  # called when `machine.healthy` or `failed` changes
        self.on_connected: Callable[[], None] = self.tell_connected  # called at each new connection
        self.before_hanging_up: Callable[[], Awaitable[None]] | None = None  # awaited when it is done
        self.failed = False  # whether it has ended with an error, or was stopped
        self._store = store
        self._topics = Topics(config.broker.deployment)
        self._codec = Codec(config.run)
        self._faults = config.weather and MessageFaultInjector(config.weather, machine.party, machine.tally)
        shortest_state = packets.publish(self._topics.state(0), self._codec.encode(State(0, 0, 0.0)))
        self._state_size = 0 if self._faults else len(shortest_state)
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._routes: dict[bytes, tuple[Party, bool]] = {}
        self._other_topics: dict[bytes, Callable[[bytes], None]] = {}
        self._addresses: dict[Party | None, str] = {None: self._topics.state(machine.party)}
        self._watching = machine.watching
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = math.inf
        self._healthy = machine.healthy
        self._wait_log = TroubleLog(machine.name, 0, "no longer waits.")
        self.connection = Connection(
            config.broker, self._topics.username(machine.party), timeout, self._deliver, machine.name
        )
        self.connection.read_pause = _RECORDER_PAUSE if machine.party == RECORDER else 0.0
        self.connection.after_messages = self._carry_out
        self.connection.on_broken = partial(self.call, machine.disconnected)

    async def run(self) -> None:
        """Return when the machine is done.

        Raises:
            TopoveilError: The machine failed, or the broker refuses this party.
        """
        try:
            await self._run()
        except BaseException:
            self.failed = True
            raise
        finally:
            self._wait_log.close()
            self.on_health()

    def stop(self) -> None:
        """End the machine now, whatever it is doing."""
        self.failed = self.failed or not self.machine.done
        self.call(lambda _: self.machine.end())

    def call(self, action: Callable[[float], None]) -> None:
        """Call `action` with the time, and carry out what it made the machine do."""
        if not self._ended.done():
            now = time.monotonic()
            self.machine.wall_offset = time.time() - now
            try:
                action(now)
            except Exception as error:  # the event loop would only log it
                self._ended.set_exception(error)
            self._carry_out()

    def tell_connected(self) -> None:
        """Tell the machine that its subscriptions are in force."""
        self.call(self.machine.connected)

    def listen(self, topic: str, take: Callable[[bytes], None]) -> None:
        """Pass the payloads on `topic`, which is outside the protocol, to `take`. Call it before `run`."""
        self._other_topics[topic.encode()] = take

    async def _run(self) -> None:
        self.call(self.machine.start)
        keeper = asyncio.create_task(self.connection.keep(self._filters, lambda: self.on_connected()))
        try:
            await asyncio.wait([keeper, self._ended], return_when=asyncio.FIRST_COMPLETED)
            trouble = self.connection.trouble
            if self.before_hanging_up and not keeper.done():
                await self.before_hanging_up()
        finally:
            self.machine.end()
            self._ended.cancel()
            keeper.cancel()
            if self._timer:
                self._timer.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await keeper
        self._ended.result()
        if error := self.machine.error:
            note = f"The broker at {self.connection.address} is out of reach: {trouble}."
            raise error.with_note(note) if trouble else error

    def _filters(self) -> list[str]:
        self._watching = self.machine.watching
        filters = [self._topics.state(sender) for sender in self._watching]
        if self.machine.party != EAVESDROPPER:
            filters.append(self._topics.control(None, self.machine.party))
        return filters + [topic.decode() for topic in self._other_topics]

    def _deliver(self, topic: bytes, payload: bytes) -> None:
        machine = self.machine
        if machine.done or self._ended.done():
            return
        try:
            route = self._routes.get(topic)
            if route is None and topic in self._other_topics:
                self._other_topics[topic](payload)
                return
            route = route or self._route(topic)
            message = self._codec.decode(payload)
            if route is None or message is None or route[1] != (type(message) is State):
                machine.tally["bad"] += 1
            elif self._faults:
                self._deliver_with_faults(self._faults.delays(*route), route[0], message)
            else:
                machine.receive(route[0], message, time.monotonic())
        except Exception as error:  # the event loop would only log it
            self._ended.set_exception(error)

    def _deliver_with_faults(self, delays: list[float], sender: Party, message: Message) -> None:
        for delay in delays:
            if delay:
                self._loop.call_later(delay, self.call, partial(self.machine.receive, sender, message))
            elif not self.machine.done:
                self.machine.receive(sender, message, time.monotonic())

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
        if self._ended.done():
            return
        machine = self.machine
        try:
            if machine.records:
                if self._store:
                    self._store(machine.records)
                machine.records = []
            if machine.outgoing:
                for addressee, message in machine.outgoing:
                    topic = self._addresses.get(addressee) or self._address(addressee)
                    self.connection.publish(topic, self._codec.encode(message))
                machine.outgoing.clear()
            if machine.watching is not self._watching:
                self._unsubscribe()
            if machine.deadline < self._timer_due:
                self._set_timer()
            if (
                machine.warnings
                or machine.waiting != self._wait_log.trouble
                or machine.healthy != self._healthy
            ):
                self._report()
            self.connection.wake_after(machine.missing_states() * self._state_size)
            if self.on_change:
                self.on_change()
        except Exception as error:  # the event loop would only log it
            self._ended.set_exception(error)
        if machine.done and not self._ended.done():
            self._ended.set_result(None)

    def _unsubscribe(self) -> None:
        if dropped := [self._topics.state(j) for j in self._watching if j not in self.machine.watching]:
            self.connection.unsubscribe(dropped)
        self._watching = self.machine.watching

    def _report(self) -> None:
        machine = self.machine
        for warning in machine.warnings:
            _log.warning("%s %s", machine.name, warning.removeprefix(f"{machine.name} "))
        machine.warnings.clear()
        self._wait_log.update(machine.waiting)
        if machine.healthy != self._healthy:
            self._healthy = machine.healthy
            self.on_health()

    def _address(self, addressee: Party | None) -> str:
        topic = self._addresses[addressee] = self._topics.control(self.machine.party, addressee)
        return topic

    def _set_timer(self) -> None:
        """Deadlines mostly move later, so a timer is left to fire early rather than moved each round."""
        if self._timer:
            self._timer.cancel()
        self._timer_due = self.machine.deadline
        self._timer = self._loop.call_at(self._timer_due, self.call, self._on_timer)

    def _on_timer(self, now: float) -> None:
        self._timer_due = math.inf
        if now >= self.machine.deadline:
            self.machine.tick(now)
