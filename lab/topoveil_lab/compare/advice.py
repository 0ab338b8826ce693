"""The recommendation: the least leak, among rows that held on every seed and keep the exact value."""

from collections.abc import Sequence
from dataclasses import dataclass

from topoveil import designs
from topoveil_lab.compare.rows import DesignRow

_MIN_ER2 = 0.1  # that counts as protecting the weights


@dataclass(frozen=True)
class Advice:
    choice: DesignRow | None
    reasons: tuple[str, ...]  # whole sentences; the first is the recommendation


def advise(rows: Sequence[DesignRow], edges: int, max_slowdown: float) -> Advice:
    """Choose a row, and say what it assumes and what the alternatives would give.

    Args:
        rows: The table.
        edges: How many edges the network has.
        max_slowdown: The most that a recommended design may slow the network down, on any seed.
    """
    sound = [row for row in rows if not row.problem and not row.stall_hidden_found]
    ranked = sorted((row for row in sound if _protects(row, edges)), key=lambda row: _rank(row, edges))
    exact = [row for row in sound if row.exact and (row.slowdown_most or 0) <= max_slowdown * (1 + 1e-9)]
    fitting = [row for row in ranked if row in exact]
    terms = f"keep the exact value within a slowdown of {max_slowdown:g}"
    choice = None
    if fitting:
        choice = fitting[0]
        reasons = [f"Use {choice.label}: {_result(choice, edges)}."]
        reasons.append(f"No other that was tried leaks less and can {terms}.")
        reasons += [*filter(None, [choice.assumption]), *_alternatives(fitting, edges)]
    elif blurring := [row for row in exact if (row.er2 or 0) >= _MIN_ER2]:
        choice = max(blurring, key=lambda row: row.er2 or 0)
        reasons = [
            f"Use {choice.label} to protect the weights alone: the attacker's Er2 is {choice.er2:.2g}.",
            f"No design that was tried is shown to hide a link and {terms}.",
        ]
    else:
        reasons = [f"No design that was tried is shown to protect this network and {terms}."]
    better = [row for row in ranked if not fitting or _leak(row, edges) < _leak(fitting[0], edges)]
    if slower := next((row for row in better if row.exact), None):
        reasons.append(f"With a higher --max-slowdown, {slower.label} does better: {_result(slower, edges)}.")
    if shifted := next((row for row in better if not row.exact), None):
        moved = f"It moves the result by {100 * (shifted.consensus_error or 0):.2g}% of the values' spread."
        reasons.append(
            f"If the value may shift, {shifted.label} does better: {_result(shifted, edges)}. {moved}"
        )
    if leaky := dict.fromkeys(row.design for row in rows if row.stall_hidden_found):
        reasons.append(f"Avoid {', '.join(leaky)}: pausing nodes shows edges that should be hidden.")
    return Advice(choice, tuple(reasons))


def _alternatives(ranked: Sequence[DesignRow], edges: int) -> list[str]:
    """The best row under each other assumption, down to one that the nodes make in a private set-up."""
    sentences, assumed = [], {ranked[0].assumption}
    last = ranked[0]
    for row in ranked:
        if _needs_more(last) and row.assumption not in assumed:
            sentences.append(f"Otherwise use {row.label}: {_result(row, edges)}. {row.assumption}".strip())
            assumed.add(row.assumption)
            last = row
    return sentences + ["No design that was tried protects this network with less."] * _needs_more(last)


def _needs_more(row: DesignRow) -> bool:
    """Whether it needs a coordinator, or private messages after set-up."""
    return row.coordinator or designs.get(row.design).relayed


def _protects(row: DesignRow, edges: int) -> bool:
    return row.verdict == "partly-hidden" and _leak(row, edges) < 1


def _rank(row: DesignRow, edges: int) -> tuple[float, bool, float]:
    """Among equal leaks, one that needs less comes first, and then the fastest."""
    return _leak(row, edges), _needs_more(row), row.slowdown or 0


def _leak(row: DesignRow, edges: int) -> float:
    """A row that a caller built without a leak is judged by its share of recovered edges."""
    return 1 - (row.hidden_edges or 0) / max(edges, 1) if row.leak is None else row.leak


def _result(row: DesignRow, edges: int) -> str:
    speed = "" if row.slowdown is None else f", for {row.slowdown:.3g} times the rounds"
    if row.links_found is None or row.links_guess is None:
        return f"it hides {row.hidden_edges:,} of the {edges:,} edges{speed}"
    found = f"the best attack gets {row.links_found:,.0f} of {row.links_total:,} links"
    return f"{found} and a blind guess {row.links_guess:,.0f}{speed}"
