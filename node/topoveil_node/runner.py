"""Connects a node's state machine to its journal and the broker."""

import time
from collections.abc import Callable
from pathlib import Path

from topoveil.topics import label
from topoveil.transport.driver import Driver
from topoveil_node.config import NodeConfig
from topoveil_node.designs.program import Design
from topoveil_node.factory import make_node
from topoveil_node.state_machine.engine import Agreed
from topoveil_node.storage.journal import Journal


class NodeRunner:
    """`folder` is where a relative journal path starts. Make it inside a running event loop."""

    def __init__(self, config: NodeConfig, folder: Path, on_news: Callable[[Design | Agreed], None]) -> None:
        settings = config.settings
        path = folder / config.journal / f"{label(settings.node)}-{config.run}.journal"
        self._journal = Journal(path, settings.fingerprint(), config.fsync, settings.spec().relayed)
        self._on_news = on_news
        self.node = make_node(settings, self._journal.records, life=time.time_ns() // 1000)
        self._journal.records = []
        self.driver = Driver(self.node, config, settings.timeout, self._store)
        self.driver.on_change = self._pass_on_news

    async def run(self) -> None:
        try:
            await self.driver.run()
        finally:
            self._journal.close()

    def _store(self, records: list[bytes]) -> None:
        self._journal.write(records, last_suffices=self.node.compactable)

    def _pass_on_news(self) -> None:
        while self.node.news:
            self._on_news(self.node.news.pop(0))
