"""Follows a run that is going on, from its recording and its eavesdropper's folder."""

import contextlib
import time
from pathlib import Path

import numpy as np

from topoveil.errors import InputError
from topoveil.model.network import Array
from topoveil_eavesdropper.journal import JournalReader
from topoveil_eavesdropper.picture import Picture, current_picture, read_picture
from topoveil_lab.live.truth import Truth, spread_of
from topoveil_lab.live.view import Claims, Condition, Health, Outage, Phase, Progress, Source, States, View
from topoveil_lab.planning import fault_specs
from topoveil_lab.results.run_folder import RECORDING
from topoveil_lab.results.saved_runs import read_start
from topoveil_lab.runtimes.recording import HEARD
from topoveil_recorder.machine import Recorder
from topoveil_recorder.snapshot import Snapshot, StruckFault
from topoveil_recorder.store import StoreReader

_OVERDUE = 10.0  # seconds without a snapshot
_CONDITIONS: dict[str, Condition] = {"pause": "paused", "partition": "cut off", "kill": "killed"}


class Follower(Source):
    """A run folder that is being written.

    Args:
        folder: The run folder.
        heard: The eavesdropper's folder, or the one above it, if that is not in the recording.
        can_strike: Whether faults can be injected into this run.

    Raises:
        InputError: The folder has no readable recording.
    """

    def __init__(self, folder: Path, heard: Path | None = None, can_strike: bool = False) -> None:
        network, facts = read_start(folder)
        self.truth = Truth(folder.resolve().name, network, facts)
        self._folder, self._heard, self._can_strike = folder, heard, can_strike
        self._relayed = bool(facts.get("pace"))
        self._store = StoreReader(folder / RECORDING)
        self._journal: JournalReader | None = None
        self._picture: Picture | None = None
        self._claims: Claims | None = None
        self._states: States | None = None
        self._sampled = 0  # the states that were recorded when `_states` was made

    def is_abandoned(self) -> bool:
        """Whether the recorder was killed in mid-run, some time ago."""
        self._store.refresh()
        snapshot = self._store.snapshot
        return snapshot is not None and _silence(snapshot) > _OVERDUE and not self._store.in_use()

    def view(self) -> View:
        self._store.refresh()
        recorder, snapshot = self._store.recorder, self._store.snapshot
        if not recorder or not snapshot:
            return View(self.truth.scene, progress=Progress(phase="starting"))
        if tuple(recorder.names) != tuple(self.truth.scene.names):
            raise InputError(f"{self._folder / RECORDING} mixes the files of two runs. Repeat the run.")
        self._note_design(recorder)
        picture = self._current_picture()
        if picture and picture != self._picture:
            step = picture.epoch * (recorder.rounds + 1) + picture.round
            self._picture, self._claims = picture, self.truth.score(picture, step)
        if recorder.count != self._sampled:
            self._sampled, self._states = recorder.count, self._sample(recorder, snapshot.epoch)
        return View(self.truth.scene, self._claims, self._states, self._progress(recorder, snapshot))

    def _note_design(self, recorder: Recorder) -> None:
        designed = self._relayed or len(recorder.designs) == len(recorder.names)
        if designed and self.truth.scene.hidden_links is None:
            designs = {} if self._relayed else recorder.designs
            kept = ((i, j) for i, design in designs.items() for j, weight in design.row.items() if weight)
            self.truth.set_design(frozenset(kept))
            self._picture = None  # to be sorted again

    def _current_picture(self) -> Picture | None:
        """The eavesdropper's own, or if it was not asked to keep one, the same from its journal."""
        folder = self._heard_folder()
        if picture := read_picture(folder):
            return picture
        if not self._journal or self._journal.path.parent != folder:
            self._journal = JournalReader(folder)
        if self._can_strike or not (listener := self._journal.update()):  # under --live, it was asked
            return None
        if self._picture and self._picture.heard == listener.heard:
            return self._picture
        return current_picture(listener.trace(), listener.arrivals(), listener.settings.bound)

    def _heard_folder(self) -> Path:
        if not self._heard:
            return self._folder / RECORDING / HEARD
        inner = (self._heard / name for name in (self._folder.name, "run"))  # as under Swarm and Compose
        return next((folder for folder in inner if folder.is_dir()), self._heard)

    def _sample(self, recorder: Recorder, epoch: int) -> States:
        first = epoch * (recorder.rounds + 1)
        furthest = max(map(recorder.steps, range(len(recorder.names)))) - 1
        return self.truth.states(
            epoch,
            min(max(furthest - first, 0), recorder.rounds),
            lambda node, rounds: _states_at(recorder, node, [first + t for t in rounds]),
        )

    def _progress(self, recorder: Recorder, snapshot: Snapshot) -> Progress:
        step, silence = snapshot.epoch * (recorder.rounds + 1) + snapshot.round, _silence(snapshot)
        width = recorder.width
        states = [state for each in recorder.states if (state := each[step * width : (step + 1) * width])]
        phase: Phase = "scoring" if snapshot.phase == "done" else snapshot.phase
        overdue = f"The recorder has written nothing for {silence:,.0f} s." if silence > _OVERDUE else None
        return Progress(
            phase=phase,
            epoch=snapshot.epoch,
            round=snapshot.round,
            rounds_per_second=None if overdue else snapshot.rounds_per_second,
            spread=spread_of(np.reshape(states, (-1, width))),
            nodes=_health(snapshot),
            faults=[self._outage(fault) for fault in snapshot.faults],
            message=snapshot.error or overdue,
            can_strike=self._can_strike and phase in ("setup", "rounds"),
        )

    def _outage(self, fault: StruckFault) -> Outage:
        scene, step = self.truth.scene, None
        with contextlib.suppress(InputError):
            parsed = fault_specs.parse_fault(fault.spec, scene.names)
            if isinstance(parsed, fault_specs.Outage) and parsed.round is not None:
                step = parsed.epoch * (scene.rounds + 1) + parsed.round
        return Outage(fault.spec, step, fault.active)


def _silence(snapshot: Snapshot) -> float:
    """Seconds since a recorder that should be writing last did."""
    return 0.0 if snapshot.phase in ("done", "failed") else time.time() - snapshot.time


def _states_at(recorder: Recorder, node: int, steps: list[int]) -> Array:
    states, width = recorder.states[node], recorder.width
    gap = [np.nan] * width
    return np.array([states[step * width : (step + 1) * width] or gap for step in steps])


def _health(snapshot: Snapshot) -> list[Health]:
    """An injected fault is known at once, long before the recorder misses the node."""
    struck = {
        party: _CONDITIONS[fault.kind]
        for fault in snapshot.faults
        if fault.active and fault.kind in _CONDITIONS
        for party in fault.parties
    }
    health = []
    for number, node in enumerate(snapshot.nodes):
        state = node.state if node.state in ("lost", "finished") else struck.get(number, node.state)
        waiting_for = node.waiting_for if state == "running" else ()
        health.append(Health(state, node.steps, waiting_for, max(node.incarnations - 1, 0)))
    return health
