"""Finds the run to show in a folder, follows it while it goes on, and then offers its replay."""

import contextlib
from pathlib import Path

from topoveil.errors import InputError
from topoveil_lab.live.following import Follower
from topoveil_lab.live.replay import Replay
from topoveil_lab.live.view import Source, View
from topoveil_lab.results.run_folder import RECORDING, REPORT, START, SUMMARY
from topoveil_recorder.store import SNAPSHOT


class FolderSource(Source):
    """A run folder, or the newest run in a folder of runs or in a deployment's folder. It may come later.

    Args:
        folder: Where to look; None until that is known.
        heard: The eavesdropper's folder, if that is not in the recording.
        round_seconds: How long a replay shows each round; 0 lets it gather speed.
        can_strike: Whether faults can be injected into the run.
    """

    def __init__(
        self,
        folder: Path | None,
        heard: Path | None = None,
        round_seconds: float = 0.0,
        can_strike: bool = False,
    ) -> None:
        self.folder = folder
        self._heard, self._round_seconds, self._can_strike = heard, round_seconds, can_strike
        self._source: Follower | Replay | None = None
        self._stage: tuple[Path, bool] | None = None  # the run, and whether its results are written
        self._abandoned_at: float | None = None  # the time of the last snapshot of a run that was killed

    def open(self) -> bool:
        """Open the run that is there now, even one that was killed, and return whether it has ended.

        Raises:
            InputError: Its folder is damaged.
        """
        self._choose()
        if self._stage and isinstance(self._source, Follower) and self._source.is_abandoned():
            run = self._stage[0]
            self._source, self._abandoned_at = Replay(run, self._round_seconds), _snapshot_time(run)
        return isinstance(self._source, Replay)

    def view(self) -> View:
        self._choose()
        return self._source.view() if self._source else View()

    def seek(self, step: int | None, playing: bool) -> None:
        seek = self._source.seek if self._source else super().seek
        seek(step, playing)

    def _choose(self) -> None:
        """Change the source if a run has begun, ended or resumed. One whose folder has gone stays."""
        run = newest_run(self.folder) if self.folder else None
        if run is None:
            return
        ended = (run / SUMMARY).exists() and ((run / REPORT).exists() or not (run / START).exists())
        resumed = self._abandoned_at is not None and _snapshot_time(run) != self._abandoned_at
        if self._stage == (run, ended) and not resumed:
            return
        earlier, same_run = self._source, self._stage is not None and self._stage[0] == run
        try:
            if ended:
                truth = earlier.truth if same_run and isinstance(earlier, Follower) else None
                self._source = Replay(run, self._round_seconds, truth)
            else:
                self._source = Follower(run, self._heard, self._can_strike)
        except InputError:
            if ended or (run / START).exists():  # else the run has ended meanwhile
                raise
        else:
            self._stage, self._abandoned_at = (run, ended), None


def newest_run(folder: Path) -> Path | None:
    """Return `folder` if it holds a run, and otherwise the latest run in it or in its runs/, if any."""
    if _last_written(folder):
        return folder
    runs = ((_last_written(run), run) for run in (*folder.glob("*/"), *folder.glob("runs/*/")))
    time, run = max(runs, default=(0.0, folder))
    return run if time else None


def _last_written(run: Path) -> float:
    """When a run began or, if it has, ended; 0 if this is no run folder."""
    return _modified(run / START) or _modified(run / SUMMARY)


def _snapshot_time(run: Path) -> float:
    return _modified(run / RECORDING / SNAPSHOT)


def _modified(path: Path) -> float:
    with contextlib.suppress(OSError):
        return max(path.stat().st_mtime, 1.0)  # some archives date all files to 0
    return 0.0
