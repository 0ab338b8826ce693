"""Keeps a run's record on disk as it goes, whatever the runtime, with a snapshot for the live view."""

import math
import time
from collections import deque
from pathlib import Path

from topoveil_lab.faults.injector import FaultInjector
from topoveil_lab.planning.plan import Plan
from topoveil_recorder.machine import Recorder
from topoveil_recorder.snapshot import take_snapshot
from topoveil_recorder.store import Header, Store

HEARD = "heard"  # the eavesdropper's folder, inside the recording
PICTURE_PERIOD = 0.5  # seconds between the eavesdropper's pictures, in a live run
_PERIOD = 0.25  # seconds between snapshots
_PERIOD_PER_NODE = 0.0005  # a snapshot has an entry for each node
_RATE_SNAPSHOTS = 8  # over which the recent rate is taken


class Recording(Store):
    """The store of a plan's run. A folder that holds an earlier part of that run is continued.

    Args:
        plan: The run.
        folder: Where to record.
        run: The run's tag.
        durable: Whether the record must survive a power cut.

    Attributes:
        heard: The folder for the eavesdropper.

    Raises:
        InputError: The folder holds another run, is damaged, is in use or cannot be written.
    """

    def __init__(self, plan: Plan, folder: Path, run: str, durable: bool = False) -> None:
        header = Header(
            run=run,
            seed=str(plan.seed),
            names=plan.network.names,
            epochs=plan.epochs,
            rounds=plan.rounds,
            components=len(plan.components),
        )
        super().__init__(folder, header, durable)
        self.heard = folder / HEARD
        self._period = max(_PERIOD, _PERIOD_PER_NODE * plan.network.n)
        self._due = -math.inf
        self._counts: deque[tuple[float, int]] = deque(maxlen=_RATE_SNAPSHOTS)  # of states, with the time

    def update(self, recorder: Recorder, injector: FaultInjector | None, now: float) -> None:
        """Store what is new and replace the snapshot, if that is due or the recorder is done."""
        clock = time.monotonic()
        if clock < self._due and not recorder.done:
            return
        self._due = clock + self._period
        recorder.save()
        if recorder.records:
            self.write(recorder.records)
            recorder.records = []
        self._counts.append((clock, recorder.count))
        since, count = self._counts[0]
        rate = max(recorder.count - count, 0) / len(recorder.names) / (clock - since or math.inf)
        shown = recorder.rounds_per_second if recorder.done or not recorder.count else rate
        self.publish(take_snapshot(recorder, now, time.time(), shown, injector.history() if injector else ()))
