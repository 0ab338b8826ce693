"""The page: the answer first, then the evidence. A part that cannot be drawn is replaced by a notice."""

import logging
from collections.abc import Callable
from typing import Any

from topoveil import __version__
from topoveil.wording import counted
from topoveil_lab.audit import Audit
from topoveil_lab.audit.record import Record
from topoveil_lab.report import tables
from topoveil_lab.report.graphs import graphs
from topoveil_lab.report.heatmaps import heatmaps
from topoveil_lab.report.markup import Markup, document, joined, prose, section, tag
from topoveil_lab.report.modes import modes
from topoveil_lab.report.states import states

_log = logging.getLogger(__name__)
_UNSCORED = "This run was recorded but not scored. `topoveil report` on its folder scores it."


def render(record: Record, summary: dict[str, Any], audit: Audit | None) -> str:
    """Return the report as HTML.

    Args:
        record: The run.
        summary: Its summary.json. The facts alone will do.
        audit: Its scores. Without them, the page shows what was recorded.
    """
    parts: dict[str, Callable[[], Markup]] = {}
    if audit:
        parts["Which links leak"] = lambda: graphs(audit)
        parts["What each attacker gets"] = lambda: tables.attackers(audit)
        parts["Which weights leak"] = lambda: heatmaps(audit)
    parts["How the nodes agree"] = lambda: joined([states(record, summary), tables.faults(summary)])
    if audit:
        parts["What the eavesdropper identifies"] = lambda: modes(audit)
        parts["Attacks on the weights"] = lambda: tables.attacks(audit)
    if summary.get("stall_attack"):
        parts["The stall attack"] = lambda: tables.stalls(summary)
    parts["Repeat this run"] = lambda: tables.repeat(summary)
    return document(
        f"topoveil: {summary['design']} on {counted(record.network.n, 'node')}",
        _answer(record, summary, audit),
        *(section(title, _drawn(title, draw)) for title, draw in parts.items()),
        tag(
            "footer",
            f"Drawn by topoveil {__version__}. This page shows the true network: share it as you would W.",
        ),
    )


def _answer(record: Record, summary: dict[str, Any], audit: Audit | None) -> Markup:
    verdict = summary.get("verdict", "unscored")
    size = f"{counted(record.network.n, 'node')}, {counted(len(record.network.edges), 'edge')}"
    budget = f", budget {summary['budget']:g}" if record.spec and record.spec.budgeted else ""
    parts = [
        tag("h1", summary.get("headline", _UNSCORED)),
        tag(
            "p.note",
            tag(f"span.verdict.{verdict}", verdict),
            f"topoveil, design {summary['design']}{budget}; {size}; seed {summary['seed']}",
        ),
    ]
    if summary["error"]:
        parts.append(tag("p.alarm", tag("b", "The run failed: "), summary["error"]))
    if summary["loss"]:
        parts.append(tag("p.alarm", summary["loss"]["text"]))
    if audit:
        parts += [
            tables.tiles(audit),
            *(tag("p", prose(text)) for text in (audit.assumption, audit.advice) if text),
        ]
    return tag("header", *parts)


def _drawn(title: str, draw: Callable[[], Markup]) -> Markup:
    try:
        return draw()
    except Exception as error:
        _log.warning("The report's part %r could not be drawn: %r", title, error)
        return tag("p.alarm", f"This part could not be drawn ({error!r}). The CSV files hold its data.")
