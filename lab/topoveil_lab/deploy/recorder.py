"""A deployment's recorder: it records the run, scores it, writes the run folder and prints the table.

It has no hold on the other parties. It shares one folder with the eavesdropper, by which it learns that the
eavesdropper is listening, tells it to stop, and collects what it heard.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from topoveil.errors import InputError, RunError, exit_status_of
from topoveil.processes import spawn, stop
from topoveil.topics import Party
from topoveil.transport.config import read_config
from topoveil.wording import say
from topoveil_lab.planning import parties
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning.configs import START_TIMEOUT, RecorderConfig
from topoveil_lab.report.write_results import result_text, write_results
from topoveil_lab.results import run_folder
from topoveil_lab.results.runs import run_of
from topoveil_lab.runtimes.progress import ProgressPrinter
from topoveil_lab.runtimes.supervisor import SupervisedParties, supervise

LISTENING, ENOUGH = "listening", "enough"  # files in the shared folder
_ATTACK_SECONDS = 900


class Bystander:
    """A fleet that somebody else starts and stops. A deployment has no faults, so it needs no strikes."""

    broker_kind = "mosquitto"

    def __init__(
        self, config: RecorderConfig, heard: Path, health_file: Path | None, patience: float
    ) -> None:
        self.recorder_config = config
        self.eavesdropper: subprocess.Popen[bytes] | None = None  # if it is this process's child
        self._heard, self._health_file, self._patience = heard, health_file, patience

    def await_eavesdropper(self) -> None:
        if (self._heard / "observed.csv").exists():
            raise InputError(f"the run {self.recorder_config.run!r} is over. Start all parties on a new tag.")
        self._await(LISTENING, START_TIMEOUT, "did not reach the broker")

    def launch(self) -> None:
        if self._health_file:
            self._health_file.touch()

    def departed(self) -> dict[Party, str]:
        return {}

    def finish(self) -> Path:
        (self._heard / ENOUGH).touch()
        if self.eavesdropper:
            self.eavesdropper.terminate()
        self._await("observed.csv", self._patience, "is lost")
        self._await("findings.json", _ATTACK_SECONDS, "did not end its attacks")
        return self._heard

    def _await(self, name: str, seconds: float, complaint: str) -> None:
        deadline = time.monotonic() + seconds
        while not (self._heard / name).exists():
            if time.monotonic() > deadline or (self.eavesdropper and self.eavesdropper.poll()):
                raise RunError(f"the eavesdropper {complaint}. Its own messages say why.")
            time.sleep(0.05)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m topoveil_lab.deploy.recorder", description="Record, attack and score a deployed run."
    )
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the file that `topoveil deploy` wrote")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the run folder (default: one under runs/)")
    parser.add_argument("--run", metavar="TAG", help="start a new run: give every party the same new tag")
    parser.add_argument(
        "--heard",
        type=Path,
        metavar="DIR",
        help="the --out of an eavesdropper that runs apart (default: start one from eavesdropper.json)",
    )
    parser.add_argument("--health-file", type=Path, metavar="FILE", help="made once the broker is reached")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return exit_status_of("recorder", partial(_record, parser.parse_args(argv)))


def _record(args: argparse.Namespace) -> None:
    config = read_config(args.config, RecorderConfig, args.run)
    plan = _plan_of(config)
    with ExitStack() as stack:
        folder = stack.enter_context(run_folder.claim(args.out))
        heard = args.heard or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="topoveil-")))
        fleet = Bystander(config, heard, args.health_file, parties.start_timeout(plan))
        if not args.heard:
            fleet.eavesdropper = _start_eavesdropper(args.config, config.run, heard, stack.callback)
        fleet.await_eavesdropper()
        say(f"recording {plan.network.n} nodes; the eavesdropper is listening, so they may begin")
        narrator = ProgressPrinter(plan)
        outcome = supervise(plan, cast(SupervisedParties, fleet), narrator)
        outcome.recorder.end()
        narrator(outcome.recorder)
        run = run_of(plan, outcome, config.description.inputs)
        run.facts["deployment"] = config.target
        write_results(folder, run)
    if run.error:
        raise run.error.with_note(f"What was recorded is in {folder}.")
    print(result_text(folder, run))


def _plan_of(config: RecorderConfig) -> Plan:
    """The plan that the parties were given. A central design is taken from it, and not made again."""
    description = config.description
    if config.central is None:
        return description.plan()
    plain = description.with_options(design="none").plan()
    return replace(plain, options=description.options, central=config.central)


def _start_eavesdropper(
    beside: Path, run: str, heard: Path, at_exit: Callable[..., object]
) -> subprocess.Popen[bytes]:
    command = [
        sys.executable,
        "-P",
        "-m",
        "topoveil_eavesdropper",
        os.fspath(beside.parent / "eavesdropper.json"),
    ]
    child = spawn([*command, f"--run={run}", f"--out={heard}", f"--health-file={heard / LISTENING}"])
    at_exit(stop, [child])
    return child


if __name__ == "__main__":
    raise SystemExit(main())
