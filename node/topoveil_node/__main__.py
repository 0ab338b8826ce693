"""The `topoveil-node` command."""

import argparse
import asyncio
import gc
import logging
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from topoveil.errors import InputError, TopoveilError, exit_status_of
from topoveil.processes import raise_open_files
from topoveil.topics import Topics
from topoveil.transport.config import read_config
from topoveil.transport.driver import Driver
from topoveil.transport.program import (
    add_party_options,
    configure_logging,
    on_termination,
    report_health,
    run_loop,
    start_together,
)
from topoveil_node.bridge.base import Bridge
from topoveil_node.bridge.mqtt import MqttBridge
from topoveil_node.bridge.stdio import StdioBridge
from topoveil_node.config import NodeConfig, NodeSettings
from topoveil_node.designs.program import Design
from topoveil_node.runner import NodeRunner, caveat
from topoveil_node.state_machine.supervised import Agreed

_log = logging.getLogger("topoveil.node")


def make_parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = argparse.ArgumentParser(
        prog="topoveil-node",
        description="Run a node from the configuration file that `topoveil deploy` wrote.",
    )
    parser.add_argument("config", nargs="+", type=Path, metavar="CONFIG", help="several run in one process")
    add_party_options(parser)
    parser.add_argument(
        "--health",
        choices=("neighbours", "connection"),
        default="neighbours",
        help="`connection`: a silent neighbour does not remove the health file. Use it where a supervisor "
        "kills unhealthy nodes (default: neighbours)",
    )
    sensors = parser.add_argument_group(
        "for a file from `deploy --sensors`",
        "Readings come on the node's `reading` topic, as a plain number or JSON. "
        "Results go out on its `agreed` topic, and its status on `status`, as JSON.",
    )
    sensors.add_argument(
        "--stdin", action="store_true", help="use standard input and output instead: one line is one epoch"
    )
    sensors.add_argument(
        "--field",
        default="value",
        metavar="KEY",
        help="the key of a JSON object that holds the reading; dots lead inwards (default: value)",
    )
    sensors.add_argument(
        "--tick",
        type=float,
        metavar="SECONDS",
        help="begin epochs and publish only at multiples of this on the clock, so that timing shows no "
        "neighbours. Give all nodes the same, longer than an epoch takes (default: 10 ms for each "
        "round, rounded up to whole seconds; 1 under relay)",
    )
    sensors.add_argument(
        "--digits",
        type=int,
        default=8,
        metavar="N",
        help="significant digits of a published value; later ones can show the topology (default: 8)",
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 2 if a restart cannot help, and 3 if the run failed."""
    parser = make_parser()
    args = parser.parse_args(argv)
    if args.tick is not None and not 0.01 <= args.tick < math.inf:
        parser.error("--tick must be 0.01 seconds or more")
    if not 1 <= args.digits <= 17:
        parser.error("--digits must be from 1 to 17")
    if args.stdin and len(args.config) > 1:
        parser.error("--stdin serves one node: give one CONFIG")
    configure_logging(args.quiet)
    return exit_status_of("topoveil-node", lambda: run_loop(_run_all(args)))


async def _run_all(args: argparse.Namespace) -> None:
    raise_open_files(3 * len(args.config) + 32)
    gc.set_threshold(5000)  # rounds make no cycles, and with many nodes the collector would take a tenth
    runners = [_open(path, args) for path in args.config]
    gc.freeze()
    drivers = [runner.driver for runner in runners]
    on_termination(partial(_stop_all, drivers))
    start_together(drivers)
    report_health(args.health_file, drivers, neighbours=args.health == "neighbours")
    failures: list[TopoveilError] = []
    for task in asyncio.as_completed([asyncio.create_task(runner.run()) for runner in runners]):
        try:
            await task
        except TopoveilError as error:  # the other nodes of this process may be able to go on
            if not failures and len(runners) > 1:
                _log.warning("One of the nodes of this process has stopped: %s", error)
            failures.append(error)
    if failures:
        raise failures[0]


def _stop_all(drivers: list[Driver]) -> None:
    for driver in drivers:
        driver.stop()


def _open(path: Path, args: argparse.Namespace) -> NodeRunner | Bridge:
    config = read_config(path, NodeConfig, args.run)
    settings = config.settings
    on_news = partial(_log_news, settings)
    runner: NodeRunner | Bridge
    if settings.values:
        if args.stdin:
            raise InputError(f"{path} holds its own values. For --stdin, deploy with --sensors.")
        if len(settings.values) != settings.epochs:
            raise InputError(
                f"{path} does not hold a value for each epoch. "
                "Add them to `values`, or empty it and give readings as the node runs."
            )
        runner = NodeRunner(config, path.parent, on_news)
    elif args.stdin:
        runner = StdioBridge(config, path.parent, on_news, args.field)
    else:
        runner = MqttBridge(config, path.parent, on_news, args.field, args.tick, args.digits)
        topic = Topics(config.broker.deployment).reading(settings.node)
        _say(settings, f"takes its readings from {topic}, at most one every {runner.period:g} s")
    resumed = runner.node.resumed
    _say(settings, "resumes from its journal" if resumed else f"starts the {settings.design} design")
    return runner


def _log_news(settings: NodeSettings, news: Design | Agreed) -> None:
    if not _log.isEnabledFor(logging.INFO):
        return
    if isinstance(news, Agreed):
        numbers = news.value if isinstance(news.value, tuple) else (news.value,)
        value = ", ".join(f"{number:.10g}" for number in numbers)
        _say(settings, f"ends epoch {news.epoch} at {value}{'' if news.complete else f', {caveat(news)}'}")
        return
    if news.root == settings.node:
        _say(settings, "won the election and is the root")
    senders, kept = (len(row.keys() - {settings.node}) for row in (settings.row, news.row))
    _say(settings, f"has its design in force: it listens to {kept} of its {senders} senders")


def _say(settings: NodeSettings, text: str) -> None:
    _log.info("%s %s", settings.name(settings.node), text)


if __name__ == "__main__":
    raise SystemExit(main())
