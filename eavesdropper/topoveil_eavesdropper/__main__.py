"""The `topoveil-eavesdropper` command: listen, then attack what was heard.

While it listens, its folder holds the journal `heard.bin`. At the end that gives way to `observed.csv`,
`arrivals.csv` (when each state came, in seconds) and, last of all, `findings.json`.
"""

import argparse
import asyncio
import contextlib
import gc
import importlib
import itertools
import math
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from topoveil.errors import InputError, exit_status_of
from topoveil.transport.config import read_config
from topoveil.transport.driver import Driver
from topoveil.transport.program import (
    add_party_options,
    ignore_termination,
    on_termination,
    report_health,
    run_loop,
    speaker,
)
from topoveil_eavesdropper import journal
from topoveil_eavesdropper.listener import EavesdropperConfig

_POLL = 0.025  # seconds
_POLLS_PER_SAVE = 10


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(
        prog="topoveil-eavesdropper",
        description="Listen to a network's state topics, and attack what is heard.",
    )
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the file that `topoveil deploy` wrote")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to leave what it got")
    parser.add_argument("--until", type=Path, metavar="FILE", help="stop listening when this file appears")
    parser.add_argument(
        "--picture-every",
        type=float,
        metavar="SECONDS",
        help="keep its current guess of the edges in DIR/picture.json",
    )
    add_party_options(parser)
    return exit_status_of("topoveil-eavesdropper", partial(_eavesdrop, parser.parse_args(argv)))


def _eavesdrop(args: argparse.Namespace) -> None:
    config, out = read_config(args.config, EavesdropperConfig, args.run), args.out
    if args.picture_every is not None and not 0 < args.picture_every < math.inf:
        raise InputError("--picture-every needs a positive number of seconds, such as 0.5.")
    if (out / "observed.csv").exists() and not _unfinished(out, config.run):
        raise InputError(f"{out} holds what an earlier run heard. Choose another --out.")
    say, loader = speaker(args), threading.Thread(target=_load_attacks)
    with _writing_in(out):
        out.mkdir(parents=True, exist_ok=True)
        store = journal.Journal(out, config.run, config.settings)
    say(f"listening to {len(config.settings.observed)} of at most {config.settings.bound} nodes")
    try:
        with _pictures(out, args.picture_every):
            if not store.listener.done:
                run_loop(_listen(store, config, args, loader))
    except KeyboardInterrupt:
        say("interrupted: attacking what was heard so far")
    finally:
        store.save()
    say(f"heard {store.listener.heard} states")
    if loader.is_alive():
        loader.join()  # two threads that import the same packages can see them half made

    from topoveil_eavesdropper.findings import write_findings
    from topoveil_eavesdropper.picture import write_picture

    with _writing_in(out):
        if args.picture_every:
            write_picture(store.listener, out)
        lines = write_findings(store.listener, out)
    store.remove()
    for line in lines:
        say(line)


def _unfinished(out: Path, run: str) -> bool:
    """Whether an eavesdropper of this run was killed while it wrote its results."""
    reader = journal.JournalReader(out)
    return reader.update() is not None and reader.run == run


async def _listen(
    store: journal.Journal, config: EavesdropperConfig, args: argparse.Namespace, loader: threading.Thread
) -> None:
    driver = Driver(store.listener, config, config.settings.timeout)
    quiet = 0.25 + (config.weather.longest_delay if config.weather else 0)
    stop = partial(driver.call, lambda now: store.listener.wind_down(now, quiet))
    on_termination(stop)
    report_health(args.health_file, [driver])
    chores = asyncio.create_task(_chores(store, args.until, stop, loader))
    try:
        await driver.run()
    finally:
        chores.cancel()
    ignore_termination()  # it has been asked to stop listening, not to drop what it heard


async def _chores(
    store: journal.Journal, until: Path | None, stop: Callable[[], None], loader: threading.Thread
) -> None:
    """Load the attacks while the nodes start, save what is heard, and watch for the file that stops it."""
    for poll in itertools.count(1):
        await asyncio.sleep(_POLL)
        if poll == 2:
            loader.start()
        if poll % _POLLS_PER_SAVE == 0:
            store.save()
        if until and os.path.exists(until):
            until = None
            stop()


def _load_attacks() -> None:
    for module in "topoveil_eavesdropper.findings", "scipy.optimize":
        importlib.import_module(module)
    gc.freeze()  # a collection that walked these modules would delay the listening, and the exit


@contextlib.contextmanager
def _pictures(out: Path, seconds: float | None) -> Iterator[None]:
    if not seconds:
        yield
        return
    command = [sys.executable, "-m", "topoveil_eavesdropper.picture", os.path.abspath(out), str(seconds)]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        try:
            yield
        finally:
            process.kill()


@contextlib.contextmanager
def _writing_in(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write in {out}: {error.strerror}. Choose another --out.") from None


if __name__ == "__main__":
    raise SystemExit(main())
