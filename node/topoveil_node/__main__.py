"""The `topoveil-node` command."""

import argparse
import asyncio
import gc
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from topoveil.errors import InputError, TopoveilError, exit_status_of
from topoveil.processes import raise_open_files
from topoveil.transport.config import read_config
from topoveil.transport.driver import Driver
from topoveil.transport.program import add_party_options, on_termination, report_health, run_loop
from topoveil_node.config import NodeConfig, NodeSettings
from topoveil_node.designs.program import Design
from topoveil_node.runner import NodeRunner
from topoveil_node.state_machine.engine import Agreed


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="topoveil-node",
        description="Run a node from the configuration file that `topoveil deploy` wrote.",
    )
    parser.add_argument("config", nargs="+", type=Path, metavar="CONFIG", help="several run in one process")
    add_party_options(parser)
    args = parser.parse_args(argv)
    return exit_status_of("topoveil-node", lambda: run_loop(_run_all(args)))


async def _run_all(args: argparse.Namespace) -> None:
    raise_open_files(3 * len(args.config) + 32)
    shells = [_shell(path, args) for path in args.config]
    gc.freeze()  # rounds make no cycles, and with many nodes the collector would take a tenth of the time
    gc.set_threshold(5000)
    drivers = [shell.driver for shell in shells]
    on_termination(partial(_stop_all, drivers))
    report_health(args.health_file, drivers)
    tasks = [asyncio.create_task(shell.run()) for shell in shells]
    failures = []
    for task in asyncio.as_completed(tasks):
        try:
            await task
        except TopoveilError as error:  # the other nodes of this process may be able to go on
            failures.append(error)
    if failures:
        raise failures[0]


def _stop_all(drivers: list[Driver]) -> None:
    for driver in drivers:
        driver.stop()


def _shell(path: Path, args: argparse.Namespace) -> NodeRunner:
    config = read_config(path, NodeConfig, args.run)
    settings = config.settings
    if settings.epochs is None or len(settings.values) != settings.epochs:
        raise InputError(
            f"{path} does not hold a value for each epoch. "
            "Add them to `values`, or give readings from a program through topoveil_node.sensor."
        )
    shell = NodeRunner(config, path.parent, (lambda _: None) if args.quiet else partial(_narrate, settings))
    if not args.quiet:
        _say(
            settings,
            "resumes from its journal" if shell.node.resumed else f"starts the {settings.design} design",
        )
    return shell


def _narrate(settings: NodeSettings, news: Design | Agreed) -> None:
    if isinstance(news, Agreed):
        numbers = news.value if isinstance(news.value, tuple) else (news.value,)
        _say(settings, f"ends epoch {news.epoch} at {', '.join(f'{x:.10g}' for x in numbers)}")
        return
    if news.root == settings.node:
        _say(settings, "won the election and is the root")
    senders, kept = (len(row.keys() - {settings.node}) for row in (settings.row, news.row))
    _say(settings, f"has its design in force: it listens to {kept} of its {senders} senders")


def _say(settings: NodeSettings, text: str) -> None:
    print(settings.name(settings.node), text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    raise SystemExit(main())
