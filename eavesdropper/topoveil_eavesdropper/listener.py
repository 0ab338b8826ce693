"""Listens to the state topics that it was granted. It never speaks, so what it misses stays missed."""

import math
from array import array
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

    observed: Annotated[dict[int, str], Meta(min_length=1)]  # names by node number
    bound: Annotated[int, Meta(ge=2)]  # on the number of nodes
    epochs: Annotated[int, Meta(ge=1)]  # it listens to this many
    rounds: Annotated[int, Meta(ge=1)]
    timeout: Annotated[float, Meta(gt=0)] = 30.0  # it leaves when states have stopped for this long


class EavesdropperConfig(Config, frozen=True, kw_only=True):
    settings: EavesdropperSettings


class Listener(Machine):
    def __init__(self, settings: EavesdropperSettings) -> None:
        super().__init__(EAVESDROPPER)
        self.settings = settings
        self.watching = (None,) if len(settings.observed) == settings.bound else tuple(settings.observed)
        self.heard = 0
        self.values = {node: array("d") for node in settings.observed}  # by step; NaN where missed
        self.times = {node: array("d") for node in settings.observed}  # when each first arrived
        self._expected = len(settings.observed) * settings.epochs * (settings.rounds + 1)
        self._quiet = settings.timeout

    def start(self, now: float) -> None:
        pass

    def connected(self, now: float) -> None:
        pass

    def receive(self, sender: Party, message: Message, now: float) -> None:
        settings, values = self.settings, self.values.get(sender)
        if (
            values is None
            or type(message) is not State
            or message.round > settings.rounds
            or message.epoch >= settings.epochs
        ):
            self.tally["bad"] += 1
            return
        step = message.epoch * (settings.rounds + 1) + message.round
        if step >= len(values):
            gap = array("d", [math.nan]) * max(step + 1 - len(values), 64)
            values.extend(gap)
            self.times[sender].extend(gap)
        if math.isnan(values[step]):
            values[step], self.times[sender][step] = message.value, now
            self.heard += 1
            self.deadline = now + self._quiet
            if self.heard == self._expected:
                self.end()

    def tick(self, now: float) -> None:
        self.end()

    def wind_down(self, now: float, quiet: float) -> None:
        """End once nothing has come for `quiet` seconds, so that what is on its way is still heard."""
        self._quiet, self.deadline = quiet, now + quiet

    def trace(self) -> "Trace":
        """What was heard. numpy is loaded only now, so that listening can begin at once."""
        from topoveil.model.trace import Trace

        return Trace.from_steps(self.settings.observed.values(), self.values.values(), self.settings.rounds)

    def arrivals(self) -> "Trace":
        """When it was heard, in seconds, laid out as the trace is."""
        from topoveil.model.trace import Trace

        return Trace.from_steps(self.settings.observed.values(), self.times.values(), self.settings.rounds)
