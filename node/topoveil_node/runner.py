"""Connects a node's state machine to its journal and the broker."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path

from topoveil.errors import SplitError
from topoveil.topics import label
from topoveil.transport.driver import Driver
from topoveil.wording import counted
from topoveil_node.config import NodeConfig
from topoveil_node.designs.program import Design
from topoveil_node.factory import make_node
from topoveil_node.state_machine.supervised import Agreed
from topoveil_node.storage.journal import Journal

_REMINDER = 60.0  # seconds between equal warnings
_log = logging.getLogger("topoveil.node")


class NodeRunner:
    """A node with its journal and its driver. Make it inside a running event loop.

    Args:
        config: The node's configuration.
        folder: Where a relative journal path starts.
        on_news: Called with the node's design once it is made, and with each epoch's result.

    Raises:
        InputError: The journal is damaged, in use, of other settings, or cannot be written.
    """

    def __init__(self, config: NodeConfig, folder: Path, on_news: Callable[[Design | Agreed], None]) -> None:
        settings = config.settings
        path = folder / config.journal / f"{label(settings.node)}-{config.run}.journal"
        self._journal = Journal(path, settings.fingerprint(), config.fsync, settings.spec().relayed)
        self._on_news = on_news
        self._last_warning = ("", -math.inf)
        self.node = make_node(settings, self._journal.records, life=time.time_ns() // 1000)
        self._journal.records = []
        self.driver = Driver(self.node, config, settings.timeout, self._store)
        self.driver.on_change = self._pass_on_news

    async def run(self) -> None:
        """Return when the node is done. Raises a TopoveilError if it fails."""
        try:
            await self.driver.run()
        finally:
            self._journal.close()

    def _store(self, records: list[bytes]) -> None:
        self._journal.write(records, last_suffices=self.node.compactable)

    def _pass_on_news(self) -> None:
        while self.node.news:
            news = self.node.news.pop(0)
            if isinstance(news, Agreed) and not news.complete:
                self._warn(news)
            self._on_news(news)

    def _warn(self, result: Agreed) -> None:
        text, now = caveat(result), time.monotonic()
        if text != self._last_warning[0] or now - self._last_warning[1] >= _REMINDER:
            self._last_warning = (text, now)
            _log.warning("%s has, in epoch %d, %s.", self.node.name, result.epoch, text)


def split_error() -> SplitError:
    """Return the error for a result of a network that fell apart."""
    return SplitError(
        "nodes were lost and the network fell apart: the edges that its design uses no longer connect all "
        "survivors. Start every node on a new run with --run, or deploy with `--on-loss wait` or "
        "`--design relay`."
    )


def caveat(result: Agreed) -> str:
    """Return a phrase that says what the value of an incomplete epoch is."""
    if result.split:
        return "a value that is no agreement, since the network fell apart"
    nodes = counted(result.members, "node") if result.members else "the other nodes"
    return f"the value of {nodes} only, and not the whole network's"
