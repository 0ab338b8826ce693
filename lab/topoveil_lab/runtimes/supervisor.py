"""Sees a run through on a real broker: it hosts the recorder, injects the faults, and watches the parties."""

import asyncio
import contextlib
import json
import time
from collections import Counter
from pathlib import Path
from typing import Protocol

from topoveil.errors import InputError, RunError, TopoveilError
from topoveil.files.traces import read_trace
from topoveil.model.trace import Trace
from topoveil.processes import interrupt_on_termination
from topoveil.topics import EAVESDROPPER, Party
from topoveil.transport.config import Config
from topoveil.transport.driver import Driver
from topoveil.transport.program import run_loop
from topoveil_lab.faults.injector import FaultInjector, FaultTarget
from topoveil_lab.faults.requests import FaultRequests
from topoveil_lab.planning import parties
from topoveil_lab.planning.plan import Plan
from topoveil_lab.runtimes.outcome import Interrupted, Outcome, Overheard, Progress
from topoveil_lab.runtimes.recording import Recording
from topoveil_recorder.machine import Recorder

ATTACK_SECONDS = 900  # the most that the eavesdropper may take over what it heard
_POLL = 0.02  # seconds


class SupervisedParties(FaultTarget, Protocol):
    """All parties but the recorder. The broker is up by now, and the eavesdropper is listening."""

    broker_kind: str
    recorder_config: Config

    def launch(self) -> None:
        """Start the nodes and the coordinator."""

    def departed(self) -> dict[Party, str]:
        """Return the parties that have failed or died, each with what is known of the cause. Called often."""

    def finish(self) -> Path:
        """Stop the nodes, let the eavesdropper end its work, and return the folder that it wrote."""


def supervise(
    plan: Plan,
    fleet: SupervisedParties,
    progress: Progress | None,
    recording: Path | None = None,
    live: FaultRequests | None = None,
    durable: bool = False,
) -> Outcome:
    """Launch the parties, and record until the run ends or SIGINT, SIGTERM or SIGHUP comes.

    Args:
        plan: The run.
        fleet: The other parties.
        progress: Called with the recorder several times a second.
        recording: A folder in which to record as the run goes. If it holds a part of this run, the recorder
            resumes from there.
        live: Faults that a user asks for during the run.
        durable: Whether the recording must survive a power cut.

    Returns:
        What was recorded and overheard, also if the run failed.

    Raises:
        InputError: `recording` holds another run, is damaged, is in use or cannot be written.
    """
    with contextlib.ExitStack() as stack:
        if live:
            stack.callback(live.close)
        run = fleet.recorder_config.run
        store = stack.enter_context(Recording(plan, recording, run, durable)) if recording else None
        supervisor = _Supervisor(plan, fleet, progress, store, live)
        error = supervisor.run()
    try:
        overheard = read_overheard(fleet.finish())
    except (KeyboardInterrupt, RunError) as failure:
        nothing = Trace(tuple(plan.network.names[node] for node in plan.observed), (), plan.components)
        overheard = Overheard(nothing, nothing, Counter())
        error = error or (failure if isinstance(failure, RunError) else Interrupted())
    injector = supervisor.injector
    struck, added = (injector.struck, tuple(injector.added.values())) if injector else ({}, ())
    return Outcome(supervisor.recorder, overheard, struck, fleet.broker_kind, error, added)


def read_overheard(folder: Path) -> Overheard:
    """Read what `topoveil-eavesdropper` left in its folder.

    Raises:
        RunError: It left nothing readable.
    """
    try:
        findings = json.loads((folder / "findings.json").read_text())
        if findings["heard"]:
            observed, arrivals = (read_trace(folder / name) for name in ("observed.csv", "arrivals.csv"))
        else:
            observed = arrivals = Trace(tuple(findings["names"]), ())
    except (OSError, InputError) as error:
        raise RunError(f"the eavesdropper is lost: it left nothing readable ({error}). Run again.") from None
    return Overheard(observed, arrivals, Counter(findings.pop("tally")), findings)


class _Supervisor:
    """The event loop of a run.

    The recorder lives in this process. So a fault that kills it drops its connection and all that it holds
    in memory, and its next incarnation is built from the disk alone.
    """

    def __init__(
        self,
        plan: Plan,
        fleet: SupervisedParties,
        progress: Progress | None,
        store: Recording | None,
        live: FaultRequests | None,
    ) -> None:
        self._plan, self._fleet, self._progress, self._store, self._live = plan, fleet, progress, store, live
        self.recorder = self._make_recorder()
        self.injector: FaultInjector | None = None  # from the launch on
        self._task: asyncio.Task[None]
        self._killed = self._restart_due = self._interrupted = False

    def run(self) -> TopoveilError | None:
        """Return why the run failed, if it did."""
        error: TopoveilError | None = None
        try:
            with interrupt_on_termination(self._interrupt):
                run_loop(self._watch())
            if not self.recorder.complete:
                error = Interrupted()
        except KeyboardInterrupt:
            error = Interrupted()
        except TopoveilError as failure:
            error = failure
        self.recorder.end()
        self.recorder.error = error
        if self._store:
            with contextlib.suppress(RunError):  # what is in memory may still be written elsewhere
                self._store.update(self.recorder, self.injector, time.monotonic())
        return error

    def kill(self, party: Party) -> bool:
        if self.recorder.done:
            return False
        self._killed = True
        self.recorder.end()
        self._task.cancel()
        return True

    def restart(self, party: Party) -> None:
        self._restart_due = True

    def _interrupt(self, *_: object) -> None:
        """The first signal ends the run between two messages. A second one ends it at once."""
        if self._interrupted:
            raise KeyboardInterrupt
        self._interrupted = True

    def _make_recorder(self) -> Recorder:
        return parties.make_recorder(self._plan, self._store.records() if self._store else None)

    def _start_recorder(self) -> Driver:
        write = self._store.write if self._store else None
        driver = Driver(self.recorder, self._fleet.recorder_config, self._plan.options.timeout, write)
        self._task = asyncio.create_task(driver.run())
        return driver

    async def _watch(self) -> None:
        connection = self._start_recorder().connection
        try:
            while connection.trouble and not self._task.done() and not self._interrupted:
                await asyncio.wait([self._task], timeout=_POLL / 10)
            if not self._interrupted:
                self._fleet.launch()
            injector = self.injector = FaultInjector(self._plan.faults, self._fleet, time.monotonic(), self)
            self.recorder.on_breakpoint = injector.strike
            self.recorder.wake(time.monotonic())
            while (self._killed or not self._task.done()) and not self._interrupted:
                self._poll(injector)
                pause = min(_POLL, injector.deadline - time.monotonic())
                await (asyncio.sleep(pause) if self._killed else asyncio.wait([self._task], timeout=pause))
            if self._task.done() and not self._killed:
                self._task.result()
        finally:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)

    def _poll(self, injector: FaultInjector) -> None:
        if self._live:
            self._live.serve(injector, self.recorder, time.monotonic())
        if not self.recorder.done:
            injector.strike_overdue(self.recorder, time.monotonic())
        injector.tick(time.monotonic())
        if self._restart_due and self._task.done():
            self._killed = self._restart_due = False
            self.recorder = self._make_recorder()
            self.recorder.on_breakpoint = injector.strike
            self._start_recorder()
        for party in injector.lost:
            self.recorder.gone(party, parties.KILLED_FOR_GOOD)
        for party, why in self._fleet.departed().items():
            if not injector.killed[party] and party != EAVESDROPPER:
                self.recorder.gone(party, why)
        if self._store and not self.recorder.done:
            self._store.update(self.recorder, injector, time.monotonic())
        if self._progress and not self.recorder.done:
            self._progress(self.recorder)
