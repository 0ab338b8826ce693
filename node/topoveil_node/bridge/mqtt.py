"""Takes a node's readings from its `reading` topic, and publishes on its `agreed` and `status` topics.

A client that reads these topics for many nodes must learn nothing of the topology. Three things would:

- **When** an epoch ends at each node, since neighbours end together. So all nodes take readings and publish
  only at *ticks*, the multiples of a period on the wall clock. Since epochs also begin at ticks, a client
  cannot time its readings so that an epoch ends across one.
- **The last digits** of a value, since what is left of the disagreement follows the network's slowest mode.
  So values are rounded.
- **Whom a node waits for.** That goes to the node's own log alone.
"""

import asyncio
import json
import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from topoveil.errors import InputError
from topoveil.protocol.fields import Value
from topoveil.topics import Topics
from topoveil_node.bridge.base import Bridge
from topoveil_node.config import NodeConfig, NodeSettings
from topoveil_node.designs.program import Design
from topoveil_node.state_machine.node import Node
from topoveil_node.state_machine.supervised import Agreed

_STATUS_PERIOD = 5.0  # seconds. Nothing is retained, so an unchanged status is repeated for late clients
_ROUND_SECONDS = 0.01  # assumed, for the default period
_log = logging.getLogger("topoveil.node")


def default_period(settings: NodeSettings) -> float:
    """Return whole seconds that an epoch should fit in. All nodes of a deployment get the same."""
    if settings.spec().relayed:  # its epochs end at one moment everywhere
        return 1.0
    return float(math.ceil(settings.rounds * (_ROUND_SECONDS + settings.round_seconds)))


class MqttBridge(Bridge):
    """`period` is the seconds between ticks, and `digits` how many significant digits a value keeps."""

    def __init__(
        self,
        config: NodeConfig,
        folder: Path,
        on_news: Callable[[Design | Agreed], None],
        field: str = "value",
        period: float | None = None,
        digits: int = 8,
    ) -> None:
        super().__init__(config, folder, on_news, field)
        self._topics = Topics(config.broker.deployment)
        self.period, self._digits = period or default_period(config.settings), digits
        self._warned = False
        self._newest: tuple[Value, int] | None = None  # the reading to offer next, and the tick before it
        self._reading: Value = 0.0  # the one last offered
        self._results: list[dict[str, Any]] = []  # to publish at the next tick
        self._last_status: tuple[dict[str, Any], float] | None = None  # and its slot of `_STATUS_PERIOD`
        self._ticked = asyncio.Event()
        self.driver.listen(self._topics.reading(self.node.party), self._take_reading)
        self.driver.before_hanging_up = self._say_goodbye

    async def run(self) -> None:
        clock = asyncio.create_task(self._keep_time())
        try:
            await super().run()
        finally:
            clock.cancel()

    async def _keep_time(self) -> None:
        while True:
            tick = self._last_tick() + 1
            await asyncio.sleep(tick * self.period - time.time())
            if self._last_tick() >= tick:  # or the wall clock was set back
                self._tick()

    def _last_tick(self) -> int:
        return math.floor(time.time() / self.period)

    def _tick(self) -> None:
        self._warn_of_long_epoch()
        if self.driver.connection.trouble is None:
            for result in self._results:
                self._publish(self._topics.agreed, result)
            self._results.clear()
        if self._newest and not self._agreeing and not self._results and self._takes_readings():
            (self._reading, tick), self._newest = self._newest, None
            self._offer(self._reading, max(self._last_tick() - tick - 1, 0) * self.period)
        self._publish_status()
        self._ticked.set()

    def _warn_of_long_epoch(self) -> None:
        """A node that is `hops` rounds into an epoch is not waiting for a reading: all have given theirs."""
        settings, node = self._settings, self.node
        if self._warned or not isinstance(node, Node):
            return
        if node.averaging.step % (settings.rounds + 1) > settings.hops + 1:
            self._warned = True
            _log.warning(
                "%s is in an epoch that outlasts a tick of %g s. If that is usual, the times of the results "
                "can show which nodes are neighbours: give all nodes a longer --tick.",
                node.name,
                self.period,
            )

    async def _say_goodbye(self) -> None:
        """The last result and the last status wait for a tick too, unless an operator stopped the node."""
        if isinstance(self.node.error, InputError):  # another copy may be running, and doing well
            return
        if self.driver.failed:
            self._publish_status()
        elif self.driver.connection.trouble is None:
            self._ticked.clear()
            await self._ticked.wait()

    def _take_reading(self, payload: bytes) -> None:
        if (reading := self._parse(payload)) is not None:
            self._newest = (reading, self._last_tick())

    def _take_result(self, result: Agreed) -> None:
        value = result.value
        if not self._settings.spec().relayed:  # its value is exact, and the same at every node
            value = rounded(value, self._reading, self._digits)
        unit = max(self.period, 1.0)
        members = None if result.split else result.members  # how many reach this node depends on its place
        result = replace(result, value=value, members=members, age=result.age // unit * unit)
        self._results.append(self._result_json(result))

    def _publish_status(self) -> None:
        status = (self._status_json(), self._last_tick() * self.period // _STATUS_PERIOD)
        if status != self._last_status and self.driver.connection.trouble is None:
            self._last_status = status
            self._publish(self._topics.status, status[0])

    def _publish(self, topic: Callable[[int], str], content: dict[str, Any]) -> None:
        self.driver.connection.publish(topic(self.node.party), json.dumps(content).encode())


def rounded(value: Value, reading: Value, digits: int) -> Value:
    """Return `value` to `digits` significant digits, or fewer where it is far smaller than the own `reading`.

    The disagreement that an epoch leaves is a share of the readings' spread, not of their mean.
    """
    numbers = value if isinstance(value, tuple) else (value,)
    readings = reading if isinstance(reading, tuple) else (reading,) * len(numbers)
    scales = [max(abs(x), abs(own) / 10, 1e-300) for x, own in zip(numbers, readings, strict=True)]
    places = [digits - 1 - math.floor(math.log10(scale)) for scale in scales]
    found = tuple(round(x, place) + 0.0 for x, place in zip(numbers, places, strict=True))  # no -0.0
    return found if isinstance(value, tuple) else found[0]
