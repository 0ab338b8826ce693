"""The parts of the report that are words and numbers."""

import math
from collections.abc import Mapping
from typing import Any

from topoveil.wording import counted, listed
from topoveil_lab.audit import Audit, Scores
from topoveil_lab.audit.observed import PATIENT_EPOCHS
from topoveil_lab.audit.results import CONFIGURED, WORST_CASE
from topoveil_lab.audit.text import fact_rows
from topoveil_lab.audit.worst_case import worst_case_epochs
from topoveil_lab.report.markup import Markup, joined, prose, row, shell_line, table, tag

_SCORES = {
    "recall": ("edges found", ".0%"),
    "precision": ("claims right", ".0%"),
    "er1": ("Er1", ".2g"),
    "er2": ("Er2", ".2g"),
    "auc": ("AUC", ".2f"),
    "eigenvalues_recovered": ("eigenvalues", "d"),
}
_KEY = (
    "In brackets is the baseline: the same attack on the same network with no protection. An attack that "
    "fails there too proves nothing. Er1 is the relative error in the weights (0: known exactly); Er2 "
    "ignores self-loops and a common scale. Bold marks each eavesdropper's strongest attack."
)
_LINKS_KEY = (
    "An attack on the whole network claims as many pairs as there are links. Its leak is 0 for a blind guess "
    "and 1 for every link. AUC is the chance that a true pair ranks above a false one, so 0.5 is a blind "
    "guess. In brackets is the same attack with no protection."
)
_MAX_LEADING = 4
_PAIR_SCORES = {"precision": ".0%", "auc": ".2f"}


def number(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def least_error(audit: Audit, score: str) -> float | None:
    """Among the worst case's attacks. The one that gets the edges best need not get the weights best."""
    errors = (getattr(result.scores, score) for result in audit.results if result.watcher == WORST_CASE)
    return min((error for error in errors if error is not None and math.isfinite(error)), default=None)


def tiles(audit: Audit) -> Markup:
    """The headline's figures."""
    costs = audit.costs
    figures = [
        (f"{audit.leak:.2f}", "leak (a blind guess is 0)"),
        (number(least_error(audit, "er1"), ".2g"), "least error in the weights (Er1)"),
        (number(costs.consensus_error, ".2g"), "error in the agreed value"),
        ("–" if costs.slowdown is None else f"{costs.slowdown:,.2f}×", "the rounds that plain W needs"),
    ]
    return tag("div.tiles", *(tag("div", tag("b", figure), meaning) for figure, meaning in figures))


def attackers(audit: Audit) -> Markup:
    """The attacks on the links: those on the whole network, then those of the run's own eavesdropper."""
    total = f"of {audit.links_total:,}"
    leading = sorted(audit.link_results, key=lambda result: -result.found)[:_MAX_LEADING]
    rows = [
        row(
            result.attack + " (knows the design)" * (result is audit.informed),
            f"{result.found:,.0f} {total}",
            number(result.auc, ".2f"),
            f"{result.leak:.2f}",
            style="tr.best" if result is audit.best else "tr",
        )
        for result in dict.fromkeys([audit.best, audit.informed, *leading])
    ]
    rows.append(row("a blind guess", f"{audit.links_guess:,.0f} {total}", "0.50", "0.00"))
    whole = table(["the best attacks on the whole network", "links found", "AUC", "leak"], rows)
    facts = (
        joined([tag("dt", label), tag("dd", prose(text))])
        for label, text in fact_rows(audit)
        if text != audit.assumption  # which stands under the headline
    )
    return joined(
        [tag("div.panels", whole, _own_attacks(audit)), tag("p.note", _LINKS_KEY), tag("dl", *facts)]
    )


def _own_attacks(audit: Audit) -> Markup:
    observed = audit.observed
    results = {
        "partial: the states that it heard": observed.states,
        f"partial: {PATIENT_EPOCHS} epochs of states": observed.patient,
        "live: its own process's estimate": observed.live,
        "timing: arrival times alone": observed.timing,
        "timing: during the election": observed.election_timing,
        "timing: each epoch's first arrivals": observed.release_timing,
    }
    who = f"among the {len(observed.nodes):,} nodes heard"
    if not observed.edges:
        return tag("p", f"There is no edge {who}, so the partial and timing attacks have nothing to find.")
    rows = (
        row(
            label,
            _beside(result.links, result.baseline and result.baseline.links, "found", ",.0f"),
            *(_beside(result, result.baseline, key, form) for key, form in _PAIR_SCORES.items()),
        )
        for label, result in results.items()
        if result
    )
    return table([who, f"links, of {observed.links.count:,}", "claims right", "AUC"], rows)


def attacks(audit: Audit) -> Markup:
    """Every attack on the weights, beside its baseline."""
    n, epochs = audit.record.network.n, worst_case_epochs(audit.record)
    eavesdroppers = {
        WORST_CASE: f"The worst case: all {n:,} nodes, {epochs:,} simulated epochs",
        CONFIGURED: f"This run's eavesdropper: {len(audit.findings.names):,} of {n:,} nodes, as recorded",
    }
    rows = []
    for who, title in eavesdroppers.items():
        if results := [result for result in audit.results if result.watcher == who]:
            rows.append(tag("tr.group", tag("th", title, colspan=1 + len(_SCORES))))
        for result in results:
            style = "tr.best" if result is audit.strongest(who) else "tr"
            rows.append(row(result.attack, *_cells(result.scores, result.control), style=style))
    rows.append(tag("tr.group", tag("th", "With no data", colspan=1 + len(_SCORES))))
    rows.append(row("a guess of equal weights", *_cells(audit.guess, Scores())))
    header = ["attack (baseline)", *(title for title, _ in _SCORES.values())]
    return joined([table(header, rows), tag("p.note", _KEY)])


def _cells(scores: Scores, baseline: Scores) -> list[Markup]:
    return [_beside(scores, baseline, key, form) for key, (_, form) in _SCORES.items()]


def _beside(scores: object, baseline: object, key: str, form: str) -> Markup:
    """One score of an attack, with its baseline's in brackets."""
    plain = getattr(baseline, key, None)
    return joined(
        [
            number(getattr(scores, key, None), form),
            "" if plain is None else tag("small", f" ({plain:{form}})"),
        ]
    )


def stall_lines(facts: Mapping[str, Any]) -> list[str]:
    """What pausing nodes, and watching who stalls, gives away."""
    attack = facts.get("stall_attack")
    if not attack:
        return []
    if attack.get("skipped"):
        return [f"not tried: {attack['skipped']}"]
    tries = {
        "pausing {} in the simulator": attack,
        "this run's outages of {}": attack.get("own_run"),
        "if set-up were repeated with a pause for each of {}": attack.get("repeated_setup"),
    }
    return [
        f"repeating the set-up was not tried: {found['skipped']}"
        if found.get("skipped")
        else f"{how.format(counted(found['nodes_paused'], 'node'))}: {counted(found['edges_found'], 'edge')} "
        f"found, {found['hidden_edges_found']} of them hidden; {found['false_claims']} false"
        for how, found in tries.items()
        if found
    ]


def stalls(facts: Mapping[str, Any]) -> Markup:
    how = "An attacker who can pause a node sees its listeners stall one round later. That must show no edge "
    items = (tag("li", f"{line[0].upper()}{line[1:]}.") for line in stall_lines(facts))
    return joined([tag("p", how + "that W + K does without."), tag("ul", *items)])


def struck(fault: Mapping[str, Any]) -> str:
    """Say whether and when a fault struck."""
    if not fault["count"]:
        return "never struck"
    if fault.get("time") is not None:
        return f"struck at {fault['time']:.2f} s"
    return f"struck {counted(fault['count'], 'message')}"


def faults(facts: Mapping[str, Any]) -> Markup:
    items = (tag("li", tag("code", fault["spec"]), f" {struck(fault)}") for fault in facts["faults"])
    return joined([tag("p", tag("b", "Faults")), tag("ol", *items)] if facts["faults"] else [])


def repeat(facts: Mapping[str, Any]) -> Markup:
    """The command that repeats the run, and how it was run."""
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
