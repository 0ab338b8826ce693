"""Lets a program take part as a node: give a reading, await the agreed value, epoch after epoch."""

import asyncio
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self, overload

import msgspec

from topoveil.errors import InputError, RunError, SplitError
from topoveil.protocol.fields import as_value, width
from topoveil.transport.config import read_config
from topoveil_node.config import NodeConfig
from topoveil_node.designs.program import Design
from topoveil_node.readings import ReadingError as ReadingError
from topoveil_node.readings import checked_reading
from topoveil_node.runner import NodeRunner, split_error
from topoveil_node.state_machine.supervised import Agreed


class Sensor:
    """A node whose initial values come from `agree`. It serves its neighbours while the event loop runs.

    Example:
        ```python
        async with Sensor("node-3.json") as sensor:
            while True:
                agreed = await sensor.agree(read_thermometer())
        ```

    Args:
        config: The node's file, from `topoveil deploy --sensors`.
        run: A run tag to use in place of the file's.

    Attributes:
        last: The latest agreement, with `value`, `epoch`, `members`, `complete` and `age`. None at first.

    Raises:
        InputError: The file is missing or malformed. Entering the block raises it for a bad journal.
    """

    def __init__(self, config: str | PathLike[str], run: str | None = None) -> None:
        self.last: Agreed | None = None
        self._path = Path(config)
        found = read_config(self._path, NodeConfig, run)
        self._settings = msgspec.structs.replace(found.settings, values=())
        self._config = msgspec.structs.replace(found, settings=self._settings)
        self._length = len(self._settings.components)  # of a reading; 0 until it is known
        self._calls: deque[tuple[asyncio.Future[Agreed], bool]] = deque()  # and whether each gave a sequence

    @property
    def name(self) -> str:
        """The node's name in the network."""
        return self._settings.names.get(self._settings.node, str(self._settings.node))

    @property
    def epoch(self) -> int:
        """The epoch that the next reading is for. After a restart it goes on from the journal."""
        if not hasattr(self, "_runner"):
            raise RunError("the node has not started: use the sensor in an `async with` block.")
        return self._runner.node.next_epoch

    async def __aenter__(self) -> Self:
        self._runner = NodeRunner(self._config, self._path.parent, self._take)
        self._task = asyncio.create_task(self._runner.run())
        await asyncio.sleep(0)  # lets the node start
        return self

    @overload
    async def agree(self, reading: float) -> float: ...

    @overload
    async def agree(self, reading: Iterable[float] | Mapping[str, float]) -> tuple[float, ...]: ...

    async def agree(self, reading: Any) -> Any:
        """Give this epoch's reading, and wait until every node has given its own.

        Args:
            reading: A number, or a sequence of numbers of the same length at every node. Where the
                deployment names its components, a mapping from those names will do too.

        Returns:
            The agreed value: a float for a number, and otherwise a tuple. If nodes were lost, it is the
            value of the others; `last.complete` is then False, and a warning is logged.

        Raises:
            ReadingError: The reading is refused, and the epoch can still be given. It is an InputError, and
                the only error after which another call can succeed.
            LoginError: The broker refuses this node. It is an InputError.
            InputError: All epochs are over, or the node cannot rejoin since its journal was lost.
            DesignError: The design is impossible, or the nodes' readings differ in length.
            SplitError: Nodes were lost, and the network fell apart. It is a RunError.
            RunError: A neighbour or the broker is lost.
        """
        epoch, epochs = self.epoch, self._settings.epochs
        value = checked_reading(reading, self._settings.components, self._length)
        if epochs is not None and epoch >= epochs:
            raise InputError(
                f"all {epochs} epochs of this run are over. Deploy with more, or start a new run."
            )
        self._length = width(value)
        result = asyncio.Future[Agreed]()
        self._calls.append((result, isinstance(value, tuple)))
        self._runner.driver.call(lambda now: self._runner.node.offer(as_value(value), now))
        waits: list[asyncio.Future[Any]] = [result, self._task]
        await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        if not result.done():
            self._calls.clear()
            self._task.result()
            raise RunError("the node has stopped: call `agree` inside its `async with` block.")
        if result.result().split:
            raise split_error()
        return result.result().value

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        """Stay until the listeners have all that was published, unless the block failed."""
        if error is None or isinstance(error, SplitError):
            self._runner.driver.call(self._runner.node.leave)
            await self._task
        else:
            self._runner.driver.stop()
            await asyncio.gather(self._task, return_exceptions=True)

    def _take(self, news: Design | Agreed) -> None:
        if not isinstance(news, Agreed):
            return
        self.last = news
        if news.offered and self._calls:
            result, as_tuple = self._calls.popleft()
            if as_tuple and not isinstance(news.value, tuple):
                self.last = replace(news, value=(news.value,))
            result.set_result(self.last)
