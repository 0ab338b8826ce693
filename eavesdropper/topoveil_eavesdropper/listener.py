"""Listens to the state topics that it was granted. It never sends, so what it misses stays missed.

Like a node, it imports no numpy until its log is asked for, so that it starts listening at once.
"""

import math
from array import array
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from topoveil.protocol.machine import Machine
from topoveil.protocol.messages import Message, State
from topoveil.topics import EAVESDROPPER, Party
from topoveil.transport.config import Config, Section

if TYPE_CHECKING:
    from topoveil.model.trace import Trace


class EavesdropperSettings(Section, frozen=True, kw_only=True):
    """All that the eavesdropper is told. None of it depends on W."""

    newer_keys = ("components",)

    observed: Annotated[dict[int, str], Meta(min_length=1)]  # names by node number
    bound: Annotated[int, Meta(ge=2)]  # on the number of nodes
    epochs: Annotated[int, Meta(ge=1)]  # it listens to this many
    rounds: Annotated[int, Meta(ge=1)]
    timeout: Annotated[float, Meta(gt=0)] = 30.0  # it leaves when states have stopped for this long
    components: tuple[str, ...] = ()  # the names of a vector state's components


class EavesdropperConfig(Config, frozen=True, kw_only=True):
    """The eavesdropper's configuration file."""

    settings: EavesdropperSettings


class Listener(Machine):
    """Collects the observed nodes' states, and the time at which each first arrived.

    A node's states are numbered by step: ``epoch * (rounds + 1) + round``.

    Attributes:
        heard: How many states it holds.
        values: By node and step, with a vector's components side by side. NaN where missed.
        times: By node and step, in seconds. NaN where missed.
        unsaved: If not None, each new state is appended as node, step, time and components.
    """

    def __init__(self, settings: EavesdropperSettings) -> None:
        super().__init__(EAVESDROPPER)
        self.settings = settings
        self.watching = (None,) if len(settings.observed) == settings.bound else tuple(settings.observed)
        self.heard = 0
        self.values = {node: array("d") for node in settings.observed}
        self.times = {node: array("d") for node in settings.observed}
        self.unsaved: array[float] | None = None
        self.width = len(settings.components) or 1
        self._expected = len(settings.observed) * settings.epochs * (settings.rounds + 1)
        self._quiet = settings.timeout

    def start(self, now: float) -> None:
        if self.heard:
            self.deadline = now + self._quiet

    def connected(self, now: float) -> None:
        pass

    def receive(self, sender: Party, message: Message, now: float) -> None:
        settings = self.settings
        if type(message) is State and message.round <= settings.rounds and message.epoch < settings.epochs:
            state = message.value if isinstance(message.value, tuple) else (message.value,)
            if sender in self.values and len(state) == self.width:
                if self.keep(sender, message.epoch * (settings.rounds + 1) + message.round, now, state):
                    self.deadline = math.inf if self.done else now + self._quiet
                return
        self.tally["bad"] += 1

    def keep(self, node: int, step: int, time: float, state: Sequence[float]) -> bool:
        """Store a state, unless it came before. Return whether it is new."""
        values, times = self.values[node], self.times[node]
        if step >= len(times):
            gap = array("d", [math.nan]) * max(step + 1 - len(times), 64)
            times.extend(gap)
            values.extend(gap * self.width)
        if not math.isnan(times[step]):
            return False
        times[step] = time
        for place, number in enumerate(state, step * self.width):
            values[place] = number
        if self.unsaved is not None:
            self.unsaved.extend((node, step, time, *state))
        self.heard += 1
        if self.heard == self._expected:
            self.end()
        return True

    def tick(self, now: float) -> None:
        self.end()

    def wind_down(self, now: float, quiet: float) -> None:
        """End once nothing has come for `quiet` seconds, so that what is on its way is still heard."""
        self._quiet, self.deadline = quiet, now + quiet

    def trace(self) -> "Trace":
        """Return the states that were heard."""
        from topoveil.model.trace import Trace

        names, rounds = self.settings.observed.values(), self.settings.rounds
        return Trace.from_steps(names, self.values.values(), rounds, self.settings.components)

    def arrivals(self) -> "Trace":
        """Return when each state was heard, in seconds."""
        from topoveil.model.trace import Trace

        return Trace.from_steps(self.settings.observed.values(), self.times.values(), self.settings.rounds)
