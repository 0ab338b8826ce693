"""The `topoveil-coordinator` command: design K, hand out its rows, and leave."""

import argparse
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from topoveil.errors import exit_status_of
from topoveil.transport.config import Config, read_config
from topoveil.transport.driver import Driver
from topoveil.transport.program import add_party_options, on_termination, report_health, run_loop, speaker
from topoveil_coordinator.distributor import RowDistributor


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(
        prog="topoveil-coordinator", description="Make a central design, and hand each node its row."
    )
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the file that `topoveil deploy` wrote")
    add_party_options(parser)
    return exit_status_of("topoveil-coordinator", partial(_coordinate, parser.parse_args(argv)))


def _coordinate(args: argparse.Namespace) -> None:
    from topoveil_coordinator.service import CoordinatorConfig, load_or_design

    say = speaker(args)
    config = read_config(args.config, CoordinatorConfig, args.run)
    settings = config.settings
    kept = load_or_design(settings, args.config.parent / config.journal)
    say(f"the {settings.design} design is made and verified; handing out {len(kept.rows)} rows")
    distributor = RowDistributor(settings.names, kept.rows, settings.timeout)
    run_loop(_distribute(distributor, config, args.health_file))
    say(
        "every node has its row, and the run no longer needs the coordinator"
        if distributor.complete
        else "stopped"
    )


async def _distribute(distributor: RowDistributor, config: Config, health_file: Path | None) -> None:
    driver = Driver(distributor, config, distributor.timeout)
    on_termination(driver.stop)
    report_health(health_file, [driver])
    await driver.run()


if __name__ == "__main__":
    raise SystemExit(main())
