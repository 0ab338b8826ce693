"""The embedded broker's process. Its one argument is the settings file that `commands` writes."""

import asyncio
import json
import logging
import sys
from pathlib import Path
from typing import Any

from topoveil_broker.access import Rights
from topoveil_broker.embedded.connection import ClientConnection
from topoveil_broker.embedded.routes import Router
from topoveil_broker.embedded.server import HardenedBroker
from topoveil_broker.tls import TlsFiles


async def serve(settings: dict[str, Any]) -> None:
    router = Router({login: Rights(*map(tuple, pair)) for login, pair in settings["rights"].items()})
    broker = HardenedBroker(settings["passwords"], router)
    await broker.start()
    tls = TlsFiles(*map(Path, settings["tls"])).server_context() if settings["tls"] else None
    server = await asyncio.get_running_loop().create_server(
        lambda: ClientConnection(router, broker.serve),
        settings["address"],
        settings["port"],
        ssl=tls,
        backlog=max(100, len(settings["rights"])),  # after a restart, everyone comes back at once
    )
    print("embedded broker running", file=sys.stderr, flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    logging.getLogger("amqtt").setLevel(logging.CRITICAL)  # or a faulty client could fill the disk
    asyncio.run(serve(json.loads(Path(sys.argv[1]).read_bytes())))
