"""A run on disk. What was recorded is written before anything is scored, so scoring can be done again."""

import contextlib
import itertools
import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from topoveil.errors import InputError
from topoveil.files.matrices import write_weights
from topoveil.files.traces import write_trace
from topoveil_lab.runs import Run

FILES = ("weights.csv", "effective_weights.csv", "states.csv", "observed.csv", "summary.json", "report.html")


@contextlib.contextmanager
def claim(out: Path | None) -> Iterator[Path]:
    """Reserve a folder that holds no run, by default a new one under runs/. It is given up if left unused."""
    folder = out or _new_folder()
    made = out is None or not folder.exists()
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            if any((folder / name).exists() for name in FILES):
                raise FileExistsError
            (folder / "weights.csv").touch(exist_ok=False)
        except FileExistsError:
            raise InputError(
                f"{folder} holds an earlier run, which is never overwritten. Choose another --out."
            ) from None
    try:
        yield folder
    finally:
        with contextlib.suppress(OSError):
            if not (folder / "weights.csv").stat().st_size:
                (folder / "weights.csv").unlink()
                if made:
                    folder.rmdir()


def write_record(folder: Path, run: Run) -> None:
    record = run.record
    with _writing(folder):
        write_weights(folder / "weights.csv", record.network.names, record.network.W)
        if run.facts["designed"]:
            write_weights(folder / "effective_weights.csv", record.network.names, record.effective.W)
        write_trace(folder / "states.csv", record.states)
        write_trace(folder / "observed.csv", record.observed)
        if run.arrivals:
            write_trace(folder / "arrivals.csv", run.arrivals)
    write_summary(folder, run.facts)


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    with _writing(folder):
        draft = folder / "summary.json.part"
        draft.write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n")
        draft.replace(folder / "summary.json")


def _new_folder() -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    with _writing(Path("runs")):
        Path("runs").mkdir(exist_ok=True)
        for count in itertools.count(1):
            folder = Path("runs", stamp if count == 1 else f"{stamp}-{count}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


@contextlib.contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}. Choose another --out.") from None
