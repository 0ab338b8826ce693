"""An audit in plain words: the tables and facts that end a run. No node's name is shown."""

import textwrap

from topoveil.wording import counted
from topoveil_lab.audit.advice import control_traffic
from topoveil_lab.audit.costs import EXACT
from topoveil_lab.audit.links import LinkResult
from topoveil_lab.audit.observed import PATIENT_EPOCHS, PairResult
from topoveil_lab.audit.scores import Scores
from topoveil_lab.audit.verdict import Audit

WIDTH = 98
_LABEL = 38
SCORE_HEADER = f"{'':{_LABEL}}{'edges found':>12}{'claims right':>14}{'Er1':>10}{'Er2':>10}{'AUC':>7}"


def headline(audit: Audit) -> str:
    """Return `Audit.headline`."""
    return audit.headline


def result_table(audit: Audit) -> str:
    """Return the text that ends a run: the attacks, some facts, the headline, and any advice."""
    facts = [line for label, fact in fact_rows(audit) for line in _wrapped(f"{label:17}", fact, 17)]
    closing = _wrapped(f"{audit.verdict}: ", audit.headline, 0) + _wrapped("", audit.advice or "", 0)
    parts = (_link_rows(audit), _pair_rows(audit), facts, closing)
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def score_row(label: str, scores: Scores) -> str:
    """Return one row of a table under `SCORE_HEADER`."""
    shares = f"{_shown(scores.recall, '.0%'):>12}{_shown(scores.precision, '.0%'):>14}"
    errors = f"{_shown(scores.er1, '.2g'):>10}{_shown(scores.er2, '.2g'):>10}"
    return f"{label:{_LABEL}}{shares}{errors}{_shown(scores.auc, '.2f'):>7}"


def fact_rows(audit: Audit) -> list[tuple[str, str]]:
    """Return what the tables do not show, as pairs of a label and a sentence."""
    costs = audit.costs
    speed = "none to give: W or W + K never converges"
    if costs.slowdown is not None:
        speed = f"{costs.slowdown:.3g} times the rounds"
    facts = [
        ("edges", _edges(audit)),
        ("weights", _weights(audit)),
        ("modes", _modes(audit)),
        ("pi", _pi(audit)),
        ("control traffic", _control_traffic(audit)),
        ("consensus error", _error(audit)),
        ("slowdown", f"{speed}, after {costs.setup_rounds} set-up rounds"),
        ("assumption", audit.assumption or ""),
        *(("skipped", note) for note in audit.skipped),
    ]
    return [(label, fact) for label, fact in facts if fact]


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _link_rows(audit: Audit) -> list[str]:
    def row(label: str, found: float, auc: float | None, leak: float) -> str:
        count = f"{found:,.0f} of {audit.links_total:,}"
        return f"  {label[:44]:44}{count:>18}{_shown(auc, '.2f'):>7}{leak:>7.2f}"

    shown: dict[str, LinkResult] = {}
    if strongest := audit.strongest():
        states = next(result for result in audit.link_results[1:] if result.attack == strongest.attack)
        shown["worst case: all nodes, many epochs"] = states
    shown["informed: it also knows the design"] = audit.informed
    if audit.best not in shown.values():
        shown[f"best: {audit.best_attack}"] = audit.best
    return [
        f"{'attacks on the whole network':46}{'links found':>18}{'AUC':>7}{'leak':>7}",
        *(row(label, result.found, result.auc, result.leak) for label, result in shown.items()),
        row("a guess with no data", audit.links_guess, 0.5, 0),
    ]


def _pair_rows(audit: Audit) -> list[str]:
    def cells(result: PairResult | None) -> str:
        found, right, auc = (result.recall, result.precision, result.auc) if result else (None, None, None)
        return f"{_shown(found, '.0%'):>8}{_shown(right, '.0%'):>7}{_shown(auc, '.2f'):>7}"

    observed = audit.observed
    rows = {
        f"states, of {counted(len(audit.record.observed.epochs), 'epoch')}": observed.states,
        "its own estimate, made live": observed.live,
        f"states, had it heard {PATIENT_EPOCHS} epochs": observed.patient,
        "arrival times alone": observed.timing,
        "arrival times of the election": observed.election_timing,
        "first arrivals of each epoch": observed.release_timing,
    }
    lines = [f"  {label:40}{cells(each)}    {cells(each.baseline)}" for label, each in rows.items() if each]
    who = f"eavesdropper on {len(observed.nodes):,} of {audit.record.network.n:,} nodes"
    what, columns = f"({counted(observed.edges, 'edge')} among them)", f"{'found':>8}{'right':>7}{'AUC':>7}"
    header = [f"{who:42}{'this run':>22}{'with no protection':>26}", f"{what:42}{columns}    {columns}"]
    return header + lines if lines and observed.edges else []


def _edges(audit: Audit) -> str:
    edges, recovered = len(audit.record.network.edges), len(audit.recovered)
    share = f"all {edges:,}" if recovered == edges else f"{recovered:,} of the {edges:,}"
    return f"{len(audit.hidden):,} carry no weight; from the states, the worst case recovers {share} edges"


def _weights(audit: Audit) -> str:
    if not (worst := audit.strongest()):
        return ""
    errors = (_shown(scores.er1, ".2g") for scores in (worst.scores, worst.control, audit.guess))
    return "the worst case's relative error, Er1, is {} ({} unprotected, {} for a guess)".format(*errors)


def _modes(audit: Audit) -> str:
    n, rank, plain = (
        audit.record.network.n,
        audit.findings.subspace.rank,
        audit.control_findings.subspace.rank,
    )
    modes = f"the eavesdropper sees rank {rank} of {n} ({plain} unprotected)"
    if audit.eigenvalues_exposed is None:
        return modes
    found = audit.results[0].scores.eigenvalues_recovered
    return f"{modes}, and {found} of W's {n} eigenvalues (worst case {audit.eigenvalues_exposed})"


def _pi(audit: Audit) -> str:
    """Only under a relayed design is pi all that the informed attack has."""
    if audit.record.pace is None:
        return ""
    shows = "each node's value, its share in the result (pi) and a bound on the tree's depth still show"
    if audit.informed.auc in (0.5, None):
        return f"{shows}; here pi tells nothing of the links"
    return f"{shows}; from pi alone the informed attack gets {audit.informed.found:,.0f} links"


def _control_traffic(audit: Audit) -> str:
    if not (seen := control_traffic(audit.record)):
        return ""
    return (
        f"not counted in the leak: whoever sees who sends private messages to whom gets the "
        f"{seen['tree_links']:,} links of the tree from any epoch, and all {seen['links']:,} from set-up"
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
