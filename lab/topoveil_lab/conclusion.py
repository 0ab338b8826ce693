"""The end of a run: keep it, score it, and put the result in words."""

from pathlib import Path
from typing import Any

from topoveil_lab.audit.text import result_table
from topoveil_lab.run_folder import write_record, write_summary
from topoveil_lab.runs import Run


def conclude(folder: Path, run: Run) -> dict[str, Any]:
    """Write the whole run folder, and return its summary."""
    write_record(folder, run)
    summary = run.summary()
    write_summary(folder, summary)
    return summary


def result_text(folder: Path, run: Run) -> str:
    parts = [result_table(run.audit)] if run.audit else []
    faults = [f"{'fault':17}{fault['spec']!r} {_struck(fault)}" for fault in run.facts["faults"]]
    if run.facts["bad_messages"]:
        faults.append(f"{'bad messages':17}{run.facts['bad_messages']} were dropped")
    if run.facts["loss"]:
        faults.append(run.facts["loss"]["text"])
    return "\n\n".join(["", *parts, *filter(None, ["\n".join(faults)]), f"The run is in {folder}."])[1:]


def _struck(fault: dict[str, Any]) -> str:
    if not fault["count"]:
        return "never struck"
    return f"struck at {fault['time']:.2f} s" if "time" in fault else f"struck {fault['count']:,} messages"
