"""Takes a node's readings from standard input, one line an epoch, and prints JSON Lines."""

import asyncio
import contextlib
import json
import os
import sys
import threading
from concurrent.futures import CancelledError
from typing import Any

from topoveil_node.bridge.base import MAX_TEXT, Bridge
from topoveil_node.state_machine.supervised import Agreed


class StdioBridge(Bridge):
    """The node leaves at the end of its input, or when nobody reads its output any more."""

    _answered: asyncio.Event

    async def run(self) -> None:
        self._answered = asyncio.Event()
        feeder = asyncio.create_task(self._feed())
        try:
            await super().run()
        finally:
            feeder.cancel()
            self._print(self._status_json() | ({"state": "failed"} if sys.exception() else {}))

    async def _feed(self) -> None:
        lines: asyncio.Queue[bytes] = asyncio.Queue(1)
        threading.Thread(target=_read_lines, args=(lines, asyncio.get_running_loop()), daemon=True).start()
        self._print(self._status_json())
        while self._takes_readings() and (line := await lines.get()):
            if line.isspace():
                continue
            if (reading := self._parse(line)) is None:
                self._print(self._status_json())
            elif self._takes_readings():
                self._answered.clear()
                self._offer(reading)
                await self._answered.wait()
        self._leave()

    def _take_result(self, result: Agreed) -> None:
        self._print(self._result_json(result))
        if result.offered:
            self._answered.set()

    def _print(self, content: dict[str, Any]) -> None:
        try:
            print(json.dumps(content), flush=True)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self._leave()


def _read_lines(lines: asyncio.Queue[bytes], loop: asyncio.AbstractEventLoop) -> None:
    """Runs in a thread. It reads unbuffered, since a buffer's lock would block the interpreter's exit."""

    def put(line: bytes) -> None:
        asyncio.run_coroutine_threadsafe(lines.put(line), loop).result()

    with contextlib.suppress(RuntimeError, CancelledError):  # the node has ended
        with contextlib.suppress(OSError), open(0, "rb", buffering=0, closefd=False) as source:
            while line := source.readline(MAX_TEXT + 1):
                rest = line
                while rest and not rest.endswith(b"\n"):  # the rest of an overlong line is no reading
                    rest = source.readline(MAX_TEXT)
                put(line)
        put(b"")
