"""A node's states: ``x_i <- sum_j W[i][j] x_j``, one step once every sender's last step is here.

The sum is exactly rounded, so it has the same bits whatever the order of arrival or the machine.
Each component of a vector state is averaged on its own, with its own noise.
"""

import math
from collections import deque
from collections.abc import Sequence
from operator import mul
from typing import Any

from topoveil.errors import DesignError
from topoveil.protocol.links import Link, state_window
from topoveil.protocol.messages import RELEASED, State, Value, width
from topoveil.protocol.streams import Inbox
from topoveil.topics import Party
from topoveil.wording import counted
from topoveil_node.config import NodeSettings
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import Row


class Averaging:
    """The iteration of one node, which resumes at `step` with `value` as its last state."""

    def __init__(
        self, settings: NodeSettings, links: dict[Party, Link], step: int = 0, value: Value = 0.0
    ) -> None:
        self.step = step  # the next to publish
        self.value = value  # the last published
        self.readings: deque[Value] = deque()  # initial values for the epochs that have not begun
        self._stride = settings.rounds + 1
        self.steps = settings.epochs * self._stride if settings.epochs else RELEASED
        self._settings = settings
        self._links = links
        self._noise = settings.spec().noise
        self._rng = KeyedRng(settings.secret)
        self._inboxes: dict[Party, Inbox[Value]] = {}  # of the senders in use
        self._weights: list[float] = []  # of those senders, and last of the node itself
        for sender in settings.row.keys() - {settings.node}:
            links[sender].states = Inbox(2 * state_window(settings.bound), step - bool(step % self._stride))

    @property
    def epoch(self) -> int:
        """The epoch of the next state."""
        return self.step // self._stride

    @property
    def updates(self) -> int:
        """How many rounds it has averaged, over all epochs."""
        return self.step - self.epochs_begun

    @property
    def epochs_begun(self) -> int:
        """In how many epochs it has published round 0."""
        return -(-self.step // self._stride)

    @property
    def finished(self) -> bool:
        """Whether it has published the last state of the last epoch."""
        return self.step >= self.steps

    @property
    def idle(self) -> bool:
        """Whether it is between epochs, with no reading for the next."""
        return self.step % self._stride == 0 and not self.readings

    def use(self, row: Row, dismissed: set[Party]) -> list[Link]:
        """Average by `row` from now on, keeping the weight of dismissed senders. Returns the links let go."""
        node = self._settings.node
        own_weight = math.fsum(weight for j, weight in row.items() if j == node or j in dismissed)
        self._inboxes, dropped = {}, []
        for link in self._links.values():
            if link.states and link.peer in row and link.peer not in dismissed:
                self._inboxes[link.peer] = link.states
            elif link.states:
                link.states = None
                dropped.append(link)
        self._weights = [*(row[sender] for sender in self._inboxes), own_weight]
        return dropped

    def awaited(self) -> list[Link]:
        """Return the links whose states the next update still lacks."""
        links = self._links.values() if self.step % self._stride else ()
        return [link for link in links if link.states and not link.states.ready()]

    def missing(self) -> int:
        """Return how many states the next update still lacks."""
        count = 0
        if self.step % self._stride:
            for inbox in self._inboxes.values():
                count += inbox.next not in inbox.items
        return count

    def ready(self) -> bool:
        """Return whether all that the next update needs is here."""
        if self.step % self._stride == 0:
            return bool(self.readings) and self.step < self.steps
        for inbox in self._inboxes.values():  # noqa: SIM110 - a generator would take twice as long
            if inbox.next not in inbox.items:
                return False
        return True

    def update(self) -> State:
        """Compute the next state.

        Raises:
            DesignError: A sender's state has another number of components.
        """
        epoch, t = divmod(self.step, self._stride)
        self.value = self._average(epoch, t) if t else self.readings.popleft()
        self.step += 1
        if t == self._settings.rounds:
            for inbox in self._inboxes.values():
                inbox.skip()  # nothing is computed from an epoch's last states
        return State(epoch, t, self.value)

    def _average(self, epoch: int, t: int) -> Value:
        states: list[Any] = [inbox.take() for inbox in self._inboxes.values()]
        states.append(self.value)
        try:
            if not isinstance(self.value, tuple):
                return self._sum(states, epoch, t, 0)
            columns = enumerate(zip(*states, strict=True))
            return tuple([self._sum(column, epoch, t, component) for component, column in columns])
        except (TypeError, ValueError):
            self._check_widths(states)
            raise

    def _sum(self, states: Sequence[float], epoch: int, t: int, component: int) -> float:
        terms = map(mul, self._weights, states)
        if not self._noise:
            return math.fsum(terms)
        suffix = (component,) if component else ()  # the first component gets a scalar run's noise
        noise = self._noise(lambda k: self._rng.noise("noise", epoch, k, *suffix), t - 1)
        return math.fsum([*terms, noise])

    def _check_widths(self, states: list[Value]) -> None:
        for sender, state in zip(self._inboxes, states, strict=False):
            if width(state) != width(self.value):
                raise DesignError(
                    "the nodes disagree on the length of a state: it has "
                    f"{counted(width(self.value), 'component')} there, and {width(state)} at "
                    f"{self._settings.name(sender)}. "
                    "Give every node values of one length, and start them all on a new run with --run."
                )
