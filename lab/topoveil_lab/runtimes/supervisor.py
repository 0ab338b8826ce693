"""Sees a run through on a real broker: it hosts the recorder, strikes the faults, and watches the parties."""

import asyncio
import json
import time
from collections import Counter
from pathlib import Path
from typing import Protocol

from topoveil.errors import InputError, RunError, TopoveilError
from topoveil.files.traces import read_trace
from topoveil.model.trace import Trace
from topoveil.topics import EAVESDROPPER, Party
from topoveil.transport.config import Config
from topoveil.transport.driver import Driver
from topoveil.transport.program import on_termination, run_loop
from topoveil_lab.faults.injector import FaultInjector, FaultTarget
from topoveil_lab.planning import parties
from topoveil_lab.planning.plan import Plan
from topoveil_lab.runtimes.outcome import Interrupted, Outcome, Overheard, Progress
from topoveil_recorder.machine import Recorder

_POLL = 0.02  # seconds


class SupervisedParties(FaultTarget, Protocol):
    """By the time it is supervised, its broker is up and its eavesdropper is listening."""

    broker_kind: str
    recorder_config: Config

    def launch(self) -> None:
        """Start the nodes and the coordinator."""

    def departed(self) -> dict[Party, str]:
        """The parties that have failed or died, each with what is known of the cause. Called often."""

    def finish(self) -> Path:
        """Stop the nodes, let the eavesdropper end its work, and return the folder that it wrote."""


def supervise(plan: Plan, fleet: SupervisedParties, progress: Progress | None) -> Outcome:
    recorder, struck = parties.make_recorder(plan), dict[int, float]()
    error: TopoveilError | None = None
    try:
        run_loop(_watch(plan, fleet, recorder, struck, progress))
        if not recorder.complete:
            error = Interrupted()
    except KeyboardInterrupt:
        error = Interrupted()
    except TopoveilError as failure:
        error = failure
    try:
        overheard = read_overheard(fleet.finish())
    except (KeyboardInterrupt, RunError) as failure:
        nothing = Trace(tuple(plan.network.names[node] for node in plan.observed), ())
        overheard = Overheard(nothing, nothing, Counter())
        error = error or (failure if isinstance(failure, RunError) else Interrupted())
    return Outcome(recorder, overheard, struck, fleet.broker_kind, error)


def read_overheard(folder: Path) -> Overheard:
    """What `topoveil-eavesdropper` left in its folder."""
    try:
        findings = json.loads((folder / "findings.json").read_text())
        if findings["heard"]:
            observed, arrivals = (read_trace(folder / name) for name in ("observed.csv", "arrivals.csv"))
        else:
            observed = arrivals = Trace(tuple(findings["names"]), ())
    except (OSError, InputError) as error:
        raise RunError(f"the eavesdropper is lost: it left nothing readable ({error}). Run again.") from None
    return Overheard(observed, arrivals, Counter(findings.pop("tally")), findings)


async def _watch(
    plan: Plan,
    fleet: SupervisedParties,
    recorder: Recorder,
    struck: dict[int, float],
    progress: Progress | None,
) -> None:
    driver = Driver(recorder, fleet.recorder_config, plan.options.timeout)
    on_termination(driver.stop)
    task = asyncio.create_task(driver.run())
    try:
        while driver.connection.trouble and not task.done():
            await asyncio.wait([task], timeout=_POLL / 4)
        fleet.launch()
        director = FaultInjector(plan.faults, fleet, time.monotonic())
        director.struck = struck
        recorder.on_breakpoint = director.strike
        recorder.wake(time.monotonic())
        while not task.done():
            director.tick(time.monotonic())
            _report_departures(fleet, director, recorder)
            if progress and not recorder.done:
                progress(recorder)
            await asyncio.wait([task], timeout=min(_POLL, director.deadline - time.monotonic()))
        task.result()
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


def _report_departures(fleet: SupervisedParties, director: FaultInjector, recorder: Recorder) -> None:
    for party in director.lost:
        recorder.gone(party, parties.KILLED_FOR_GOOD)
    for party, why in fleet.departed().items():
        if not director.killed[party] and party != EAVESDROPPER:
            recorder.gone(party, why)
