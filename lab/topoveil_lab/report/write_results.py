"""The end of a run: keep it, score it, draw it, and put the result in words. Each step outlives the next."""

import logging
from pathlib import Path
from typing import Any

from topoveil_lab.audit import Audit
from topoveil_lab.audit.text import result_table
from topoveil_lab.report.page import render
from topoveil_lab.report.tables import stall_lines, struck
from topoveil_lab.results.run_folder import write_record, write_summary, write_whole
from topoveil_lab.results.runs import Run

_log = logging.getLogger(__name__)


def write_results(folder: Path, run: Run) -> dict[str, Any]:
    """Write the whole run folder, and return its summary."""
    write_record(folder, run)
    try:
        summary = run.summary()
    except BaseException:
        _try_report(folder, run, run.facts, None)
        _log.warning("Scoring stopped. The run is kept, and `topoveil report %s` scores it.", folder)
        raise
    write_summary(folder, summary)
    _try_report(folder, run, summary, run.audit)
    return summary


def write_report(folder: Path, run: Run, summary: dict[str, Any], audit: Audit | None) -> None:
    write_whole(folder / "report.html", render(run.record, summary, audit))


def _try_report(folder: Path, run: Run, summary: dict[str, Any], audit: Audit | None) -> None:
    try:
        write_report(folder, run, summary, audit)
    except Exception as error:
        _log.warning("No report was written (%s). `topoveil report %s` tries again.", error, folder)


def result_text(folder: Path, run: Run) -> str:
    parts = [result_table(run.audit) if run.audit else run.summary()["headline"]]
    faults = [f"{'fault':17}{fault['spec']!r} {struck(fault)}" for fault in run.facts["faults"]]
    faults += [f"{'stall attack':17}{line}" for line in stall_lines(run.facts)]
    if run.facts["bad_messages"]:
        faults.append(f"{'bad messages':17}{run.facts['bad_messages']} were dropped")
    if run.facts["loss"]:
        faults.append(run.facts["loss"]["text"])
    report = folder / "report.html"
    where = f"The run is in {folder}." + (f" Open {report} for the report." if report.exists() else "")
    return "\n\n".join(["", *parts, *filter(None, ["\n".join(faults)]), where])[1:]
