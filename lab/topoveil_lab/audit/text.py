"""An audit in plain words: one sentence, and the short table that ends a run. No node's name is shown."""

import textwrap
from typing import TYPE_CHECKING

from topoveil_lab.audit.results import CONFIGURED, WORST_CASE
from topoveil_lab.audit.scores import Scores

if TYPE_CHECKING:
    from topoveil_lab.audit.verdict import Audit

WIDTH = 98
_EXACT = 1e-8  # of the spread of the initial values
_LABEL = 38
SCORE_HEADER = f"{'':{_LABEL}}{'edges found':>12}{'claims right':>14}{'Er1':>10}{'Er2':>10}{'AUC':>7}"


def headline(audit: "Audit") -> str:
    edges, found = len(audit.record.network.edges), len(audit.recovered)
    if audit.verdict == "exposed":
        leak = f"A watcher of all nodes recovers all {edges} edges"
    elif audit.verdict == "partly-hidden":
        leak = f"A watcher of all nodes recovers {found} of the {edges} edges and {edges - found} stay hidden"
        if audit.links:
            leak += f" ({audit.links[1]} of {audit.links[0]} links, if it guesses that links are two-way)"
    else:
        leak = f"A watcher of all nodes recovers at least {found} of the {edges} edges ({audit.reservation})"
    return f"{leak}; {_result(audit)}{_speed(audit)}."


def _result(audit: "Audit") -> str:
    costs = audit.costs
    if costs.survivors:
        return f"the {costs.survivors} survivors end up to {costs.consensus_error:.3g} from the right value"
    if costs.consensus_error is None or costs.relative_consensus_error is None or not costs.complete:
        return "the run did not finish"
    if costs.relative_consensus_error <= _EXACT:
        return "the nodes agree on the right value"
    return f"the nodes end up to {costs.consensus_error:.3g} from the right value"


def _speed(audit: "Audit") -> str:
    slowdown = audit.costs.slowdown
    if slowdown is None or audit.costs.survivors:
        return ""
    if abs(slowdown - 1) < 0.005:
        return ", at no cost in speed"
    return f", and need {slowdown:.3g} times as many rounds"


def result_table(audit: "Audit") -> str:
    parts = [_attack_rows(audit), _facts(audit), _wrapped(f"{audit.verdict}: ", audit.headline, 0)]
    return "\n\n".join("\n".join(lines) for lines in parts)


def score_row(label: str, scores: Scores) -> str:
    shares = f"{_shown(scores.recall, '.0%'):>12}{_shown(scores.precision, '.0%'):>14}"
    errors = f"{_shown(scores.er1, '.2g'):>10}{_shown(scores.er2, '.2g'):>10}"
    return f"{label:{_LABEL}}{shares}{errors}{_shown(scores.auc, '.2f'):>7}"


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _attack_rows(audit: "Audit") -> list[str]:
    watchers = {
        f"eavesdropper on {len(audit.findings.names)} of {audit.record.network.n} nodes": CONFIGURED,
        "worst case: all nodes, many epochs": WORST_CASE,
    }
    lines = [SCORE_HEADER]
    for label, watcher in watchers.items():
        if result := audit.strongest(watcher):
            rivals = [each.control for each in audit.results if each.watcher == watcher and each.estimate]
            control = max(rivals, key=lambda scores: (scores.f1, -(scores.er1 or 0)))
            lines += [score_row(label, result.scores), score_row("  the same, with no protection", control)]
    legend = "Er1 is the error in the weights (0: known exactly); Er2 ignores self-loops and a common scale."
    return [*lines, score_row("a guess with no data", audit.guess), legend]


def _facts(audit: "Audit") -> list[str]:
    costs, n, edges = audit.costs, audit.record.network.n, len(audit.record.network.edges)
    hidden = f"{len(audit.hidden)} of {edges} carry no weight; at least {audit.floor} must stay"
    if leaked := len(audit.hidden & audit.recovered):
        hidden += f"; the watcher recovers {leaked} of them all the same"
    modes = f"rank {audit.findings.subspace.rank} of {n} ({audit.control_findings.subspace.rank} unprotected)"
    if audit.eigenvalues_exposed is not None:
        modes += (
            f"; gets {audit.results[0].scores.eigenvalues_recovered} of W's {n} eigenvalues"
            f" (worst case {audit.eigenvalues_exposed})"
        )
    error = "unknown: the initial values were not all recorded"
    if costs.consensus_error is not None:
        error = f"{costs.consensus_error:.2g} ({costs.relative_consensus_error:.2g} of the values' spread)"
        error += (
            ", among the survivors" if costs.survivors else "" if costs.complete else ", when the run stopped"
        )
    if costs.pi_shift and costs.pi_shift > _EXACT:
        error += f"; the nodes' shares of the result moved by {costs.pi_shift / 2:.2%}"
    speed = "none to give: W or W + K never converges"
    if costs.slowdown is not None:
        speed = f"{costs.slowdown:.3g} times the rounds"
    facts = [
        ("hidden edges", hidden),
        ("eavesdropper", modes),
        ("consensus error", error),
        ("slowdown", f"{speed}, after {costs.setup_rounds} set-up rounds"),
        *(("skipped", note) for note in audit.skipped),
    ]
    return [line for label, fact in facts for line in _wrapped(f"{label:17}", fact, 17)]


def _wrapped(label: str, text: str, indent: int) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=label, subsequent_indent=" " * indent)
