"""What the bridges to MQTT topics and to standard input share: the forms of readings, results and status."""

import json
import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

from topoveil.protocol.fields import Value, as_value
from topoveil.wording import shown
from topoveil_node.config import NodeConfig
from topoveil_node.designs.program import Design
from topoveil_node.readings import ReadingError, checked_reading
from topoveil_node.runner import NodeRunner, split_error
from topoveil_node.state_machine.supervised import Agreed

MAX_TEXT = 64 * 1024  # bytes in one reading
_log = logging.getLogger("topoveil.node")


def parse_reading(payload: bytes, field: str, components: tuple[str, ...]) -> Value:
    """Return the reading in a message or a line.

    Args:
        payload: A plain number, or JSON: a number, an array, or an object.
        field: The object's key that holds the reading. Dots lead into nested objects. An object without
            that key may instead have a key for each component.
        components: The names of the components of a vector, or none for a number.

    Raises:
        ReadingError: It holds no reading of the right length.
    """
    text = payload[:MAX_TEXT].decode("utf-8-sig", errors="replace").strip()
    try:
        reading = json.loads(text)
    except (ValueError, RecursionError):
        reading = text  # such as +5 or .5, which JSON does not allow
    for key in [field] if isinstance(reading, dict) and field in reading else field.split("."):
        if isinstance(reading, dict) and key in reading:
            reading = reading[key]
        elif isinstance(reading, dict) and not components:
            raise ReadingError(f"the reading has no key {shown(key)}. Name the right one with --field.")
    if isinstance(reading, dict):
        items = [reading.get(name) for name in components]
    else:
        items = reading if isinstance(reading, list) else [reading]
    if len(payload) > MAX_TEXT or any(isinstance(item, bool) for item in items):
        raise ReadingError(f"a reading must be a finite number or a JSON array of them, not {shown(text)}.")
    return as_value(checked_reading(reading, components, len(components) or 1))


class Bridge(ABC):
    """A sensor node, with a source of readings and a sink for JSON. Make it inside a running event loop.

    Args:
        config: The node's configuration, which holds no values.
        folder: Where a relative journal path starts.
        on_news: Called with the node's design, and with each result.
        field: Where a JSON object holds its reading; see `parse_reading`.
    """

    def __init__(
        self, config: NodeConfig, folder: Path, on_news: Callable[[Design | Agreed], None], field: str
    ) -> None:
        self.runner = NodeRunner(config, folder, self._take_news)
        self.driver = self.runner.driver
        self.node = self.runner.node
        self._settings = config.settings
        self._name = config.settings.names.get(config.settings.node, str(config.settings.node))
        self._on_news = on_news
        self._field = field
        self._agreeing = False  # whether a reading has been offered, and its result is still to come
        self._split = self._leaving = False
        self._refused = 0
        self._refusal: str | None = None  # why the latest reading was refused, if it was

    async def run(self) -> None:
        """Return when the node is done. Raises a TopoveilError if it fails, or the network falls apart."""
        await self.runner.run()
        if self._split:
            raise split_error()

    @abstractmethod
    def _take_result(self, result: Agreed) -> None:
        """An epoch has ended."""

    def _take_news(self, news: Design | Agreed) -> None:
        self._on_news(news)
        if isinstance(news, Agreed):
            self._agreeing &= not news.offered
            self._split = news.split
            self._take_result(news)
            if self._split:
                self._leave()

    def _leave(self) -> None:
        self._leaving = True
        self.driver.call(self.node.leave)

    def _parse(self, payload: bytes) -> Value | None:
        """None for a refused reading. A source that repeats one mistake is logged once."""
        try:
            reading = parse_reading(payload, self._field, self._settings.components)
        except ReadingError as error:
            if self._refusal is None:
                _log.warning("%s refuses a reading: %s", self.node.name, error)
            self._refused, self._refusal = self._refused + 1, str(error)
            return None
        self._refusal = None
        return reading

    def _takes_readings(self) -> bool:
        epochs = self._settings.epochs
        return not (self._leaving or self.node.done) and (epochs is None or self.node.next_epoch < epochs)

    def _offer(self, reading: Value, age: float = 0.0) -> None:
        self._agreeing = True
        self.driver.call(lambda now: self.node.offer(reading, now, age))

    def _result_json(self, result: Agreed) -> dict[str, Any]:
        value = (result.value,) if len(self._settings.components) == 1 else result.value
        return {
            "type": "agreed",
            "node": self._name,
            "epoch": result.epoch,
            "value": None if self._split else value,
            "members": result.members,
            "complete": result.complete,
            "age": round(result.age, 3),
        }

    def _status_json(self) -> dict[str, Any]:
        """It names no other node, and says nothing of whom this one waits for."""
        if self.node.done:
            state = "failed" if self.node.error or self._split else "stopped"
        else:
            state = "agreeing" if self._agreeing else "ready"
        return {
            "type": "status",
            "node": self._name,
            "state": state,
            "epoch": self.node.next_epoch - self._agreeing,
            "refused": self._refused,
            "error": self._refusal,
        }
