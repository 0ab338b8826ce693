"""Carries out `topoveil watch`: works out what a folder holds, and serves it until it is told to stop."""

import asyncio
import contextlib
from pathlib import Path

from topoveil.errors import InputError
from topoveil.processes import interrupt_on_termination, private_folder
from topoveil.wording import say
from topoveil_lab.live.address import Address
from topoveil_lab.live.containers import ContainerSource, is_in_containers
from topoveil_lab.live.folders import FolderSource, newest_run
from topoveil_lab.live.server import Server
from topoveil_lab.provisioning.description import FILE
from topoveil_lab.results.saved_runs import why_no_run


def watch(folder: Path, address: Address, heard: Path | None, round_seconds: float, wait: bool) -> None:
    """Serve a folder's run until Ctrl-C or SIGTERM.

    Args:
        folder: A run folder, a folder of runs, or a deployment's folder.
        address: Where to serve.
        heard: The eavesdropper's folder, if that is not in the recording.
        round_seconds: How long a replay shows each round; 0 lets it gather speed.
        wait: Whether to wait for a run in a folder that has none, and is not a deployment's.

    Raises:
        InputError: The folder has nothing to show, or is damaged.
    """
    with contextlib.ExitStack() as stack:
        runs, containers, ended = FolderSource(folder, heard, round_seconds), None, False
        if is_in_containers(folder):
            containers = ContainerSource(folder, runs, stack.enter_context(private_folder("topoveil-watch-")))
        if containers and containers.attach():
            say(f"attached to the containers of {folder}")
        elif run := newest_run(runs.folder or folder):
            ended = runs.open()
            say(f"replaying {run}" if ended else f"following {run}")
        elif wait or containers:
            say(f"waiting for a run to begin in {folder}")
        else:
            _check_recorded(folder)
            say(f"waiting for a run in {folder}. Start its recorder there, or name the recorder's --out.")
        asyncio.run(_serve(Server(containers or runs, address, autoplay=ended and not wait), address.url))


async def _serve(server: Server, url: str) -> None:
    loop, stopped = asyncio.get_running_loop(), asyncio.Event()
    async with server.serving():
        with interrupt_on_termination(lambda *_: loop.call_soon_threadsafe(stopped.set)):
            say(f"the live view is at {url}")
            await stopped.wait()


def _check_recorded(folder: Path) -> None:
    """Raise InputError unless this is the folder of a deployment that has a recorder."""
    if (folder / "recorder.json").is_file():
        return
    if (folder / FILE).is_file():
        raise InputError(
            f"the deployment in {folder} has no recorder, and no other party may see the whole network. "
            "Write it with `topoveil deploy --recorder --epochs N`."
        )
    raise InputError(why_no_run(folder))
