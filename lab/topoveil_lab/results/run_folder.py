"""A run on disk. What was recorded is written before anything is scored, so scoring can be done again."""

import contextlib
import itertools
import json
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from topoveil.atomic import write_atomically
from topoveil.errors import InputError
from topoveil.files import values as value_files
from topoveil.files.cells import csv_cells
from topoveil.files.matrices import write_weights
from topoveil.files.traces import write_trace
from topoveil.model.network import Array, Network
from topoveil_lab.audit.record import Record
from topoveil_lab.planning.plan import Plan
from topoveil_lab.results.facts import MAX_DENSE_NODES
from topoveil_lab.results.runs import Run, planned_facts
from topoveil_recorder.store import StoreReader

VALUES = "initial_values.csv"  # only where the values came from Python, and so have no file of their own
SUMMARY, REPORT = "summary.json", "report.html"
RECORDING = "recording"  # a folder that is there while the run goes on, and after it was killed
START = f"{RECORDING}/run.json"  # the facts as they stood at the start
FILES = (
    "weights.csv",
    "effective_weights.csv",
    "states.csv",
    "observed.csv",
    "arrivals.csv",
    "pi.csv",
    VALUES,
    SUMMARY,
    REPORT,
)


@contextlib.contextmanager
def claim(out: Path | None, files: Sequence[str] = FILES, *, resume: bool = False) -> Iterator[Path]:
    """Reserve a folder. If nothing is recorded in it, it is given up again at the end.

    Args:
        out: The folder, or None for a new one under runs/.
        files: What will be written. The first is created at once, empty, to mark the folder as taken.
        resume: Whether to accept a folder with the recording of an unfinished run.

    Raises:
        InputError: The folder holds one of `files`, or cannot be written.
    """
    folder = out or _new_folder()
    marker = folder / files[0]
    if resume and (folder / START).exists():
        with writing_in(folder):
            for name in (REPORT, SUMMARY):  # `topoveil report` may have made them of the recording so far
                (folder / name).unlink(missing_ok=True)
        yield folder
        return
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
            if not marker.stat().st_size or _never_began(folder):
                end_recording(folder)
                marker.unlink()
                if made:
                    folder.rmdir()


def begin_recording(folder: Path, plan: Plan, inputs: Sequence[str] = ()) -> Path:
    """Write what is known before a run, so that it can be watched, and opened even if it is killed.

    Returns:
        The folder for the recorder's store.

    Raises:
        InputError: The folder cannot be written, or has a `recording` that topoveil did not make.
    """
    with writing_in(folder):
        if not (folder / START).exists():
            if any((folder / RECORDING).glob("*")):
                raise InputError(f"{folder / RECORDING} is in the way. Move it, or choose another --out.")
            _write_matrix(folder / "weights.csv", plan.network)
            (folder / RECORDING).mkdir(exist_ok=True)
            _write_json(folder / START, planned_facts(plan, inputs))
    return folder / RECORDING


def end_recording(folder: Path) -> None:
    """Delete the recording, once the folder's other files hold all of it."""
    with contextlib.suppress(OSError):
        (folder / START).unlink()
        shutil.rmtree(folder / RECORDING)


def write_record(folder: Path, run: Run) -> None:
    """Write the CSV files, and then the facts as summary.json."""
    record = run.record
    with writing_in(folder):
        if not (folder / START).exists():
            _write_matrix(folder / "weights.csv", record.network)
        if run.facts["designed"]:
            _write_design(folder, record)
        write_trace(folder / "states.csv", record.states)
        write_trace(folder / "observed.csv", record.observed)
        if run.arrivals:
            write_trace(folder / "arrivals.csv", run.arrivals)
    write_summary(folder, run.facts)


def write_values(folder: Path, names: Sequence[str], values: Array, components: Sequence[str] = ()) -> None:
    """Write the initial values in the form that `--values` reads."""
    value_files.write_values(folder / VALUES, names, values, components)


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    _write_json(folder / SUMMARY, summary)


def write_whole(path: Path, text: str) -> None:
    """Write a text file atomically. Raises InputError if that fails."""
    with writing_in(path.parent):
        write_atomically(path, text.encode())


def _write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_whole(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def _write_matrix(path: Path, network: Network) -> None:
    write_weights(path, network.names, network.W, sparse=network.n > MAX_DENSE_NODES)


def _write_design(folder: Path, record: Record) -> None:
    """Under a relayed design W + K is dense. It follows from the pace and pi, so a large run keeps those."""
    names, path = record.network.names, folder / "effective_weights.csv"
    if record.pace is None:
        _write_matrix(path, record.effective)
        return
    shares = (
        f"{csv_cells([name])},{share!r}\n" for name, share in zip(names, record.pi.tolist(), strict=True)
    )
    write_whole(folder / "pi.csv", "node,pi\n" + "".join(shares))
    if len(names) <= MAX_DENSE_NODES:
        write_weights(path, names, record.dynamics())


def _never_began(folder: Path) -> bool:
    """Whether a recording was prepared, and the run then failed to start."""
    if not (folder / START).exists() or (folder / SUMMARY).exists():
        return False
    store = StoreReader(folder / RECORDING)
    with contextlib.suppress(InputError):
        store.refresh()
        return not store.recorder or not (store.recorder.count or store.recorder.designs)
    return False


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
    """Turn a failure to write into an InputError that names the folder."""
    try:
        yield
    except OSError as error:
        cure = "Make it writable, or choose another --out."
        raise InputError(f"cannot write in {folder}: {error.strerror}. {cure}") from None
