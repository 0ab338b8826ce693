"""The parts of the report that are words and numbers."""

import math
from collections.abc import Mapping
from typing import Any

from topoveil.wording import counted, listed
from topoveil_lab.audit import Audit, Scores
from topoveil_lab.audit.results import CONFIGURED, WORST_CASE
from topoveil_lab.audit.worst_case import worst_case_epochs
from topoveil_lab.report.markup import Markup, joined, row, shell_line, table, tag

_SCORES = {
    "recall": ("edges found", ".0%"),
    "precision": ("claims right", ".0%"),
    "er1": ("Er1", ".2g"),
    "er2": ("Er2", ".2g"),
    "auc": ("AUC", ".2f"),
    "eigenvalues_recovered": ("eigenvalues", "d"),
}
_KEY = (
    "In brackets is the control: the same attack on the same network with no protection. An attack that "
    "fails there too proves nothing. Er1 is the relative error in the weights (0: known exactly); Er2 "
    "ignores self-loops and a common scale. AUC is the chance that an edge outranks an absent pair. Bold "
    "marks each watcher's strongest attack."
)


def number(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def least_error(audit: Audit, score: str) -> float | None:
    """Among the worst case's attacks. The one that gets the edges best need not get the weights best."""
    errors = (getattr(result.scores, score) for result in audit.results if result.watcher == WORST_CASE)
    return min((error for error in errors if error is not None and math.isfinite(error)), default=None)


def tiles(audit: Audit) -> Markup:
    costs, edges = audit.costs, len(audit.record.network.edges)
    figures = [
        (f"{len(audit.recovered):,} of {edges:,}", f"edges exposed (the floor is {audit.floor:,})"),
        (number(least_error(audit, "er1"), ".2g"), "least error in the weights (Er1)"),
        (number(costs.consensus_error, ".2g"), "error in the agreed value"),
        ("–" if costs.slowdown is None else f"{costs.slowdown:,.2f}×", "the rounds that plain W needs"),
    ]
    return tag("div.tiles", *(tag("div", tag("b", figure), meaning) for figure, meaning in figures))


def attacks(audit: Audit) -> Markup:
    n, epochs = audit.record.network.n, worst_case_epochs(audit.record)
    watchers = {
        WORST_CASE: f"The worst case: all {n:,} nodes, {epochs:,} simulated epochs",
        CONFIGURED: f"This run's eavesdropper: {len(audit.findings.names):,} of {n:,} nodes, as recorded",
    }
    rows = []
    for watcher, title in watchers.items():
        if results := [result for result in audit.results if result.watcher == watcher]:
            rows.append(tag("tr.group", tag("th", title, colspan=1 + len(_SCORES))))
        for result in results:
            style = "tr.best" if result is audit.strongest(watcher) else "tr"
            rows.append(row(result.attack, *_cells(result.scores, result.control), style=style))
    rows.append(tag("tr.group", tag("th", "With no data", colspan=1 + len(_SCORES))))
    rows.append(row("a guess of equal weights", *_cells(audit.guess, Scores())))
    header = ["attack (control)", *(title for title, _ in _SCORES.values())]
    skipped = (tag("p.note", f"Skipped: {note}.") for note in audit.skipped)
    return joined([table(header, rows), tag("p.note", _KEY), *skipped])


def _cells(scores: Scores, control: Scores) -> list[Markup]:
    cells = []
    for key, (_, form) in _SCORES.items():
        plain = getattr(control, key)
        beside = "" if plain is None else tag("small", f" ({plain:{form}})")
        cells.append(joined([number(getattr(scores, key), form), beside]))
    return cells


def stall_lines(facts: Mapping[str, Any]) -> list[str]:
    """What pausing nodes, and watching who stalls, gives away."""
    attack = facts.get("stall_attack")
    if not attack:
        return []
    if attack["skipped"]:
        return [f"not tried: {attack['skipped']}"]
    tries = {"pausing {} in the simulator": attack, "this run's outages of {}": attack.get("own_run")}
    return [
        f"{how.format(counted(found['nodes_paused'], 'node'))}: {counted(found['edges_found'], 'edge')} "
        f"found, {found['hidden_edges_found']} of them hidden; {found['false_claims']} false"
        for how, found in tries.items()
        if found
    ]


def stalls(facts: Mapping[str, Any]) -> Markup:
    how = "An attacker who can pause a node sees its listeners stall one round later. That must show no edge "
    items = (tag("li", f"{line[0].upper()}{line[1:]}.") for line in stall_lines(facts))
    return joined([tag("p", how + "that W + K does without."), tag("ul", *items)])


def struck(fault: Mapping[str, Any]) -> str:
    if not fault["count"]:
        return "never struck"
    if fault.get("time") is not None:
        return f"struck at {fault['time']:.2f} s"
    return f"struck {counted(fault['count'], 'message')}"


def faults(facts: Mapping[str, Any]) -> Markup:
    items = (tag("li", tag("code", fault["spec"]), f" {struck(fault)}") for fault in facts["faults"])
    return joined([tag("p", tag("b", "Faults")), tag("ol", *items)] if facts["faults"] else [])


def repeat(facts: Mapping[str, Any]) -> Markup:
    rate = facts["rounds_per_second"]
    lines = {
        "Nodes": f"{len(facts['nodes']):,}: {listed(facts['nodes'], 12)}",
        "Eavesdropper hears": listed(facts["observed"], 12),
        "Root": facts["root"] is not None and listed([facts["root"]]),
        "Schedule": f"{counted(facts['setup_rounds'], 'set-up round')}, then "
        f"{counted(facts['epochs'], 'epoch')} of {counted(facts['rounds'], 'round')}",
        "Runtime": ", ".join(
            filter(None, [facts["runtime"], facts["broker"], rate and f"{rate:,.0f} rounds/s"])
        ),
        "Lost": listed(facts["lost"], 12),
        "Bad messages": facts["bad_messages"] and f"{facts['bad_messages']:,} were dropped",
    }
    terms = (joined([tag("dt", term), tag("dd", text)]) for term, text in lines.items() if text)
    notes = (tag("p.note", note) for note in facts["notes"])
    return joined([tag("pre", shell_line(facts["command"])), tag("dl", *terms), *notes])
