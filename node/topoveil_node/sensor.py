"""Lets a program take part as a node: give a reading, await the agreed value, epoch after epoch.

async with Sensor("node-3.json") as sensor:
    while True:
        agreed = await sensor.agree(read_thermometer())
"""

import asyncio
import math
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from msgspec.structs import replace

from topoveil.errors import InputError, RunError
from topoveil.transport.config import read_config
from topoveil_node.config import LARGEST_VALUE, NodeConfig
from topoveil_node.designs.program import Design
from topoveil_node.runner import NodeRunner
from topoveil_node.state_machine.engine import Agreed


class Sensor:
    """A node whose initial values come from `agree`. It serves its neighbours while the event loop runs."""

    def __init__(self, config: str | PathLike[str], run: str | None = None) -> None:
        self._path = Path(config)
        found = read_config(self._path, NodeConfig, run)
        self._config = replace(found, settings=replace(found.settings, values=()))
        self._results: dict[int, asyncio.Future[float]] = {}

    @property
    def name(self) -> str:
        settings = self._config.settings
        return settings.names.get(settings.node, str(settings.node))

    @property
    def epoch(self) -> int:
        """The epoch that the next reading is for. After a restart it goes on from the journal."""
        if not hasattr(self, "_shell"):
            raise RunError("the node has not started: use the sensor in an `async with` block.")
        averaging = self._shell.node.averaging
        return averaging.epochs_begun + len(averaging.readings)

    async def __aenter__(self) -> Self:
        self._shell = NodeRunner(self._config, self._path.parent, self._take)
        self._task = asyncio.create_task(self._shell.run())
        await asyncio.sleep(0)  # lets the node start
        return self

    async def agree(self, reading: float) -> float:
        """Return the network's value for this epoch, once every node has given its reading."""
        epoch, epochs = self.epoch, self._config.settings.epochs
        try:
            value = float(reading)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not abs(value) <= LARGEST_VALUE:
            raise InputError(
                f"a reading must be a finite number up to {LARGEST_VALUE:g} in size, not {reading!r}."
            )
        if epochs is not None and epoch >= epochs:
            raise InputError(
                f"all {epochs} epochs of this run are over. Deploy with more, or start a new run."
            )
        result = self._results[epoch] = asyncio.Future[float]()
        self._shell.driver.call(lambda now: self._shell.node.offer(value, now))
        waits: list[asyncio.Future[Any]] = [result, self._task]
        await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        if not result.done():
            self._task.result()
            raise RunError("the node has stopped: call `agree` inside its `async with` block.")
        return result.result()

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        """Stay until the listeners have all that was published, unless the block failed."""
        if error is None:
            self._shell.driver.call(self._shell.node.leave)
            await self._task
        else:
            self._shell.driver.stop()
            await asyncio.gather(self._task, return_exceptions=True)

    def _take(self, news: Design | Agreed) -> None:
        if isinstance(news, Agreed) and news.epoch in self._results:
            self._results.pop(news.epoch).set_result(news.value)
