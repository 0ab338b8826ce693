"""A deployment's recorder: it records the run, scores it, writes the run folder and prints the table.

It records to disk as it goes. Started again after a kill, it finds that recording and resumes it.
It does not control the other parties. It shares one folder with the eavesdropper, by which it learns that
the eavesdropper is listening, tells it to stop, and collects what it heard.
"""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from topoveil.errors import InputError, RunError, exit_status_of
from topoveil.processes import interrupt_on_termination, spawn, stop
from topoveil.topics import Party
from topoveil.transport.config import read_config
from topoveil.transport.program import add_party_options, speaker
from topoveil_lab.planning import parties
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning.configs import START_TIMEOUT, RecorderConfig
from topoveil_lab.provisioning.description import load_stored_plugins
from topoveil_lab.provisioning.entrypoint import wait_until
from topoveil_lab.report.write_results import result_text, write_results
from topoveil_lab.results import run_folder
from topoveil_lab.results.runs import run_of
from topoveil_lab.runtimes.progress import ProgressPrinter
from topoveil_lab.runtimes.supervisor import ATTACK_SECONDS, SupervisedParties, supervise
from topoveil_recorder.store import StoreReader

LISTENING, ENOUGH = "listening", "enough"  # files in the shared folder
_OBSERVED = "observed.csv"  # there too, once the eavesdropper has stopped listening


class ExternalParties:
    """Parties that somebody else starts and stops. No fault is injected into them.

    Args:
        config: The recorder's.
        heard: The folder that it shares with the eavesdropper.
        health_file: A file to create once the broker is reached.
        patience: Seconds to wait for the eavesdropper to stop listening.
    """

    broker_kind = "mosquitto"

    def __init__(
        self, config: RecorderConfig, heard: Path, health_file: Path | None, patience: float
    ) -> None:
        self.recorder_config = config
        self.eavesdropper: subprocess.Popen[bytes] | None = None  # if it is this process's child
        self._heard, self._health_file, self._patience = heard, health_file, patience
        if config.description.options.broker == "nats":
            self.broker_kind = "nats"

    def await_eavesdropper(self) -> None:
        """Return once it is listening. Raises InputError if it has already ended this run."""
        if (self._heard / _OBSERVED).exists():
            raise InputError(f"the run {self.recorder_config.run!r} is over. Start all parties on a new tag.")
        self._await(LISTENING, START_TIMEOUT, "did not reach the broker")

    def launch(self) -> None:
        """Show that the recorder has reached the broker."""
        if self._health_file:
            self._health_file.touch()

    def departed(self) -> dict[Party, str]:
        """Return nothing: only silence tells of a lost party here."""
        return {}

    def finish(self) -> Path:
        """Let the eavesdropper end its work, and return the folder that it wrote."""
        (self._heard / ENOUGH).touch()
        self._await(_OBSERVED, self._patience, "is lost")
        self._await("findings.json", ATTACK_SECONDS, "did not end its attacks")
        return self._heard

    def _await(self, name: str, seconds: float, complaint: str) -> None:
        path, child = self._heard / name, self.eavesdropper
        wait_until(lambda: path.exists() or (child and child.poll() is not None), seconds)
        if not path.exists():
            raise RunError(f"the eavesdropper {complaint}. Its own messages say why.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m topoveil_lab.deploy.recorder", description="Record, attack and score a deployed run."
    )
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the file that `topoveil deploy` wrote")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the run folder (default: one under runs/)")
    parser.add_argument(
        "--heard",
        type=Path,
        metavar="DIR",
        help="the --out of an eavesdropper that runs apart (default: start one from eavesdropper.json)",
    )
    add_party_options(parser)
    with interrupt_on_termination():
        return exit_status_of("recorder", partial(_record, parser.parse_args(argv)))


def _record(args: argparse.Namespace) -> None:
    say = speaker(args)
    load_stored_plugins(args.config)
    config = read_config(args.config, RecorderConfig, args.run)
    plan = _plan_of(config)
    mark = f"{config.broker.deployment}-{config.run}"  # names the run that a recording is of
    with ExitStack() as stack:
        folder = stack.enter_context(run_folder.claim(args.out or _unfinished(mark), resume=True))
        recording = run_folder.begin_recording(folder, plan, config.description.inputs)
        if StoreReader(recording).in_use():
            raise InputError(f"another recorder is writing {folder}. Stop it first.")
        resumed, heard = (recording / mark).exists(), args.heard or recording / "heard"
        (recording / mark).mkdir(exist_ok=True)
        others = ExternalParties(config, heard, args.health_file, parties.start_timeout(plan))
        if not (resumed and (heard / _OBSERVED).exists()):
            if not args.heard:
                others.eavesdropper = _start_eavesdropper(args.config, config.run, heard)
                stack.callback(stop, [others.eavesdropper])
            others.await_eavesdropper()
        n = plan.network.n
        say(f"resuming {folder}" if resumed else f"recording {n} nodes in {folder}; they may begin")
        progress = None if args.quiet else ProgressPrinter(plan)
        patient = replace(plan, options=replace(plan.options, on_loss="wait"))  # readings may be far apart
        supervised = patient if config.sensors and plan.on_loss == "stop" else plan
        outcome = supervise(supervised, cast(SupervisedParties, others), progress, recording, durable=True)
        if progress:
            progress(outcome.recorder)
        run = run_of(plan, outcome, config.description.inputs)
        run.facts["deployment"] = config.target
        write_results(folder, run)
    if run.error:
        raise run.error.with_note(f"What was recorded is in {folder}.")
    print(result_text(folder, run))


def _unfinished(mark: str) -> Path | None:
    """The newest folder under runs/ in which this run was being recorded."""
    found = max(Path("runs").glob(f"*/{run_folder.RECORDING}/{mark}"), default=None)
    return found.parent.parent if found else None


def _plan_of(config: RecorderConfig) -> Plan:
    """The plan that the parties were given. A central design is taken from it, and not made again."""
    description = config.description
    if config.central is None:
        return description.plan()
    plain = description.with_options(design="none").plan()
    return replace(plain, options=description.options, central=config.central)


def _start_eavesdropper(beside: Path, run: str, heard: Path) -> subprocess.Popen[bytes]:
    for name in (LISTENING, ENOUGH):  # left by a recorder that was killed
        (heard / name).unlink(missing_ok=True)
    command = [sys.executable, "-P", "-m", "topoveil_eavesdropper", str(beside.parent / "eavesdropper.json")]
    files = [f"--out={heard}", f"--health-file={heard / LISTENING}", f"--until={heard / ENOUGH}"]
    return spawn([*command, f"--run={run}", *files, "--picture-every=1"])


if __name__ == "__main__":
    raise SystemExit(main())
