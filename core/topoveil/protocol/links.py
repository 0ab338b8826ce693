"""Reliable delivery between two parties, over a broker that may lose, repeat or reorder messages.

A reader sends a Nack for what it lacks, and the writer retransmits it on a private topic. A writer keeps each
item until it is acknowledged, and a reader acknowledges only what it could do without after a crash.
While messages are being lost, a writer also sends each item a second time, unasked and in private.
A state's index in its stream is its *step*: ``epoch * (rounds + 1) + round``.
"""

import math
from abc import abstractmethod

from topoveil.protocol.machine import Machine
from topoveil.protocol.messages import (
    MAX_BATCH,
    MAX_CONTROLS,
    RELEASED,
    Ack,
    Control,
    Message,
    Nack,
    Retransmit,
    State,
    Value,
    batch_size,
    width,
)
from topoveil.protocol.retransmit_timer import MEMORY, RetransmitTimer
from topoveil.protocol.streams import Inbox, Outbox
from topoveil.topics import Party

ACK_PERIOD = 32  # items between acknowledgements
CONTROL_WINDOW = 256
_LONG = 256  # numbers. A longer control message is kept only if its turn is near, which bounds an inbox
_NEAR = 4


def state_window(bound: int) -> int:
    """Return how many steps a node may run ahead of an Ack. That exceeds any distance among `bound` nodes."""
    return bound + 256


class Link:
    """One party's end of its streams to and from one other party, the `peer`."""

    __slots__ = ("acked", "controls", "controls_acked", "heard", "peer", "sent", "states")

    def __init__(self, peer: Party) -> None:
        self.peer = peer
        self.heard = -math.inf  # when its last message came
        self.states: Inbox[Value] | None = None  # its states, for as long as they are needed
        self.controls: Inbox[Control] = Inbox(CONTROL_WINDOW)
        self.sent: Outbox[Control] = Outbox()
        self.acked = RELEASED  # how many of our states it has acknowledged; RELEASED if it reads none
        self.controls_acked = 0


class ReliableEndpoint(Machine):
    """A party that keeps a `Link` to each of its peers.

    Args:
        party: Its own number.
        timeout: Seconds for which an awaited peer may be silent.
        rounds: The updates in each epoch.
        nodes: A bound on the number of nodes. Retransmission timers are longer in a large network.
        width: The number of components that every state must have, or 0 for any.
    """

    def __init__(self, party: Party, timeout: float, rounds: int = 0, nodes: int = 0, width: int = 0) -> None:
        super().__init__(party)
        self.timeout = timeout
        self.links: dict[Party, Link] = {}
        self.published: Outbox[Value] = Outbox()
        self.pacer = RetransmitTimer(timeout, nodes)
        self.asks_for_states = True
        self.echoes: dict[Link, int] = {}  # readers that are losing states, and the step up to which to echo
        self._stride = rounds + 1
        self._width = width
        self._awake = 0.0  # since when this party has been able to hear

    @abstractmethod
    def advance(self, link: Link, now: float) -> None:
        """Something new has come from `link`."""

    def receipted(self, link: Link, now: float) -> None:
        """An Ack has come from `link`."""

    @abstractmethod
    def receipt(self, link: Link) -> Ack:
        """Journal what has been taken from `link`, and return the Ack for it."""

    @abstractmethod
    def notice(self, link: Link, message: Message, now: float) -> None:
        """A message that belongs to no stream, such as an Abort, has come from `link`."""

    def start(self, now: float) -> None:
        self._awake = self.pacer.since = self.deadline = now

    def receive(self, sender: Party, message: Message, now: float) -> None:
        link = self.links.get(sender)
        if link is None:
            self.tally["bad"] += 1
            return
        link.heard = now
        if type(message) is State:
            self._on_state(link, message, now)
        elif type(message) is Control:
            self._on_control(link, message, now)
        elif type(message) is Ack:
            self._on_ack(link, message, now)
        elif type(message) is Nack:
            self.answer(link, message, now)
        elif type(message) is Retransmit:
            self._on_retransmit(link, message, now)
        else:
            self.notice(link, message, now)

    def tell(self, link: Link, kind: str, numbers: tuple[float, ...], clock: int = 0) -> None:
        """Send a control message, and keep it until it is acknowledged."""
        message = Control(link.sent.end, kind, clock, numbers)
        link.sent.items.append(message)
        self.outgoing.append((link.peer, message))
        if self.pacer.lossy:
            self.outgoing.append((link.peer, message))

    def echo(self, step: int, value: Value) -> None:
        """Retransmit a new state, unasked, to the readers that are losing messages."""
        for link, until in list(self.echoes.items()):
            if step < until and link.acked < RELEASED:
                self.outgoing.append((link.peer, Retransmit(step, (value,), (), 0.0)))
            else:
                del self.echoes[link]

    def ask(self, link: Link, stamp: float = 0.0, urgent: bool = False, greeting: bool = False) -> None:
        """Send a Nack for the first items that are missing. `Nack` explains the arguments."""
        state = link.states.first_missing() if link.states and self.asks_for_states else RELEASED
        ask = Nack(state, link.controls.first_missing(), stamp, urgent, greeting, self.pacer.warning)
        self.outgoing.append((link.peer, ask))

    def answer(self, link: Link, ask: Nack, now: float) -> None:
        """Retransmit what a Nack asks for, and add the Ack or the Nack that it demands."""
        if ask.trip > 0:
            self.pacer.warned(ask.trip)
            if ask.state < RELEASED and link.peer >= 0:  # no round waits on the recorder
                self.echoes[link] = self.published.end + MEMORY
        values = self.published.since(ask.state, MAX_BATCH) if link.acked < RELEASED else []
        del values[batch_size(values[0]) if values else 0 :]
        controls = link.sent.since(ask.control, MAX_CONTROLS)
        if values or controls:
            self.outgoing.append(
                (link.peer, Retransmit(ask.state, tuple(values), tuple(controls), ask.stamp))
            )
        if ask.urgent:
            self.acknowledge(link)
        if ask.greeting:
            self.ask(link)

    def acknowledge(self, link: Link) -> None:
        """Send an Ack."""
        self.outgoing.append((link.peer, self.receipt(link)))

    def wake(self, now: float) -> None:
        """Count peers' silence only from `now`, since this party may have been unable to hear them."""
        self._awake = now

    def wake_if_frozen(self, now: float) -> None:
        """Call `wake` if this tick comes so late that the process must have been suspended."""
        if now - self.deadline > self.timeout / 4:
            self.wake(now)

    def silence(self, link: Link, now: float) -> float:
        """For how long `link` has said nothing, while this party was waiting and able to hear."""
        return now - max(link.heard, self._awake, self.pacer.since)

    def _on_state(self, link: Link, message: State, now: float) -> None:
        inbox = link.states
        if inbox is None:
            return
        step = message.epoch * self._stride + message.round
        if message.round >= self._stride or (self._width and width(message.value) != self._width):
            self.tally["bad"] += 1
        elif step == inbox.next and step not in inbox.items:  # the usual case, kept short
            inbox.items[step] = message.value
            self.advance(link, now)
        elif inbox.put(step, message.value):
            self._ask_about_gap(link, inbox, now)
        elif not inbox.fits(step):
            self.tally["bad"] += 1

    def _on_control(self, link: Link, message: Control, now: float) -> None:
        inbox = link.controls
        if not _fits(inbox, message):
            self.tally["bad"] += 1
        elif inbox.put(message.sequence, message):
            if message.sequence == inbox.next:
                self.advance(link, now)
            else:
                self._ask_about_gap(link, inbox, now)

    def _ask_about_gap(self, link: Link, inbox: Inbox[Value] | Inbox[Control], now: float) -> None:
        """An early item has come. If the one that is due has not, it was lost."""
        if inbox.next not in inbox.items and len(inbox.items) % 8 == 1:
            self.ask(link, now)

    def _on_ack(self, link: Link, ack: Ack, now: float) -> None:
        link.acked = max(link.acked, ack.states)
        link.controls_acked = max(link.controls_acked, ack.controls)
        link.sent.forget(link.controls_acked)
        self.receipted(link, now)

    def _on_retransmit(self, link: Link, resent: Retransmit, now: float) -> None:
        if self._width and any(width(value) != self._width for value in resent.values):
            self.tally["bad"] += 1
            return
        controls = [message for message in resent.controls if _fits(link.controls, message)]
        far = resent.values and link.states and not link.states.fits(resent.first)
        if far or (resent.controls and not controls):
            self.tally["bad"] += 1
        new = [link.controls.put(message.sequence, message) for message in controls]
        if link.states:
            new += [link.states.put(step, value) for step, value in enumerate(resent.values, resent.first)]
        if not any(new):
            return
        if 0 < resent.stamp <= now:
            self.pacer.repaired(now - resent.stamp)
        self.advance(link, now)
        full = resent.values and len(resent.values) == batch_size(resent.values[0])
        if full or len(resent.controls) == MAX_CONTROLS:
            self.ask(link)


def _fits(inbox: Inbox[Control], message: Control) -> bool:
    sequence = message.sequence
    return inbox.fits(sequence) and (len(message.numbers) <= _LONG or sequence < inbox.next + _NEAR)
