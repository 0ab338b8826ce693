"""Replays a run folder. The eavesdropper's pictures are made again, from what it had heard by each round."""

import bisect
import contextlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from topoveil.model.network import Array
from topoveil.model.trace import Trace
from topoveil_eavesdropper.picture import Picture, current_picture
from topoveil_lab.live.truth import Truth, spread_of
from topoveil_lab.live.view import Claims, Condition, Health, Outage, Phase, Progress, Source, View
from topoveil_lab.results.run_folder import REPORT
from topoveil_lab.results.saved_runs import read_run

_PICTURES = 60  # in a whole replay
_FIRST_SPEED = 5.0  # rounds a second
_GROWTH_SECONDS = 3.0  # the speed then grows e-fold in this time, since later rounds change less


class Replay(Source):
    """A run that has ended. It stands at its last round until `seek` is called.

    Args:
        folder: The run folder. It is read at once, and may then go.
        round_seconds: How long each round is shown. By default, the replay gathers speed.
        truth: That of the same run, if it was followed to its end.

    Raises:
        InputError: It is no run folder, or is damaged.
    """

    def __init__(self, folder: Path, round_seconds: float = 0.0, truth: Truth | None = None) -> None:
        run = read_run(folder)
        self._record, self._arrivals, self._round_seconds = run.record, run.arrivals, round_seconds
        self._summary: Mapping[str, Any] = run.facts
        self._truth = truth or Truth(folder.resolve().name, run.record.network, run.facts)
        if run.facts["designed"]:
            self._truth.set_design(run.record.effective.edges)
        self._report = None
        with contextlib.suppress(OSError):
            self._report = (folder / REPORT).read_bytes()
        self._stride = run.facts["rounds"] + 1
        self._table = _by_step(run.record.states, self._stride)
        known = ~np.isnan(self._table).all(axis=2)
        self._steps: list[int] = (known * np.arange(1, len(self._table) + 1)[:, None]).max(axis=0).tolist()
        self._last = len(self._table) - 1
        spaced = (
            *np.geomspace(1, self._last + 1, _PICTURES),
            *np.linspace(1, self._last + 1, _PICTURES // 3),
        )
        self._picture_steps = sorted({round(step) - 1 for step in spaced})
        self._pictures: dict[int, Picture] = {}
        self._skipped: list[int] = []  # pictures that the history of the leak still lacks
        self._position, self._playing, self._clock = float(self._last), False, time.monotonic()
        self._shown: tuple[int, bool, View] | None = None

    def seek(self, step: int | None, playing: bool) -> None:
        if step is not None:
            self._position = float(min(max(step, 0), self._last))
        self._playing, self._clock = playing, time.monotonic()
        self._skipped = [each for each in self._picture_steps if each not in self._pictures]

    def view(self) -> View:
        self._advance()
        step = int(self._position)
        if self._skipped and self._skipped[0] < step:
            self._claims_at(self._skipped.pop(0))
        elif self._shown and self._shown[:2] == (step, self._playing):
            return self._shown[2]
        epoch, t = divmod(step, self._stride)
        first = epoch * self._stride
        states = self._truth.states(epoch, t, lambda node, rounds: self._table[np.add(first, rounds), node])
        view = View(self._truth.scene, self._claims_at(step), states, self._progress(step), self._report)
        self._shown = step, self._playing, view
        return view

    def _advance(self) -> None:
        seconds, self._clock = time.monotonic() - self._clock, time.monotonic()
        if self._playing:
            gathering = max(_FIRST_SPEED, self._position / _GROWTH_SECONDS)
            speed = 1 / self._round_seconds if self._round_seconds else gathering
            self._position = min(self._position + speed * seconds, self._last)
            self._playing = self._position < self._last

    def _claims_at(self, step: int) -> Claims:
        step = self._picture_steps[bisect.bisect_right(self._picture_steps, step) - 1]
        if step not in self._pictures:
            arrivals = self._arrivals and self._until(self._arrivals, step)
            heard = self._until(self._record.observed, step)
            self._pictures[step] = current_picture(heard, arrivals, self._record.network.n)
        if step in self._skipped:
            self._skipped.remove(step)
        return self._truth.score(self._pictures[step], step)

    def _until(self, trace: Trace, step: int) -> Trace:
        epoch, t = divmod(step, self._stride)
        latest = (states[: t + 1] for states in trace.epochs[epoch : epoch + 1])
        return Trace(trace.names, (*trace.epochs[:epoch], *latest), trace.components)

    def _progress(self, step: int) -> Progress:
        summary, ended = self._summary, step == self._last
        epoch, t = divmod(step, self._stride)
        phase: Phase = summary["status"] if ended else "rounds"
        leak, headline = summary.get("leak"), summary.get("headline")
        return Progress(
            phase=phase,
            epoch=epoch,
            round=t,
            rounds_per_second=summary["rounds_per_second"],
            spread=spread_of(self._table[step]),
            nodes=self._health(step),
            faults=[each for each in self._outages() if (each.step or 0) <= step or ended],
            message=summary["error"] if ended else None,
            last_step=self._last,
            playing=self._playing,
            headline=headline if isinstance(headline, str) else None,
            audit_leak=leak if ended and isinstance(leak, int | float) else None,
            has_report=self._report is not None,
        )

    def _health(self, step: int) -> list[Health]:
        lost, ended = set(self._summary["lost"]), step == self._last
        present = (~np.isnan(self._table[step]).all(axis=1)).tolist()
        health = []
        for name, steps, has_state in zip(self._record.network.names, self._steps, present, strict=True):
            state: Condition = "running" if has_state else "silent"
            if name in lost and (ended or steps <= step):
                state = "lost"
            elif ended:
                state = "finished" if self._summary["status"] == "done" else "stopped"
            health.append(Health(state, min(steps, step + 1)))
        return health

    def _outages(self) -> list[Outage]:
        return [
            Outage(fault["spec"], None if t is None else fault.get("epoch", 0) * self._stride + t)
            for fault in self._summary["faults"]
            for t in [fault.get("round")]
            if fault["count"]
        ]


def _by_step(states: Trace, stride: int) -> Array:
    """The states as steps by nodes by components, with NaN for gaps. It has at least one step."""
    steps = stride * (len(states.epochs) - 1) + len(states.epochs[-1]) if states.epochs else 1
    table = np.full((steps, len(states.names), len(states.components) or 1), np.nan)
    for epoch, rows in enumerate(states.epochs):
        table[epoch * stride : epoch * stride + len(rows)] = np.atleast_3d(rows)
    return table
