"""What the live eavesdropper leaves in its folder when it has stopped listening."""

import json
from pathlib import Path
from typing import Any

from topoveil.atomic import write_atomically
from topoveil.files.traces import write_trace
from topoveil_eavesdropper.analysis import AttackResults, analyse
from topoveil_eavesdropper.listener import Listener

FORMAT = 1


def findings_of(listener: Listener) -> dict[str, Any]:
    """Attack what a listener heard, and return the content of `findings.json`."""
    return _findings(listener, _attack(listener))


def write_findings(listener: Listener, folder: Path) -> list[str]:
    """Write `observed.csv`, `arrivals.csv` and, last, `findings.json`. Return the results as lines of text.

    Raises:
        InputError, OSError: A file cannot be written.
    """
    write_trace(folder / "observed.csv", listener.trace())
    write_trace(folder / "arrivals.csv", listener.arrivals())
    results = _attack(listener)
    write_atomically(
        folder / "findings.json", f"{json.dumps(_findings(listener, results), indent=1)}\n".encode()
    )
    return results.describe() if results else []


def _attack(listener: Listener) -> AttackResults | None:
    return analyse(listener.trace(), listener.settings.bound, plugins=False) if listener.heard else None


def _findings(listener: Listener, results: AttackResults | None) -> dict[str, Any]:
    names = list(listener.settings.observed.values())
    findings = {"format": FORMAT, "names": names, "heard": listener.heard, "tally": dict(listener.tally)}
    if not results:
        return findings
    chosen = results.chosen
    return {
        **findings,
        **results.summary(),
        "chosen": chosen and chosen.attack,
        "claims": chosen.claims(names) if chosen else [],
        "self_weights": chosen.W.diagonal().tolist() if chosen else [],
    }
