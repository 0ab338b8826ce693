"""A run on disk. What was recorded is written before anything is scored, so scoring can be done again."""

import contextlib
import itertools
import json
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from topoveil.errors import InputError
from topoveil.files.cells import csv_cells
from topoveil.files.matrices import write_weights
from topoveil.files.traces import write_trace
from topoveil.model.network import Array
from topoveil_lab.results.runs import Run

VALUES = "initial_values.csv"  # only where the values came from Python, and so have no file of their own
FILES = (
    "weights.csv",
    "effective_weights.csv",
    "states.csv",
    "observed.csv",
    "arrivals.csv",
    VALUES,
    "summary.json",
    "report.html",
)


@contextlib.contextmanager
def claim(out: Path | None, files: Sequence[str] = FILES) -> Iterator[Path]:
    """Reserve a folder that holds none of `files`, by default a new one under runs/.

    The first file, empty, marks it as taken. The folder is given up if that is never written.
    """
    folder = out or _new_folder()
    marker = folder / files[0]
    with writing_in(folder):
        made = out is None or not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        try:
            if any((folder / name).exists() for name in files):
                raise FileExistsError
            marker.touch(exist_ok=False)
        except FileExistsError:
            raise InputError(
                f"{folder} holds an earlier run, which is never overwritten. Choose another --out."
            ) from None
    try:
        yield folder
    finally:
        with contextlib.suppress(OSError):
            if not marker.stat().st_size:
                marker.unlink()
                if made:
                    folder.rmdir()


def write_record(folder: Path, run: Run) -> None:
    record = run.record
    with writing_in(folder):
        write_weights(folder / "weights.csv", record.network.names, record.network.W)
        if run.facts["designed"]:
            write_weights(folder / "effective_weights.csv", record.network.names, record.effective.W)
        write_trace(folder / "states.csv", record.states)
        write_trace(folder / "observed.csv", record.observed)
        if run.arrivals:
            write_trace(folder / "arrivals.csv", run.arrivals)
    write_summary(folder, run.facts)


def write_values(folder: Path, names: Sequence[str], values: Array) -> None:
    """In the form that `--values` reads."""
    lines = [",".join(["node", *(f"epoch {epoch}" for epoch in range(len(values)))])]
    for name, column in zip(names, values.T.tolist(), strict=True):
        lines.append(",".join([csv_cells([name]), *map(repr, column)]))
    write_whole(folder / VALUES, "\n".join(lines) + "\n")


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_whole(folder / "summary.json", json.dumps(summary, indent=1, allow_nan=False) + "\n")


def write_whole(path: Path, text: str) -> None:
    """The file is either as it was or complete, whenever the writing stops."""
    with writing_in(path.parent):
        draft = path.with_name(f"{path.name}.part")
        draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(path)


def _new_folder() -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    with writing_in(Path("runs")):
        Path("runs").mkdir(exist_ok=True)
        for count in itertools.count(1):
            folder = Path("runs", stamp if count == 1 else f"{stamp}-{count}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


@contextlib.contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = "Make it writable, or choose another --out."
        raise InputError(f"cannot write in {folder}: {error.strerror}. {cure}") from None
