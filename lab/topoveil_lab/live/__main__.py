"""The server of `topoveil run --live`. `launcher` starts it, and describes what the two say to each other."""

import json
import queue
import sys
import threading
from pathlib import Path

from topoveil.errors import InputError
from topoveil_lab.live.address import Address, listen
from topoveil_lab.live.launcher import send

_LAST_LOOK = 2.0  # seconds in which visitors can fetch the last view and the report


class _Launcher:
    """The pipes to the launcher."""

    def __init__(self) -> None:
        self._answers: queue.SimpleQueue[tuple[str, str]] = queue.SimpleQueue()
        self._asking = threading.Lock()

    def strike(self, kind: str, node: int) -> str:
        with self._asking:
            send(sys.stdout.buffer, "strike", [kind, node])
            word, text = self._answers.get()
            if word == "over":
                self._answers.put((word, text))
        if word != "struck":
            raise InputError(text)
        return text

    def read_folder(self) -> Path | None:
        line = sys.stdin.buffer.readline()
        return Path(json.loads(line)[1]) if line else None

    def read_answers(self) -> None:
        """Return when the launcher hangs up."""
        for line in sys.stdin.buffer:
            self._answers.put(tuple(json.loads(line)))
        self._answers.put(("over", "the run is over, so no fault can be injected."))


async def _serve(address: Address) -> None:
    import asyncio

    from topoveil_lab.live.folders import FolderSource
    from topoveil_lab.live.server import Server

    launcher, source = _Launcher(), FolderSource(None, can_strike=True)
    server = Server(source, address, launcher.strike)
    async with server.serving():
        source.folder = await asyncio.to_thread(launcher.read_folder)
        await asyncio.to_thread(launcher.read_answers)
        await asyncio.sleep(0.05)  # for connections that were made while this process started
        if server.visited:
            await server.refresh()
            await asyncio.sleep(_LAST_LOOK)


def _main(host: str, port: str) -> None:
    """The run waits for the first line, so all slow imports come after it."""
    try:
        address = listen(host, int(port), "--live")
    except InputError as refusal:
        send(sys.stdout.buffer, "refused", str(refusal))
        return
    send(sys.stdout.buffer, "listening", address.url)

    import asyncio

    asyncio.run(_serve(address))


if __name__ == "__main__":
    _main(*sys.argv[1:])
