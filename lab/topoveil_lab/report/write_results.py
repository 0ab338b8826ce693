"""Ends a run: writes it, scores it, draws it and sums it up. A step that fails costs only the later ones."""

import logging
import os
import textwrap
from pathlib import Path
from typing import Any

from topoveil.model.network import Array
from topoveil_lab.audit import Audit
from topoveil_lab.audit.text import WIDTH, result_table
from topoveil_lab.report.page import render
from topoveil_lab.report.tables import stall_lines, struck
from topoveil_lab.results import run_folder
from topoveil_lab.results.facts import format_for
from topoveil_lab.results.run_folder import write_record, write_summary, write_whole
from topoveil_lab.results.runs import Run

_log = logging.getLogger(__name__)


def write_results(folder: Path, run: Run, *, keep_recording: bool = False) -> dict[str, Any]:
    """Write the record, the scores and the report, and return the summary.

    Args:
        folder: A folder that `run_folder.claim` has reserved.
        run: What to write.
        keep_recording: Whether to leave the recording in place, so that a recorder can resume it.

    Raises:
        InputError: The folder cannot be written.
    """
    write_record(folder, run)
    try:
        summary = run.summary()
    except BaseException:
        _try_report(folder, run, dict(run.facts), None)
        _log.warning("Scoring stopped. The run is kept, and `topoveil report %s` scores it.", folder)
        raise
    write_summary(folder, summary)
    _try_report(folder, run, summary, run.audit)
    if not keep_recording:
        run_folder.end_recording(folder)
    return summary


def save_run(run: Run, folder: Path | None = None, values: Array | None = None) -> Path:
    """Write a run folder that stands alone: the recorded command is changed to name the folder's own files.

    Args:
        run: A run that was performed, or read from another folder.
        folder: Where to write. By default, a new folder under runs/.
        values: The initial values, unless the seed drew them.

    Raises:
        InputError: The folder holds an earlier run, or cannot be written.
    """
    facts, network = run.facts, run.record.network
    with run_folder.claim(folder) as out:
        inputs = [os.path.join("." if str(out).startswith("-") else "", out / "weights.csv")]
        if values is not None:
            run_folder.write_values(out, network.names, values, run.record.states.components)
            inputs.append(f"--values={out / run_folder.VALUES}")
        flags = facts["command"][facts["command"].index(f"--design={facts['design']}") :]
        facts["command"] = ["topoveil", "run", *inputs, *flags]
        facts["format"] = format_for(network.n, bool(run.record.states.components))
        write_results(out, run)
    return out


def write_report(folder: Path, run: Run, summary: dict[str, Any], audit: Audit | None) -> None:
    write_whole(folder / run_folder.REPORT, render(run.record, summary, audit))


def _try_report(folder: Path, run: Run, summary: dict[str, Any], audit: Audit | None) -> None:
    try:
        write_report(folder, run, summary, audit)
    except Exception as error:
        _log.warning("No report was written (%s). `topoveil report %s` tries again.", error, folder)


def result_text(folder: Path, run: Run) -> str:
    """Return what the terminal shows at the end of a run."""
    result = result_table(run.audit) if run.audit else run.summary()["headline"]
    faults = [f"{'fault':17}{fault['spec']!r} {struck(fault)}" for fault in run.facts["faults"]]
    faults += [
        textwrap.fill(f"{'stall attack':17}{line}", WIDTH, subsequent_indent=" " * 17)
        for line in stall_lines(run.facts)
    ]
    if run.facts["bad_messages"]:
        faults.append(f"{'bad messages':17}{run.facts['bad_messages']} were dropped")
    if run.facts["loss"]:
        faults.append(run.facts["loss"]["text"])
    report = folder / run_folder.REPORT
    where = f"The run is in {folder}." + (f" Open {report} for the report." if report.exists() else "")
    return "\n" + "\n\n".join(filter(None, ["\n".join(faults), result, where]))
