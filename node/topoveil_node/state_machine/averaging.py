"""A node's states: ``x_i <- sum_j W[i][j] x_j``, one step once every sender's last step is here.

The sum is exactly rounded, so it has the same bits whatever the order of arrival or the machine.
"""

import math
from collections import deque
from functools import partial

from topoveil.protocol.links import Link, state_window
from topoveil.protocol.messages import RELEASED, State
from topoveil.protocol.streams import Inbox
from topoveil.topics import Party
from topoveil_node.config import NodeSettings
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import Row


class Averaging:
    def __init__(
        self, settings: NodeSettings, links: dict[Party, Link], step: int = 0, value: float = 0.0
    ) -> None:
        self.step = step  # the next to publish
        self.value = value  # the last published
        self.readings: deque[float] = deque()  # initial values for the epochs that have not begun
        self._stride = settings.rounds + 1
        self.steps = settings.epochs * self._stride if settings.epochs else RELEASED
        self._settings = settings
        self._links = links
        self._noise = settings.spec().noise
        self._own_weight = 0.0
        self._inputs: list[tuple[float, Inbox[float]]] = []
        for sender in settings.row.keys() - {settings.node}:
            links[sender].states = Inbox(2 * state_window(settings.bound), step - bool(step % self._stride))

    @property
    def epochs_begun(self) -> int:
        return -(-self.step // self._stride)

    @property
    def finished(self) -> bool:
        return self.step >= self.steps

    @property
    def idle(self) -> bool:
        """Whether it is between epochs, with no reading for the next."""
        return self.step % self._stride == 0 and not self.readings

    def use(self, row: Row, dismissed: set[Party]) -> list[Link]:
        """Average by `row` from now on, keeping the weight of dismissed senders. Returns the links let go."""
        node = self._settings.node
        self._own_weight = math.fsum(weight for j, weight in row.items() if j == node or j in dismissed)
        self._inputs, dropped = [], []
        for link in self._links.values():
            if link.states and link.peer in row and link.peer not in dismissed:
                self._inputs.append((row[link.peer], link.states))
            elif link.states:
                link.states = None
                dropped.append(link)
        return dropped

    def awaited(self) -> list[Link]:
        links = self._links.values() if self.step % self._stride else ()
        return [link for link in links if link.states and not link.states.ready()]

    def ready(self) -> bool:
        if self.step % self._stride == 0:
            return bool(self.readings) and self.step < self.steps
        return all(inbox.next in inbox.items for _, inbox in self._inputs)

    def update(self) -> State:
        epoch, t = divmod(self.step, self._stride)
        self.value = self._average(epoch, t) if t else self.readings.popleft()
        self.step += 1
        if t == self._settings.rounds:
            for _, inbox in self._inputs:
                inbox.skip()  # nothing is computed from an epoch's last states
        return State(epoch, t, self.value)

    def _average(self, epoch: int, t: int) -> float:
        terms = [weight * inbox.take() for weight, inbox in self._inputs]
        terms.append(self._own_weight * self.value)
        if self._noise:
            terms.append(self._noise(partial(KeyedRng(self._settings.secret).noise, "noise", epoch), t - 1))
        return math.fsum(terms)
