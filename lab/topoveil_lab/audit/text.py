"""An audit in plain words: the tables and facts that end a run. No node's name is shown."""

import textwrap

import numpy as np

from topoveil.wording import counted
from topoveil_lab.audit.advice import control_traffic
from topoveil_lab.audit.costs import EXACT
from topoveil_lab.audit.links import LinkResult
from topoveil_lab.audit.observed import PATIENT_EPOCHS, Observed, PairResult
from topoveil_lab.audit.scores import Scores
from topoveil_lab.audit.verdict import Audit

WIDTH = 98
_LABEL = 38
_COLUMNS = f"{'links found':>18}{'AUC':>7}"
SCORE_HEADER = f"{'':{_LABEL}}{'edges found':>12}{'claims right':>14}{'Er1':>10}{'Er2':>10}{'AUC':>7}"


def headline(audit: Audit) -> str:
    """Return `Audit.headline`."""
    return audit.headline


def result_table(audit: Audit) -> str:
    """Return the text that ends a run: the attacks, some facts, the headline, and any advice."""
    facts = [line for label, fact in fact_rows(audit) for line in _wrapped(f"{label:17}", fact, 17)]
    closing = _wrapped(f"{_verdict(audit)}: ", audit.headline, 0)
    parts = (_link_rows(audit), _pair_rows(audit), facts, closing, _wrapped("", audit.advice or "", 0))
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def score_row(label: str, scores: Scores) -> str:
    """Return one row of a table under `SCORE_HEADER`."""
    shares = f"{_shown(scores.recall, '.0%'):>12}{_shown(scores.precision, '.0%'):>14}"
    errors = f"{_shown(scores.er1, '.2g'):>10}{_shown(scores.er2, '.2g'):>10}"
    return f"{label:{_LABEL}}{shares}{errors}{_shown(scores.auc, '.2f'):>7}"


def fact_rows(audit: Audit) -> list[tuple[str, str]]:
    """Return what the tables do not show, as pairs of a label and a sentence."""
    # The table of the observed nodes shows what few epochs give, so that needs no note.
    few_epochs = (partial := audit.findings.estimate("partial")) and partial.note
    facts = [
        ("edges", _edges(audit)),
        ("weights", _weights(audit)),
        ("modes", _modes(audit)),
        ("consensus error", _error(audit)),
        ("slowdown", "none to give: W or W + K never converges" if audit.costs.slowdown is None else ""),
        ("assumption", audit.assumption or ""),
        ("pi", _pi(audit)),
        ("control traffic", _control_traffic(audit)),
        ("not counted", _uncounted(audit)),
        *(("skipped", note) for note in audit.skipped if note != few_epochs),
    ]
    return [(label, fact) for label, fact in facts if fact]


def _verdict(audit: Audit) -> str:
    guessing = audit.verdict == "partly-hidden" and round(audit.links_found) <= round(audit.links_guess)
    return "no better than a guess" if guessing else audit.verdict


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _link_rows(audit: Audit) -> list[str]:
    def row(label: str, found: float, auc: float | None, leak: float) -> str:
        return f"  {label[:42]:42}{_cells(found, audit.links_total, auc)}{leak:>7.2f}"

    shown: dict[str, LinkResult] = {}
    if strongest := audit.strongest():
        states = next(result for result in audit.link_results[1:] if result.attack == strongest.attack)
        shown["all nodes' states, of many epochs"] = states
    shown[f"{'pi' if audit.record.pace else 'W + K'} and knowledge of the design"] = audit.informed
    if all(audit.best.found > result.found for result in shown.values()):
        shown[f"best: {audit.best_attack}"] = audit.best
    title = f"attacks that name {counted(audit.links_total, 'pair')}, from"
    return [
        f"{title:44}{_COLUMNS}{'leak':>7}",
        *(row(label, result.found, result.auc, result.leak) for label, result in shown.items()),
        row("nothing: a blind guess", audit.links_guess, 0.5, 0),
    ]


def _pair_rows(audit: Audit) -> list[str]:
    def cells(result: PairResult | None) -> str:
        return _cells(result.links.found, total, result.links.auc) if result and result.links else ""

    observed, total = audit.observed, audit.observed.links.count
    rows = {
        f"their states, of {counted(len(audit.record.observed.epochs), 'epoch')}": observed.states,
        "its own estimate, made live": observed.live if _adds_something(observed) else None,
        f"their states, had it heard {PATIENT_EPOCHS} epochs": observed.patient,
        "arrival times alone": observed.timing,
        "arrival times during the election": observed.election_timing,
        "the first arrivals of each epoch": observed.release_timing,
    }
    lines = [f"  {label:42}{cells(each)}{cells(each.baseline)}" for label, each in rows.items() if each]
    if not lines or total in (0, observed.links.pairs):  # no ranking is then better than another
        return []
    who = f"among the {len(observed.nodes):,} observed nodes, from"
    return [
        f"{who:44}{_COLUMNS}{'if unprotected':>18}{'AUC':>7}",
        *lines,
        f"  {'nothing: a blind guess':42}{_cells(observed.links.guess, total, 0.5)}",
    ]


def _cells(found: float, total: int, auc: float | None) -> str:
    return f"{f'{found:,.0f} of {total:,}':>18}{_shown(auc, '.2f'):>7}"


def _adds_something(observed: Observed) -> bool:
    """Whether the live estimate claims edges, and others than the same attack claims afterwards."""
    live, states = observed.live, observed.states
    if not live or not live.estimate.edges.any():
        return False
    return not states or not np.array_equal(live.estimate.edges, states.estimate.edges)


def _edges(audit: Audit) -> str:
    edges, shown = len(audit.record.network.edges), len(audit.hidden & audit.recovered)
    if not audit.hidden:
        return f"all {edges:,} directed edges carry states"
    unused = f"{len(audit.hidden):,} of the {edges:,} directed edges have no weight in W + K"
    if audit.record.pace is not None:
        unused = f"none of the {edges:,} directed edges carries a state"
    return f"{unused}, but the states give away {shown:,} of them" if shown else unused


def _weights(audit: Audit) -> str:
    if not (worst := audit.strongest()):
        return ""
    errors = (_shown(scores.er1, ".2g") for scores in (worst.scores, worst.control, audit.guess))
    return "relative error {} from all nodes' states ({} if unprotected, {} by a guess)".format(*errors)


def _modes(audit: Audit) -> str:
    if audit.eigenvalues_exposed is None:
        return ""
    n, found = audit.record.network.n, audit.results[0].scores.eigenvalues_recovered
    modes = f"all nodes' states show {audit.eigenvalues_exposed:,} of W's {n:,} eigenvalues"
    return f"{modes}, and the observed ones {found:,} (rank {audit.findings.subspace.rank:,})"


def _pi(audit: Audit) -> str:
    """Only under a relayed design is pi all that the informed attack has."""
    if audit.record.pace is None:
        return ""
    if np.ptp(audit.record.pi) < 1e-7 * audit.record.pi.max():
        return "all nodes have the same share of the result, which tells nothing of the links"
    return f"the nodes' shares of the result differ, which gives a leak of {audit.informed.leak:.2f}"


def _uncounted(audit: Audit) -> str:
    if not (lucky := audit.uncounted) or round(lucky.found) == round(audit.links_found):
        return ""
    return (
        f"the luckiest of {len(audit.link_results)} attacks ({lucky.attack}) gets {lucky.found:,.0f} links, "
        f"which chance explains (p = {lucky.luck:.2g})"
    )


def _control_traffic(audit: Audit) -> str:
    if not (seen := control_traffic(audit.record)):
        return ""
    return (
        f"outside the leak: who sends control messages to whom would show all {seen['links']:,} links during "
        f"set-up, and the {seen['tree_links']:,} of the tree in any epoch"
    )


def _error(audit: Audit) -> str:
    costs, error = audit.costs, "unknown: the initial values were not all recorded"
    if costs.consensus_error is not None:
        error = f"{costs.consensus_error:.2g} ({costs.relative_consensus_error:.2g} of the values' spread)"
        error += (
            ", among the survivors" if costs.survivors else "" if costs.complete else ", when the run stopped"
        )
    if costs.pi_shift and costs.pi_shift > EXACT:
        error += f"; the design moves {costs.pi_shift / 2:.2%} of the nodes' shares in the result"
        if costs.value_shift is not None and not audit.record.plain_rounds:
            error += f", which shifts the value by {costs.value_shift:.3g}"
    return error


def _wrapped(label: str, text: str, indent: int) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=label, subsequent_indent=" " * indent)
